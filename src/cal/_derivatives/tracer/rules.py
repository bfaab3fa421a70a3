"""Functions that are made of simpler ones, in the same way for every kind of traced array."""

import math
from functools import partial
from typing import Any

import numpy as np
from scipy import sparse, special

from cal._derivatives.tracer.blank import blank
from cal._derivatives.tracer.dispatch import FUNCTIONS, UFUNCS
from cal._derivatives.tracer.values import gathered, kind_of, settled
from cal._types import UserFunction

SYNONYMS = {
    "true_divide": "divide",
    "float_power": "power",
    "fabs": "absolute",
    "bitwise_and": "logical_and",
    "bitwise_or": "logical_or",
    "invert": "logical_not",
    "radians": "deg2rad",
    "degrees": "rad2deg",
}


def _logaddexp(a: Any, b: Any) -> Any:
    """Either order is the same smooth function, so a tie is no kink."""
    is_first = np.greater(a, b)
    high, low = np.where(is_first, a, b), np.where(is_first, b, a)
    return high + np.log1p(np.exp(low - high))


def _rel_entr(a: Any, b: Any) -> Any:
    return np.where(np.greater(b, 0), special.xlogy(a, np.divide(a, b)), -special.xlogy(a, b))


def _xlog1py(a: Any, b: Any) -> Any:
    return np.where(np.greater(b, -1), a * np.log1p(b), special.xlogy(a, 1 + b))


def _log_ndtr(a: Any) -> Any:
    """From -30 down, where ndtr will soon underflow, its asymptotic series is exact to rounding."""
    series, inverse = 1.0, np.divide(1, a * a)
    for odd in range(13, 0, -2):
        series = 1 - odd * inverse * series
    tail = np.log(np.divide(series, -a * math.sqrt(2 * math.pi))) - a * a / 2
    middle = np.where(a > 0, np.log1p(-special.ndtr(-a)), np.log(special.ndtr(a)))
    return np.where(a < -30, tail, middle)


def _betaln(a: Any, b: Any) -> Any:
    return special.gammaln(a) + special.gammaln(b) - special.gammaln(a + b)


def _gamma_sign(a: Any) -> Any:
    return np.where(np.logical_and(np.less(a, 0), np.fmod(np.floor(a), 2)), -1.0, 1.0)


def _beta(a: Any, b: Any) -> Any:
    return _gamma_sign(a) * _gamma_sign(b) * _gamma_sign(a + b) * np.exp(_betaln(a, b))


def _huber(delta: Any, r: Any) -> Any:
    return np.where(abs(r) <= delta, r * r / 2, delta * (abs(r) - delta / 2))


_ENTRYWISE: dict[str, UserFunction] = {
    "positive": lambda a: 1.0 * a,
    "conjugate": lambda a: 1.0 * a,
    "reciprocal": lambda a: np.divide(1, a),
    "floor_divide": lambda a, b: np.floor(np.divide(a, b)),
    "remainder": lambda a, b: a - b * np.floor(np.divide(a, b)),
    "copysign": lambda a, b: np.where(np.less(b, 0), -abs(a), abs(a)),
    "heaviside": lambda a, b: np.where(np.equal(a, 0), b, 1.0 * np.greater(a, 0)),
    "hypot": lambda a, b: np.sqrt(np.square(a) + np.square(b)),
    "exp2": lambda a: np.exp(math.log(2) * a),
    "log2": lambda a: np.log(a) / math.log(2),
    "logaddexp": _logaddexp,
    "deg2rad": lambda a: math.pi / 180 * a,
    "rad2deg": lambda a: 180 / math.pi * a,
    "logit": lambda a: np.log(a) - np.log1p(-a),
    "log_expit": lambda a: -np.logaddexp(0.0, -a),
    "xlog1py": _xlog1py,
    "entr": lambda a: -special.xlogy(a, a),
    "rel_entr": _rel_entr,
    "kl_div": lambda a, b: _rel_entr(a, b) - a + b,
    "ndtr": lambda a: special.erfc(-a / math.sqrt(2)) / 2,
    "log_ndtr": _log_ndtr,
    "gamma": lambda a: _gamma_sign(a) * np.exp(special.gammaln(a)),
    "betaln": _betaln,
    "beta": _beta,
    "huber": _huber,
}


def logsumexp(a: Any, axis: Any = None, b: Any = None, keepdims: bool = False) -> Any:
    """The shift is a whole number, so it has no derivative to cancel."""
    a = gathered(a)
    shift = np.floor(np.max(a, axis, keepdims=True))
    terms = np.exp(a - shift) if b is None else np.exp(a - shift) * gathered(b)
    total = np.log(np.sum(terms, axis, keepdims=True)) + shift
    return total if keepdims else np.squeeze(total, axis)


def log_softmax(x: Any, axis: Any = None) -> Any:
    return gathered(x) - logsumexp(x, axis, keepdims=True)


def softmax(x: Any, axis: Any = None) -> Any:
    return np.exp(log_softmax(x, axis))


def norm(x: Any, ord: Any = None, axis: Any = None, keepdims: bool = False) -> Any:
    x = gathered(x)
    is_matrix = x.ndim > 1 if axis is None else np.size(axis) > 1
    if ord in (None, "fro") or (ord == 2 and not is_matrix):
        squares = x.real**2 + x.imag**2 if np.iscomplexobj(x) else x**2
        return np.sqrt(np.sum(squares, axis, keepdims=keepdims))
    if is_matrix or ord == 0:
        raise NotImplementedError
    if np.isinf(ord):
        return (np.max if ord > 0 else np.min)(abs(x), axis, keepdims=keepdims)
    return np.sum(abs(x) ** ord, axis, keepdims=keepdims) ** (1 / ord)


def interpolate(x: Any, xp: Any, fp: Any, after: Any, left: Any, right: Any) -> Any:
    """`after` has the first knot beyond each x."""
    low, high = np.maximum(after - 1, 0), np.minimum(after, len(xp) - 1)
    share = (x - xp[low]) * (low < high) / (xp[high] - xp[low] + (low == high))
    inside = fp[low] + share * (fp[high] - fp[low])
    inside = inside if left is None else np.where(x < xp[0], left, inside)
    return inside if right is None else np.where(x > xp[-1], right, inside)


def _clip(a: Any, a_min: Any = None, a_max: Any = None, *, min: Any = None, max: Any = None) -> Any:
    lower, upper = (b if a is None else a for a, b in ((a_min, min), (a_max, max)))
    a = a if lower is None else np.maximum(a, lower)
    return a if upper is None else np.minimum(a, upper)


def _select(condlist: Any, choicelist: Any, default: Any = 0) -> Any:
    for condition, choice in reversed(list(zip(condlist, choicelist, strict=True))):
        default = np.where(condition, choice, default)
    return default


def _piecewise(x: Any, condlist: Any, funclist: Any, *given: Any, **named: Any) -> Any:
    """Each function gets all of x, and the last condition that holds counts."""
    x = gathered(x)
    is_lone = type(condlist) not in (list, tuple) and np.ndim(condlist) <= x.ndim
    conditions = [condlist] if is_lone else list(condlist)
    pieces = [f(x, *given, **named) if callable(f) else f for f in funclist]
    default = pieces.pop() if len(pieces) > len(conditions) else 0.0
    return _select(conditions[::-1], pieces[::-1], default) + np.zeros(x.shape)


def _median(a: Any, axis: Any = None) -> Any:
    ordered = np.moveaxis(np.sort(np.ravel(a) if axis is None else a, axis or 0), axis or 0, 0)
    return (ordered[(len(ordered) - 1) // 2] + ordered[len(ordered) // 2]) / 2


def _filled(value: Any, like: Any, dtype: Any = None, *_: object, shape: Any = None) -> Any:
    shape = np.shape(like) if shape is None else shape
    if dtype is not None and np.dtype(dtype) not in (float, complex, object):
        return np.full(shape, value, dtype)
    if shape == ():
        return value + 0.0
    kind = kind_of([like, value])
    filled = kind.lift(np.zeros(shape))
    filled[...] = value
    filled = blank(settled(filled))
    return filled * (1 + 0j) if dtype is not None and np.dtype(dtype) == complex else filled


def _bincount(x: Any, weights: Any = None, minlength: int = 0) -> Any:
    shape = max(minlength, np.max(x, initial=-1) + 1), len(x)
    return np.matmul(sparse.csr_matrix((np.ones(len(x)), (x, np.arange(len(x)))), shape), weights)


def _gradient(f: Any, *spacing: Any, axis: Any = None, edge_order: Any = 1) -> Any:
    """Each slope comes from three neighbours, so NumPy's own gives the weights in three calls."""
    f = gathered(f)
    axes = list(range(f.ndim) if axis is None else np.atleast_1d(axis))
    steps, slopes = spacing if len(spacing) > 1 else (spacing or (1.0,)) * len(axes), []
    for k, step in zip(axes, steps, strict=True):
        along, places = np.swapaxes(f, k, -1), np.arange(f.shape[k])
        first, total = np.clip(places - 1, 0, max(places.size - 3, 0)), 0.0
        for part in range(min(3, places.size)):
            weights = np.gradient(1.0 * (places % 3 == part), step, edge_order=edge_order)
            total = total + weights * along[..., first + (part - first) % 3]
        slopes.append(np.swapaxes(total, k, -1))
    return slopes[0] if len(slopes) == 1 else tuple(slopes)


def _linspace(start: Any, stop: Any, num: int = 50, endpoint: bool = True) -> Any:
    start, stop = gathered(start), gathered(stop)
    return start + np.multiply.outer(np.linspace(0, 1, num, endpoint), stop - start)


def _sinc(x: Any) -> Any:
    angle = np.pi * gathered(x)
    series = 1 - angle**2 / 6 * (1 - angle**2 / 20 * (1 - angle**2 / 42))
    return np.where(abs(angle) < 0.02, series, np.sin(angle) / angle)


def _nan_to_num(x: Any, copy: bool = True, nan: float = 0.0) -> Any:
    return np.where(np.isnan(x), nan, x)


def _covariance(
    m: Any, y: Any = None, rowvar: bool = True, bias: bool = False, ddof: Any = None
) -> Any:
    parts = [gathered(part) for part in (m, y) if part is not None]
    rows = np.concatenate([a[None] if a.ndim < 2 else a if rowvar else a.T for a in parts])
    centred = rows - np.mean(rows, 1, keepdims=True)
    count = rows.shape[1] - (1 - bias if ddof is None else ddof)
    return np.squeeze(centred @ centred.T / count)


UFUNCS |= _ENTRYWISE | {
    name: _ENTRYWISE[same] for name, same in SYNONYMS.items() if same in _ENTRYWISE
}
FUNCTIONS |= {
    np.select: _select,
    np.piecewise: _piecewise,
    np.median: _median,
    np.clip: _clip,
    np.linalg.norm: norm,
    np.zeros_like: partial(_filled, 0.0),
    np.empty_like: partial(_filled, 0.0),
    np.ones_like: partial(_filled, 1.0),
    np.full_like: lambda like, fill_value, *more, **named: _filled(
        fill_value, like, *more, **named
    ),
    np.bincount: _bincount,
    np.gradient: _gradient,
    np.linspace: _linspace,
    np.sinc: _sinc,
    np.nan_to_num: _nan_to_num,
    np.cov: _covariance,
    np.real: lambda val: val,
    np.imag: lambda val: np.zeros(np.shape(val)),
    np.iscomplexobj: lambda x: kind_of(x).rank > 1,
    np.isrealobj: lambda x: kind_of(x).rank < 2,
    np.shape: lambda a: gathered(a).shape,
    np.ndim: lambda a: gathered(a).ndim,
    np.size: lambda a, axis=None: gathered(a).size if axis is None else gathered(a).shape[axis],
}
