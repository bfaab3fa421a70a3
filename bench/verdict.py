"""Judges an answer from the problem's own functions, whatever the solver says of it."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.optimize import lsq_linear

from bench.instance import Array, Instance

FEASIBLE, STATIONARY = 1e-6, 1e-4
# Success is false if it is claimed this many times beyond either tolerance.
CLEARLY = 100
# A row or a bound this near its limit may have an estimated multiplier.
ACTIVE = 1e-5
# Multipliers are estimated only up to this many entries in the active gradients.
ESTIMATE_ENTRIES = 250_000


@dataclass
class Answer:
    """What a solver returns. Multipliers y of the rows are positive at an upper limit."""

    claimed: bool
    x: Array
    y: Array | None
    evaluations: int
    note: str


@dataclass
class Run:
    """One line of a table of results. What is unknown is NaN."""

    problem: str
    solver: str
    claimed: bool = False
    f: float = math.nan
    violation: float = math.nan
    stationarity: float = math.nan
    seconds: float = math.nan
    evaluations: float = math.nan
    note: str = ""

    def is_best(self, best: float, feasible: float = FEASIBLE) -> bool:
        return self.violation <= feasible and self.f <= best + allowance(best)

    def is_solved(self, best: float) -> bool:
        """Where stationarity was not measured, the claim stands for it."""
        stationary = not self.stationarity > STATIONARY
        return self.claimed and self.violation <= FEASIBLE and (stationary or self.is_best(best))

    def is_false(self, best: float) -> bool:
        astray = self.stationarity > CLEARLY * STATIONARY and not self.is_best(best)
        return self.claimed and (astray or not self.violation <= CLEARLY * FEASIBLE)


def allowance(best: float) -> float:
    """How far an objective may be from the best known one, and still match it."""
    return 1e-3 * abs(best) + 1e-6


def violation(instance: Instance, x: Array) -> float:
    """The largest distance of a row or a variable from its limit, relative to a limit above 1."""
    c = instance.rows(x)
    worst = [_distance(x, *instance.box()), _distance(c, *instance.limits())]
    if pairs := instance.pairs:
        worst.append(np.abs(np.minimum(pairs.g(x), pairs.h(x))).max())
    return float(np.nan_to_num(np.max(worst), nan=np.inf, posinf=np.inf))


def stationarity(instance: Instance, x: Array, y: Array | None) -> float:
    """The KKT residual, relative to a gradient above 1. Under complementarity, the weak one.

    The solver's multipliers are only a witness: if they fail, least squares looks for better ones.
    """
    gradient, jacobian, c = instance.problem.jac(x), instance.jacobian(x), instance.rows(x)
    if not all(np.isfinite(part).all() for part in (gradient, jacobian.data, c)):
        return math.inf
    scale = max(1.0, np.abs(gradient).max())
    (lower, upper), (row_lower, row_upper) = instance.box(), instance.limits()
    if instance.pairs:
        sides = slice(c.size - 2 * (instance.pairs.size or 0), None)
        row_upper[sides] = np.where(c[sides] <= math.sqrt(FEASIBLE), 0, np.inf)
    x_inside, c_inside = np.clip(x, lower, upper), np.clip(c, row_lower, row_upper)

    def residual(y: Array) -> float:
        dual = np.clip(x_inside - (gradient + jacobian.T @ y) / scale, lower, upper) - x_inside
        slack = np.clip(c_inside + y / scale, row_lower, row_upper) - c_inside
        return float(np.abs(np.r_[dual, slack]).max())

    given = residual(y) if y is not None and np.isfinite(y).all() else math.inf
    if given <= STATIONARY:
        return given
    least, most = _signs(np.r_[c, x], np.r_[row_lower, lower], np.r_[row_upper, upper])
    active = np.flatnonzero(least < most)
    if active.size * x.size > ESTIMATE_ENTRIES:
        return math.nan if y is None else given
    estimate = np.zeros(least.size)
    if active.size:
        rows, bounds = active[active < c.size], active[active >= c.size] - c.size
        normals = np.c_[jacobian[rows].toarray().T, np.arange(x.size)[:, None] == bounds]
        fit = lsq_linear(normals, -gradient / scale, (least[active], most[active]), method="bvls")
        estimate[active] = scale * fit.x
    return min(given, residual(estimate[: c.size]))


def _distance(values: Array, lower: Array, upper: Array) -> float:
    nearest = np.clip(values, lower, upper)
    return float(np.max(np.abs(values - nearest) / np.maximum(1, np.abs(nearest)), initial=0))


def _signs(values: Array, lower: Array, upper: Array) -> tuple[Array, Array]:
    """The range of each multiplier."""
    near = ACTIVE * np.maximum(1, np.abs(values))
    return np.where(values - lower <= near, -np.inf, 0), np.where(upper - values <= near, np.inf, 0)
