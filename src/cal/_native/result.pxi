# From a cal_result to a Result, and from a Result back to a warm start.
#
# From binding.pxi: Binding, CARDINALITY, Constraint, PAIRS.
# From function.pxi: Function.
# From hooks.pxi: HISTORY, Hooks.
# From python_function.pxi: python_value.

from libc.math cimport NAN
from libc.string cimport memcpy, memset
from numpy cimport ndarray

cimport cal as c
from cal._native.arrays cimport (
    copy_of, doubles, filled, first_nonfinite, length, new_vector, read_box, real_array,
    sized_array,
)

import numpy as np

from cal._derivatives.complex_step import ComplexStep
from cal._scipy.fields import FIELDS
from cal._results.result import Result, Status

cdef dict STATUSES = {int(status): status for status in Status}
cdef object set_attribute = object.__setattr__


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
    if type(objective.jac) is ComplexStep:
        return objective.calls + objective.jac.calls
    return objective.calls


cdef object new_result(Hooks hooks, const c.cal_result *found, ndarray x):
    cdef dict fields = {
        "message": found.message.decode(errors="replace"),
        "success": found.status == c.CAL_SOLVED,
        "status": STATUSES[found.status],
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
    }
    add_constraints(fields, hooks.binding, found, x)
    if hooks.keeps_points:
        fields["allvecs"] = hooks.points
    result = Result(fields)
    if found.state_length:
        set_attribute(result, "_state", copy_of(found.state, found.state_length))
    return result


cdef object unstarted_result(statement, method, ndarray x, double seconds):
    """Of a run whose time ran out before the numbers of its rows were known."""
    cdef dict fields = {
        "message": "Time limit (max_time) reached while the problem was being set up.",
        "success": False,
        "status": Status.TIME_LIMIT,
        "x": x if statement.bounds is None else np.clip(x, *read_box(statement.bounds, length(x))),
        "jac": filled(NAN, length(x)),
        "z": filled(0, length(x)),
        "execution_time": seconds,
        "history": np.empty(0, HISTORY),
    }
    for names, value in (
        ("fun maxcv constr_violation optimality complementarity min_eigenvalue", NAN),
        ("nit inner_nit nfev njev nhev factorizations rho", 0),
        ("reduced_accuracy multipliers_diverge", False),
        ("second_order stationarity constr v mpcc_multipliers", None),
    ):
        fields.update(dict.fromkeys(names.split(), value))
    for kind in () if method is None else method.fields:
        fields.setdefault(FIELDS[kind].name, None)
    return Result(fields)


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


cdef tuple read_warm_start(c.cal_warm_start *start, Binding binding, result):
    """Fills `start`, and returns the arrays that it points into."""
    cdef ndarray y = None, z = None, state = None
    memset(start, 0, sizeof(c.cal_warm_start))
    start.size = sizeof(c.cal_warm_start)
    # A run that failed, or took no derivatives, leaves NaN where it has nothing to offer.
    if result.get("v") is not None:
        y = stacked_multipliers(binding, result["v"], "warm_start")
        start.y = doubles(y) if first_nonfinite(y) < 0 else NULL
    if result.get("z") is not None:
        z = sized_array(result["z"], binding.n, "warm_start.z")
        start.z = doubles(z) if first_nonfinite(z) < 0 else NULL
    if getattr(result, "_state", None) is not None:
        state = real_array(result._state, "warm_start")
        start.state, start.state_length = doubles(state), length(state)
    return y, z, state
