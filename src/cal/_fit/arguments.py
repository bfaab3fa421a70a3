"""The arguments of scipy.optimize.least_squares, in cal's terms."""

from collections.abc import Mapping
from functools import partial
from numbers import Integral, Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import Bounds

from cal._problem.bounds import Limits, without_none
from cal._types import UserFunction, Vector

# In the order of cal.h.
_LOSSES = "linear", "soft_l1", "huber", "cauchy", "arctan"
_METHODS = "trf", "dogbox", "lm"
# What stands for SciPy's tolerances stays within reach, and tight enough for a success to be one.
_TIGHTEST, _LOOSEST = 1e-12, 1e-4
_INSIDE = 1e-10


def read_start(x0: ArrayLike, name: str) -> Vector:
    if np.iscomplexobj(x0):
        raise ValueError(f"{name} must be real")
    try:
        x = np.array(x0, dtype=float, ndmin=1)
    except (TypeError, ValueError) as error:
        raise ValueError(f"{name} must hold numbers, not {x0!r:.60}") from error
    if x.ndim > 1 or not x.size:
        raise ValueError(f"{name} must be a number or a vector, not of shape {x.shape}")
    for j in np.flatnonzero(~np.isfinite(x))[:1]:
        raise ValueError(f"{name}[{j}] is {x[j]}")
    return x


def read_box(bounds: Any, n: int) -> Limits:
    """Unlike those of `minimize`, these bounds are all the lower ones, and then the upper ones."""
    if bounds is None:
        bounds = -np.inf, np.inf
    elif isinstance(bounds, Bounds):
        bounds = [np.squeeze(side) for side in (bounds.lb, bounds.ub)]
    if not hasattr(bounds, "__len__") or len(bounds) != 2:
        raise ValueError("bounds must be a Bounds, or a pair: the lower ones and the upper ones")
    sides = [
        np.array(without_none(side, absent), dtype=float)
        for side, absent in zip(bounds, (-np.inf, np.inf), strict=True)
    ]
    if any(side.shape not in ((), (n,)) for side in sides):
        shapes = " and ".join(str(side.shape) for side in sides)
        raise ValueError(f"the bounds have the shapes {shapes}, but there are {n} parameters")
    lower, upper = (np.resize(side, n) for side in sides)
    for j in np.flatnonzero(~(lower <= upper))[:1]:
        raise ValueError(f"no value lies between the bounds {lower[j]} and {upper[j]} of entry {j}")
    return Limits(lower, upper)


def is_bounded(box: Limits) -> bool:
    return bool(np.isfinite(box.lb).any() or np.isfinite(box.ub).any())


def require_inside(x: Vector, box: Limits) -> None:
    for j in np.flatnonzero(x != np.clip(x, box.lb, box.ub))[:1]:
        raise ValueError(f"Initial guess is outside of provided bounds: entry {j} is {x[j]}")


def read_loss(loss: object) -> int | UserFunction:
    if callable(loss):
        return loss
    if not isinstance(loss, str) or loss not in _LOSSES:
        raise ValueError(f"loss must be a function or one of {_LOSSES}, not {loss!r:.60}")
    return _LOSSES.index(loss)


def read_scale(f_scale: object) -> float:
    if not (isinstance(f_scale, Real) and 0 < float(f_scale) < np.inf):
        raise ValueError(f"f_scale must be a positive number, not {f_scale!r:.60}")
    return float(f_scale)


def read_most_points(max_nfev: object) -> int:
    """0 stands for no limit."""
    if max_nfev is None or max_nfev == np.inf:
        return 0
    if not (isinstance(max_nfev, Integral | Real) and float(max_nfev) >= 1):
        raise ValueError(f"max_nfev must be None or a positive integer, not {max_nfev!r:.60}")
    return int(min(float(max_nfev), np.iinfo(np.intc).max))


def check_method(method: object, tr_solver: object, beyond_lm: dict[str, bool]) -> None:
    """These choose among SciPy's algorithms. What they rule out there is an error here too."""
    if not isinstance(method, str) or method not in _METHODS:
        raise ValueError(f"method must be one of {_METHODS}, not {method!r:.60}")
    if tr_solver not in (None, "exact", "lsmr"):
        raise ValueError(f'tr_solver must be None, "exact" or "lsmr", not {tr_solver!r:.60}')
    for name, is_given in beyond_lm.items():
        if method == "lm" and is_given:
            raise ValueError(f'method "lm" takes no {name}: leave the method out')


def core_options(tolerances: Mapping[str, float | None], x_scale: Any) -> dict[str, Any]:
    """SciPy stops when any one of its tests holds, so the loosest tolerance counts."""
    given = [value for value in tolerances.values() if value is not None]
    if not all(isinstance(value, Real) and value >= 0 for value in given) or not any(given):
        raise ValueError(f"one of {', '.join(tolerances)} must be positive, and none negative")
    options: dict[str, Any] = {"tol_optimality": min(max(*given, _TIGHTEST), _LOOSEST)}
    if x_scale is None or (isinstance(x_scale, str) and x_scale == "jac"):
        return options
    scale = np.asarray(x_scale)
    if scale.dtype.kind not in "fiu" or not np.all(np.isfinite(scale) & (scale > 0)):
        raise ValueError(f'x_scale must be "jac" or positive numbers, not {x_scale!r:.60}')
    # A lone 1 is SciPy's default, and says nothing of the sizes.
    return options if scale.shape == () and scale == 1 else options | {"x_scale": scale}


def with_keywords(function: UserFunction, kwargs: Mapping[str, object] | None) -> UserFunction:
    return partial(function, **kwargs) if kwargs else function


def is_on_bound(x: Vector, box: Limits) -> bool:
    return bool(np.any(((x == box.lb) | (x == box.ub)) & (box.lb != box.ub)))


def checked_residuals(fun: UserFunction, box: Limits, x: Vector, *args: object) -> object:
    """SciPy never calls a model on a bound, so one that raises there is called just inside."""
    try:
        residuals = fun(x, *args)
    except (ValueError, ZeroDivisionError):
        if type(x) is not np.ndarray or not is_on_bound(x, box):
            raise
        margin = _INSIDE * np.minimum(np.maximum(abs(x), 1), np.subtract(box.ub, box.lb))
        residuals = fun(x + margin * (x == box.lb) - margin * (x == box.ub), *args)
    if getattr(residuals, "ndim", 1) > 1:
        raise ValueError(f"fun must return a vector, not shape {residuals.shape}: use ravel()")
    return residuals


def checked_jacobian(jac: UserFunction, x: Vector, *args: object) -> object:
    jacobian = jac(x, *args)
    if getattr(jacobian, "ndim", 2) > 2:
        raise ValueError(f"jac must return a matrix, not the shape {jacobian.shape}")
    return jacobian


def check_first_residuals(least_count: int, starts_on_bound: bool, residuals: Vector) -> None:
    """From a bound, the solver looks inside for a point where they are defined."""
    if not residuals.size:
        raise ValueError("fun returns no residuals")
    if residuals.size < least_count:
        raise ValueError(
            f'method "lm" needs a residual for each of the {least_count} parameters, but there are '
            f"{residuals.size}"
        )
    undefined = np.flatnonzero(~np.isfinite(residuals))
    if undefined.size and not starts_on_bound:
        raise ValueError(
            f"Residuals are not finite in the initial point: {undefined.size} of {residuals.size}, "
            f"and the first is entry {undefined[0]}, which is {residuals[undefined[0]]}. Check the "
            "data for NaN, and start where the model is defined"
        )
