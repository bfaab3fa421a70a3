"""An array that is taken apart into scalars, so that its derivatives are sparse.

It wraps an array of objects, each a float or a scalar of the graph. So NumPy itself does all the
indexing and reshaping, with its own rules for views, and runs every function that needs nothing but
arithmetic. Whatever else such a function does to a scalar is recorded as a guard, or raises.
"""

from collections.abc import Iterable, Iterator, Mapping
from functools import partial
from typing import Any, ClassVar, TypeAlias

import numpy as np
from numpy.typing import DTypeLike, NDArray

from cal._derivatives.tracer.dispatch import Dispatching, apply_function, apply_ufunc
from cal._derivatives.tracer.values import Shadowed, settled
from cal._native.core import _Scalar, scalar_values
from cal._native.errors import Untraceable
from cal._types import UserFunction

Number: TypeAlias = _Scalar | float
Objects: TypeAlias = NDArray[np.object_]  # of numbers

# By the names of their ufuncs, the operations on single numbers. operations.py fills it.
ON_SCALARS: dict[str, UserFunction] = {}

_PASSED_ON = frozenset({"shape", "size", "ndim", "dtype", "T", "mT", "flat"})
# Methods that only rearrange entries.
_REARRANGING = frozenset(
    {"copy", "diagonal", "fill", "flatten", "item", "ravel", "repeat", "reshape", "sort"}
    | {"squeeze", "swapaxes", "take", "tolist", "transpose"}
)
SINGLE = frozenset({_Scalar, float, int, np.float64})


class Array(Dispatching):
    __slots__ = ("items",)
    rank = 0
    ufuncs: ClassVar[dict[str, UserFunction]] = {}
    functions: ClassVar[dict[object, UserFunction]] = {}

    def __init__(self, items: Objects) -> None:
        self.items = items

    @classmethod
    def holding(cls, items: Objects) -> "Array":
        return cls(items.view(np.ndarray))

    @classmethod
    def lift(cls, value: Any) -> Any:
        return wrap(objects(value).copy())

    @classmethod
    def generic(cls, function: UserFunction, *arguments: Any, **keywords: Any) -> Any:
        # Scalars in a list would lead back here from the function's public form.
        bare = getattr(function, "_implementation", getattr(function, "__wrapped__", function))
        return generic(bare, *arguments, **keywords)

    def numbers(self) -> Any:
        return scalar_values(self.items.ravel().tolist()).reshape(self.items.shape)

    def __len__(self) -> int:
        return len(self.items)

    def __iter__(self) -> Iterator[object]:
        return map(wrap, self.items)

    def __getitem__(self, key: object) -> Any:
        return wrap(self.items[key if type(key) is int else plain_index(key)])

    def __setitem__(self, key: object, value: object) -> None:
        if type(value) is not _Scalar:
            value = _real(unwrap(settled(value)))
        self.items[key if type(key) is int else plain_index(key)] = value

    def __bool__(self) -> bool:
        return bool(self.items)

    def __float__(self) -> float:
        return float(self.items.item())

    def __repr__(self) -> str:
        return repr(self.items)

    def __getattr__(self, name: str) -> Any:
        if name in _PASSED_ON:
            return wrap(getattr(self.items, name))
        if name in _REARRANGING:
            return partial(generic, getattr(self.items, name))
        return Array if name == "kind" else super().__getattr__(name)

    def astype(self, dtype: DTypeLike, **_: object) -> Any:
        if np.dtype(dtype) == bool:
            return self.items.astype(bool)
        return self * 1.0 if _is_mask(self.items) else super().astype(dtype)

    def converted(self, dtype: DTypeLike | None, copy: bool | None) -> Any:
        if dtype is not None and dtype != np.dtype(object):
            return self.items.astype(dtype)
        if dtype is None and self.items.size and _is_mask(self.items):
            return self.items.astype(bool)
        return (self.items.copy() if copy else self.items).view(_Converted)


class _Converted(Shadowed):
    """Leads back to an Array from conversions that allow a subclass, such as that of np.r_."""

    def settled(self) -> Any:
        return Array.holding(self) if self.dtype == object else self.view(np.ndarray)

    def __array_ufunc__(
        self, ufunc: np.ufunc, method: str, *inputs: object, **keywords: object
    ) -> object:
        if "out" in keywords:
            keywords["out"] = settled(keywords["out"])
        return apply_ufunc(ufunc, method, inputs, keywords)

    def __array_function__(
        self,
        function: UserFunction,
        _: object,
        arguments: Iterable[object],
        keywords: Mapping[str, object],
    ) -> object:
        return apply_function(function, arguments, keywords)


class Hooks:
    """NumPy's protocols, for scalars."""

    @staticmethod
    def ufunc(
        ufunc: np.ufunc, method: str, inputs: Iterable[Any], keywords: dict[str, Any]
    ) -> object:
        operation = ON_SCALARS.get(ufunc.__name__)
        if (
            operation
            and method == "__call__"
            and not keywords
            and SINGLE.issuperset(map(type, inputs))
        ):
            return operation(*[a if type(a) is _Scalar else float(a) for a in inputs])
        return apply_ufunc(ufunc, method, inputs, keywords)

    function = staticmethod(apply_function)

    @staticmethod
    def attribute(scalar: _Scalar, name: str) -> object:
        if name == "kind":
            return Array
        if name in ("real", "imag"):
            return scalar if name == "real" else 0.0
        if isinstance(ufunc := vars(np).get(name), np.ufunc):
            return partial(ufunc, scalar)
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
    if isinstance(value, Shadowed):
        return unwrap(value.settled())
    if type(value) is _Scalar:
        return np.array(value, object)
    return type(value)(map(_unwrap_entry, value)) if type(value) in (list, tuple) else value


def _unwrap_entry(value: object) -> object:
    """In a list, a scalar stays one: an array of objects would keep it nested."""
    return value if type(value) is _Scalar else unwrap(value)


def _real(value: Any) -> Any:
    if np.iscomplexobj(value):
        raise Untraceable("It puts complex numbers in an array of real ones.")
    return value.item() if type(value) is np.ndarray and not value.ndim else value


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


def plain_index(key: Any) -> Any:
    """A mask is read as guards."""
    if type(key) is tuple:
        return tuple(map(plain_index, key))
    if type(key) is not Array:
        return key
    if not _is_mask(key.items):
        raise Untraceable("It uses a traced value as an index. Use np.where or np.interp.")
    return key.items.astype(bool)
