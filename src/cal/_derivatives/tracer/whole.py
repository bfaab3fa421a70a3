"""An array that stays whole: NumPy computes its values, and a tape records how."""

from collections.abc import Sequence
from functools import partial
from typing import Any, ClassVar

import numpy as np
from scipy import sparse

from cal._derivatives.tracer.dispatch import Dispatching
from cal._derivatives.tracer.session import current
from cal._derivatives.tracer.tape import Bend, Linear, Link, Tape
from cal._derivatives.tracer.values import gathered, kind_of, settled
from cal._native.errors import Untraceable
from cal._types import UserFunction

_REARRANGING = frozenset(
    {
        "diagonal",
        "flatten",
        "ravel",
        "repeat",
        "reshape",
        "squeeze",
        "swapaxes",
        "take",
        "transpose",
    }
)


class Whole(Dispatching):
    """Values never change in place. An assignment gives the array a new node, and its views follow
    when they are next read."""

    __slots__ = ("_node", "_value", "_view", "tape")
    rank = 1
    ufuncs: ClassVar[dict[str, UserFunction]] = {}
    functions: ClassVar[dict[object, UserFunction]] = {}
    dtype = np.dtype(float)

    def __init__(self, tape: Tape | None, value: Any, node: int | None) -> None:
        """Without a node it is constant so far, and needs no tape."""
        self.tape, self._value, self._node = tape, np.asarray(value), node
        # Of a view: its base, the function that takes it, and the base's values at that time.
        self._view: tuple[Whole, Linear, object] | None = None

    @classmethod
    def lift(cls, value: Any) -> Any:
        value = settled(value)
        if isinstance(value, Whole):
            return cls(value.tape, value.numbers(), value.node)
        if kind_of(value) is not cls:
            return cls(None, np.array(value, float), None)
        return np.stack([gathered(entry) for entry in value])

    @classmethod
    def generic(cls, function: UserFunction, *arguments: Any, **keywords: Any) -> Any:
        raise NotImplementedError

    @property
    def node(self) -> int | None:
        self.numbers()
        return self._node

    def numbers(self) -> Any:
        if self._view is not None and self._view[0].numbers() is not self._view[2]:
            base, take, _ = self._view
            self._adopt(base.rearranged(take))
            self._view = base, take, base.numbers()
        return self._value

    def settled(self) -> Any:
        return self if self.node is not None and self.tape and self.tape.is_open else self._value

    def _adopt(self, other: "Whole") -> None:
        self.tape, self._value, self._node = other.tape, other.numbers().view(), other.node

    def rearranged(self, take: Linear) -> "Whole":
        """`take` picks entries of any array of this shape, and may put zeros among them."""
        value = self.numbers()
        taken, shape, size = take(value), value.shape, value.size
        is_view = np.may_share_memory(taken, value)
        keeps_order = is_view and taken.size == size and _steps(taken) == _steps(value)

        def places() -> Any:
            return np.ravel(take(np.arange(1, size + 1).reshape(shape)))

        def backward(adjoint: Any) -> Any:
            if keeps_order:
                return np.reshape(adjoint, shape)
            if (
                is_view
                and np.may_share_memory(view := take(zeros := np.zeros(shape)), zeros)
                and view.flags.writeable
            ):
                view[...] = adjoint
                return zeros
            return np.bincount(places(), np.ravel(adjoint), size + 1)[1:].reshape(shape)

        result = record(taken, [(self, take, backward, lambda: picks(places() - 1, size))])
        result._view = (self, take, value) if is_view else None
        return result

    def through(self, value: Any, forward: Linear) -> "Whole":
        """The result of a call of which only slopes along given directions can be had."""
        return record(value, [(self, forward, None, None)])

    def __getitem__(self, key: Any) -> Any:
        key = frozen(key)
        if isinstance(key, np.ndarray) and key.dtype.kind == "i":  # several times as fast
            return self.rearranged(lambda a: a.take(key, 0) if key.ndim else a[key])
        return self.rearranged(lambda a: a[key])

    def __setitem__(self, key: Any, value: Any) -> None:
        value = gathered(value)
        if np.iscomplexobj(value):
            raise Untraceable("It puts complex numbers in an array of real ones.")
        if key is Ellipsis and self._view is None and value.shape == self.shape:
            self._adopt(Whole.lift(value))
            return
        places = np.arange(self.size).reshape(self.shape)[frozen(key)]
        self._put(np.ravel(places), np.ravel(np.broadcast_to(value, np.shape(places))))

    def _put(self, places: Any, values: Any) -> None:
        if self._view is not None:
            base, take, _ = self._view
            base._put(np.ravel(take(np.arange(base.size).reshape(base.shape)))[places], values)
            return
        sources = np.arange(self.size)
        sources[places] = self.size + np.arange(places.size)
        joined = np.concatenate([self.ravel(), values])
        self._adopt(Whole.lift(joined[sources.reshape(self.shape)]))

    def converted(self, dtype: Any, copy: bool | None) -> Any:
        """A list of single numbers becomes an array of objects. Until names are replaced, a
        conversion to floats is only noted, since compiled code may print the error."""
        session = current()
        if (
            dtype is not None
            and dtype == self.dtype
            and self.tape
            and session
            and not session.plan.replaces_names
        ):
            self.tape.became_float = True
            return np.array(self.numbers())
        if self.ndim or dtype not in (None, object) or not kind_of(self.settled()):
            return super().converted(dtype, copy)
        return np.fromiter([self], object).reshape(())

    def __bool__(self) -> bool:
        return bool(self != 0)

    def __float__(self) -> float:
        return float(self.converted(float, None).item())

    def __int__(self) -> int:
        return int(self.numbers().item())

    def __repr__(self) -> str:
        return repr(self.numbers()[()])

    def __format__(self, spec: str) -> str:
        return format(self.numbers()[()], spec)

    def __reduce__(self) -> tuple[Any, ...]:
        return np.array, (self.converted(float, None),)

    def __getattr__(self, name: str) -> Any:
        if name in ("shape", "size", "ndim"):
            return getattr(self._value, name)
        if name in _REARRANGING:
            return lambda *given, **named: self.rearranged(
                lambda a: getattr(a, name)(*given, **named)
            )
        if name in ("T", "mT"):
            return self.rearranged(lambda a: getattr(a, name))
        if name == "copy":
            return lambda order=None: Whole.lift(self)
        if name == "fill":
            return partial(self.__setitem__, Ellipsis)
        if self.tape and not self.tape.is_open and not name.startswith("_"):
            return getattr(self.numbers(), name)
        if name in ("item", "tolist"):
            return lambda: (
                self.reshape(()) if name == "item" or not self.ndim else [a.tolist() for a in self]
            )
        return super().__getattr__(name)


def _steps(array: Any) -> list[tuple[int, int]]:
    return [pair for pair in zip(array.shape, array.strides, strict=True) if pair[0] > 1]


def frozen(key: Any) -> Any:
    """The user may change an index before the sweeps use it."""
    if type(key) is tuple:
        return tuple(map(frozen, key))
    return np.array(key) if isinstance(key, np.ndarray) else list(key) if type(key) is list else key


def picks(sources: Any, count: int) -> Any:
    """The pattern of a map that takes these entries, with -1 for none."""
    is_taken = sources >= 0
    starts = np.concatenate([[0], np.cumsum(is_taken)])
    entries = np.ones(starts[-1], bool), sources[is_taken], starts
    return sparse.csr_matrix(entries, (sources.size, count))


def record(
    value: Any, links: Sequence[tuple[Any, ...]], bend: Bend | None = None, work: float = 0
) -> Whole:
    """Each link has its operand in the place of its source. Those of constants are left out."""
    live = [link for link in links if kind_of(settled(link[0]))]
    if not live:
        return Whole(None, value, None)
    tape = live[0][0].tape
    if any(link[0].tape is not tape for link in live):
        raise Untraceable("It mixes the values of two solves.")
    tape.work += work or np.size(value)
    own = [Link(operand.node, *rest) for operand, *rest in live]
    return Whole(tape, value, tape.add(np.shape(value), own, bend))
