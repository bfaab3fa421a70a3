"""A complex array, as two real ones of any kind."""

from collections.abc import Callable
from functools import partial
from typing import Any, ClassVar

import numpy as np

from cal._derivatives.tracer.dispatch import Dispatching
from cal._derivatives.tracer.values import gathered, kind_of, numbers, settled
from cal._native.errors import Untraceable
from cal._types import UserFunction

# These are linear in their first argument, with real weights.
_LINEAR = frozenset(
    {"broadcast_to", "column_stack", "concatenate", "copy", "cumsum", "diag", "diagonal", "diff"}
    | {"expand_dims", "fftshift", "flatten", "flip", "hstack", "ifftshift", "mean", "moveaxis"}
    | {"ravel", "repeat", "reshape", "roll", "squeeze", "stack", "sum", "swapaxes", "take", "tile"}
    | {"trace", "transpose", "trapezoid", "tril", "triu", "vstack"}
)
TRANSFORMS = frozenset({"fft", "ifft", "fft2", "ifft2", "fftn", "ifftn"})
_BILINEAR = frozenset({"convolve", "dot", "inner", "kron", "outer"})
_MOST_FACTORS = 16


class Complex(Dispatching):
    __slots__ = ("imag", "real")
    rank = 2
    ufuncs: ClassVar[dict[str, UserFunction]] = {}
    functions: ClassVar[dict[object, UserFunction]] = {}
    dtype = np.dtype(complex)

    def __init__(self, real: Any, imag: Any) -> None:
        if np.shape(real) != np.shape(imag):
            zeros = np.zeros(np.broadcast_shapes(np.shape(real), np.shape(imag)))
            real, imag = real + zeros, imag + zeros
        self.real, self.imag = real, imag

    @classmethod
    def lift(cls, value: Any) -> Any:
        parts = _parts(value)
        kind = kind_of(parts)
        return cls(*(kind.lift(part) if kind else np.array(part) for part in parts))

    @classmethod
    def generic(cls, function: UserFunction, *arguments: Any, **keywords: Any) -> Any:
        name, (first, *rest) = function.__name__, arguments
        if name in _BILINEAR:
            return _product(partial(function, **keywords), *arguments)
        if kind_of([*rest, *keywords.values()]) or name not in _LINEAR | TRANSFORMS:
            raise NotImplementedError
        real, imag = (function(part, *rest, **keywords) for part in _parts(first))
        return real + 1j * imag if name in TRANSFORMS else cls(real, imag)

    def settled(self) -> Any:
        return self if kind_of(settled([self.real, self.imag])) else self.numbers()

    def numbers(self) -> Any:
        return numbers(self.real) + 1j * numbers(self.imag)

    def __getitem__(self, key: Any) -> Any:
        return Complex(self.real[key], self.imag[key])

    def __setitem__(self, key: Any, value: Any) -> None:
        kind = kind_of([self.real, self.imag, *_parts(value)])
        self.real, self.imag = (a if kind_of(a) else kind.lift(a) for a in (self.real, self.imag))
        self.real[key], self.imag[key] = _parts(value)

    def __complex__(self) -> complex:
        return complex(float(self.real), float(self.imag))

    def __repr__(self) -> str:
        return f"{self.real!r} + 1j * {self.imag!r}"

    def __getattr__(self, name: str) -> Any:
        if name in ("shape", "size", "ndim"):
            return getattr(np, name)(self.real)
        if name == "T":
            return np.transpose(self)
        if name in _LINEAR:
            parts = [getattr(gathered(part), name) for part in (self.real, self.imag)]
            return lambda *given, **named: Complex(*(part(*given, **named) for part in parts))
        return super().__getattr__(name)


def _parts(value: Any) -> list[Any]:
    if type(value) in (list, tuple):
        return [[_parts(entry)[k] for entry in value] for k in (0, 1)]
    value = settled(value)
    if isinstance(value, Complex) or not kind_of(value):
        return [np.real(value), np.imag(value)] if not kind_of(value) else [value.real, value.imag]
    return [value, np.zeros(value.shape)[()]]


def _product(times: UserFunction, a: Any, b: Any) -> Complex:
    if not np.iscomplexobj(a):
        return Complex(*(times(a, part) for part in _parts(b)))
    if not np.iscomplexobj(b):
        return Complex(*(times(part, b) for part in _parts(a)))
    (p, q), (r, s) = _parts(a), _parts(b)
    return Complex(times(p, r) - times(q, s), times(p, s) + times(q, r))


def _by_parts(function: UserFunction, *operands: Any, **keywords: Any) -> Complex:
    return Complex(
        *(function(*parts, **keywords) for parts in zip(*map(_parts, operands), strict=True))
    )


def _squared_size(z: Any) -> Any:
    return sum(np.square(part) for part in _parts(z))


def _divide(a: Any, b: Any) -> Complex:
    if np.iscomplexobj(b):
        a, b = a * np.conj(b), _squared_size(b)
    return Complex(*(np.divide(part, b) for part in _parts(a)))


def _polar(size: Any, angle: Any) -> Complex:
    return Complex(size * np.cos(angle), size * np.sin(angle))


def _angle(z: Any, deg: bool = False) -> Any:
    return np.arctan2(*_parts(z)[::-1]) * (180 / np.pi if deg else 1)


def _log(z: Any) -> Complex:
    return Complex(np.log(_squared_size(z)) / 2, _angle(z))


def _power(a: Any, b: Any) -> Any:
    if not (isinstance(b, int | float) and b == int(b) and 0 < abs(b) <= _MOST_FACTORS):
        return np.exp(b * np.log(a + 0j))
    product = 1.0 * a
    for _ in range(abs(int(b)) - 1):
        product = product * a
    return product if b > 0 else 1 / product


def _tanh(z: Complex) -> Any:
    real, imag = np.tanh(z.real), np.tan(z.imag)
    return Complex(real, imag) / Complex(1.0, real * imag)


def _irfft(a: Any, n: int | None = None) -> Any:
    n = 2 * (a.shape[-1] - 1) if n is None else n
    if n // 2 + 1 != a.shape[-1]:
        raise NotImplementedError
    return np.real(np.fft.ifft(np.concatenate([a, np.conj(a[..., (n - 1) // 2 : 0 : -1])], -1)))


def _refuse(*_: object) -> None:
    raise Untraceable("It compares complex numbers.")


_UFUNCS: dict[str, Callable[..., Any]] = {
    "add": partial(_by_parts, np.add),
    "subtract": partial(_by_parts, np.subtract),
    "negative": partial(_by_parts, np.negative),
    "add.reduce": partial(_by_parts, np.add.reduce),
    "multiply": partial(_product, np.multiply),
    "matmul": partial(_product, np.matmul),
    "divide": _divide,
    "true_divide": _divide,
    "reciprocal": partial(_divide, 1.0),
    "conjugate": lambda z: Complex(1.0 * z.real, -z.imag),
    "absolute": lambda z: np.sqrt(_squared_size(z)),
    "square": lambda z: z * z,
    "power": _power,
    "sqrt": lambda z: _polar(_squared_size(z) ** 0.25, _angle(z) / 2),
    "exp": lambda z: _polar(np.exp(z.real), z.imag),
    "log": _log,
    "log10": lambda z: _log(z) / np.log(10),
    "sinh": lambda z: Complex(np.sinh(z.real) * np.cos(z.imag), np.cosh(z.real) * np.sin(z.imag)),
    "cosh": lambda z: Complex(np.cosh(z.real) * np.cos(z.imag), np.sinh(z.real) * np.sin(z.imag)),
    "tanh": _tanh,
    "sin": lambda z: -1j * np.sinh(1j * z),
    "cos": lambda z: np.cosh(1j * z),
    "tan": lambda z: -1j * np.tanh(1j * z),
    "equal": _refuse,
    "not_equal": _refuse,
}
Complex.ufuncs |= _UFUNCS
Complex.functions |= {
    np.real: lambda val: val.real,
    np.imag: lambda val: val.imag,
    np.angle: _angle,
    np.where: lambda condition, a, b: _by_parts(partial(np.where, condition), a, b),
    np.vdot: lambda a, b: np.sum(np.conj(a) * b),
    np.fft.irfft: _irfft,
    np.zeros_like: lambda a: Complex(*(kind_of(_parts(a)).lift(np.zeros(a.shape)) for _ in "ri")),
}
Dispatching.complex_kind = Complex
