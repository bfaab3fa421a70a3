"""Binds the names of functions that offer no hook to their stand-ins, for the length of a trace.

Nothing else in cal changes another module. A stand-in acts only in a thread that is tracing, no lock
is held while the user's code runs, and a forked child starts with every name restored.
"""

import os
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from inspect import isclass
from typing import Any

from cal._derivatives.tracer.stand_ins import MODULES, Entry, is_library, stand_ins
from cal._types import UserFunction


class _Names:
    def __init__(self) -> None:
        self.lock, self.traces = threading.RLock(), set[object]()
        self._known: dict[str, list[Entry]] = {}  # by the name of their module
        self._by_original: dict[int, Any] = {}  # the stand-ins, by the ids of those
        self._ids: set[int] = set()  # their own
        # For each module of the user's: its count of names, and those that had an original.
        self._imports: dict[str, tuple[int, list[str]]] = {}
        self._users: list[str] = []
        self._module_count = 0
        self._bound: list[Entry] = []

    def bind(self, own: dict[str, Any]) -> None:
        """`own` are the function's globals, which need not be a module's."""
        if not self._bound:
            self._learn()
            for entries in self._known.values():
                for owner, name, stand_in in entries:
                    self._bind(owner if isclass(owner) else vars(owner), name, stand_in)
            for module in self._users:
                self._bind_imports(module, getattr(sys.modules.get(module), "__dict__", {}))
        for names in own, vars(sys.modules.get("__main__", sys)):
            self._bind_imports(None, names)

    def restore(self) -> None:
        """A module that was imported meanwhile may have taken stand-ins for originals."""
        for module in list(sys.modules.values())[self._module_count :]:
            names = getattr(module, "__dict__", {})
            self._bound += [(names, k, v) for k, v in list(names.items()) if id(v) in self._ids]
        for owner, name, stand_in in self._bound:
            _exchange(owner, name, stand_in, stand_in.original)
        self._bound = []

    def _learn(self) -> None:
        if len(sys.modules) == self._module_count:
            return
        for name in MODULES:
            if name not in self._known and hasattr(
                sys.modules.get(name), "__all__" if "." in name else "pi"
            ):
                self._known[name], self._imports = list(stand_ins(sys.modules[name])), {}
        entries = [entry[2] for own in self._known.values() for entry in own]
        self._by_original = {id(stand_in.original): stand_in for stand_in in entries}
        self._ids = set(map(id, entries))
        self._users = [name for name in list(sys.modules) if not is_library(name)]
        self._module_count = len(sys.modules)

    def _bind(self, owner: Any, name: str, stand_in: Any) -> None:
        if _exchange(owner, name, stand_in.original, stand_in):
            self._bound.append((owner, name, stand_in))

    def _bind_imports(self, module: str | None, names: dict[str, Any]) -> None:
        count, found = self._imports.get(module or "", (-1, []))
        if count != len(names) or module is None:
            found = [name for name, value in list(names.items()) if id(value) in self._by_original]
        if module:
            self._imports[module] = len(names), found
        for name in found:
            if stand_in := self._by_original.get(id(names.get(name))):
                self._bind(names, name, stand_in)

    def forget_parent(self) -> None:
        self.lock, self.traces = threading.RLock(), set()
        if self._bound:
            self.restore()


def _exchange(owner: Any, name: str, old: object, new: object) -> bool:
    """Unless someone else has changed it."""
    if type(owner) is dict:
        is_old = owner.get(name) is old
        if is_old:
            owner[name] = new
        return is_old
    is_old = vars(owner).get(name) is old
    if is_old:
        setattr(owner, name, new)
    return is_old


_NAMES = _Names()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_NAMES.forget_parent)


def _globals_of(function: Any) -> dict[str, Any]:
    """A fit's model comes as an argument of cal's own function."""
    while isinstance(function, partial):
        inner = next((a for a in function.args if callable(a)), function.func)
        function = inner if is_library(getattr(function.func, "__module__", "")) else function.func
    names: dict[str, Any] = getattr(function, "__globals__", {})
    return {} if is_library(names.get("__name__")) else names


@contextmanager
def replaced_names(function: UserFunction) -> Iterator[None]:
    trace = object()
    try:
        with _NAMES.lock:
            _NAMES.traces.add(trace)
            _NAMES.bind(_globals_of(function))
        yield
    finally:
        with _NAMES.lock:
            _NAMES.traces.discard(trace)
            if not _NAMES.traces:
                _NAMES.restore()
