"""A solve whose trace was renewed on the way has several rounds, which share its limits."""

import numpy as np

from cal._results.result import Result
from cal._solve.options import Settings
from cal._types import CoreOptions

_COUNTS = ("nit", "inner_nit", "nfev", "njev", "nhev", "factorizations", "execution_time")
# Each limit, what counts against it, and its least value.
_LIMITS = ("maxiter", "nit", 0), ("max_steps", "inner_nit", 0), ("maxfev", "nfev", 1)


def limits_left(settings: Settings, earlier: Result | None, seconds: float) -> CoreOptions:
    """Those that were given, less the work of the `earlier` rounds and all the time so far."""
    left: CoreOptions = {
        name: max(settings.limit(name) - (earlier[count] if earlier else 0), least)
        for name, count, least in _LIMITS
        if name in settings.core
    }
    if "max_time" in settings.core:
        left["max_time"] = max(settings.limit("max_time") - seconds, 0)
    return left


def add_work(earlier: Result, result: Result) -> Result:
    """Gives a round's result the counts and the records of those before it too."""
    later = result["history"][1:] if len(earlier["history"]) else result["history"]
    for name in "nit", "inner_nit", "nfev", "execution_time":
        later[name] += earlier[name]
    result["attempts"]["began"][:1] = "new_trace"
    result["attempts"] = np.concatenate([earlier["attempts"], result["attempts"]])
    result["history"] = np.concatenate([earlier["history"], later])
    if "allvecs" in earlier and "allvecs" in result:
        result["allvecs"] = earlier["allvecs"] + result["allvecs"][1:]
    result.update({name: earlier[name] + result[name] for name in _COUNTS})
    return result
