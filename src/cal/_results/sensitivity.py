"""How a solution moves with the data, and how certain a fit is."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from cal._native.core import Kkt
from cal._problem.names import name_of
from cal._problem.statement import Statement
from cal._results.result import Result
from cal._types import Array

# By the states of cal_kkt_info.
_FAULTS = {
    1: "the active set is degenerate: {} is at its limit with a zero multiplier, so the solution "
    "has only one-sided derivatives. Remove that limit, or make it an equality",
    2: "the active set is degenerate: the gradients of the active constraints are dependent, so "
    "the multipliers are not unique. Remove those that repeat others",
    3: "the reduced Hessian is singular: along some direction the objective does not fix the "
    "solution. Or it is too nearly so for differences, and needs autodiff or a hess",
    4: "Newton's method does not settle from this point: the reduced Hessian is singular or the "
    "constraints are degenerate at the solution, or the data have changed since this result",
}


@dataclass(frozen=True, eq=False)
class Sensitivity:
    """The derivatives of a solution by p parameters, which are the last axis of each.

    Attributes
    ----------
    x : ndarray, shape (n, p)
    fun : ndarray, shape (p,)
    v : list of ndarray
        Those of each entry of the result's ``v``.
    z : ndarray, shape (n, p)
        Those of the bounds' multipliers.
    """

    __module__ = "cal"

    x: Array
    fun: Array
    v: list[Array]
    z: Array


def require_solution(result: object) -> None:
    if not isinstance(result, Result):
        raise TypeError(f"result must be a cal.Result, not {type(result).__name__}")
    if not result.success:
        raise ValueError(f"the result is no solution, but ended as {result.status.name}")


def sensitivity(
    statement: Statement, result: Result, kkt: Kkt, partials: Callable[[], tuple[Array, ...]]
) -> Sensitivity:
    """`partials` gives those of the Lagrangian, of its gradient and of the rows, a row for each."""
    _require_regular(statement, result, kkt)
    lagrangian, gradient, rows = partials()
    if not all(np.isfinite(part.sum()) for part in (lagrangian, gradient, rows)):
        raise ValueError("a derivative by the parameters is undefined at the solution")
    dx, dy, dz = kkt.solve(np.negative(gradient, out=gradient), np.negative(rows, out=rows), True)
    multipliers = result.v[: len(statement.constraints)]
    parts = np.split(dy.T, np.cumsum([v.size for v in multipliers]))
    v = [part.reshape(*y.shape, -1) for part, y in zip(parts, multipliers, strict=False)]
    return Sensitivity(dx.T, lagrangian, v + [dz.T] * (len(result.v) - len(v)), dz.T)


def covariance(statement: Statement, result: Result, kkt: Kkt) -> Array:
    _require_regular(statement, result, kkt)
    inverse = kkt.solve(np.eye(result.x.size), None, False)[0]
    return np.asarray((inverse + inverse.T) / 2)


def _require_regular(statement: Statement, result: Result, kkt: Kkt) -> None:
    if result.multipliers_diverge:
        raise np.linalg.LinAlgError("the active set is degenerate: the multipliers diverge")
    if kkt.state:
        name = name_of(statement, result.v, result.x.size, kkt.weak) if kkt.weak >= 0 else ""
        raise np.linalg.LinAlgError(_FAULTS[kkt.state].format(name))
