"""The array that a traced function receives.

It wraps an array of objects, each a float or a scalar of the graph. So NumPy itself does all the
indexing and reshaping, with its own rules for views, and runs every function that needs nothing but
arithmetic. Whatever else such a function does to a scalar is recorded as a guard, or raises.
"""

import sys
from collections.abc import Iterable, Iterator, Mapping
from functools import partial
from typing import Any, TypeAlias

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin
from numpy.typing import DTypeLike, NDArray
from scipy import sparse

from cal._native.core import _Scalar
from cal._native.errors import Untraceable
from cal._types import UserFunction

Number: TypeAlias = _Scalar | float
Objects: TypeAlias = NDArray[np.object_]  # of numbers

# Both are filled by operations.py.
UFUNCS: dict[str, UserFunction] = {}  # by name, and by "name.method"
FUNCTIONS: dict[object, UserFunction] = {}

# Methods that are the NumPy function of their name, and those that only rearrange entries.
_AS_FUNCTION = frozenset(
    {"all", "any", "argmax", "argmin", "argsort", "clip", "conj", "conjugate", "cumprod", "cumsum"}
    | {"dot", "max", "mean", "min", "nonzero", "prod", "std", "sum", "trace", "var"}
)
_REARRANGING = frozenset(
    {"copy", "diagonal", "fill", "flatten", "item", "ravel", "repeat", "reshape", "sort"}
    | {"squeeze", "swapaxes", "take", "tolist", "transpose"}
)


class Array(NDArrayOperatorsMixin):
    __slots__ = ("items",)
    __array_priority__ = 100

    def __init__(self, items: Objects) -> None:
        self.items = items

    def __len__(self) -> int:
        return len(self.items)

    def __iter__(self) -> Iterator[object]:
        return map(wrap, self.items)

    def __getitem__(self, key: object) -> Any:
        return wrap(self.items[key if type(key) is int else _index(key)])

    def __setitem__(self, key: object, value: object) -> None:
        self.items[_index(key)] = _unwrap_entry(value)

    def __bool__(self) -> bool:
        return bool(self.items)

    def __float__(self) -> float:
        return float(self.items.item())

    def __repr__(self) -> str:
        return repr(self.items)

    def __copy__(self) -> "Array":
        return Array(self.items.copy())

    def __getattr__(self, name: str) -> Any:
        if name in ("shape", "size", "ndim", "dtype", "T", "real", "flat"):
            return wrap(getattr(self.items, name))
        if name in _AS_FUNCTION:
            return partial(getattr(np, name), self)
        if name in _REARRANGING:
            return partial(generic, getattr(self.items, name))
        raise AttributeError(f"a traced array has no attribute {name!r}")

    def astype(self, dtype: DTypeLike, **_: object) -> Any:
        if np.dtype(dtype) == bool:
            return self.items.astype(bool)
        if np.dtype(dtype) in (float, object) or _is_mask(self.items):
            return self * 1.0
        raise Untraceable(f"It converts to {np.dtype(dtype)}. Keep the values in double precision.")

    def __array__(self, dtype: DTypeLike | None = None, copy: bool | None = None) -> Any:
        # SciPy leaves `A @ x` to x only if it converts to a lone object.
        if sys._getframe(1).f_globals.get("__name__", "").startswith("scipy.sparse"):
            return np.empty((), object)
        if dtype is not None and dtype != np.dtype(object):
            return self.items.astype(dtype)
        if dtype is None and self.items.size and _is_mask(self.items):
            return self.items.astype(bool)
        return (self.items.copy() if copy else self.items).view(_Converted)

    def __array_ufunc__(
        self, ufunc: np.ufunc, method: str, *inputs: object, **keywords: object
    ) -> object:
        return Hooks.ufunc(ufunc, method, inputs, keywords)

    def __array_function__(
        self,
        function: UserFunction,
        _: object,
        arguments: Iterable[object],
        keywords: Mapping[str, object],
    ) -> object:
        return Hooks.function(function, arguments, keywords)

    def __rmul__(self, other: Any) -> Any:
        return np.matmul(other, self) if sparse.isspmatrix(other) else np.multiply(other, self)


class _Converted(np.ndarray[Any, Any]):
    """Leads back to an Array from conversions that allow a subclass, such as that of np.r_."""

    def __array_ufunc__(
        self, ufunc: np.ufunc, method: str, *inputs: object, **keywords: object
    ) -> object:
        return Hooks.ufunc(ufunc, method, inputs, keywords)

    def __array_function__(
        self,
        function: UserFunction,
        _: object,
        arguments: Iterable[object],
        keywords: Mapping[str, object],
    ) -> object:
        return Hooks.function(function, arguments, keywords)


class Hooks:
    """NumPy's protocols, for arrays and scalars alike."""

    @staticmethod
    def ufunc(
        ufunc: np.ufunc, method: str, inputs: Iterable[object], keywords: dict[str, Any]
    ) -> object:
        name = ufunc.__name__ + ("" if method == "__call__" else f".{method}")
        out, where = keywords.pop("out", (None,))[0], keywords.pop("where", True)
        if keywords.pop("dtype", None) not in (None, float, np.float64, object):
            raise Untraceable(f"It gives {name} a dtype. Keep the values in double precision.")
        if name not in UFUNCS or (where is not True and (out is None or method != "__call__")):
            raise Untraceable(f"It calls {name}, in a way that has no traced form. Rewrite that.")
        result = UFUNCS[name](*inputs, **keywords)
        if where is not True:
            result = np.where(where, result, out)
        # An array of floats cannot take the result, but `a += x` still binds it to the name.
        if out is None or unwrap(out).dtype != object:
            return result
        unwrap(out)[...] = unwrap(result)
        return out

    @staticmethod
    def function(
        function: UserFunction, arguments: Iterable[object], keywords: Mapping[str, object]
    ) -> object:
        if function in FUNCTIONS:
            return FUNCTIONS[function](*arguments, **keywords)
        # Scalars in a list would lead back here from the function's public form.
        return generic(getattr(function, "__wrapped__", function), *arguments, **keywords)

    @staticmethod
    def attribute(scalar: _Scalar, name: str) -> object:
        """NumPy applies a ufunc to a plain array of objects by their methods."""
        if name in UFUNCS:
            return partial(UFUNCS[name], scalar)
        return getattr(Array(objects(scalar)), name)


def generic(function: UserFunction, *arguments: object, **keywords: object) -> Any:
    """NumPy's own function, on arrays of objects."""
    return wrap(function(*map(unwrap, arguments), **{k: unwrap(v) for k, v in keywords.items()}))


def wrap(value: Any) -> Any:
    if type(value) is np.ndarray and value.dtype == object:
        return Array(value) if value.ndim else value.item()
    return type(value)(map(wrap, value)) if type(value) in (list, tuple) else value


def unwrap(value: Any) -> Any:
    if type(value) is Array:
        return value.items
    if type(value) is _Converted:
        return value.view(np.ndarray)
    if type(value) is _Scalar:
        return np.array(value, object)
    return type(value)(map(_unwrap_entry, value)) if type(value) in (list, tuple) else value


def _unwrap_entry(value: object) -> object:
    """In a list, a scalar stays one: an array of objects would keep it nested."""
    return value if type(value) is _Scalar else unwrap(value)


def objects(value: object) -> Objects:
    """A plain array of objects. Its numbers are Python's own."""
    return np.asarray(unwrap(value)).astype(object, copy=False)


def constant(value: object) -> NDArray[np.float64] | None:
    """An array of floats, or None if any entry is being traced."""
    array = np.asarray(unwrap(value))
    if array.dtype == object and any(type(a) is _Scalar and a.is_live for a in array.flat):
        return None
    return array.astype(float, casting="unsafe" if array.dtype == object else "same_kind")


def _is_mask(items: NDArray[Any]) -> bool:
    return all(a.is_condition if type(a) is _Scalar else type(a) is bool for a in items.flat)


def _index(key: Any) -> Any:
    """A mask is read as guards."""
    if type(key) is tuple:
        return tuple(map(_index, key))
    if type(key) is not Array:
        return key
    if not _is_mask(key.items):
        raise Untraceable("It uses a traced value as an index. Use np.where or np.interp.")
    return key.items.astype(bool)
