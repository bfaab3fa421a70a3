# The hooks of one run: its history, the user's callback, the log, Ctrl-C and the inner solver.
#
# From binding.pxi: Binding.
# From function.pxi: Function.
# From squares.pxi: residuals_at.
# From subproblem.pxi: Subproblem, solve_subproblem.

cimport cython
cimport numpy as cnp
from cpython.exc cimport PyErr_CheckSignals
from libc.stdint cimport int64_t
from libc.stdlib cimport free, realloc
from libc.string cimport memcpy, memset
from numpy cimport ndarray

cimport cal as c
from cal._native.arrays cimport copy_of, doubles, first_nonfinite, sized_array

import threading

import numpy as np

cdef extern from "api/host.h" nogil:
    ctypedef struct Offers:
        int gradient_comes_with_value, calls_per_gradient, calls_elsewhere, revisits
        long most_points
        int may_drop_hessians, may_tie
        int (*search)(c.cal_subproblem *, double *, double, void *) noexcept nogil
        int (*step)(const c.cal_progress *, void *) noexcept nogil

    void solver_set_offers(c.cal_solver *solver, Offers offers)
    long solver_revisit(c.cal_solver *solver, const double *x)

# An entry of Result.history, laid out as HISTORY.
cdef struct HistoryEntry:
    int64_t nit
    double fun, constr_violation, optimality, complementarity, rho
    int64_t inner_nit, nfev
    double execution_time

HISTORY = np.dtype([
    ("nit", np.int64),
    ("fun", np.float64),
    ("constr_violation", np.float64),
    ("optimality", np.float64),
    ("complementarity", np.float64),
    ("rho", np.float64),
    ("inner_nit", np.int64),
    ("nfev", np.int64),
    ("execution_time", np.float64),
])
cdef object empty_array = np.empty

# Most runs take fewer outer iterations than this.
cdef Py_ssize_t FIRST_CAPACITY = 32


cdef inline HistoryEntry entry_of(const c.cal_progress *p) noexcept nogil:
    return HistoryEntry(p.iteration, p.f, p.violation, p.optimality, p.complementarity, p.rho,
                        p.inner_iterations, p.evaluations, p.seconds)


@cython.final
@cython.internal
cdef class Hooks:
    cdef Binding binding
    cdef object show, magical_step, inner
    cdef list points  # of all the iterations, if they are wanted
    cdef bint shows, keeps_points, out_of_memory
    cdef bint shows_all  # `show` also gets the start, each step, and the multipliers
    cdef bint has_stopped  # `show` has ended the run
    cdef int subproblems
    cdef HistoryEntry *records
    cdef Py_ssize_t count, capacity

    def __dealloc__(self):
        free(self.records)

    cdef bint record(self, const c.cal_progress *p) noexcept nogil:
        cdef void *grown
        cdef Py_ssize_t room = 2 * self.capacity + FIRST_CAPACITY
        if self.count == self.capacity:
            grown = realloc(self.records, room * sizeof(HistoryEntry))
            if grown == NULL:
                self.out_of_memory = True
                return False
            self.records, self.capacity = <HistoryEntry *>grown, room
        self.records[self.count] = entry_of(p)
        self.count += 1
        return True

    cdef ndarray history(self):
        cdef ndarray history = empty_array(self.count, HISTORY)
        if self.count:
            memcpy(cnp.PyArray_DATA(history), self.records, self.count * sizeof(HistoryEntry))
        return history


cdef int on_progress(const c.cal_progress *progress, void *user) noexcept nogil:
    if not (<Hooks>user).record(progress):
        return c.CAL_ABORT
    if (<Hooks>user).keeps_points or (<Hooks>user).shows:
        return show_progress(progress, user)
    return c.CAL_OK


cdef int show_progress(const c.cal_progress *progress, void *user) noexcept with gil:
    cdef Hooks hooks = <Hooks>user
    try:
        if hooks.keeps_points:
            hooks.points.append(copy_of(progress.x, hooks.binding.n))
        if not hooks.shows or (progress.iteration == 0 and not hooks.shows_all):
            return c.CAL_OK
        state = <dict>entry_of(progress)
        state.update(x=copy_of(progress.x, hooks.binding.n), maxcv=progress.violation)
        if hooks.binding.objective.core.residuals:
            state.update(cost=progress.f, fun=residuals_at(hooks.binding, progress.x))
        if hooks.shows_all:
            state.update(y=copy_of(progress.y, hooks.binding.rows),
                         z=copy_of(progress.z, hooks.binding.n))
        hooks.has_stopped = hooks.show(state)
    except StopIteration:
        hooks.has_stopped = True
    except BaseException as error:
        return hooks.binding.watch.record(error)
    return c.CAL_ABORT if hooks.has_stopped else c.CAL_OK


cdef int on_log(const char *line, void *user) noexcept with gil:
    try:
        print(line.decode(errors="replace"), flush=True)
        return c.CAL_OK
    except BaseException as error:
        return (<Hooks>user).binding.watch.record(error)


cdef int on_poll(void *user) noexcept with gil:
    try:
        PyErr_CheckSignals()
        return c.CAL_OK
    except BaseException as error:
        return (<Hooks>user).binding.watch.record(error)


cdef int on_magical_step(const double *x, double *proposal, void *user) noexcept with gil:
    cdef Hooks hooks = <Hooks>user
    cdef ndarray point
    try:
        output = hooks.magical_step(copy_of(x, hooks.binding.n))
        if output is not None:
            point = sized_array(output, hooks.binding.n, "the output of magical_step")
            if first_nonfinite(point) < 0:
                memcpy(proposal, doubles(point), hooks.binding.n * sizeof(double))
        return c.CAL_OK
    except BaseException as error:
        return hooks.binding.watch.record(error)


cdef int on_inner(c.cal_subproblem *core, double *x, double tolerance,
                  void *user) noexcept with gil:
    cdef Hooks hooks = <Hooks>user
    cdef Subproblem subproblem
    try:
        subproblem = Subproblem.__new__(Subproblem)
        subproblem.core, subproblem.binding = core, hooks.binding
        subproblem.tolerance, subproblem.iteration = tolerance, hooks.subproblems
        hooks.subproblems += 1
        return solve_subproblem(hooks.inner, subproblem, x)
    except BaseException as error:
        return hooks.binding.watch.record(error)


cdef bint takes_complex_steps(Binding binding) except -1:
    cdef Function function
    for function in binding.functions:
        if function.takes_complex_steps:
            return True
    return False


cdef Hooks new_hooks(Binding binding, wanted, bint holds_gil):
    """Points the binding's hooks at a new run. `wanted` is a _HookSpec, or None for none."""
    cdef Hooks hooks = Hooks.__new__(Hooks)
    cdef c.cal_hooks table
    cdef Function objective = binding.objective
    cdef Offers offers = Offers(objective.combined, binding.n * objective.takes_complex_steps,
                                takes_complex_steps(binding),
                                objective.link is None, 0, False, False, NULL, NULL)
    if objective.core.residuals:
        offers.most_points = objective.spec.squares.most_points
    memset(&table, 0, sizeof(table))
    table.size, table.user, table.progress = sizeof(table), <void *>hooks, on_progress
    hooks.binding = binding
    # Signals reach only the main thread, so no other needs the GIL to look for them.
    if holds_gil or threading.current_thread() is threading.main_thread():
        table.poll = on_poll
    if wanted is not None:
        hooks.show, hooks.shows_all = wanted.show, wanted.shows_all
        hooks.shows = hooks.show is not None
        if hooks.shows_all:
            offers.step = show_progress
        if wanted.keeps_points:
            hooks.points, hooks.keeps_points = [], True
        if wanted.logs:
            table.log = on_log
        if wanted.magical_step is not None:
            hooks.magical_step, table.magical_step = wanted.magical_step, on_magical_step
        if wanted.inner is not None:
            hooks.inner, table.inner = wanted.inner, on_inner
            table.derivative_free = wanted.derivative_free
        elif wanted.search is not None:
            hooks.inner, offers.search = wanted.search, on_inner
        offers.may_drop_hessians = wanted.may_drop_hessians
        offers.may_tie = wanted.may_tie
    binding.check(c.cal_set_hooks(binding.solver, &table))
    solver_set_offers(binding.solver, offers)
    return hooks


cdef Hooks watch_for_signals(Binding binding):
    """For a call other than a run, which holds the GIL. The result must outlive it."""
    return new_hooks(binding, None, True)
