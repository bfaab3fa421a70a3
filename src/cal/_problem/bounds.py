"""Bounds and limits, in any of SciPy's forms."""

from collections.abc import Iterable
from math import inf
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import Bounds

from cal._types import Array, BoundsLike, Box


class Limits(NamedTuple):
    """Bounds, at a fraction of the cost of SciPy's class."""

    lb: ArrayLike
    ub: ArrayLike


def read_bounds(bounds: BoundsLike) -> Box | None:
    if bounds is None:
        return None
    if isinstance(bounds, (Bounds, Limits)):
        return without_none(bounds.lb, -inf), without_none(bounds.ub, inf)
    if isinstance(bounds, np.ndarray) and bounds.dtype != object and bounds.shape[1:] == (2,):
        return bounds[:, 0], bounds[:, 1]
    pairs: Iterable[Any] = bounds
    lower, upper = [], []
    try:
        for low, high in pairs:
            lower.append(-inf if low is None else _scalar(low))
            upper.append(inf if high is None else _scalar(high))
    except (TypeError, ValueError) as error:
        raise ValueError(
            "bounds must be a scipy.optimize.Bounds, or a (min, max) pair for each variable"
        ) from error
    return (lower, upper) if lower else None


def _scalar(value: float | Array) -> float:
    return float(value.item() if isinstance(value, np.ndarray) else value)


def without_none(limit: ArrayLike | None, absent: float) -> ArrayLike:
    if type(limit) is float or (type(limit) is np.ndarray and not limit.dtype.hasobject):
        return limit
    if limit is None:
        return absent
    if isinstance(limit, list | tuple) or (isinstance(limit, np.ndarray) and limit.ndim):
        return [absent if entry is None else entry for entry in limit]
    return limit
