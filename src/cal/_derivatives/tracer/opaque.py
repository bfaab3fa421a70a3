"""Any call that cannot be followed: it runs on numbers, and its Taylor polynomial is traced.

If the call is affine, that is the call itself. Otherwise it holds only at this point.
"""

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np
from scipy import sparse

from cal._derivatives.tracer import slopes
from cal._derivatives.tracer.session import make_local, require_session, within
from cal._derivatives.tracer.values import gathered, kind_of, numbers, settled
from cal._native.errors import Untraceable
from cal._types import UserFunction, Vector

# Second differences are taken for up to so many inputs of each row.
_MOST_BENT = 12


@dataclass(eq=False)
class _Known:
    """What holds for one call from each trace to the next."""

    layout: slopes.Layout
    is_affine: bool
    affine: tuple[Any, Vector] | None = None
    steps: dict[int, tuple[Vector, Vector]] = field(default_factory=dict)


def _walk(value: Any, visit: Callable[[Any], Any]) -> Any:
    """Rebuilds a nest of containers, with each leaf changed."""
    if isinstance(value, dict):
        return type(value)(**{key: _walk(part, visit) for key, part in value.items()})
    if not isinstance(value, tuple | list):
        return visit(value)
    parts = [_walk(part, visit) for part in value]
    return type(value)(*parts) if hasattr(value, "_fields") else type(value)(parts)


def _leaves(value: Any, is_wanted: Callable[[Any], object]) -> list[Any]:
    """A complex one counts as its two parts."""
    found: list[Any] = []

    def visit(leaf: Any) -> None:
        if is_wanted(leaf):
            found.extend((leaf.real, leaf.imag) if np.iscomplexobj(leaf) else [leaf])

    _walk(value, visit)
    return found


def _refilled(value: Any, is_wanted: Callable[[Any], object], flat: Any, shapes: list[Any]) -> Any:
    """The reverse, from the leaves' entries in a row."""

    def pieces() -> Iterator[Any]:
        first = 0
        for shape in shapes:
            size = int(np.prod(shape))
            yield flat[first : first + size].reshape(shape) if shape else flat[first]
            first += size

    def visit(leaf: Any) -> Any:
        if not is_wanted(leaf):
            return leaf
        return next(parts) + 1j * next(parts) if np.iscomplexobj(leaf) else next(parts)

    parts = pieces()
    return _walk(value, visit)


def _is_inexact(value: Any) -> bool:
    return isinstance(value, float | complex | np.ndarray | np.generic) and (
        np.asarray(value).dtype.kind in "fc"
    )


def _is_foreign(value: Any) -> bool:
    plain = int | float | complex | str | np.ndarray | np.generic
    return not (value is None or isinstance(value, plain))


def _as_arrays(value: Any) -> Any:
    """A list of scalars is one array."""
    if type(value) in (list, tuple) and kind_of(value):
        is_vector = type(value) is list and not any(np.ndim(numbers(v)) for v in value)
        return gathered(value) if is_vector else type(value)(map(_as_arrays, value))
    return value


def _joined(leaves: list[Any]) -> Any:
    return np.concatenate([np.ravel(leaf) for leaf in leaves]) if leaves else np.empty(0)


def local_model(
    function: UserFunction,
    arguments: Iterable[Any],
    keywords: Mapping[str, Any],
    *,
    is_costly: bool = False,
    jacobian: Callable[..., Any] | None = None,
) -> Any:
    """A costly function is called only nearby, and seldom. `jacobian` takes the same arguments, and
    gives the matrix by the entries of the traced ones."""
    session = require_session()
    name = getattr(function, "__name__", type(function).__name__)
    given = (
        [_as_arrays(settled(a)) for a in arguments],
        {key: _as_arrays(settled(a)) for key, a in keywords.items()},
    )
    inputs = _leaves(given, kind_of)
    shapes, traced = [leaf.shape for leaf in inputs], _joined(inputs)
    u = np.array(numbers(traced))
    walls = slopes.walls_around(u, session.plan.box if is_costly else None)

    def run(what: UserFunction, at: Vector) -> Any:
        positional, named = _refilled(given, kind_of, at.copy(), shapes)
        with within(None):
            return what(*positional, **named)

    def call(at: Vector) -> Vector:
        try:
            values = _joined(_leaves(run(function, np.clip(at, *walls)), _is_inexact)).astype(float)
        except Exception:
            return np.full(y.size, np.nan)
        return np.asarray(values) if values.size == y.size else np.full(y.size, np.nan)

    output = run(function, u)
    if output is None or _leaves(output, _is_foreign):
        raise Untraceable(f"It calls {name}, which returns more than numbers, or changes an array.")
    outputs = _leaves(output, _is_inexact)
    y, output_shapes = _joined(outputs).astype(float), [np.shape(leaf) for leaf in outputs]
    if not (y.size and u.size):
        make_local()
        return output
    if jacobian is not None:
        make_local(order=1)
        model = y + np.matmul(sparse.csr_matrix(run(jacobian, u)), traced - u)
        return _refilled(output, _is_inexact, model, output_shapes)
    session.opaque_calls += 1
    key, memory = (session.opaque_calls, name, *shapes, *output_shapes), session.plan.memory
    if key not in memory:
        is_ufunc = isinstance(function, np.ufunc) and function.signature is None
        layout = slopes.find_layout(call, u, y, walls, (shapes, output_shapes), is_ufunc)
        memory[key] = _Known(layout, not (is_costly or is_ufunc) and slopes.is_affine(call, u, y))
    known = memory[key]
    stencil = slopes.Stencil(call, known.layout, u, y, walls)
    # Whole arrays need only a slope for each variable, which may be far fewer than the inputs.
    if hasattr(type(traced), "through") and stencil.width > max(traced.tape.n, _MOST_BENT):
        make_local(order=1)
        model = traced.through(y, partial(slopes.along, call, u, known.is_affine))
    else:
        model = _polynomial(stencil, known, traced, is_costly)
    return _refilled(output, _is_inexact, model, output_shapes)


def _polynomial(stencil: slopes.Stencil, known: _Known, traced: Any, is_costly: bool) -> Any:
    u, y = stencil.u, stencil.y
    for is_old in (True, False) if known.is_affine else ():
        if not is_old:
            known.affine = slopes.affine_matrix(stencil.call, known.layout, u.size)
        if known.affine is not None:
            matrix, at_zero = known.affine
            if slopes.is_close(matrix @ u + at_zero, y, abs(matrix) @ abs(u) + abs(y)):
                return at_zero + np.matmul(matrix, traced)
    known.is_affine = False
    # Many rows make a large problem, which needs its Hessian.
    may_bend = stencil.width <= _MOST_BENT and not (is_costly and len(stencil.here) == 1)
    bends, move = make_local(order=1 + may_bend), traced - u
    model = y + np.matmul(stencil.jacobian(known.steps), move)
    if not bends:
        return model
    matrix, first, second = stencil.bends()
    return model + np.matmul(matrix, move[first] * move[second])
