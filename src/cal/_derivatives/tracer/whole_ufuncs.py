"""Entrywise operations on whole arrays. A derivative is computed only when a sweep asks for it."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np
from scipy import special

from cal._derivatives.tracer.buffers import apply, compact
from cal._derivatives.tracer.rules import SYNONYMS
from cal._derivatives.tracer.tape import Shape, scaled
from cal._derivatives.tracer.values import gathered
from cal._derivatives.tracer.whole import Whole, picks, record

# It names what it needs of the operands a and b and the value y, and only those are kept. A slope
# may be a tuple of factors. None stands for a slope of 1, or for no bend.
Formula = Callable[..., Any] | None

_ROOT_PI = np.sqrt(np.pi)


def values_of(operand: Any) -> Any:
    if isinstance(operand, Whole):
        return operand.numbers()
    array = np.asarray(operand)
    return array.astype(float) if array.dtype == object else array


def spread(shape: Shape, a: Any) -> Any:
    return a if np.shape(a) == shape else np.broadcast_to(a, shape)


def summed_to(shape: Shape, a: Any) -> Any:
    """The transpose of broadcasting from this shape."""
    if np.shape(a) == shape:
        return a
    padded = (1,) * (a.ndim - len(shape)) + shape
    axes, own = tuple(k for k in range(a.ndim) if padded[k] != a.shape[k]), compact(a)
    repeats = np.prod([a.shape[k] for k in axes if own.shape[k] == 1])
    total = own.sum(axes, keepdims=True)
    return spread(padded, total if repeats == 1 else repeats * total).reshape(shape)


def spreading_pattern(shape: Shape, wide: Shape) -> Any:
    size = int(np.prod(shape))
    return (
        None if shape == wide else picks(spread(wide, np.arange(size).reshape(shape)).ravel(), size)
    )


def _later(
    formula: Any, named: dict[str, Any], constants: set[str]
) -> Callable[[], tuple[Any, ...]]:
    """A constant that it needs is copied, since the user may go on to change it."""
    code, found = formula.__code__, list[Any]()
    names = code.co_varnames[: code.co_argcount]
    for name in constants.intersection(names):
        named[name] = apply(np.multiply, 1.0, named[name])
        constants.remove(name)
    needed = [named[name] for name in names]

    def factors() -> Any:
        if not found:
            found.append(own if type(own := formula(*needed)) is tuple else (own,))
        return found[0]

    return factors


def entrywise(
    value: Any,
    operands: Sequence[Any],
    values: Sequence[Any],
    slopes: Sequence[Formula],
    bends: Sequence[Formula] = (),
) -> Whole:
    """`bends` are by the first operand twice, by both, and by the second twice."""
    shape, live = np.shape(value), [k for k, a in enumerate(operands) if isinstance(a, Whole)]
    shapes = {k: values[k].shape for k in live}

    named = dict(zip("ab", values, strict=False), y=value)
    constants = {name for k, name in enumerate("ab"[: len(values)]) if k not in live}
    second: dict[int, Any] = {
        i + j: bends[i + j] and _later(bends[i + j], named, constants)
        for i in live
        for j in live
        if bends
    }

    def bend(adjoint: Any, tangents: Sequence[Any]) -> list[Any]:
        parts = []
        for i in live:
            pairs = zip(live, tangents, strict=True)
            terms = [
                scaled(t, *second[i + j]()) for j, t in pairs if t is not None and second[i + j]
            ]
            parts.append(summed_to(shapes[i], scaled(adjoint, sum(terms))) if terms else None)
        return parts

    links = [
        (
            operands[k],
            partial(spread, shape),
            partial(summed_to, shapes[k]),
            partial(spreading_pattern, shapes[k], shape),
            slopes[k] and _later(slopes[k], named, constants),
        )
        for k in live
    ]
    return record(value, links, bend if bends else None)


def _recorded(
    ufunc: Any, slopes: Sequence[Formula], bends: Sequence[Formula], *operands: Any
) -> Whole:
    values = list(map(values_of, operands))
    return entrywise(apply(ufunc, *values), operands, values, slopes, bends)


def _gauss(a: Any) -> Any:
    return 2 / _ROOT_PI * np.exp(-a * a)


def _power_slope(a: Any, b: Any, order: int) -> Any:
    factor = b if order == 1 else b * (b - 1.0)
    return scaled(a ** (b - float(order)), factor)


def _share(a: Any, y: Any) -> Any:
    return apply(np.exp, apply(np.subtract, a, y))


def _mixing(a: Any, b: Any, y: Any) -> Any:
    return np.exp(a + b - 2 * y)


# The slope and the bend.
_UNARY: dict[Any, tuple[Formula, Formula]] = {
    np.negative: (lambda: -1.0, None),
    np.absolute: (lambda a: np.sign(a), None),
    np.square: (lambda a: (2.0, a), lambda: 2.0),
    np.sqrt: (lambda y: 0.5 / y, lambda a, y: -0.25 / (a * y)),
    np.cbrt: (lambda y: 1 / (3 * y * y), lambda a, y: -2 / (9 * a * y * y)),
    np.exp: (lambda y: y, lambda y: y),
    np.expm1: (lambda a: np.exp(a), lambda a: np.exp(a)),
    np.log: (lambda a: 1 / a, lambda a: -1 / a**2),
    np.log10: (lambda a: 1 / (np.log(10) * a), lambda a: -1 / (np.log(10) * a**2)),
    np.log1p: (lambda a: 1 / (1 + a), lambda a: -1 / (1 + a) ** 2),
    np.sin: (lambda a: np.cos(a), lambda y: -y),
    np.cos: (lambda a: -np.sin(a), lambda y: -y),
    np.tan: (lambda y: 1 + y * y, lambda y: 2 * y * (1 + y * y)),
    np.arcsin: (lambda a: (1 - a * a) ** -0.5, lambda a: a * (1 - a * a) ** -1.5),
    np.arccos: (lambda a: -((1 - a * a) ** -0.5), lambda a: -a * (1 - a * a) ** -1.5),
    np.arctan: (lambda a: 1 / (1 + a * a), lambda a: -2 * a / (1 + a * a) ** 2),
    np.sinh: (lambda a: np.cosh(a), lambda y: y),
    np.cosh: (lambda a: np.sinh(a), lambda y: y),
    np.tanh: (lambda a: np.cosh(a) ** -2.0, lambda a, y: -2 * y * np.cosh(a) ** -2.0),
    np.arcsinh: (lambda a: (a * a + 1) ** -0.5, lambda a: -a * (a * a + 1) ** -1.5),
    np.arccosh: (lambda a: (a * a - 1) ** -0.5, lambda a: -a * (a * a - 1) ** -1.5),
    np.arctanh: (lambda a: 1 / (1 - a * a), lambda a: 2 * a / (1 - a * a) ** 2),
    special.expit: (
        lambda a, y: y * special.expit(-a),
        lambda a, y: y * special.expit(-a) * (1 - 2 * y),
    ),
    special.erf: (lambda a: _gauss(a), lambda a: -2 * a * _gauss(a)),
    special.erfc: (lambda a: -_gauss(a), lambda a: 2 * a * _gauss(a)),
    special.gammaln: (lambda a: special.psi(a), lambda a: special.polygamma(1, a)),
    special.psi: (lambda a: special.polygamma(1, a), lambda a: special.polygamma(2, a)),
}
_CHOICE = (lambda a, y: y == a, lambda a, y: y != a), ()
_BINARY: dict[Any, tuple[Sequence[Formula], Sequence[Formula]]] = {
    np.add: ((None, None), ()),
    np.subtract: ((None, lambda: -1.0), ()),
    np.multiply: ((lambda b: b, lambda a: a), (None, lambda: 1.0, None)),
    np.divide: (
        (lambda b: 1 / b, lambda b, y: (y, -1 / b)),
        (None, lambda b: -1 / b**2, lambda b, y: 2 * y / b**2),
    ),
    np.power: (
        (lambda a, b: _power_slope(a, b, 1), lambda a, y: special.xlogy(y, a)),
        (
            lambda a, b: _power_slope(a, b, 2),
            lambda a, b: a ** (b - 1.0) + special.xlogy(_power_slope(a, b, 1), a),
            lambda a, y: special.xlogy(special.xlogy(y, a), a),
        ),
    ),
    np.arctan2: (
        (lambda a, b: b / (a * a + b * b), lambda a, b: -a / (a * a + b * b)),
        (
            lambda a, b: -2 * a * b / (a * a + b * b) ** 2,
            lambda a, b: (a * a - b * b) / (a * a + b * b) ** 2,
            lambda a, b: 2 * a * b / (a * a + b * b) ** 2,
        ),
    ),
    np.logaddexp: (
        (lambda a, y: _share(a, y), lambda b, y: _share(b, y)),
        (_mixing, lambda a, b, y: -_mixing(a, b, y), _mixing),
    ),
    special.xlogy: (
        (lambda b: np.log(b), lambda a, b: scaled(a, 1 / b)),
        (None, lambda b: 1 / b, lambda a, b: scaled(-a, 1 / b**2)),
    ),
    np.fmod: ((None, lambda a, b: -np.trunc(a / b)), ()),
    **dict.fromkeys([np.minimum, np.maximum, np.fmin, np.fmax], _CHOICE),
}
# These are constant between their jumps.
_STEPS = """sign floor ceil trunc rint signbit isnan isinf isfinite less less_equal greater
greater_equal logical_and logical_or logical_xor logical_not"""


def _step(ufunc: Any, *operands: Any) -> Any:
    return ufunc(*map(values_of, operands))


def _comparison(ufunc: Any, *operands: Any) -> Any:
    """Where it holds throughout, as for a cache, the chosen side says nothing of the slope."""
    for operand in operands if np.all(_step(np.equal, *operands)) else ():
        if isinstance(operand, Whole) and operand.tape:
            operand.tape.has_tie = True
    return _step(ufunc, *operands)


def _power(a: Any, b: Any) -> Any:
    is_square = isinstance(b, int | float) and b == 2
    return np.square(a) if is_square else _recorded(np.power, *_BINARY[np.power], a, b)


def _where(condition: Any, *choices: Any) -> Any:
    mask, operands = values_of(gathered(condition)) != 0, list(map(gathered, choices))
    if not choices:
        return np.nonzero(mask)
    values = list(map(values_of, operands))
    return entrywise(np.where(mask, *values), operands, values, (lambda: mask, lambda: ~mask))


def _register() -> None:
    rules: dict[str, Any] = {name: partial(_step, getattr(np, name)) for name in _STEPS.split()}
    rules |= {ufunc.__name__: partial(_comparison, ufunc) for ufunc in (np.equal, np.not_equal)}
    for ufunc, (slope, bend) in _UNARY.items():
        rules[ufunc.__name__] = partial(_recorded, ufunc, [slope], [bend] if bend else [])
    for ufunc, (slopes, bends) in _BINARY.items():
        rules[ufunc.__name__] = partial(_recorded, ufunc, slopes, bends)
    rules["power"] = _power
    Whole.ufuncs |= rules | {name: rules[same] for name, same in SYNONYMS.items() if same in rules}
    Whole.functions[np.where] = _where


_register()
