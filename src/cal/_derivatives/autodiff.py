"""The kinds of automatic differentiation. Each is imported only when it is asked for."""

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from cal._derivatives.differentiator import Differentiator


def new_differentiator(kind: object, keeps_rows: bool, wants_hessians: bool) -> "Differentiator":
    """With `keeps_rows`, the objective may be called only where every constraint holds."""
    if not (isinstance(kind, str) and kind in ("numpy", "jax", "torch")):
        raise ValueError(f'autodiff must be "numpy", "jax", "torch" or None, not {kind!r:.60}')
    if kind == "numpy":
        from cal._derivatives.tracer.tracing import TracingDifferentiator

        return TracingDifferentiator(kind, keeps_rows, wants_hessians)
    from cal._derivatives.libraries import LibraryDifferentiator

    return LibraryDifferentiator(kind, keeps_rows, wants_hessians)
