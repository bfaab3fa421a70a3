"""Second runs after one that stalls: with secants, or with a search that takes no derivatives."""

import dataclasses
from typing import TYPE_CHECKING, Protocol

import numpy as np

from cal._derivatives.complex_step import ComplexStep
from cal._native.core import Binding, _Halt, bind
from cal._problem.statement import Rows, Statement
from cal._results.result import Result, Status
from cal._solve.options import Settings
from cal._solve.run import run_core
from cal._types import CoreOptions, UserFunction, Vector

if TYPE_CHECKING:
    from cal._derivatives.differentiator import Differentiator

BLOCKED = (Status.STALLED, Status.EVALUATION_ERROR)
_COUNTS = ("nit", "inner_nit", "nfev", "njev", "nhev", "factorizations", "execution_time")


class _Runner(Protocol):
    settings: Settings
    statement: Statement
    differentiator: "Differentiator | None"
    binding: Binding | None


def retry_with_secants(
    runner: _Runner, first: Result, x0: Vector, callback: UserFunction | None, spent: float
) -> Result:
    """A Hessian is blind to kinks, or undefined there, and secants are not."""
    assert runner.differentiator is not None
    kept, settings = runner.binding, runner.settings
    statement = runner.differentiator.without_hessians(runner.statement, x0.size)
    if statement is None or first.nfev >= settings.limit("maxfev"):
        return first
    options = {**settings.core, **_limits_left(settings, first, spent)}
    try:
        runner.binding = bind(statement, options, x0, ComplexStep)  # where cancel finds it
        return _join_results(first, run_core(runner.binding, x0, None, callback, settings))
    except _Halt:
        return first
    finally:
        runner.binding = kept


def search(
    binding: Binding, settings: Settings, first: Result, callback: UserFunction | None, spent: float
) -> Result:
    left = _limits_left(settings, first, spent)
    searching = dataclasses.replace(settings, inner="derivative-free", derivative_free=True)
    binding.forget()
    binding.set_options(left)
    try:
        return _join_results(first, run_core(binding, first.x, None, callback, searching))
    finally:
        binding.set_options({name: settings.core[name] for name in left})


def needs_search(settings: Settings, statement: Statement, result: Result) -> bool:
    return (
        settings.method is not None
        and settings.method.searches
        and (result.status == Status.STALLED or result.reduced_accuracy)
        and settings.inner is None
        and result.nfev < settings.limit("maxfev")
        and not statement.kept_rows()
        and not settings.core.get("second_order")
        and all(isinstance(rows, Rows) for rows in statement.constraints)
    )


def _limits_left(settings: Settings, first: Result, set_up_seconds: float) -> CoreOptions:
    spent = {
        "maxiter": first.nit,
        "max_steps": first.inner_nit,
        "maxfev": first.nfev,
        "max_time": first.execution_time + set_up_seconds,
    }
    return {
        name: max(settings.limit(name) - used, 0)
        for name, used in spent.items()
        if name in settings.core
    }


def _join_results(first: Result, search: Result) -> Result:
    """The better of the two, with the work of both."""
    work = {name: first[name] + search[name] for name in _COUNTS}
    later = search.history[1:]
    for name in "nit", "inner_nit", "nfev", "execution_time":
        later[name] += first[name]
    work["history"] = np.concatenate([first.history, later])
    if "allvecs" in first:
        work["allvecs"] = first["allvecs"] + search["allvecs"][1:]
    result = search if _is_better(search, first) else first
    result.update(work)
    return result


def _is_better(search: Result, first: Result) -> bool:
    if first.success:
        return search.success and search.fun < first.fun
    is_worse = search.fun > first.fun and search.maxcv >= first.maxcv
    return not (is_worse and search.status == Status.STALLED)
