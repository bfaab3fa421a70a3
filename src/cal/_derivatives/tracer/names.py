"""Binds the names of functions that offer no hook to their stand-ins, for the length of a trace.

Nothing else in cal changes another module. A stand-in acts only in a thread that is tracing, no
lock is held while the user's code runs, and a forked child starts with every name restored.
"""

import os
import sys
import threading
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from traceback import walk_tb
from typing import Any

from cal._derivatives.tracer.session import Plan
from cal._derivatives.tracer.stand_ins import MODULES, Entry, is_library, stand_ins

# Code that makes new globals at each call must not be tried without end.
_MOST_NAMESPACES = 20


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

    def bind(self, namespaces: Iterable[dict[str, Any]]) -> None:
        if not self._bound:
            self._learn()
            entries = [entry for known in self._known.values() for entry in known]
            for module in self._users:
                entries += self._imported(getattr(sys.modules.get(module), "__dict__", {}), module)
            self._bound = entries
            _exchange(entries, True)
        entries = [entry for names in namespaces for entry in self._imported(names)]
        self._bound += entries
        _exchange(entries, True)

    def restore(self) -> None:
        """A module that was imported meanwhile may have taken stand-ins for originals."""
        for module in list(sys.modules.values())[self._module_count :]:
            names = getattr(module, "__dict__", {})
            self._bound += [(names, k, v) for k, v in list(names.items()) if id(v) in self._ids]
        _exchange(self._bound, False)
        self._bound = []

    def forget_parent(self) -> None:
        self.lock, self.traces = threading.RLock(), set()
        if self._bound:
            self.restore()

    def _learn(self) -> None:
        if len(sys.modules) == self._module_count:
            return
        for name in MODULES:
            module = sys.modules.get(name)
            if name not in self._known and hasattr(module, "__all__" if "." in name else "pi"):
                self._known[name], self._imports = list(stand_ins(module)), {}
        entries = [entry[2] for own in self._known.values() for entry in own]
        self._by_original = {id(stand_in.original): stand_in for stand_in in entries}
        self._ids = set(map(id, entries))
        self._users = [name for name in list(sys.modules) if not is_library(name)]
        self._module_count = len(sys.modules)

    def _imported(self, names: dict[str, Any], module: str = "") -> list[Entry]:
        count, found = self._imports.get(module, (-1, []))
        if count != len(names) or not module:
            found = [name for name, value in list(names.items()) if id(value) in self._by_original]
            self._imports[module] = len(names), found
        own = ((name, self._by_original.get(id(names.get(name)))) for name in found)
        return [(names, name, stand_in) for name, stand_in in own if stand_in] if found else []


def _exchange(entries: list[Entry], binds: bool) -> None:
    """A name that someone else has changed is left alone."""
    for owner, name, stand_in in entries:
        old, new = (stand_in.original, stand_in) if binds else (stand_in, stand_in.original)
        if type(owner) is dict:
            if owner.get(name) is old:
                owner[name] = new
        elif vars(owner).get(name) is old:
            setattr(owner, name, new)


_NAMES = _Names()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_NAMES.forget_parent)


def learns_from(plan: Plan, error: Exception) -> bool:
    """After a trace has failed: whether another would have more names replaced. The error has
    passed through the user's globals, which need not be a module's."""
    is_new, plan.replaces_names = not plan.replaces_names, True
    for frame, _ in walk_tb(error.__traceback__):
        names = frame.f_globals
        if not is_library(names.get("__name__")) and id(names) not in plan.namespaces:
            is_new, plan.namespaces[id(names)] = True, names
    return is_new and len(plan.namespaces) <= _MOST_NAMESPACES


@contextmanager
def replaced_names(plan: Plan) -> Iterator[None]:
    trace = object()
    try:
        with _NAMES.lock:
            _NAMES.traces.add(trace)
            _NAMES.bind(plan.namespaces.values())
        yield
    finally:
        with _NAMES.lock:
            _NAMES.traces.discard(trace)
            if not _NAMES.traces:
                _NAMES.restore()
