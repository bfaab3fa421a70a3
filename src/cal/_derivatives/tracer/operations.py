"""The operations that the graph has, on arrays of its scalars."""

import math
from functools import partial
from typing import Any, TypeAlias

import numpy as np
from scipy import sparse

from cal._derivatives.tracer.array import (
    ON_SCALARS,
    Array,
    Number,
    Objects,
    constant,
    generic,
    objects,
    unwrap,
    wrap,
)
from cal._derivatives.tracer.rules import SYNONYMS, interpolate
from cal._derivatives.tracer.session import Dense, current
from cal._native.core import _Scalar, combine, graph_operations
from cal._native.errors import TooLarge, Untraceable
from cal._types import UserFunction

# A trace may have so many operands. At about 100 bytes and 0.2 microseconds for each, this keeps a
# failure within a gigabyte and a few seconds.
MOST_OPERANDS = 10_000_000
# So many operands of a product with a constant cost about as much as one entrywise operation.
_CHEAP_OPERANDS = 5

_OP = graph_operations()

_Axis: TypeAlias = int | tuple[int, ...] | None


def require_room(count: float, operands_per_entry: int = 1) -> None:
    session = current()
    if session and count > operands_per_entry * session.plan.most_entries:
        raise Dense
    if count > MOST_OPERANDS:
        raise TooLarge(MOST_OPERANDS)


def _entrywise(operation: UserFunction, *inputs: object) -> Any:
    if all(type(value) in (_Scalar, float, int) for value in inputs):
        return operation(*inputs)
    arrays = [np.asarray(unwrap(value)) for value in inputs]
    require_room(np.broadcast(*arrays).size)
    return wrap(np.frompyfunc(operation, len(arrays), 1)(*map(objects, arrays)))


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
    entries = matrix.nnz if sparse.issparse(matrix) else np.count_nonzero(matrix)
    require_room(int(entries) * len(columns), _CHEAP_OPERANDS)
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
    require_room(math.prod(left.shape) * (right.shape[-1] if right.ndim > 1 else 1))
    return wrap(product(objects(left), objects(right)))


def _interp(x: Any, xp: Any, fp: Any, left: Any = None, right: Any = None) -> Any:
    x, knots, heights = Array(objects(x)), constant(xp), constant(fp)
    if knots is None or heights is None or not (np.diff(knots) > 0).all():
        xp = Array(objects(xp))
        return interpolate(
            x, xp, Array(objects(fp)), np.searchsorted(xp.items, x.items, "right"), left, right
        )
    require_room(2 * x.size * knots.size, _CHEAP_OPERANDS)
    slopes = np.r_[0, np.diff(heights) / np.diff(knots), 0]
    pieces = np.insert(slopes, np.arange(1, slopes.size), knots).tolist()
    base = float(np.interp(0, knots, heights))

    def rise(at: Number) -> object:
        value = at.value if type(at) is _Scalar else at
        return _OP["pieces"](at, *pieces, float(np.interp(value, knots, heights)) - base)

    inside = base + _entrywise(rise, x)
    inside = inside if left is None else np.where(x < xp[0], left, inside)
    return inside if right is None else np.where(x > xp[-1], right, inside)


def _where(condition: Any, *choices: Any) -> Any:
    return _entrywise(_OP["where"], condition, *choices) if choices else np.nonzero(condition)


def _sum(
    a: Any, axis: _Axis = None, dtype: object = None, *, where: Any = True, **keywords: Any
) -> Any:
    return _reduced("add", a if where is True else np.where(where, a, 0), axis, **keywords)


def _of_truths(function: UserFunction, a: Any, *given: Any, **named: Any) -> Any:
    """Before NumPy 2, these return one of the objects."""
    return function(objects(a).astype(bool), *given, **named)


def _unless_nan(name: str, a: Any, b: Any) -> Any:
    where, is_undefined = _OP["where"], _OP["is_undefined"]
    return where(is_undefined(a), b, where(is_undefined(b), a, _OP[name](a, b)))


def _is_finite(a: Any) -> bool:
    """What the trace makes of an undefined value is left to the check of values."""
    return bool(abs(a) < math.inf)


_COMPOSED: dict[str, UserFunction] = {
    "subtract": lambda a, b: a - b,
    "negative": lambda a: -a,
    "greater": lambda a, b: _OP["less"](b, a),
    "greater_equal": lambda a, b: _OP["less_equal"](b, a),
    "sign": lambda a: (a > 0) - (a < 0),
    "cbrt": lambda a: _OP["signed_power"](a, 1 / 3),
    "isfinite": _is_finite,
    "isinf": lambda a: bool(abs(a) >= math.inf),
    "isnan": lambda a: not abs(a) <= math.inf,
    "fmin": partial(_unless_nan, "minimum"),
    "fmax": partial(_unless_nan, "maximum"),
}


def _register() -> None:
    operations = _OP | _COMPOSED
    operations |= {name: operations[same] for name, same in SYNONYMS.items() if same in operations}
    for name in operations.keys() - {"where", "pieces", "signed_power", "is_undefined"}:
        ON_SCALARS[name] = operations[name]
        Array.ufuncs[name] = partial(_entrywise, operations[name])
    for name in "add", "minimum", "maximum":
        Array.ufuncs[f"{name}.reduce"] = partial(_reduced, name, axis=0)
    Array.ufuncs["multiply.reduce"] = partial(generic, np.multiply.reduce)
    Array.ufuncs["add.accumulate"] = partial(generic, np.add.accumulate)
    Array.ufuncs["matmul"] = _matmul
    for name in "minimum", "maximum":
        for function in getattr(np, name[:3]), getattr(np, f"a{name[:3]}"):
            Array.functions[function] = partial(_reduced, name)
    Array.functions |= {
        np.all: partial(_of_truths, np.all),
        np.any: partial(_of_truths, np.any),
        np.sum: _sum,
        np.dot: partial(_matmul, product=np.dot),
        np.where: _where,
        np.interp: _interp,
    }


_register()
