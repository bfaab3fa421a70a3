"""Inner solvers built on SciPy's optimizers, through the same hook that users have."""

import inspect
from collections.abc import Callable
from typing import TypeAlias

import numpy as np
import scipy
from numpy.typing import NDArray
from scipy import optimize

# Bound now, since a program may go on to put cal's in its place.
from scipy.optimize import minimize as scipy_minimize

from cal._native.core import Subproblem
from cal._types import Vector

# It returns a point, or an OptimizeResult.
InnerSolver: TypeAlias = Callable[[Subproblem], object]


# Lengths are relative to max(1, |x|) in each variable.
_FIRST_RADIUS = 0.25
_FINEST_RESOLUTION = 1e-11
# The tolerance is on a gradient, and the curvature that turns it into a length may be large.
_RESOLUTION_PER_TOLERANCE = 1e-3
# A restart must be much wider than the collapsed simplex in order to slide along a kink.
_RESTART_WIDTH = 1e3
_MOST_RESTARTS = 30
_FRUITLESS_RESTARTS = 3
_EVALUATIONS_PER_VARIABLE = 400

_HAS_COBYQA = tuple(map(int, scipy.__version__.split(".")[:2])) >= (1, 14)
# Values that are exact to rounding tell points apart down to here.
_FINEST_MODEL = 1e-8
_CHECK_WIDTHS = 1e-3, 3e-5, 1e-6

# Differential evolution only has to find the basin: a local method finishes the work.
_POPULATION_SPREAD = 1e-3
_GENERATIONS = 200


class DirectSearch:
    """Nelder-Mead, restarted from randomly turned simplices until that gains nothing.

    A single run can collapse on a kink, away from any minimizer; the restarts undo that.
    """

    def __init__(self, rng: np.random.Generator) -> None:
        self._rng = rng
        self._radius = _FIRST_RADIUS

    def __call__(
        self, subproblem: Subproblem, start: Vector | None = None
    ) -> Vector | optimize.OptimizeResult:
        x, bounds = subproblem.x0 if start is None else start, subproblem.bounds
        free = bounds.lb < bounds.ub
        if not free.any():
            return x
        resolution = max(_RESOLUTION_PER_TOLERANCE * subproblem.tolerance, _FINEST_RESOLUTION)
        narrowest = min(_RESTART_WIDTH * resolution, _FIRST_RADIUS)
        value, radius, fruitless = subproblem.fun(x), max(self._radius, narrowest), 0
        for _ in range(_MOST_RESTARTS):
            trial, trial_value = self._search(subproblem, x, value, free, radius, resolution)
            moved = 0.0
            if trial_value < value:
                moved = _distance(trial, x)
                gain = value - trial_value
                x, value = trial, trial_value
                if gain <= 8 * np.spacing(abs(value)):  # no more than rounding
                    moved = 0.0
            fruitless = fruitless + 1 if moved <= 10 * resolution else 0
            if fruitless == _FRUITLESS_RESTARTS:
                break
            radius = min(max(moved, narrowest * _RESTART_WIDTH ** max(fruitless - 1, 0)), 1.0)
        self._radius = min(_distance(x, subproblem.x0), _FIRST_RADIUS)
        return optimize.OptimizeResult(x=x, success=fruitless == _FRUITLESS_RESTARTS)

    def _search(
        self,
        subproblem: Subproblem,
        x: Vector,
        value: float,
        free: NDArray[np.bool_],
        radius: float,
        resolution: float,
    ) -> tuple[Vector, float]:
        n = int(free.sum())
        scale = np.maximum(1.0, np.abs(x))
        slope = max(1.0, abs(value)) if np.isfinite(value) else 1.0

        def point(step: Vector) -> Vector:
            trial = x.copy()
            trial[free] += scale[free] * step
            return trial

        def merit(step: Vector) -> float:
            # Outside the set the function is flat; the distance leads the simplex back.
            trial = point(step)
            inside = subproblem.project(trial)
            return subproblem.fun(inside) + slope * float(np.linalg.norm((trial - inside) / scale))

        axes = np.linalg.qr(self._rng.standard_normal((n, n)))[0]
        options = {
            "initial_simplex": np.vstack([np.zeros(n), radius * axes]),
            "xatol": resolution,
            "fatol": np.inf,
            "maxfev": _EVALUATIONS_PER_VARIABLE * n,
            "adaptive": n > 2,
        }
        found = scipy_minimize(merit, np.zeros(n), method="Nelder-Mead", options=options)
        best = subproblem.project(point(found.x))
        return best, subproblem.fun(best)


class ModelSearch:
    """SciPy's COBYQA, which fits quadratic models to the values, for as long as those serve.

    A model is blind to a kink. So a few values around each answer check it, and if they show a
    kink or a lower point, or SciPy is too old, the direct search takes over.
    """

    def __init__(self, rng: np.random.Generator) -> None:
        self._rng, self._direct = rng, DirectSearch(rng)
        self._radius = _FIRST_RADIUS
        self._has_models = _HAS_COBYQA

    def __call__(self, subproblem: Subproblem) -> Vector | optimize.OptimizeResult:
        x, bounds = subproblem.x0, subproblem.bounds
        free = bounds.lb < bounds.ub
        if not self._has_models or not free.any():
            return self._direct(subproblem)
        scale = np.maximum(1.0, np.abs(x[free])) * self._rng.uniform(0.8, 1, free.sum())
        resolution = max(_RESOLUTION_PER_TOLERANCE * subproblem.tolerance, _FINEST_MODEL)

        def point(step: Vector) -> Vector:
            trial = x.copy()
            trial[free] += scale * step
            return trial

        box = optimize.Bounds((bounds.lb - x)[free] / scale, (bounds.ub - x)[free] / scale)
        radii = {
            "initial_tr_radius": max(self._radius, 10 * resolution),
            "final_tr_radius": resolution,
        }
        found = scipy_minimize(
            lambda step: subproblem.fun(point(step)),
            np.zeros(scale.size),
            method="COBYQA",
            bounds=box,
            options=radii,
        )
        answer = subproblem.project(point(found.x))
        self._radius = min(_distance(answer, x), _FIRST_RADIUS)
        self._has_models = found.success and all(
            self._is_bottom(subproblem, answer, width)
            for width in _CHECK_WIDTHS
            if width > 10 * resolution
        )
        if self._has_models:
            return answer
        return self._direct(subproblem, answer)

    def _is_bottom(self, subproblem: Subproblem, x: Vector, width: float) -> bool:
        """Over 4 times the step, a parabola bends 16 times more, and a kink only 4 times."""
        bounds, value = subproblem.bounds, subproblem.fun(x)
        step = width * np.maximum(1.0, np.abs(x))
        step *= np.minimum(x - bounds.lb, bounds.ub - x) > 4 * step
        step *= self._rng.choice([-1, 1], x.size) * self._rng.uniform(0.5, 1, x.size)
        rises = [subproblem.fun(x + k * step) - value for k in (1, -1, 4, -4)]
        near, far, rounding = sum(rises[:2]), sum(rises[2:]), 64 * np.spacing(abs(value))
        is_round = far >= 10 * near or far <= 16 * rounding
        return bool(np.isfinite(far) and is_round and min(rises) >= -rounding)


class GlobalSearch:
    """Differential evolution over the box. Its answer replaces the start only if it is lower."""

    def __init__(self, rng: np.random.Generator) -> None:
        # SciPy 1.15 renamed `seed` to `rng`.
        keywords = inspect.signature(optimize.differential_evolution).parameters
        self._seed = {"rng" if "rng" in keywords else "seed": rng}

    def __call__(self, subproblem: Subproblem) -> Vector:
        x, bounds = subproblem.x0, subproblem.bounds
        if not (np.isfinite(bounds.lb).all() and np.isfinite(bounds.ub).all()):
            raise ValueError('inner="global" needs finite bounds on every variable')
        free = bounds.lb < bounds.ub
        if not free.any():
            return x
        box = optimize.Bounds(bounds.lb[free], bounds.ub[free])

        def point(part: Vector) -> Vector:
            whole = x.copy()
            whole[free] = part
            return whole

        def fun(part: Vector) -> float:
            return subproblem.fun(point(part))

        # The start stays out of the population, which would gather around it too soon.
        evolved = optimize.differential_evolution(
            fun,
            box,
            strategy="rand1bin",
            maxiter=_GENERATIONS,
            tol=_POPULATION_SPREAD,
            atol=_POPULATION_SPREAD * subproblem.tolerance,
            polish=False,
            **self._seed,
        )
        # Basins are compared at their bottoms.
        options = {"xatol": subproblem.tolerance, "fatol": np.inf, "adaptive": free.sum() > 2}
        bottoms = (
            scipy_minimize(fun, start, method="Nelder-Mead", bounds=box, options=options)
            for start in (x[free], evolved.x)
        )
        return point(min(bottoms, key=lambda bottom: bottom.fun).x)


def _distance(a: Vector, b: Vector) -> float:
    return float(np.max(np.abs(a - b) / np.maximum(1.0, np.abs(b))))


INNER_SOLVERS: dict[str, Callable[[np.random.Generator], InnerSolver]] = {
    "derivative-free": ModelSearch,
    "global": GlobalSearch,
}
