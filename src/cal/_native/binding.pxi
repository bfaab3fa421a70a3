# A statement of a problem, built into a cal_solver for one number of variables.
#
# From capsule.pxi: create.
# From function.pxi: Function, linked_function, new_function, set_rows.
# From matrices.pxi: give_matrix.
# From model.pxi: Link, _ModelFunction, link_lagrangian_hessian, link_variable_scales, new_link,
#     runs_in_model.
# From projection.pxi: Projection, new_projection, project_in_python.
# From python_function.pxi: probe_hessian, probe_values, python_hessian, python_value.
# From squares.pxi: use_squares.
# From watch.pxi: Watch.

cimport cython
cimport numpy as cnp
from numpy cimport ndarray

cimport cal as c
from cal._native.arrays cimport (
    clip, copy_of, doubles, holds, length, means_undefined, read_box, read_limits, real_array,
    sized_array,
)

import numpy as np

# Up to this size a LinearOperator Hessian is simply multiplied out, which saves asking each hess
# beforehand what it returns.
cdef int SMALL_OPERATOR = 32
# Far enough from a bound to leave a singularity there, and near enough to be the same region.
cdef double INSIDE = 1e-3

cdef enum ConstraintKind:
    ROWS
    SHARED_ROWS  # some of those of the binding's shared function, which come first
    PAIRS
    CARDINALITY


@cython.final
@cython.internal
cdef class Constraint:
    """One of the user's constraint objects, which owns rows start to start + count of the core."""

    cdef ConstraintKind kind
    cdef Py_ssize_t start, count
    cdef Function first, second
    cdef ndarray lower, upper


@cython.final
cdef class Binding:
    cdef c.cal_solver *solver
    cdef readonly int n
    cdef Py_ssize_t rows
    cdef Watch watch
    cdef Function objective, shared
    cdef object lagrangian, new_complex_step
    cdef list functions, constraints
    cdef ndarray lower, upper  # None without bounds
    cdef Projection projection
    cdef bint needs_gil, keeps_rows
    cdef bint leads_rows  # the objective is called before them, also while building
    cdef ndarray x0, start  # only while building: the first point, and its projection

    def __dealloc__(self):
        if self.solver != NULL:
            c.cal_free(self.solver)

    cdef int check(self, int code) except -1:
        """Raises what a callback raised, or else the error that the core reports."""
        self.watch.reraise()
        if code == c.CAL_OK:
            return 0
        message = c.cal_error_message(self.solver).decode(errors="replace")
        raise (MemoryError if code == c.CAL_ERROR_MEMORY else ValueError)(message)

    def cancel(self):
        c.cal_cancel(self.solver)

    def forget(self):
        """Between solves the user's functions may change."""
        for function in self.functions:
            (<Function>function).forget()
        if self.projection is not None:
            self.projection.point = self.projection.image = None

    cdef ndarray project(self, ndarray x):
        if self.projection is not None:
            return self.projection.of(x)
        x = copy_of(doubles(x), self.n)
        if self.lower is not None:
            clip(doubles(x), doubles(self.lower), doubles(self.upper), self.n)
        return x

    def differences_python(self):
        cdef Function function
        for function in self.functions:
            if function.core.value == python_value and function.core.jacobian == NULL:
                return True
        return False

    cdef int set_factors(self, sizes) except -1:
        if sizes is None:
            return 0
        cdef ndarray counts = np.ascontiguousarray(sizes, dtype=np.intc).ravel()
        self.check(c.cal_set_factors(self.solver, length(counts), <int *>cnp.PyArray_DATA(counts)))
        return 0

    cdef ndarray first_point(self):
        """Where the core will first evaluate, unless it has a reason to move."""
        if self.start is None and self.projection is not None:
            self.start = self.projection.of_start(self.x0)
        elif self.start is None:
            self.start = self.project(self.x0)
        return self.start

    cdef Function add_function(self, spec):
        cdef Function function
        if runs_in_model(spec):
            function = linked_function(spec, self.link_for(spec.fun), self.n)
        else:
            function = new_function(spec, self.n, self.watch, self.new_complex_step)
        self.functions.append(function)
        return function

    cdef Link link_for(self, _ModelFunction value):
        """The parts of one model share their workspace, and so their evaluations."""
        cdef Function other
        for other in reversed(self.functions):
            if other.link is not None and other.link.model is value.model:
                return other.link
        return new_link(value.model)

    cdef int use_model(self, dict options) except -1:
        """A whole model, with no more than linear rows after it, gets one Hessian for all."""
        cdef Link link = self.objective.link
        cdef Function function
        cdef Py_ssize_t missing = 1 + link.model.info.rows + 2 * link.model.info.pairs
        if "x_scale" not in options:
            self.check(c.cal_set_option_array(self.solver, b"x_scale",
                                              link_variable_scales(link.model.core)))
        for part, function in enumerate(self.functions):
            if (function.link is link and function.core.hessian != NULL
                    and (<_ModelFunction>function.spec.fun).part == part):
                missing -= function.core.rows
            elif missing or not function.core.linear:
                return 0
        if missing:
            return 0
        return self.check(
            c.cal_set_lagrangian_hessian(self.solver, link_lagrangian_hessian, link.core))

    def update(self, old, new):
        """Takes the bounds, limits and args in which two statements differ, or else none."""
        cdef Constraint constraint
        cdef Function function
        cdef list limits = []
        box = None if new.bounds is old.bounds else read_box(new.bounds, self.n)
        for constraint, was, now in zip(self.constraints, old.constraints, new.constraints):
            if now is not was and (now.lower is not was.lower or now.upper is not was.upper):
                lower, upper = read_limits(now.lower, now.upper, constraint.count, now.name)
                limits.append((constraint, lower, upper))
        if box is not None:
            self.lower, self.upper = box
            self.check(c.cal_set_bounds(self.solver, doubles(self.lower), doubles(self.upper)))
        for constraint, lower, upper in limits:
            self.check(c.cal_set_limits(self.solver, constraint.start, constraint.count,
                                        doubles(lower), doubles(upper)))
        if new.objective is not old.objective:
            specs = {spec.name: spec for spec in new.functions()}
            for function in self.functions:
                if function.args:
                    function.args = specs[function.spec.name].args

    cdef Py_ssize_t probe_rows(self, Function function) except -1:
        # The core too calls the objective first, and finds this call at hand.
        if self.leads_rows:
            probe_values(self.objective, self.first_point())
        cdef ndarray values = probe_values(function, self.first_point())
        if means_undefined(values) and self.lower is not None:
            # A lone NaN on a bound says nothing about the number of rows.
            inside = move_inside(self.start, self.lower.ravel(), self.upper.ravel())
            if not holds(inside, doubles(self.start)):
                values = probe_values(function, inside)
        return length(values)

    cdef Py_ssize_t count_rows(self, Function function, ndarray lower, ndarray upper) except -1:
        cdef Py_ssize_t stated = max(length(lower), length(upper))
        if function.core.linear or function.link is not None:
            return function.core.rows
        if function.core.value == python_value:
            return stated if stated > 1 else self.probe_rows(function)
        if cnp.PyArray_NDIM(lower) == 0 and cnp.PyArray_NDIM(upper) == 0:
            raise ValueError(f"{function.spec.name} is compiled, so lb or ub must be an array "
                             "with one entry for each row")
        return stated

    cdef int read_rows(self, Constraint constraint, spec) except -1:
        what = f"the limits of {spec.name}"
        lower, upper = real_array(spec.lower, what), real_array(spec.upper, what)
        if spec.span is not None:
            constraint.kind = SHARED_ROWS
            constraint.start, constraint.count = spec.span
            constraint.lower, constraint.upper = read_limits(lower, upper, spec.span[1], spec.name)
            return 0
        constraint.first = self.add_function(spec)
        constraint.count = self.count_rows(constraint.first, lower, upper)
        constraint.lower, constraint.upper = read_limits(lower, upper, constraint.count, spec.name)
        return set_rows(constraint.first, constraint.count)

    cdef int read_pairs(self, Constraint constraint, pair) except -1:
        cdef Function side
        constraint.first, constraint.second = self.add_function(pair.g), self.add_function(pair.h)
        size = pair.size
        for side in (constraint.first, constraint.second):
            if size is None and side.core.value == python_value:
                size = self.probe_rows(side)
        if size is None:
            raise ValueError(f"{pair.g.name} and {pair.h.name} are compiled, so the constraint "
                             "needs its `size`")
        constraint.count = 2 * size
        set_rows(constraint.first, size)
        return set_rows(constraint.second, size)

    cdef int read_constraint(self, stated) except -1:
        cdef Constraint constraint = Constraint.__new__(Constraint)
        cdef str kind = stated.kind
        if kind == "pairs":
            constraint.kind = PAIRS
            self.read_pairs(constraint, stated)
        elif kind == "cardinality":
            constraint.kind = CARDINALITY
        else:
            constraint.kind = ROWS
            self.read_rows(constraint, stated)
        if constraint.kind != SHARED_ROWS:
            constraint.start = self.rows
            self.rows += constraint.count
        self.constraints.append(constraint)
        return 0

    cdef int find_operators(self) except -1:
        cdef Function function
        for function in self.functions:
            # Only the core knows where the objective may then be called.
            if self.keeps_rows and function is self.objective:
                continue
            if function.core.hessian == python_hessian and function.core.rows > 0:
                probe_hessian(function, self.first_point())
        return 0

    cdef int add_constraint(self, Constraint constraint) except -1:
        if constraint.kind == SHARED_ROWS:
            self.check(c.cal_set_limits(self.solver, constraint.start, constraint.count,
                                        doubles(constraint.lower), doubles(constraint.upper)))
        elif constraint.count and constraint.kind == ROWS:
            self.check(c.cal_add_constraint(self.solver, &constraint.first.core,
                                            doubles(constraint.lower), doubles(constraint.upper)))
        elif constraint.count:
            self.check(c.cal_add_complementarity(self.solver, &constraint.first.core,
                                                 &constraint.second.core))
        constraint.lower = constraint.upper = None
        return 0

    cpdef set_options(self, dict options):
        for name, value in options.items():
            if isinstance(value, str):
                self.check(c.cal_set_choice(self.solver, name.encode(), value.encode()))
                continue
            if isinstance(value, ndarray):
                value = sized_array(value, self.n, f"option {name}")
                self.check(c.cal_set_option_array(self.solver, name.encode(), doubles(value)))
                continue
            self.check(c.cal_set_option(self.solver, name.encode(), value))


cdef ndarray move_inside(x, lower, upper):
    """A point near x that is off every bound, but for fixed variables."""
    margin = INSIDE * np.minimum(np.maximum(1.0, np.abs(x)), upper - lower)
    return np.clip(x, lower + margin, upper - margin)


cdef int python_lagrangian(const double *x, double _objective_weight, const double *weights,
                           c.cal_matrix *out, void *user) noexcept with gil:
    """The core always gives the objective the weight 1."""
    cdef Binding self = <Binding>user
    try:
        hessian = self.lagrangian(copy_of(x, self.n), copy_of(weights, self.rows))
        return give_matrix(out, hessian, self.n, self.n, "the Hessian", self.watch)
    except BaseException as error:
        return self.watch.record(error)


def bind(statement, dict options not None, ndarray x0 not None, new_complex_step,
         bint for_run=False, double deadline=0):
    """Raises _Halt if perf_counter passes a `deadline` that is not zero."""
    cdef Binding self = Binding.__new__(Binding)
    self.n, self.x0, self.new_complex_step = <int>length(x0), x0, new_complex_step
    self.watch = Watch.__new__(Watch)
    self.watch.deadline = deadline
    self.functions, self.constraints = [], []
    if statement.bounds is not None:
        self.lower, self.upper = read_box(statement.bounds, self.n)
    if statement.lower_level is not None:
        self.projection = new_projection(statement.lower_level, self.n, self.watch)
        self.needs_gil = self.projection.run == project_in_python
    self.objective = self.add_function(statement.objective)
    self.keeps_rows = statement.keeps_rows or options.get("method") == "barrier"
    self.leads_rows = for_run and self.objective.core.value == python_value and not self.keeps_rows
    if statement.objective.squares is None:
        set_rows(self.objective, 1)
    else:
        use_squares(self.objective, probe_values(self.objective, self.first_point()))
    if statement.shared is not None:
        self.shared = self.add_function(statement.shared)
        self.rows = self.shared.core.rows
    for constraint in statement.constraints:
        self.read_constraint(constraint)
    if self.n > SMALL_OPERATOR:
        self.find_operators()
    self.x0 = self.start = None

    self.check(create(&self.solver, self.n, doubles(self.lower), doubles(self.upper),
                      &self.objective.core))
    self.watch.solver = self.solver
    self.set_options(options)
    if self.shared is not None:
        self.check(c.cal_add_constraint(self.solver, &self.shared.core, NULL, NULL))
    for constraint in self.constraints:
        self.add_constraint(constraint)
    if self.objective.link is not None:
        self.use_model(options)
    if statement.lagrangian is not None:
        self.lagrangian = statement.lagrangian
        self.check(c.cal_set_lagrangian_hessian(self.solver, python_lagrangian, <void *>self))
    if statement.cardinality is not None:
        self.check(c.cal_set_cardinality(self.solver, min(statement.cardinality, self.n)))
    if self.projection is not None:
        self.check(c.cal_set_projection(self.solver, self.projection.run, <void *>self.projection))
        self.set_factors(getattr(statement.lower_level, "factor_sizes", None))
    for function in self.functions:
        self.needs_gil |= (<Function>function).needs_gil
    return self
