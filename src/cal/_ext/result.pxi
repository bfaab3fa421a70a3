# From a cal_result to a Result, and from a Result back to a warm start.

cdef dict STATUSES = {int(status): status for status in Status}
cdef object set_attribute = object.__setattr__


cdef ndarray result_vector(const double *values, Py_ssize_t start, Py_ssize_t n):
    return filled(NAN, n) if values == NULL else copy_of(values + start, n)


cdef int add_constraints(dict fields, Model model, const c.cal_result *found, x) except -1:
    cdef list constr = [], v = [], mpcc = []
    cdef Block block
    for block in model.blocks:
        if block.kind == CARDINALITY:
            values, multipliers = filled(np.count_nonzero(x), 1), filled(0, 1)
        else:
            values = result_vector(found.c, block.start, block.count)
            multipliers = result_vector(found.y, block.start, block.count)
        if block.kind == PAIRS:
            shape = 2, block.count // 2
            values, multipliers = values.reshape(shape), multipliers.reshape(shape)
            mpcc.append(0.0 - multipliers)
        constr.append(values)
        v.append(multipliers)
    z = result_vector(found.z, 0, model.n)
    if model.lower is not None:
        v.append(z)
    fields["constr"], fields["v"], fields["z"], fields["mpcc_multipliers"] = constr, v, z, mpcc
    return 0


cdef long objective_calls(Function objective, const c.cal_result *found) except -1:
    if objective.core.value != python_value:
        return found.evaluations
    if type(objective.jac) is ComplexStep:
        return objective.calls + objective.n * found.gradient_evaluations
    return objective.calls


cdef object new_result(Run run, const c.cal_result *found, ndarray x):
    cdef dict fields = {
        "message": found.message.decode(errors="replace"),
        "success": found.status == c.CAL_SOLVED,
        "status": STATUSES[found.status],
        "fun": found.f,
        "x": x,
        "jac": result_vector(found.gradient, 0, run.model.n),
        "maxcv": found.violation,
        "constr_violation": found.violation,
        "optimality": found.optimality,
        "complementarity": found.complementarity,
        "nit": found.iterations,
        "inner_nit": found.inner_iterations,
        "nfev": objective_calls(run.model.objective, found),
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
        "history": run.history(),
    }
    add_constraints(fields, run.model, found, x)
    result = Result(fields)
    if found.state_length:
        set_attribute(result, "_state", copy_of(found.state, found.state_length))
    return result


cdef ndarray stacked_multipliers(Model model, v):
    cdef ndarray y = new_vector(model.rows)
    cdef Block block
    # The bounds' multipliers may follow.
    if len(v) - len(model.blocks) not in (0, 1):
        raise ValueError(f"warm_start has {len(v)} arrays of multipliers, but the problem has "
                         f"{len(model.blocks)} constraints")
    for i, block in enumerate(model.blocks):
        if block.count:
            part = sized_array(v[i], block.count, f"warm_start.v[{i}]")
            memcpy(doubles(y) + block.start, doubles(part), block.count * sizeof(double))
    return y


cdef tuple read_warm_start(c.cal_warm_start *start, Model model, result):
    """Fills `start`, and returns the arrays that it points into."""
    cdef ndarray y = None, z = None, state = None
    memset(start, 0, sizeof(c.cal_warm_start))
    start.size = sizeof(c.cal_warm_start)
    # A run that failed, or took no derivatives, leaves NaN where it has nothing to offer.
    if result.get("v") is not None:
        y = stacked_multipliers(model, result["v"])
        start.y = doubles(y) if first_nonfinite(y) < 0 else NULL
    if result.get("z") is not None:
        z = sized_array(result["z"], model.n, "warm_start.z")
        start.z = doubles(z) if first_nonfinite(z) < 0 else NULL
    if getattr(result, "_state", None) is not None:
        state = real_array(result._state, "warm_start")
        start.state, start.state_length = doubles(state), length(state)
    return y, z, state
