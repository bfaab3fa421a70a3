"""The call that this thread is tracing, and what is known of its function from earlier ones."""

import math
import os
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

from cal._native.errors import Untraceable


class Dense(BaseException):
    """An operation is better kept whole. No handler of the user's must take this for an error."""


@dataclass(eq=False)
class Plan:
    """How one function is traced."""

    order: int = 2  # of the derivatives that are wanted
    most_entries: float = math.inf  # of an operation that is still taken apart into scalars
    keeps_whole: bool = False
    replaces_names: bool = False
    namespaces: dict[int, dict[str, Any]] = field(default_factory=dict)  # where too, by their ids
    box: tuple[Any, Any] | None = None  # the bounds of the variables
    buffers: dict[int, list[Any]] = field(default_factory=dict)
    memory: dict[object, Any] = field(default_factory=dict)  # about its opaque calls


@dataclass(eq=False)
class Session:
    plan: Plan
    # Some call has been replaced by its Taylor polynomial, so the trace holds only at this point.
    is_local: bool = False
    lacks_hessian: bool = False  # such a polynomial has only the first order
    opaque_calls: int = 0
    # By their ids, objects that stand for more than their numbers, each with what it stands for.
    shadows: dict[int, tuple[Any, Any]] = field(default_factory=dict)


class _Active(threading.local):
    session: Session | None = None


_ACTIVE = _Active()


def current() -> Session | None:
    return _ACTIVE.session


@contextmanager
def within(session: Session | None) -> Iterator[None]:
    """With None, code runs as it does outside any trace."""
    before, _ACTIVE.session = _ACTIVE.session, session
    try:
        yield
    finally:
        _ACTIVE.session = before


def require_session() -> Session:
    if _ACTIVE.session is None:
        raise Untraceable("It hands traced values to another thread. Do that work in this one.")
    return _ACTIVE.session


def make_local(order: int = 2) -> bool:
    """For a polynomial of at most this order. Returns whether its second order is wanted."""
    session = require_session()
    session.is_local = True
    session.lacks_hessian |= order < 2
    return session.plan.order > 1 and not session.lacks_hessian


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=lambda: setattr(_ACTIVE, "session", None))
