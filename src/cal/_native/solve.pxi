# One call of cal_solve: from arrays to its warm start, and from its cal_result to a dict.
#
# From attempts.pxi: attempts_of.
# From binding.pxi: Binding, CARDINALITY, Constraint, PAIRS.
# From function.pxi: Function.
# From hooks.pxi: Hooks, new_hooks, solver_revisit.
# From python_function.pxi: python_value.
# From squares.pxi: squares_at.

from libc.math cimport NAN
from libc.string cimport memcpy, memset
from numpy cimport ndarray

cimport cal as c
from cal._native.arrays cimport (
    copy_of, doubles, filled, first_nonfinite, length, new_vector, real_array, sized_array,
)

import numpy as np

# With Python callbacks, letting go of the GIL pays only if the core works long between them.
cdef Py_ssize_t LONG_STEPS_SIZE = 500


cdef ndarray result_vector(const double *values, Py_ssize_t start, Py_ssize_t n):
    return filled(NAN, n) if values == NULL else copy_of(values + start, n)


cdef int add_constraints(dict fields, Binding binding, const c.cal_result *found, x) except -1:
    cdef list constr = [], v = [], mpcc = []
    cdef Constraint constraint
    for constraint in binding.constraints:
        if constraint.kind == CARDINALITY:
            values, multipliers = filled(np.count_nonzero(x), 1), filled(0, 1)
        else:
            values = result_vector(found.c, constraint.start, constraint.count)
            multipliers = result_vector(found.y, constraint.start, constraint.count)
        if constraint.kind == PAIRS:
            shape = 2, constraint.count // 2
            values, multipliers = values.reshape(shape), multipliers.reshape(shape)
            mpcc.append(0.0 - multipliers)
        constr.append(values)
        v.append(multipliers)
    z = result_vector(found.z, 0, binding.n)
    if binding.lower is not None:
        v.append(z)
    fields["constr"], fields["v"], fields["z"], fields["mpcc_multipliers"] = constr, v, z, mpcc
    return 0


cdef long objective_calls(Function objective, const c.cal_result *found) except -1:
    if objective.core.value != python_value:
        return found.evaluations
    if objective.takes_complex_steps:
        return objective.calls + objective.jac.calls
    return objective.calls


cdef dict result_fields(Hooks hooks, const c.cal_result *found, ndarray x):
    cdef dict fields = {
        "message": found.message.decode(errors="replace"),
        "success": found.status == c.CAL_SOLVED,
        "status": found.status,
        "fun": found.f,
        "x": x,
        "jac": result_vector(found.gradient, 0, hooks.binding.n),
        "maxcv": found.violation,
        "constr_violation": found.violation,
        "optimality": found.optimality,
        "complementarity": found.complementarity,
        "nit": found.iterations,
        "inner_nit": found.inner_iterations,
        "nfev": objective_calls(hooks.binding.objective, found),
        "njev": found.gradient_evaluations,
        "nhev": found.hessian_evaluations,
        "factorizations": found.factorizations,
        "rho": found.rho,
        "execution_time": found.seconds,
        "reduced_accuracy": found.reduced_accuracy != 0,
        "multipliers_diverge": found.multipliers_diverge != 0,
        "min_eigenvalue": found.min_eigenvalue,
        "second_order": None if found.second_order < 0 else found.second_order != 0,
        "stationarity": chr(found.stationarity) if found.stationarity else None,
        "history": hooks.history(),
        "attempts": attempts_of(hooks.binding.solver),
    }
    add_constraints(fields, hooks.binding, found, x)
    if hooks.binding.objective.core.residuals:
        fields["squares"] = squares_at(hooks.binding, doubles(x))
    if hooks.keeps_points:
        fields["allvecs"] = hooks.points
    return fields


cdef ndarray stacked_multipliers(Binding binding, v, str owner):
    cdef ndarray y = new_vector(binding.rows)
    cdef Constraint constraint
    # The bounds' multipliers may follow.
    if len(v) - len(binding.constraints) not in (0, 1):
        raise ValueError(f"{owner} has {len(v)} arrays of multipliers, but the problem has "
                         f"{len(binding.constraints)} constraints")
    for i, constraint in enumerate(binding.constraints):
        if constraint.count:
            part = sized_array(v[i], constraint.count, f"{owner}.v[{i}]")
            memcpy(doubles(y) + constraint.start, doubles(part), constraint.count * sizeof(double))
    return y


cdef tuple read_warm_start(c.cal_warm_start *start, Binding binding, given):
    """Fills `start`, and returns the arrays that it points into."""
    cdef ndarray y = None, z = None, state = None
    given_v, given_z, given_state = given
    memset(start, 0, sizeof(c.cal_warm_start))
    start.size = sizeof(c.cal_warm_start)
    # A run that failed, or took no derivatives, leaves NaN where it has nothing to offer.
    if given_v is not None:
        y = stacked_multipliers(binding, given_v, "warm_start")
        start.y = doubles(y) if first_nonfinite(y) < 0 else NULL
    if given_z is not None:
        z = sized_array(given_z, binding.n, "warm_start.z")
        start.z = doubles(z) if first_nonfinite(z) < 0 else NULL
    if given_state is not None:
        state = real_array(given_state, "warm_start")
        start.state, start.state_length = doubles(state), length(state)
    return y, z, state


cdef int revisit(Binding binding, const double *x, c.cal_result *found) except -1:
    """Scripts read the answer from the state that the last calls leave. Models keep none."""
    cdef Function function
    if binding.objective.link is None:
        for function in binding.functions:
            function.point = None
        found.evaluations = solver_revisit(binding.solver, x)
    return binding.watch.reraise()


def solve(Binding binding not None, x0, warm_start, wanted_hooks):
    """Runs the core from x0. Returns the fields of the result, and the state for a warm start."""
    cdef c.cal_warm_start start
    cdef c.cal_warm_start *given = NULL
    cdef c.cal_result found
    cdef ndarray x = copy_of(doubles(sized_array(x0, binding.n, "x0")), binding.n)
    cdef double *point = doubles(x)
    cdef int code
    if warm_start is not None:
        _arrays = read_warm_start(&start, binding, warm_start)
        given = &start
    cdef bint holds_gil = binding.needs_gil and binding.n + binding.rows < LONG_STEPS_SIZE
    cdef Hooks hooks = new_hooks(binding, wanted_hooks, holds_gil)
    memset(&found, 0, sizeof(found))
    found.size = sizeof(found)
    if holds_gil:
        code = c.cal_solve(binding.solver, point, given, &found)
    else:
        with nogil:
            code = c.cal_solve(binding.solver, point, given, &found)
    binding.check(code)
    if found.status != c.CAL_STOPPED or hooks.has_stopped:
        revisit(binding, point, &found)
    if hooks.out_of_memory:
        raise MemoryError("no memory for the history of the run")
    state = copy_of(found.state, found.state_length) if found.state_length else None
    return result_fields(hooks, &found, x), state
