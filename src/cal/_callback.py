"""SciPy's three signatures of a callback."""

import inspect
from collections.abc import Callable
from typing import Any


def adapt_callback(callback: Any) -> Callable[[Any], bool]:
    """A function of the run's state that calls `callback`, and says whether to stop."""
    if not callable(callback):
        raise TypeError(f"callback must be a function, not {callback!r:.60}")
    try:
        parameters = list(inspect.signature(callback).parameters.values())
    except (TypeError, ValueError):  # some built-in functions have no signature
        parameters = []
    positional = [p for p in parameters if p.kind in (p.POSITIONAL_ONLY, p.POSITIONAL_OR_KEYWORD)]

    if sum(p.default is p.empty for p in positional) == 2:
        return lambda state: bool(callback(state.x.copy(), state))

    wants_state = [p.name for p in parameters] == ["intermediate_result"]

    def show(state: Any) -> bool:
        if not wants_state:
            callback(state.x)
        elif positional:
            callback(state)
        else:
            callback(intermediate_result=state)
        return False

    return show
