"""A second run from where the first stalls, such as the search of methods without derivatives."""

import dataclasses

import numpy as np

from cal._problem.statement import Rows, Statement
from cal._results.result import Result, Status
from cal._solve.options import Settings

_COUNTS = ("nit", "inner_nit", "nfev", "njev", "nhev", "factorizations", "execution_time")


def needs_search(settings: Settings, statement: Statement, result: Result) -> bool:
    return (
        settings.method is not None
        and settings.method.searches
        and (result.status == Status.STALLED or result.reduced_accuracy)
        and settings.inner is None
        and result.nfev < settings.core.get("maxfev", np.inf)
        and not statement.kept_rows()
        and not settings.core.get("second_order")
        and all(isinstance(rows, Rows) for rows in statement.constraints)
    )


def limits_left(settings: Settings, first: Result, set_up_seconds: float) -> dict[str, float]:
    spent = {
        "maxiter": first.nit,
        "max_steps": first.inner_nit,
        "maxfev": first.nfev,
        "max_time": first.execution_time + set_up_seconds,
    }
    return {
        name: max(settings.core[name] - used, 0)
        for name, used in spent.items()
        if name in settings.core
    }


def search_settings(settings: Settings, first: Result, set_up_seconds: float) -> Settings:
    """The settings of the search. Its `core` holds only the limits, less what is spent."""
    left = limits_left(settings, first, set_up_seconds)
    return dataclasses.replace(settings, core=left, inner="derivative-free", derivative_free=True)


def join_results(first: Result, search: Result) -> Result:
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
