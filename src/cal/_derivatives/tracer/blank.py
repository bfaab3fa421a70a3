"""The array that np.zeros and its like give while a function is traced.

It is a real array of floats, so it serves wherever constants do. Once a traced value is assigned to
it or to a view, the memory that they share gets a traced shadow, which each reads by its strides.
"""

from collections.abc import Iterable, Iterator, Mapping
from functools import cached_property, partial
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import as_strided

from cal._derivatives.tracer.array import plain_index
from cal._derivatives.tracer.complex import Complex
from cal._derivatives.tracer.dispatch import AS_FUNCTION, FUNCTIONS, apply_function, apply_ufunc
from cal._derivatives.tracer.session import Session, current, require_session
from cal._derivatives.tracer.values import Shadowed, gathered, kind_of, numbers, settled
from cal._types import UserFunction

_VIEWING = frozenset({"ravel", "reshape"})  # unless they have to copy
_READING = AS_FUNCTION | {"astype", "copy", "flatten", "item", "repeat", "take", "tolist"}
# Functions that write to their first argument, and which later one has the values.
_WRITING: dict[Any, int] = {
    np.copyto: 0,
    np.fill_diagonal: 0,
    np.place: 1,
    np.put: 1,
    np.putmask: 1,
}


def blank(value: Any) -> Any:
    """For a new array, which nothing else refers to."""
    is_fit = type(value) is np.ndarray and value.dtype in (float, complex) and value.ndim
    return value.view(Blank) if is_fit and current() else value


def _owner(array: Any) -> Any:
    while isinstance(array.base, np.ndarray):
        array = array.base
    return array


class Blank(Shadowed):
    def _shadow(self) -> Any:
        session = current()
        found = session and session.shadows and session.shadows.get(id(_owner(self)))
        return found[1] if found else None

    @cached_property
    def _places(self) -> Any:
        """Of its entries in the shadow."""
        owner = _owner(self)
        first = (self.ctypes.data - owner.ctypes.data) // self.itemsize
        places = np.arange(owner.size, dtype=np.int64)[first:]
        return as_strided(places, self.shape, [8 * s // self.itemsize for s in self.strides])

    def settled(self) -> Any:
        shadow = self._shadow()
        return self.view(np.ndarray) if shadow is None else shadow[self._places]

    def __getitem__(self, key: Any) -> Any:
        key, shadow = plain_index(key), self._shadow()
        found = super().__getitem__(key)
        if shadow is None or (isinstance(found, Blank) and _owner(found) is _owner(self)):
            return found
        return shadow[self._places[key]]

    def __setitem__(self, key: Any, value: Any) -> None:
        key, value, shadow = plain_index(key), settled(value), self._shadow()
        if shadow is None and not kind_of(value):
            super().__setitem__(key, value)
            return
        if shadow is None:
            shadow = self._new_shadow(gathered(value))
        shadow[self._places[key]] = value

    def _new_shadow(self, value: Any) -> Any:
        """Whatever reads the floats behind its back finds NaN."""
        owner = _owner(self)
        flat = owner.view(np.ndarray).ravel("K")
        kind = kind_of([value.real, value.imag])
        shadow = kind.lift(flat.real)
        if flat.dtype == complex:
            shadow = Complex(shadow, kind.lift(flat.imag))
        flat.fill(np.nan)
        require_session().shadows[id(owner)] = flat, shadow
        return shadow

    def __iter__(self) -> Iterator[Any]:
        return map(self.__getitem__, range(len(self)))

    def __getattribute__(self, name: str) -> Any:
        if name == "dot" or (name in _READING and self._shadow() is not None):
            own = self.settled()
            return (lambda b: np.dot(own, b)) if name == "dot" else getattr(own, name)
        if name == "fill":
            return lambda value: self.__setitem__(Ellipsis, value)
        found = super().__getattribute__(name)
        if name in ("real", "imag") and self.dtype == complex and self._shadow() is not None:
            return getattr(self.settled(), name)
        if name not in _VIEWING or self._shadow() is None:
            return found

        def view(*given: Any, **named: Any) -> Any:
            result = found(*given, **named)
            is_view = _owner(result) is _owner(self)
            return result if is_view else getattr(self.settled(), name)(*given, **named)

        return view

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **keywords: Any) -> Any:
        return blank(apply_ufunc(ufunc, method, inputs, keywords))

    def __array_function__(
        self,
        function: UserFunction,
        _: object,
        arguments: Iterable[Any],
        keywords: Mapping[str, Any],
    ) -> Any:
        arguments = list(arguments)
        if function in _WRITING and isinstance(arguments[0], Blank):
            return _write(function, *arguments, **keywords)
        result = apply_function(function, arguments, keywords)
        if type(result) is not np.ndarray:
            return result
        owners = [
            _owner(a) for a in arguments if isinstance(a, np.ndarray) and not isinstance(a, Blank)
        ]
        return result if any(_owner(result) is owner for owner in owners) else blank(result)


def _write(function: UserFunction, target: Any, *rest: Any, **keywords: Any) -> None:
    """It shows on the entries' numbers which value goes where."""
    given, size = list(settled(rest)), target.size
    values, places = gathered(given[_WRITING[function]]), np.arange(size).reshape(target.shape)
    given[_WRITING[function]] = size + np.arange(values.size).reshape(values.shape)
    function(places, *given, **keywords)
    target[places >= size] = np.ravel(values)[places[places >= size] - size]


FUNCTIONS.update({function: partial(_write, function) for function in _WRITING})


def release(session: Session) -> None:
    """Arrays that the user has kept get their numbers back."""
    for flat, shadow in session.shadows.values():
        if isinstance(flat, np.ndarray):
            flat[:] = numbers(shadow)
    session.shadows.clear()
