"""The ufuncs and the functions that need more than arithmetic on scalars."""

import math
from functools import partial
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import DTypeLike
from scipy import sparse

from cal._derivatives.tracer.array import (
    FUNCTIONS,
    UFUNCS,
    Array,
    Number,
    Objects,
    constant,
    generic,
    objects,
    unwrap,
    wrap,
)
from cal._native.core import _Scalar, combine, graph_operations
from cal._native.errors import Untraceable
from cal._types import UserFunction

# A trace may have so many operands. At about 100 bytes and 0.2 microseconds for each, this keeps a
# failure within a gigabyte and a few seconds.
MOST_OPERANDS = 10_000_000

_OP = graph_operations()

_Axis: TypeAlias = int | tuple[int, ...] | None


def _require_room(count: float) -> None:
    if count > MOST_OPERANDS:
        raise Untraceable.too_large(MOST_OPERANDS)


def _entrywise(operation: UserFunction, *inputs: object) -> Any:
    if all(type(value) is _Scalar or isinstance(value, float | int) for value in inputs):
        return operation(*inputs)
    arrays = [objects(value) for value in inputs]
    _require_room(np.broadcast(*arrays).size)
    return wrap(np.frompyfunc(operation, len(arrays), 1)(*arrays))


def _reduced(
    name: str, a: object, axis: _Axis = None, keepdims: bool = False, **more: object
) -> Any:
    """A sum, minimum or maximum is one operation, however many entries it takes."""
    if set(more) - {"initial"}:
        raise Untraceable(f"It gives a reduction the keywords {', '.join(more)}. Leave them out.")
    items = objects(a)
    axes = range(items.ndim) if axis is None else [k % items.ndim for k in np.atleast_1d(axis)]
    kept = [size for k, size in enumerate(items.shape) if k not in axes]
    length = math.prod(items.shape[k] for k in axes)
    if not length and not more and name != "add":
        raise ValueError(f"the {name} of nothing is undefined")
    lines = np.moveaxis(items, axes, range(-len(axes), 0)).reshape(math.prod(kept), length)
    result = _from_list([_OP[name](*line, *more.values()) for line in lines.tolist()])
    shape = [1 if k in axes else size for k, size in enumerate(items.shape)]
    return wrap(result.reshape(shape if keepdims else kept))


def _from_list(entries: list[Number]) -> Objects:
    return np.fromiter(entries, object, len(entries))


def _times(matrix: Any, b: object) -> Objects:
    """A constant matrix, dense or sparse, times a vector or a matrix."""
    items = objects(b)
    if items.ndim not in (1, 2) or items.shape[0] != matrix.shape[-1]:
        raise ValueError(f"the shapes {matrix.shape} and {items.shape} cannot be multiplied")
    columns = items.reshape(len(items), -1).T.tolist()
    _require_room(
        int(matrix.nnz if sparse.issparse(matrix) else np.count_nonzero(matrix)) * len(columns)
    )
    rows = sparse.csr_matrix(matrix.reshape(1, -1) if matrix.ndim == 1 else matrix)
    rows.check_format()
    sums = _from_list([entry for column in columns for entry in combine(rows, column)])
    return sums.reshape(len(columns), -1).T.reshape(matrix.shape[:-1] + items.shape[1:])


def _matmul(a: Any, b: Any, product: UserFunction = np.matmul) -> Any:
    left, right = (m if sparse.issparse(m) else np.asarray(unwrap(m)) for m in (a, b))
    if 1 <= left.ndim <= 2 and 1 <= right.ndim <= 2 and 0 not in (*left.shape, *right.shape):
        if left.dtype != object:
            return wrap(_times(left, right))
        if right.dtype != object:
            return wrap(_times(right.T, left.T).T)
    _require_room(math.prod(left.shape) * (right.shape[-1] if right.ndim > 1 else 1))
    return wrap(product(objects(left), objects(right)))


def _solve(a: object, b: object) -> Any:
    matrix = constant(a)
    if matrix is None:
        raise Untraceable("It solves with a matrix that varies. State that system as constraints.")
    return _matmul(np.linalg.inv(matrix), b)


def _norm(x: Any, ord: Any = None, axis: _Axis = None, keepdims: bool = False) -> Any:
    x = Array(objects(x))
    is_matrix = x.ndim > 1 if axis is None else np.size(axis) > 1
    if ord in (None, "fro") or (ord == 2 and not is_matrix):
        return np.sqrt(np.sum(x * x, axis, keepdims=keepdims))
    if is_matrix or ord == 0:
        raise Untraceable(f"The norm with ord={ord} has no traced form. Write it out.")
    if np.isinf(ord):
        return (np.max if ord > 0 else np.min)(abs(x), axis, keepdims=keepdims)
    return np.sum(abs(x) ** ord, axis, keepdims=keepdims) ** (1 / ord)


def _interp(x: Any, xp: Any, fp: Any, left: Any = None, right: Any = None) -> Any:
    x, knots, heights = Array(objects(x)), constant(xp), constant(fp)
    if knots is not None and heights is not None and (np.diff(knots) > 0).all():
        _require_room(2 * x.size * knots.size)
        slopes = np.r_[0, np.diff(heights) / np.diff(knots), 0]
        pieces = np.insert(slopes, np.arange(1, slopes.size), knots).tolist()
        base = float(np.interp(0, knots, heights))

        def rise(at: Number) -> object:
            value = at.value if type(at) is _Scalar else at
            return _OP["pieces"](at, *pieces, float(np.interp(value, knots, heights)) - base)

        inside = base + _entrywise(rise, x)
    else:
        inside = _interp_by_guards(x, Array(objects(xp)), Array(objects(fp)))
    inside = inside if left is None else np.where(x < xp[0], left, inside)
    return inside if right is None else np.where(x > xp[-1], right, inside)


def _interp_by_guards(x: Array, xp: Array, fp: Array) -> Any:
    after = np.searchsorted(xp.items, x.items, "right")
    low, high = np.maximum(after - 1, 0), np.minimum(after, len(xp) - 1)
    share = (x - xp[low]) * (low < high) / (xp[high] - xp[low] + (low == high))
    return fp[low] + share * (fp[high] - fp[low])


def _clip(a: Any, a_min: Any = None, a_max: Any = None, *, min: Any = None, max: Any = None) -> Any:
    lower, upper = (b if a is None else a for a, b in ((a_min, min), (a_max, max)))
    a = a if lower is None else np.maximum(a, lower)
    return a if upper is None else np.minimum(a, upper)


def _where(condition: Any, *choices: Any) -> Any:
    return _entrywise(_OP["where"], condition, *choices) if choices else np.nonzero(condition)


def _filled(
    value: float, like: object, dtype: DTypeLike | None = None, *_: object, shape: Any = None
) -> Any:
    shape = objects(like).shape if shape is None else shape
    if dtype is not None and np.dtype(dtype) not in (float, object):
        return np.full(shape, value, dtype)
    return Array(np.full(shape, unwrap(value), object))


def _sum(
    a: Any,
    axis: _Axis = None,
    dtype: DTypeLike | None = None,
    *,
    where: Any = True,
    **keywords: Any,
) -> Any:
    return _reduced("add", a if where is True else np.where(where, a, 0), axis, **keywords)


def _select(condlist: Any, choicelist: Any, default: Any = 0) -> Any:
    for condition, choice in reversed(list(zip(condlist, choicelist, strict=True))):
        default = np.where(condition, choice, default)
    return default


def logsumexp(a: Any, axis: _Axis = None, b: Any = None, keepdims: bool = False) -> Any:
    """The shift is a whole number, so it has no derivative to cancel."""
    a = Array(objects(a))
    shift = np.floor(np.max(a, axis, keepdims=True))
    terms = np.exp(a - shift) * (1 if b is None else b)
    total = np.log(np.sum(terms, axis, keepdims=True)) + shift
    return total if keepdims else np.squeeze(total, axis)


def log_softmax(x: Any, axis: _Axis = None) -> Any:
    return Array(objects(x)) - logsumexp(x, axis, keepdims=True)


def softmax(x: Any, axis: _Axis = None) -> Any:
    return np.exp(log_softmax(x, axis))


def _logaddexp(a: Any, b: Any) -> Any:
    shift = _OP["floor"](_OP["maximum"](a, b))
    return shift + _OP["log"](_OP["exp"](a - shift) + _OP["exp"](b - shift))


def _rel_entr(a: Any, b: Any) -> Any:
    return _OP["xlogy"](a, a) - _OP["xlogy"](a, b)


def _ndtr(a: Any) -> Any:
    return _OP["erfc"](-a / math.sqrt(2)) / 2


def _log_ndtr(a: Any) -> Any:
    """From -30 down, where ndtr will soon underflow, its asymptotic series is exact to rounding."""
    series, inverse = 1.0, _OP["divide"](1, a * a)
    for odd in range(13, 0, -2):
        series = 1 - odd * inverse * series
    tail = _OP["log"](_OP["divide"](series, -a * math.sqrt(2 * math.pi))) - a * a / 2
    middle = _OP["where"](a > 0, _OP["log1p"](-_ndtr(-a)), _OP["log"](_ndtr(a)))
    return _OP["where"](a < -30, tail, middle)


def _betaln(a: Any, b: Any) -> Any:
    return _OP["gammaln"](a) + _OP["gammaln"](b) - _OP["gammaln"](a + b)


def _gamma_sign(a: Any) -> Any:
    return _OP["where"](_OP["logical_and"](a < 0, _OP["fmod"](_OP["floor"](a), 2)), -1, 1)


def _beta(a: Any, b: Any) -> Any:
    return _gamma_sign(a) * _gamma_sign(b) * _gamma_sign(a + b) * _OP["exp"](_betaln(a, b))


def _unless_nan(name: str, a: Any, b: Any) -> Any:
    where, is_undefined = _OP["where"], _OP["is_undefined"]
    return where(is_undefined(a), b, where(is_undefined(b), a, _OP[name](a, b)))


def _huber(delta: Any, r: Any) -> Any:
    return _OP["where"](abs(r) <= delta, r * r / 2, delta * (abs(r) - delta / 2))


def _floor_divide(a: Any, b: Any) -> Any:
    return _OP["floor"](_OP["divide"](a, b))


def _is_finite(a: Any) -> bool:
    """What the trace makes of an undefined value is left to the check of values."""
    return bool(abs(a) < math.inf)


# On single numbers.
_COMPOSED: dict[str, UserFunction] = {
    "subtract": lambda a, b: a - b,
    "negative": lambda a: -a,
    "positive": lambda a: a,
    "conjugate": lambda a: a,
    "reciprocal": lambda a: _OP["divide"](1, a),
    "greater": lambda a, b: _OP["less"](b, a),
    "greater_equal": lambda a, b: _OP["less_equal"](b, a),
    "floor_divide": _floor_divide,
    "remainder": lambda a, b: a - b * _floor_divide(a, b),
    "sign": lambda a: (a > 0) - (a < 0),
    "copysign": lambda a, b: _OP["where"](b < 0, -abs(a), abs(a)),
    "heaviside": lambda a, b: _OP["where"](a == 0, b, a > 0),
    "isfinite": _is_finite,
    "isinf": lambda a: bool(abs(a) >= math.inf),
    "isnan": lambda a: not abs(a) <= math.inf,
    "cbrt": lambda a: _OP["signed_power"](a, 1 / 3),
    "hypot": lambda a, b: _OP["sqrt"](_OP["square"](a) + _OP["square"](b)),
    "exp2": lambda a: _OP["exp"](math.log(2) * a),
    "log2": lambda a: _OP["log"](a) / math.log(2),
    "logaddexp": _logaddexp,
    "deg2rad": lambda a: math.pi / 180 * a,
    "rad2deg": lambda a: 180 / math.pi * a,
    "logit": lambda a: _OP["log"](a) - _OP["log1p"](-a),
    "log_expit": lambda a: -_logaddexp(0.0, -a),
    "xlog1py": lambda a, b: _OP["xlogy"](a, 1 + b),
    "entr": lambda a: -_OP["xlogy"](a, a),
    "rel_entr": _rel_entr,
    "kl_div": lambda a, b: _rel_entr(a, b) - a + b,
    "ndtr": _ndtr,
    "log_ndtr": _log_ndtr,
    "gamma": lambda a: _gamma_sign(a) * _OP["exp"](_OP["gammaln"](a)),
    "fmin": partial(_unless_nan, "minimum"),
    "fmax": partial(_unless_nan, "maximum"),
    "betaln": _betaln,
    "beta": _beta,
    "huber": _huber,
}
_SYNONYMS = {
    "true_divide": "divide",
    "float_power": "power",
    "fabs": "absolute",
    "bitwise_and": "logical_and",
    "bitwise_or": "logical_or",
    "invert": "logical_not",
    "radians": "deg2rad",
    "degrees": "rad2deg",
}


def _outer(operation: UserFunction, a: object, b: object) -> Any:
    left, right = objects(a), objects(b)
    return _entrywise(operation, left.reshape(left.shape + (1,) * right.ndim), right)


def _register() -> None:
    operations = _OP | _COMPOSED
    operations |= {name: operations[same] for name, same in _SYNONYMS.items()}
    for name in operations.keys() - {"where", "pieces", "signed_power", "is_undefined"}:
        UFUNCS[name] = partial(_entrywise, operations[name])
        UFUNCS[f"{name}.outer"] = partial(_outer, operations[name])
    for name in "add", "minimum", "maximum":
        UFUNCS[f"{name}.reduce"] = partial(_reduced, name, axis=0)
    UFUNCS["multiply.reduce"] = partial(generic, np.multiply.reduce)
    UFUNCS["add.accumulate"] = partial(generic, np.add.accumulate)
    UFUNCS["add.at"] = lambda a, index, b: np.add.at(a.items, index, objects(b))
    UFUNCS["matmul"] = _matmul
    for function, name in (np.min, "minimum"), (np.max, "maximum"):
        FUNCTIONS[function] = FUNCTIONS[getattr(np, f"a{name[:3]}")] = partial(_reduced, name)
    FUNCTIONS.update(
        {
            np.sum: _sum,
            np.dot: partial(_matmul, product=np.dot),
            np.where: _where,
            np.select: _select,
            np.clip: _clip,
            np.interp: _interp,
            np.linalg.norm: _norm,
            np.linalg.solve: _solve,
            np.zeros_like: partial(_filled, 0.0),
            np.empty_like: partial(_filled, 0.0),
            np.ones_like: partial(_filled, 1.0),
            np.full_like: lambda like, value, *more, **named: _filled(value, like, *more, **named),
            # These three come here with like=x.
            np.zeros: lambda shape, dtype=None: _filled(0.0, None, dtype, shape=shape),
            np.empty: lambda shape, dtype=None: _filled(0.0, None, dtype, shape=shape),
            np.ones: lambda shape, dtype=None: _filled(1.0, None, dtype, shape=shape),
        }
    )


_register()
