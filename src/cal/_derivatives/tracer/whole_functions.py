"""NumPy's functions that rearrange or reduce whole arrays."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from cal._derivatives.tracer import whole_products
from cal._derivatives.tracer.rules import interpolate
from cal._derivatives.tracer.values import gathered, kind_of, numbers
from cal._derivatives.tracer.whole import Whole, frozen, picks, record
from cal._derivatives.tracer.whole_ufuncs import entrywise, spread, spreading_pattern, values_of
from cal._types import UserFunction

# These pick entries of their first argument,
_PICKING = """atleast_1d atleast_2d broadcast_to delete diag diagonal expand_dims flip fliplr flipud
moveaxis ravel repeat reshape resize roll rot90 squeeze swapaxes take take_along_axis tile transpose
tril triu"""
# or of the arrays in it,
_JOINING = "block column_stack dstack hstack vstack"
# or tell only of its values.
_TELLING = """all any argmax argmin argpartition argsort around count_nonzero digitize flatnonzero
nonzero round searchsorted"""


def _picked(function: UserFunction, a: Any, *rest: Any, **keywords: Any) -> Whole:
    if kind_of([*rest, *keywords.values()]):
        raise NotImplementedError
    whole: Whole = gathered(a)
    rest = frozen(rest)
    return whole.rearranged(lambda values: function(values, *rest, **keywords))


def _pad(array: Any, pad_width: Any, mode: str = "constant", constant_values: Any = 0) -> Any:
    if mode not in ("constant", "edge", "reflect", "symmetric", "wrap"):
        raise NotImplementedError
    padded = _picked(np.pad, array, pad_width, mode)
    if mode != "constant":
        return padded
    return padded + np.pad(np.zeros(np.shape(array)), pad_width, constant_values=constant_values)


def _concatenate(arrays: Any, axis: int | None = 0) -> Whole:
    parts = [gathered(part) if axis is not None else np.ravel(part) for part in arrays]
    value = np.concatenate([values_of(part) for part in parts], axis or 0).astype(float, copy=False)
    along, shape = (axis or 0) % value.ndim, value.shape
    ends = np.cumsum([0, *(part.shape[along] for part in parts)])

    def link(part: Any, first: int, end: int) -> tuple[Any, ...]:
        key, own, size = (slice(None),) * along + (slice(first, end),), part.shape, part.size

        def placed(entries: Any, fill: Any = 0.0) -> Any:
            wide = np.full(
                shape, fill, order="F" if len(shape) > 1 and shape[0] > shape[-1] else "C"
            )
            wide[key] = entries
            return wide

        def pattern() -> Any:
            return picks(placed(np.arange(size).reshape(own), -1).ravel(), size)

        return part, placed, lambda adjoint: adjoint[key], pattern

    return record(value, list(map(link, parts, ends, ends[1:])))


def joined(function: Callable[[Any], Any], parts: Any) -> Any:
    """Whatever `function` does with a nest of arrays, it does with their entries' numbers."""
    leaves: list[Any] = []

    def numbered(part: Any) -> Any:
        if type(part) in (list, tuple):
            return type(part)(map(numbered, part))
        first, leaf = sum(leaf.size for leaf in leaves), gathered(part)
        leaves.append(leaf)
        return first + np.arange(leaf.size).reshape(leaf.shape)

    places = function(numbered(parts))
    return np.concatenate([np.ravel(leaf) for leaf in leaves])[places]


def _split(function: UserFunction, a: Any, *rest: Any, **keywords: Any) -> list[Whole]:
    count = len(function(numbers(a), *rest, **keywords))
    return [_picked(lambda v, k=k: function(v, *rest, **keywords)[k], a) for k in range(count)]


def _summed(a: Whole, kept: Any, axis: Any, keepdims: bool) -> Any:
    """With the value `kept`, which has all the dimensions."""
    shape, narrow = a.shape, kept.shape
    link = (
        a,
        lambda tangent: np.sum(tangent, axis, keepdims=True),
        partial(spread, shape),
        lambda: None if shape == narrow else spreading_pattern(narrow, shape).T.tocsr(),
    )
    total = record(kept, [link], work=a.size)
    return total if keepdims else total.squeeze(axis)


def _sum(
    a: Any, axis: Any = None, dtype: object = None, *, keepdims: bool = False, where: Any = True
) -> Any:
    a = gathered(a) if where is True else np.where(where, a, 0)
    return _summed(a, np.asarray(np.sum(a.numbers(), axis, keepdims=True)), axis, keepdims)


def _extreme(function: UserFunction, a: Any, axis: Any = None, *, keepdims: bool = False) -> Any:
    def shares(y: Any) -> Any:
        is_chosen = y == kept
        return is_chosen / np.sum(is_chosen, axis, keepdims=True)

    a = gathered(a)
    kept = np.asarray(function(a.numbers(), axis, keepdims=True))
    return _summed(entrywise(a.numbers(), [a], [a.numbers()], [shares]), kept, axis, keepdims)


def _mean(a: Any, axis: Any = None, dtype: object = None, *, keepdims: bool = False) -> Any:
    total = _sum(a, axis, keepdims=keepdims)
    return total / (np.size(a) / total.size)


def _variance(a: Any, axis: Any = None, *, ddof: float = 0, keepdims: bool = False) -> Any:
    total = _sum((gathered(a) - _mean(a, axis, keepdims=True)) ** 2, axis, keepdims=keepdims)
    return total / (np.size(a) / total.size - ddof)


def _average(a: Any, axis: Any = None, weights: Any = None) -> Any:
    if weights is None:
        return _mean(a, axis)
    if np.shape(weights) != np.shape(a):
        return np.moveaxis(a, axis, -1) @ weights / np.sum(weights)
    return np.sum(np.multiply(a, weights), axis) / np.sum(weights, axis)


def _cumsum(a: Any, axis: int | None = None) -> Whole:
    def backward(adjoint: Any) -> Any:
        return np.flip(np.cumsum(np.flip(adjoint, along), along), along)

    a, along = np.ravel(a) if axis is None else gathered(a), axis or 0
    forward = partial(np.cumsum, axis=along)
    return record(forward(a.numbers()), [(a, forward, backward, None)])


def _cumprod(a: Any, axis: int | None = None) -> Any:
    """By doubling, which needs no division."""
    a, reach = np.swapaxes(np.ravel(a) if axis is None else a, axis or 0, 0), 1
    while reach < len(a):
        a, reach = np.concatenate([a[:reach], a[reach:] * a[:-reach]]), 2 * reach
    return np.swapaxes(a, axis or 0, 0)


def _prod(a: Any, axis: int | None = None) -> Any:
    return np.take(_cumprod(a, axis), -1, axis)


def _diff(a: Any, n: int = 1, axis: int = -1, prepend: Any = None, append: Any = None) -> Any:
    a = np.swapaxes(gathered(a), axis, 0)
    ends = [
        []
        if end is None
        else [
            np.swapaxes(end, axis, 0) if np.ndim(end) else np.broadcast_to(end, (1, *a.shape[1:]))
        ]
        for end in (prepend, append)
    ]
    a = np.concatenate([*ends[0], a, *ends[1]]) if ends[0] or ends[1] else a
    for _ in range(n):
        a = a[1:] - a[:-1]
    return np.swapaxes(a, axis, 0)


def _trapezoid(y: Any, x: Any = None, dx: Any = 1.0, axis: int = -1) -> Any:
    y = np.moveaxis(gathered(y), axis, -1)
    if x is not None:
        dx = np.diff(x if np.ndim(x) == 1 else np.moveaxis(x, axis, -1))
    return np.sum(dx * (y[..., 1:] + y[..., :-1]), -1) / 2


def _polyval(p: Any, x: Any) -> Any:
    x, total = gathered(x), np.zeros(np.shape(x))
    for coefficient in gathered(p):
        total = total * x + coefficient
    return total


def _interp(x: Any, xp: Any, fp: Any, left: Any = None, right: Any = None) -> Any:
    after = np.searchsorted(numbers(xp), numbers(x), "right")
    return interpolate(gathered(x), gathered(xp), gathered(fp), after, left, right)


def _sort(a: Any, axis: int = -1) -> Any:
    return np.take_along_axis(gathered(a), np.argsort(numbers(a), axis), axis)


def _told(function: UserFunction, *arguments: Any, **keywords: Any) -> Any:
    return function(*(numbers(a) if kind_of(a) else a for a in arguments), **keywords)


def _register() -> None:
    rules: dict[Any, UserFunction] = {
        np.copy: Whole.lift,
        np.pad: _pad,
        np.concatenate: _concatenate,
        np.stack: lambda arrays, axis=0: _concatenate(
            [np.expand_dims(gathered(a), axis) for a in arrays], axis
        ),
        np.append: lambda arr, values, axis=None: _concatenate([arr, values], axis),
        np.insert: lambda arr, obj, values, axis=None: joined(
            lambda p: np.insert(p[0], obj, p[1], axis), [arr, values]
        ),
        np.sum: _sum,
        np.mean: _mean,
        np.var: _variance,
        np.std: lambda *given, **named: np.sqrt(_variance(*given, **named)),
        np.average: _average,
        np.cumsum: _cumsum,
        np.cumprod: _cumprod,
        np.prod: _prod,
        np.trace: lambda a, *given, **named: _sum(np.diagonal(a, *given, **named), -1),
        np.diff: _diff,
        vars(np).get("trapezoid") or vars(np)["trapz"]: _trapezoid,
        np.polyval: _polyval,
        np.interp: _interp,
        np.sort: _sort,
    }
    for names, rule in (
        (_PICKING, _picked),
        (_JOINING, joined),
        (_TELLING, _told),
        ("split array_split", _split),
    ):
        rules |= {getattr(np, name): partial(rule, getattr(np, name)) for name in names.split()}
    function: UserFunction
    for function in np.min, np.max, np.amin, np.amax:
        rules[function] = partial(_extreme, function)
    for function in np.fft.fftshift, np.fft.ifftshift:
        rules[function] = partial(_picked, function)
    Whole.functions |= rules | whole_products.FUNCTIONS
    Whole.ufuncs["matmul"] = whole_products.matmul
    for name, function in ("add", np.sum), ("minimum", np.min), ("maximum", np.max):
        Whole.ufuncs[f"{name}.reduce"] = partial(rules[function], axis=0)
    Whole.ufuncs["add.accumulate"] = partial(_cumsum, axis=0)


_register()
