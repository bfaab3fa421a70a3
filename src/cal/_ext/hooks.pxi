# The hooks of one run: its history, the user's callback, the log, Ctrl-C and the inner solver.

# An entry of Result.history, laid out as HISTORY.
cdef struct Record:
    int64_t nit
    double fun, constr_violation, optimality, complementarity, rho
    int64_t inner_nit, nfev
    double execution_time

cdef object HISTORY = np.dtype([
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


@cython.final
@cython.internal
cdef class Run:
    cdef Model model
    cdef object callback, magical_step, inner
    cdef bint has_callback, out_of_memory
    cdef int subproblems
    cdef Record *records
    cdef Py_ssize_t count, capacity

    def __dealloc__(self):
        free(self.records)

    cdef bint record(self, const c.cal_progress *p) noexcept nogil:
        cdef void *grown
        if self.count == self.capacity:
            grown = realloc(self.records, (2 * self.capacity + FIRST_CAPACITY) * sizeof(Record))
            if grown == NULL:
                self.out_of_memory = True
                return False
            self.records, self.capacity = <Record *>grown, 2 * self.capacity + FIRST_CAPACITY
        self.records[self.count] = Record(
            p.iteration, p.f, p.violation, p.optimality, p.complementarity, p.rho,
            p.inner_iterations, p.evaluations, p.seconds)
        self.count += 1
        return True

    cdef ndarray history(self):
        cdef ndarray history = empty_array(self.count, HISTORY)
        if self.count:
            memcpy(cnp.PyArray_DATA(history), self.records, self.count * sizeof(Record))
        return history


cdef int on_progress(const c.cal_progress *progress, void *user) noexcept nogil:
    if not (<Run>user).record(progress):
        return c.CAL_ABORT
    if (<Run>user).has_callback and progress.iteration > 0:
        return show_progress(progress, user)
    return c.CAL_OK


cdef int show_progress(const c.cal_progress *progress, void *user) noexcept with gil:
    cdef Run run = <Run>user
    try:
        state = OptimizeResult(run.records[run.count - 1])
        state.update(x=copy_of(progress.x, run.model.n), maxcv=progress.violation)
        return c.CAL_ABORT if run.callback(state) else c.CAL_OK
    except StopIteration:
        return c.CAL_ABORT
    except BaseException as error:
        return run.model.failure.record(error)


cdef int on_log(const char *line, void *user) noexcept with gil:
    try:
        print(line.decode(errors="replace"), flush=True)
        return c.CAL_OK
    except BaseException as error:
        return (<Run>user).model.failure.record(error)


cdef int on_poll(void *user) noexcept with gil:
    try:
        PyErr_CheckSignals()
        return c.CAL_OK
    except BaseException as error:
        return (<Run>user).model.failure.record(error)


cdef int on_magical_step(const double *x, double *proposal, void *user) noexcept with gil:
    cdef Run run = <Run>user
    cdef ndarray point
    try:
        output = run.magical_step(copy_of(x, run.model.n))
        if output is not None:
            point = sized_array(output, run.model.n, "the output of magical_step")
            if first_nonfinite(point) < 0:
                memcpy(proposal, doubles(point), run.model.n * sizeof(double))
        return c.CAL_OK
    except BaseException as error:
        return run.model.failure.record(error)


cdef int on_inner(c.cal_subproblem *core, double *x, double tolerance,
                  void *user) noexcept with gil:
    cdef Run run = <Run>user
    cdef Subproblem subproblem
    try:
        subproblem = Subproblem.__new__(Subproblem)
        subproblem.core, subproblem.model = core, run.model
        subproblem.tolerance, subproblem.iteration = tolerance, run.subproblems
        run.subproblems += 1
        return solve_subproblem(run.inner, subproblem, x)
    except BaseException as error:
        return run.model.failure.record(error)


cdef Run new_run(Model model, settings, callback, bint holds_gil):
    """Points the model's hooks at a new run."""
    cdef Run run = Run.__new__(Run)
    cdef c.cal_hooks hooks
    memset(&hooks, 0, sizeof(hooks))
    hooks.size, hooks.user, hooks.progress = sizeof(hooks), <void *>run, on_progress
    run.model = model
    # Signals reach only the main thread, so no other needs the GIL to look for them.
    if holds_gil or threading.current_thread() is threading.main_thread():
        hooks.poll = on_poll
    if callback is not None:
        run.callback, run.has_callback = adapt_callback(callback), True
    if settings.disp:
        hooks.log = on_log
    if settings.magical_step is not None:
        run.magical_step, hooks.magical_step = settings.magical_step, on_magical_step
    if settings.inner is not None:
        run.inner, hooks.inner = settings.new_inner_solver(), on_inner
        hooks.derivative_free = settings.derivative_free
    model.check(c.cal_set_hooks(model.solver, &hooks))
    return run
