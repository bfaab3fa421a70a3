"""SciPy's three signatures of a callback."""

import inspect
from collections.abc import Callable

from scipy.optimize import OptimizeResult

from cal._scipy.methods import TRUST_CONSTR, Method
from cal._types import UserFunction


def adapt_callback(
    callback: UserFunction, method: Method | None
) -> Callable[[OptimizeResult], bool]:
    """A function of the run's state that calls `callback`, and says whether to stop."""
    if not callable(callback):
        raise TypeError(f"callback must be a function, not {callback!r:.60}")
    try:
        parameters = list(inspect.signature(callback).parameters.values())
    except (TypeError, ValueError):  # some built-in functions have no signature
        parameters = []
    positional = [p for p in parameters if p.kind in (p.POSITIONAL_ONLY, p.POSITIONAL_OR_KEYWORD)]

    wants_state = [p.name for p in parameters] == ["intermediate_result"]
    wants_both = sum(p.default is p.empty for p in positional) == 2
    if method is TRUST_CONSTR and not wants_state:
        wants_both |= len(positional) > 1 or any(p.kind == p.VAR_POSITIONAL for p in parameters)

    def show(state: OptimizeResult) -> bool:
        if method is TRUST_CONSTR:
            state["niter"] = state["nit"]
        if wants_both:
            return bool(callback(state.x.copy(), state))
        if not wants_state:
            answer = callback(state.x)
        else:
            answer = callback(state) if positional else callback(intermediate_result=state)
        return method is TRUST_CONSTR and bool(answer)

    return show
