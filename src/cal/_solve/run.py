"""One run of the core: its hooks, its warm start, and its result."""

from collections.abc import Callable
from typing import NamedTuple

from scipy.optimize import OptimizeResult

from cal._native import core
from cal._results.result import Result, Status
from cal._scipy.callback import adapt_callback
from cal._solve.inner import InnerSolver
from cal._solve.options import Settings
from cal._types import ResultFields, UserFunction, Vector

_STATUSES = {int(status): status for status in Status}


class Observer:
    """An adapter's callback. It sees the start and each step once, with the multipliers y and z."""

    def __init__(self, show: Callable[[OptimizeResult], bool]) -> None:
        """`show` says whether to stop."""
        self._show, self._last = show, (-1, b"")

    def __call__(self, state: OptimizeResult) -> bool:
        last, self._last = self._last, (state.inner_nit, state.x.tobytes())
        return last != self._last and self._show(state)


class Offers(NamedTuple):
    """What the core's plan may use after a failure, besides its own means."""

    search: bool  # one without derivatives
    may_drop_hessians: bool
    may_tie: bool  # automatic derivatives take either side of a branch that is tied


class _Hooks(NamedTuple):
    """What a run does besides keeping its history and watching for Ctrl-C."""

    show: Callable[[ResultFields], bool] | None  # gets each outer iterate; says whether to stop
    shows_all: bool  # it gets the start, each step and the multipliers too
    keeps_points: bool
    logs: bool
    magical_step: UserFunction | None
    inner: InnerSolver | None
    derivative_free: bool
    search: InnerSolver | None  # see Offers
    may_drop_hessians: bool
    may_tie: bool


def run_core(
    binding: core.Binding,
    x0: Vector,
    warm_start: ResultFields | None,
    callback: UserFunction | None,
    settings: Settings,
    offers: Offers,
) -> Result:
    carried = None
    if warm_start is not None:
        carried = warm_start.get("v"), warm_start.get("z"), getattr(warm_start, "_state", None)
    fields, state = core.solve(binding, x0, carried, _hooks(settings, callback, offers))
    fields["status"] = _STATUSES[fields["status"]]
    result = Result(fields)
    if state is not None:
        result.__dict__["_state"] = state
    return result


def _hooks(settings: Settings, callback: UserFunction | None, offers: Offers) -> _Hooks | None:
    """None if there are none, which is quicker."""
    calls_nothing = callback is None and settings.magical_step is None and settings.inner is None
    if calls_nothing and not settings.return_all and not settings.disp and not any(offers):
        return None
    return _Hooks(
        None if callback is None else _showing(callback, settings),
        type(callback) is Observer,
        settings.return_all,
        settings.disp,
        settings.magical_step,
        settings.new_inner_solver(),
        settings.derivative_free,
        settings.new_search() if offers.search else None,
        offers.may_drop_hessians,
        offers.may_tie,
    )


def _showing(callback: UserFunction, settings: Settings) -> Callable[[ResultFields], bool]:
    show = callback if type(callback) is Observer else adapt_callback(callback, settings.method)
    return lambda fields: show(OptimizeResult(fields))
