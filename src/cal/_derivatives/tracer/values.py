"""What the kinds of traced value share. Lists and tuples may hold them, at any depth."""

from typing import Any, ClassVar

import numpy as np

from cal._native.core import _Scalar
from cal._types import UserFunction


class Varying:
    """An array that depends on x. The highest rank among a call's operands says how it is done."""

    __slots__ = ()
    rank: ClassVar[int]
    ufuncs: ClassVar[dict[str, UserFunction]]  # by name, and by "name.method"
    functions: ClassVar[dict[object, UserFunction]]

    def settled(self) -> Any:
        """Itself, or its numbers once its trace is over."""
        return self

    def numbers(self) -> Any:
        """Its values at this point, as an array that must not be changed."""
        raise NotImplementedError

    @classmethod
    def lift(cls, value: Any) -> Any:
        """A new array of this kind, from constants or from a list that holds some of the kind."""
        raise NotImplementedError

    @classmethod
    def generic(cls, function: UserFunction, *arguments: Any, **keywords: Any) -> Any:
        """Tries a function that has no rule."""
        raise NotImplementedError


class Shadowed(np.ndarray[Any, Any]):
    """A real array, which may stand for traced values."""

    def settled(self) -> Any:
        """Those, or else a plain view."""
        raise NotImplementedError


def settled(value: Any) -> Any:
    """Leaves only constants, scalars and the kinds of Varying."""
    if isinstance(value, Varying | Shadowed):
        return value.settled()
    if type(value) in (list, tuple):
        return type(value)(map(settled, value))
    if isinstance(value, np.ndarray) and value.dtype == object:
        kind = kind_of(entries := value.ravel().tolist())
        if kind is not None:
            return kind.lift(entries).reshape(value.shape) if kind.rank else kind.holding(value)
    return value


def kind_of(value: Any) -> Any:
    """The class of a settled value, or None for a constant."""
    if isinstance(value, Varying):
        return type(value)
    if type(value) is _Scalar:
        return value.kind
    if type(value) not in (list, tuple):
        return None
    examples = {type(v): v for v in value}
    nested = [v for v in value if type(v) in (list, tuple)] if {list, tuple} & {*examples} else []
    kinds = filter(None, map(kind_of, [*examples.values(), *nested]))
    return max(kinds, key=lambda kind: kind.rank, default=None)


def gathered(value: Any) -> Any:
    """Like np.asarray."""
    value = settled(value)
    if isinstance(value, Varying) or type(value) is _Scalar:
        return value
    kind = kind_of(value)
    return np.asarray(value) if kind is None else kind.lift(value)


def numbers(value: Any) -> Any:
    """The values of anything at this point."""
    value = gathered(value)
    return value if isinstance(value, np.ndarray) else value.numbers()


def change(value: Any) -> Any:
    """Zero at this point, with the derivatives of the value."""
    return gathered(value) - numbers(value)


def swapped(matrices: Any) -> Any:
    return np.swapaxes(matrices, -1, -2)
