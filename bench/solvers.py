"""The solvers, behind one interface: prepare(instance, seconds) gives the function to be timed."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import optimize, sparse

import cal
from bench.instance import Instance, joined
from bench.verdict import Answer

Prepare = Callable[[Instance, float], Callable[[], Answer]]

# SciPy's defaults stop early. These are Ipopt's own limit and tolerance.
ITERATIONS, TOLERANCE = 3000, 1e-8


def prepare_cal(instance: Instance, seconds: float, **options: Any) -> Callable[[], Answer]:
    constraints = list(instance.problem.constraints)
    if instance.pairs:
        constraints.append(instance.pairs)
    problem = replace(instance.problem, constraints=constraints)

    def run() -> Answer:
        result = cal.Solver(problem, max_time=seconds, **options).solve(instance.x0)
        y = joined(result.v[: len(constraints)])
        return Answer(result.success, result.x, y, result.nfev, result.status.name)

    return run


def prepare_ipopt(instance: Instance, seconds: float) -> Callable[[], Answer]:
    from bench import ipopt  # only this solver needs CasADi

    return ipopt.prepare(instance, seconds)


def prepare_slsqp(instance: Instance, _seconds: float) -> Callable[[], Answer]:
    constraints = [
        optimize.NonlinearConstraint(block.fun, block.lb, block.ub, _dense(block.jac))
        for block in instance.problem.constraints
    ]

    def run() -> Answer:
        result = _scipy(instance, method="SLSQP", constraints=constraints)
        return Answer(bool(result.success), result.x, None, result.nfev, result.message)

    return run


def prepare_trust_constr(instance: Instance, _seconds: float) -> Callable[[], Answer]:
    constraints = instance.problem.constraints

    def run() -> Answer:
        hess = instance.problem.hess
        result = _scipy(instance, method="trust-constr", hess=hess, constraints=constraints)
        y = joined(result.v[: len(constraints)])
        return Answer(bool(result.success), result.x, y, result.nfev, result.message)

    return run


SOLVERS: dict[str, Prepare] = {
    "cal": prepare_cal,
    "ipopt": prepare_ipopt,
    "slsqp": prepare_slsqp,
    "trust-constr": prepare_trust_constr,
}


def on_differences(prepare: Prepare) -> Prepare:
    return lambda instance, seconds: prepare(instance.without_derivatives(), seconds)


def _dense(function: Any) -> Any:
    def call(x: Any) -> Any:
        matrix = function(x)
        return matrix.toarray() if sparse.issparse(matrix) else matrix

    return call if callable(function) else function


def _scipy(instance: Instance, **arguments: Any) -> optimize.OptimizeResult:
    if instance.pairs:
        raise ValueError("SciPy has no complementarity constraints")
    lower, upper = instance.box()
    bounded = np.isfinite(lower).any() or np.isfinite(upper).any()
    return optimize.minimize(
        instance.problem.fun,
        instance.x0,
        jac=instance.problem.jac,
        bounds=optimize.Bounds(lower, upper) if bounded else None,
        tol=TOLERANCE,
        options={"maxiter": ITERATIONS},
        **arguments,
    )
