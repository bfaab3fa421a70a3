"""Derivatives from the user's own code. `Solver` imports this only if it is asked to."""

from cal._derivatives.differentiator import Differentiator
from cal._derivatives.libraries import LibraryDifferentiator
from cal._derivatives.tracer.tracing import TracingDifferentiator
from cal._solve.options import Settings


def new_differentiator(kind: str, settings: Settings) -> Differentiator:
    keeps_rows = settings.core.get("method") == "barrier"
    if kind == "numpy":
        return TracingDifferentiator(kind, keeps_rows)
    return LibraryDifferentiator(kind, keeps_rows)
