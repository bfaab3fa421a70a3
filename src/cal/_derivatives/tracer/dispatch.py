"""NumPy's protocols, for every kind of traced value.

A call takes the rule of its operands' kind, or else a rule for all kinds, or else the kind's
generic treatment. If that fails, the call is opaque.
"""

import sys
from collections.abc import Iterable, Iterator, Mapping
from functools import partial
from typing import Any

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin
from numpy.typing import DTypeLike
from scipy import sparse

from cal._derivatives.tracer.opaque import local_model
from cal._derivatives.tracer.session import current, make_local
from cal._derivatives.tracer.values import Shadowed, Varying, gathered, kind_of, numbers, settled
from cal._native.errors import TooLarge, Untraceable
from cal._types import UserFunction

# The rules for all kinds, which are written in NumPy's own terms.
UFUNCS: dict[str, UserFunction] = {}
FUNCTIONS: dict[object, UserFunction] = {}
# Methods that are the NumPy function of their name.
AS_FUNCTION = frozenset(
    {"all", "any", "argmax", "argmin", "argsort", "clip", "conj", "conjugate", "cumprod", "cumsum"}
    | {"dot", "max", "mean", "min", "nonzero", "prod", "round", "std", "sum", "trace", "var"}
)
# A cache asks these, and what it then returns has no derivatives.
_COMPARISONS = (np.array_equal, np.array_equiv, np.allclose)
# The formulas of these can cancel or overflow, and have to give the real values to this share.
_MAY_CANCEL = frozenset({"beta", "betaln", "gamma", "hypot", "kl_div", "logit", "rel_entr"})
_FAITHFUL = 1e-11


def apply_ufunc(
    ufunc: np.ufunc, method: str, inputs: Iterable[Any], keywords: dict[str, Any]
) -> Any:
    out, inputs = keywords.pop("out", (None,))[0], list(inputs)
    if method == "at":
        return _update_at(ufunc, *inputs)
    where = settled(keywords.pop("where", True))
    operands = [gathered(a) if type(a) in (list, tuple) else settled(a) for a in inputs]
    kind = kind_of(operands)
    if where is not True and method != "__call__":
        keywords["where"], where = where, True
    if kind is None:
        result = getattr(ufunc, method)(*operands, **keywords)
    elif keywords.pop("dtype", None) not in (None, float, np.float64, complex, object):
        raise Untraceable(
            f"It gives {ufunc.__name__} a dtype. Keep the values in double precision."
        )
    else:
        result = _traced_ufunc(kind, ufunc, method, operands, keywords)
    if where is not True:
        result = np.where(where, result, 0.0 if out is None else out)
    return result if out is None else _written(out, result)


def _traced_ufunc(
    kind: Any, ufunc: np.ufunc, method: str, operands: list[Any], keywords: dict[str, Any]
) -> Any:
    name = ufunc.__name__ + ("" if method == "__call__" else f".{method}")
    if any(map(_is_complex, operands)):
        kind = Dispatching.complex_kind
    if method == "outer":
        a, b = map(gathered, operands)
        return ufunc(a.reshape(a.shape + (1,) * b.ndim), b)
    if name in kind.ufuncs:
        return kind.ufuncs[name](*operands, **keywords)
    if name in UFUNCS and kind is not Dispatching.complex_kind:
        result = UFUNCS[name](*operands, **keywords)
        if method != "__call__" or _is_faithful(ufunc, operands, result):
            return result
    if method != "__call__" or ufunc.signature:
        return local_model(getattr(ufunc, method), operands, keywords)
    shape = np.broadcast_shapes(*map(np.shape, operands))
    wide = [np.broadcast_to(a, shape) if kind_of(a) and a.size > 1 else a for a in operands]
    return local_model(ufunc, wide, keywords)


def _is_complex(value: object) -> bool:
    return isinstance(value, complex) or (isinstance(value, np.ndarray) and value.dtype.kind == "c")


def _is_faithful(ufunc: np.ufunc, operands: list[Any], result: Any) -> bool:
    if ufunc.__name__ not in _MAY_CANCEL or current() is None:
        return True
    real, composed = np.ravel(ufunc(*map(numbers, operands))), np.ravel(numbers(result))
    real, composed = real[np.isfinite(real)], composed[np.isfinite(real)]
    size = abs(real)
    return not size.size or bool(np.all(abs(composed - real) <= _FAITHFUL * (size + size.mean())))


def _written(out: Any, result: Any) -> Any:
    """A number, or a plain array of floats, takes no result. But `a += x` binds it to the name."""
    is_float = isinstance(out, np.ndarray) and not isinstance(out, Shadowed) and out.dtype != object
    if is_float and kind_of(result):
        session = current()
        if session and not session.plan.replaces_names:
            raise Untraceable.became_float()
        return result
    if isinstance(out, Varying) and not out.ndim:  # type: ignore[attr-defined]
        return result
    out[...] = result
    return out


def _update_at(ufunc: np.ufunc, target: Any, index: Any, values: Any = None) -> None:
    if not kind_of(settled([target, values])):
        ufunc.at(np.asarray(target), index, *[] if values is None else [numbers(values)])
        return
    if ufunc not in (np.add, np.subtract):
        raise Untraceable(f"It calls {ufunc.__name__}.at, which has no traced form.")
    places = np.arange(target.size).reshape(target.shape)[settled(index)]
    weights = np.ravel(np.broadcast_to(gathered(values), np.shape(places)))
    sums = np.bincount(np.ravel(places), weights, target.size)
    target[...] = ufunc(target, sums.reshape(target.shape))


def apply_function(
    function: UserFunction, arguments: Iterable[Any], keywords: Mapping[str, Any]
) -> Any:
    function = getattr(function, "original", function)  # NumPy finds some by their names
    given = settled(list(arguments))
    named = {name: settled(value) for name, value in keywords.items()}
    kind = kind_of([*given, *named.values()])
    if kind is None and function not in FUNCTIONS:
        return function(*given, **named)
    if kind and any(map(_is_complex, given)):
        kind = Dispatching.complex_kind
    try:
        if rule := (kind and kind.functions.get(function)) or FUNCTIONS.get(function):
            return rule(*given, **named) if kind else function(*given, **named)
        return kind.generic(function, *given, **named)
    except (TooLarge, MemoryError):
        raise
    except Exception:
        if kind is None or function in _COMPARISONS or named.get("out") is not None:
            raise
    return local_model(function, given, named)


class Dispatching(Varying, NDArrayOperatorsMixin):
    __slots__ = ()
    __array_priority__ = __pandas_priority__ = 10_000
    complex_kind: Any  # which sets itself here
    shape: tuple[int, ...]

    def __len__(self) -> int:
        if not self.shape:
            raise TypeError("len() of unsized object")
        return self.shape[0]

    def __iter__(self) -> Iterator[Any]:
        return map(self.__getitem__, range(len(self)))

    def __getitem__(self, key: Any) -> Any:
        raise NotImplementedError

    def __copy__(self) -> Any:
        return self.lift(self)

    def __deepcopy__(self, memo: object) -> Any:
        return self.lift(self)

    def __getattr__(self, name: str) -> Any:
        if name in AS_FUNCTION:
            return partial(getattr(np, name), self)
        if name in ("real", "imag"):
            return getattr(np, name)(self)
        # NumPy applies a ufunc to a plain array of objects by their methods.
        if isinstance(ufunc := vars(np).get(name), np.ufunc) and not self.shape:
            return partial(ufunc, self)
        raise AttributeError(f"a traced array has no attribute {name!r}")

    def astype(self, dtype: DTypeLike, **_: object) -> Any:
        if np.dtype(dtype) in (float, complex, object):
            return self * (1 + 0j) if np.dtype(dtype) == complex else self.lift(self)
        if np.dtype(dtype).kind not in "biu":
            raise Untraceable(
                f"It converts to {np.dtype(dtype)}. Keep the values in double precision."
            )
        make_local()
        return self.numbers().astype(dtype)

    def __array__(self, dtype: DTypeLike | None = None, copy: bool | None = None) -> Any:
        # SciPy leaves `A @ x` to x only if it converts to a lone object.
        frame: Any = sys._getframe(1)
        frame = frame.f_back if frame.f_code.co_name == "stand_in" else frame
        if frame.f_globals.get("__name__", "").startswith("scipy.sparse._"):
            return np.empty((), object)
        return self.converted(dtype, copy)

    def converted(self, dtype: DTypeLike | None, copy: bool | None) -> Any:
        if kind_of(plain := self.settled()):
            raise Untraceable.became_float()
        return np.array(plain, dtype)

    def __array_ufunc__(
        self, ufunc: np.ufunc, method: str, *inputs: object, **keywords: object
    ) -> object:
        return apply_ufunc(ufunc, method, inputs, keywords)

    def __array_function__(
        self,
        function: UserFunction,
        _: object,
        arguments: Iterable[object],
        keywords: Mapping[str, object],
    ) -> object:
        if function.__name__ in ("zeros", "empty", "ones", "array", "asarray"):  # with like=self
            return _like(type(self), function, *arguments, **keywords)
        return apply_function(function, arguments, keywords)

    def __rmul__(self, other: Any) -> Any:
        return np.matmul(other, self) if sparse.isspmatrix(other) else np.multiply(other, self)


def _like(kind: Any, function: UserFunction, first: Any, *more: Any, **keywords: Any) -> Any:
    if kind_of(first := settled(first)):
        return kind_of(first).lift(first)
    array = getattr(function, "original", function)(first, *more, **keywords)
    if function.__name__ == "empty":
        array.fill(0)
    return kind.lift(array) if array.dtype in (float, object) else array
