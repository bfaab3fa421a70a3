# The public solver object.
#
# From analysis.pxi: Kkt, new_kkt.
# From binding.pxi: Binding, new_binding.
# From hooks.pxi: Hooks, new_hooks.
# From result.pxi: new_result, read_warm_start, set_attribute, unstarted_result.
# From watch.pxi: _Halt.

from cpython.dict cimport PyDict_Copy
from libc.math cimport INFINITY
from libc.string cimport memset
from numpy cimport ndarray

cimport cal as c
from cal._native.arrays cimport copy_of, doubles, length, read_point, sized_array

from dataclasses import replace
from functools import partial
from time import perf_counter

from cal._scipy.fields import DIFFERENCING, Fields, follow_conventions
from cal._solve.second_runs import join_results, limits_left, needs_search, search_settings
from cal._solve.options import OptionTable
from cal._derivatives.partials import partials, read_parameters
from cal._problem.problem import Problem
from cal._results.result import Status
from cal._results.sensitivity import covariance, require_solution, sensitivity
from cal._problem.statement import Limits, Rows, Statement
from cal._problem.update import with_args, with_bounds, with_limits

# With Python callbacks, letting go of the GIL pays only if the core works long between them.
cdef Py_ssize_t LONG_STEPS_SIZE = 500
# Set-up may take this long whatever max_time is, so that a quick start is always evaluated.
cdef double LEAST_SET_UP_SECONDS = 0.05
# A run on differences gets a hint after so many calls for them, or so many seconds.
cdef long LONG_RUN_CALLS = 20_000
cdef double LONG_RUN_SECONDS = 10
cdef tuple BLOCKED = (Status.STALLED, Status.EVALUATION_ERROR)
cdef tuple CUT_SHORT = (Status.ITERATION_LIMIT, Status.EVALUATION_LIMIT, Status.TIME_LIMIT,
                        Status.STOPPED)


def describe_options():
    """The core's options, as (name, kind, default, minimum, maximum, choices, meaning)."""
    cdef c.cal_option_info info
    cdef list options = []
    memset(&info, 0, sizeof(info))
    info.size = sizeof(info)
    while c.cal_describe_option(<int>len(options), &info) == c.CAL_OK:
        choices = () if info.choices == NULL else tuple(info.choices.decode().split("|"))
        default = choices[<int>info.value] if choices else info.value
        options.append((info.name.decode(), info.kind.decode(), default, info.minimum,
                        info.maximum, choices, info.meaning.decode()))
    return options


cdef object read_options = OptionTable(describe_options()).read


cdef class Solver:
    """Solver(problem, **options)
--

    A solver for one problem, which keeps its workspace and symbolic factorization between solves.

    The problem's functions may change their values from one solve to the next, for instance by
    reading an array in ``args``. Bounds, limits and the matrices of linear constraints are read
    once, at the first solve; `update` changes the first two.

    Parameters
    ----------
    problem : Problem
        What to minimize.
    **options : Any
        The options of `minimize`, and also its `method`, `tol`, `callback` and `autodiff`.

    Attributes
    ----------
    problem : Problem
        As given, without the changes of `update`.

    Notes
    -----
    A solver runs one solve at a time. Give each thread, and each nested solve, its own.

    Examples
    --------
    >>> solver = cal.Solver(cal.Problem(lambda x: (x[0] - 2) ** 2, bounds=[(0, 1)]))
    >>> first = solver.solve([0.5])
    >>> solver.solve(warm_start=first).x
    array([1.])
    """

    cdef readonly object problem
    cdef dict options, updates
    cdef object settings, statement, differentiator
    cdef Binding binding
    cdef bint busy

    def __init__(self, problem, **options):
        if self.problem is not None:
            raise RuntimeError("this Solver already has a problem")
        if not isinstance(problem, Problem):
            raise TypeError(f"problem must be a cal.Problem, not {type(problem).__name__}")
        autodiff = options.get("autodiff", problem.autodiff)
        self.settings = read_options(options)
        if autodiff is not None:
            self.differentiator = differentiator_for(autodiff, self.settings)
        self.statement = Statement(problem)
        if self.statement.keeps_rows and self.settings.core.get("method") != "barrier":
            self.statement.give_up_kept_rows(self.settings.allow_barrier())
        self.problem, self.options = problem, options

    def __reduce__(self):
        made = partial(type(self), **self.options), (self.problem,)
        return made if self.updates is None else (*made, self.updates)

    def __setstate__(self, updates):
        bounds = updates.get("bounds")
        self.update(updates.get("args"), bounds and Limits(*bounds), updates.get("limits"))

    def update(self, args=None, bounds=None, limits=None):
        """Change the problem's data for the solves to come, and keep the workspace.

        What is None stays as it is. After an error, nothing has changed.

        Parameters
        ----------
        args : tuple, optional
            The objective's, as many as before. A dict constraint whose own ``"args"`` hold one of
            the old arrays gets the new one in its place.
        bounds : Bounds or sequence of (min, max), optional
            As in `minimize`.
        limits : list, optional
            For each constraint object, ``(lb, ub)`` or None. Those of a dict are at first
            ``(0, 0)`` or ``(0, inf)``.
        """
        self.require_idle()
        statement, updates = self.statement, dict(self.updates or ())
        if args is not None:
            statement, updates["args"] = with_args(statement, args), args
        if bounds is not None:
            statement = with_bounds(statement, bounds)
            updates["bounds"] = statement.bounds
        if limits is not None:
            statement = with_limits(statement, limits)
            updates["limits"] = [(rows.lower, rows.upper) if isinstance(rows, Rows) else None
                                 for rows in statement.constraints]
        if self.binding is not None:
            self.binding.update(self.statement, statement)
        self.statement, self.updates = statement, updates

    cdef int require_idle(self) except -1:
        if self.problem is None:
            raise RuntimeError("this Solver has no problem: Solver.__init__ was not called")
        if self.busy:
            raise RuntimeError("this Solver is already solving: give each thread, and each nested "
                               "solve, a Solver of its own")
        return 0

    def solve(self, x0=None, warm_start=None, callback=None):
        """Solve the problem.

        Parameters
        ----------
        x0 : array_like, shape (n,), optional
            The start. By default ``warm_start.x``, or else that of a problem from `read_nl`, with
            the multipliers that its file has.
        warm_start : Result, optional
            The result of a nearby problem of the same shape, whose multipliers, penalty, scaling
            and curvature are carried over.
        callback : callable, optional
            As in `minimize`. It replaces the solver's own for this solve.

        Returns
        -------
        Result

        Raises
        ------
        RuntimeError
            If this solver is already solving.
        """
        self.require_idle()
        if x0 is None and warm_start is None:
            x0, warm_start = own_start(self.problem)
        self.busy = True
        try:
            return self.run(read_start(x0, warm_start), warm_start, callback)
        finally:
            self.busy = False
            if self.binding is not None:
                self.binding.forget()

    def sensitivity(self, result, wrt=0):
        """The derivatives of a solution by ``args[wrt]``, from one factorization.

        Parameters
        ----------
        result : Result
            A solution of the problem as it stands.
        wrt : int, optional
            The position in ``args`` of a number or an array, whose entries are the parameters. A
            dict constraint depends on them if its own ``"args"`` hold that very array.

        Returns
        -------
        Sensitivity
            Exact under ``autodiff``, and otherwise from differences of gradients.

        Raises
        ------
        numpy.linalg.LinAlgError
            If the active set is degenerate, or the reduced Hessian singular.
        """
        self.require_idle()
        read_parameters(self.statement, wrt)
        options = {k: v for k, v in self.settings.core.items() if k in DIFFERENCING}
        by_args = partial(partials, self.statement, result, wrt, self.differentiator, options)
        return self.with_kkt(result, partial(sensitivity, partials=by_args))

    def covariance(self, result):
        """The inverse of the reduced Hessian at a solution, as an ``(n, n)`` matrix.

        If the objective is minus a log-likelihood, this estimates the covariance of ``x``, given
        the active constraints. The roots of its diagonal are then the standard errors.

        Parameters
        ----------
        result : Result
            A solution of the problem as it stands.

        Raises
        ------
        numpy.linalg.LinAlgError
            If the active set is degenerate, or the reduced Hessian singular.
        """
        self.require_idle()
        return self.with_kkt(result, covariance)

    cdef object with_kkt(self, result, use):
        require_solution(result)
        cdef ndarray x = read_point(result["x"], "result.x")
        self.busy = True
        try:
            return use(self.statement, result, self.factored_kkt(result, x))
        finally:
            self.busy = False
            if self.binding is not None:
                self.binding.forget()

    cdef Kkt factored_kkt(self, result, ndarray x):
        """A trace that turns out wrong is renewed or given up, as after a run."""
        while True:
            self.set_up(x, -INFINITY)
            if self.differentiator is None:
                return new_kkt(self.binding, result)
            try:
                kkt = None if self.binding is None else new_kkt(self.binding, result)
            except ValueError:
                if self.differentiator.confirm(self.statement, None):
                    raise
            else:
                if self.differentiator.confirm(self.statement, x):
                    return kkt
            self.binding = None

    def cancel(self):
        """End the running solve, if any, with the status ``STOPPED``. Any thread may call this."""
        if self.busy and self.binding is not None:
            c.cal_cancel(self.binding.solver)

    cdef object run(self, ndarray x0, warm_start, callback):
        settings = self.settings
        if callback is None:
            callback = settings.callback
        if self.differentiator is None:
            result = self.attempt(x0, warm_start, callback, 0)
        else:
            result = self.run_until_confirmed(x0, warm_start, callback)
        if result["v"] is None:
            return result
        if self.differentiator is None and self.was_long_on_differences(result):
            result["message"] += (' Differences took much of the work: autodiff="numpy" may give '
                                  "exact derivatives.")
        cdef dict found = PyDict_Copy(result)
        found["x"] = copy_of(doubles(<ndarray>found["x"]), length(x0))
        set_attribute(result, "_pending",
                      partial(Fields, settings, self.statement, x0, found, self.differentiator))
        if settings.method is not None:
            follow_conventions(result, settings.method)
        return result

    cdef bint was_long_on_differences(self, result) except -1:
        cdef long calls = result["njev"] * self.binding.n
        is_long = calls >= LONG_RUN_CALLS or result["execution_time"] >= LONG_RUN_SECONDS
        return calls > 0 and is_long and self.binding.differences_python()

    cdef object run_until_confirmed(self, ndarray x0, warm_start, callback):
        """Each round that is not confirmed renews a trace, or gives one up."""
        cdef double start = perf_counter()
        result = self.attempt(x0, warm_start, callback, 0)
        while not self.confirms(result):
            self.binding = None
            if result["status"] in CUT_SHORT and not self.differentiator.has_halted:
                result = self.revalued(result)
            else:
                result = self.attempt(x0, warm_start, callback, perf_counter() - start)
        result["derivatives"] = self.differentiator.sources(self.statement)
        return result

    cdef bint confirms(self, result) except -1:
        x = None if result["v"] is None else result["x"]
        if not self.differentiator.confirm(self.statement, x):
            return False
        return not (result["status"] == Status.EVALUATION_ERROR
                    and self.differentiator.gives_up_undefined(self.statement, x))

    cdef object revalued(self, ended):
        """A run that was cut short stays so, but gets the true values at its point."""
        settings = self.settings
        self.settings = replace(settings, core={**settings.core, "maxiter": 0}, disp=False)
        self.settings.core.pop("max_time", None)
        try:
            result = self.attempt(ended["x"], None, None, 0)
        finally:
            self.settings, self.binding = settings, None
        result.update(success=False, status=ended["status"], message=ended["message"])
        return result

    cdef object attempt(self, ndarray x0, warm_start, callback, double spent):
        settings = self.settings
        cdef ndarray x = copy_of(doubles(x0), length(x0))
        spent += self.set_up(x, spent)
        if self.binding is None:
            return unstarted_result(self.statement, settings.method, x, spent)
        if "max_time" in settings.core:
            self.binding.set_options({"max_time": max(settings.core["max_time"] - spent, 0)})
        result = self.run_core(x, warm_start, callback, settings)
        if self.differentiator is not None and result["status"] in BLOCKED:
            result = self.retry_with_secants(result, x0, callback, spent)
        if settings.method is not None and needs_search(settings, self.statement, result):
            return self.search(result, callback, spent)
        return result

    cdef object retry_with_secants(self, first, ndarray x0, callback, double spent):
        """A Hessian is blind to kinks, or undefined there, and secants are not."""
        cdef Binding kept = self.binding
        cdef ndarray x = x0.copy()
        statement = self.differentiator.without_hessians(self.statement, length(x))
        if statement is None or first.nfev >= self.settings.core.get("maxfev", INFINITY):
            return first
        options = {**self.settings.core, **limits_left(self.settings, first, spent)}
        try:
            self.binding = new_binding(statement, options, x)
            return join_results(first, self.run_core(x, None, callback, self.settings))
        except _Halt:
            return first
        finally:
            self.binding = kept

    cdef double set_up(self, ndarray x, double spent) except -1:
        """Returns the seconds that it took. There is no binding if time ran out."""
        cdef Binding kept = self.binding
        cdef bint fits = kept is not None and kept.n == length(x)
        if fits and self.differentiator is None:
            return 0
        cdef double start = perf_counter(), deadline = 0
        core, statement = self.settings.core, self.statement
        if "max_time" in core:
            deadline = start + max(core["max_time"] - spent, LEAST_SET_UP_SECONDS)
        self.binding = None
        try:
            if self.differentiator is not None:
                statement = self.differentiator.prepare(statement, x, fits, deadline)
            self.binding = (kept if statement is None else
                            new_binding(statement, core, x, self.settings.workers, deadline))
        except _Halt:
            pass
        return perf_counter() - start

    cdef object search(self, first, callback, double spent):
        settings = search_settings(self.settings, first, spent)
        self.binding.forget()
        self.binding.set_options(settings.core)
        try:
            return join_results(first, self.run_core(first.x.copy(), None, callback, settings))
        finally:
            self.binding.set_options({name: self.settings.core[name] for name in settings.core})

    cdef object run_core(self, ndarray x, warm_start, callback, settings):
        cdef c.cal_warm_start start
        cdef c.cal_warm_start *given = NULL
        cdef c.cal_result found
        cdef double *point = doubles(x)
        cdef int code
        cdef Binding binding = self.binding
        if warm_start is not None:
            _arrays = read_warm_start(&start, binding, warm_start)
            given = &start
        cdef bint holds_gil = binding.needs_gil and binding.n + binding.rows < LONG_STEPS_SIZE
        cdef Hooks hooks = new_hooks(binding, settings, callback, holds_gil)
        memset(&found, 0, sizeof(found))
        found.size = sizeof(found)
        if holds_gil:
            code = c.cal_solve(binding.solver, point, given, &found)
        else:
            with nogil:
                code = c.cal_solve(binding.solver, point, given, &found)
        binding.check(code)
        if hooks.out_of_memory:
            raise MemoryError("no memory for the history of the run")
        return new_result(hooks, &found, x)


cdef object differentiator_for(kind, settings):
    if not (isinstance(kind, str) and kind in ("numpy", "jax", "torch")):
        raise ValueError(f'autodiff must be "numpy", "jax", "torch" or None, not {kind!r:.60}')
    from cal._derivatives.autodiff import new_differentiator  # which imports this module
    return new_differentiator(kind, settings)


cdef tuple own_start(problem):
    warm_start = getattr(problem, "_warm_start", None)
    if warm_start is not None and len(warm_start["v"]) != len(problem.constraints):
        warm_start = None
    return getattr(problem, "x0", None), warm_start


cdef ndarray read_start(x0, warm_start):
    if warm_start is None:
        if x0 is None:
            raise TypeError("x0 is required, unless warm_start is given")
        return read_point(x0, "x0")
    if not isinstance(warm_start, dict) or "x" not in warm_start:
        raise TypeError(f"warm_start must be an earlier Result, not {type(warm_start).__name__}")
    if x0 is None:
        return read_point(warm_start["x"], "warm_start.x")
    cdef ndarray x = read_point(x0, "x0")
    sized_array(warm_start["x"], length(x), "warm_start.x")
    return x
