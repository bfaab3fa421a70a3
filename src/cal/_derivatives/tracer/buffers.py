"""Ufuncs on large arrays, at the least cost in memory traffic."""

import math
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

# By their sizes. Fresh memory costs more than most arithmetic on it, so each is used again.
Buffers = dict[int, list[Any]]

# NumPy is slow along an axis this short.
_SHORT_AXIS = 16
_LEAST_SIZE, _MOST_BUFFERS = 16_384, 200


class _Active(threading.local):
    buffers: Buffers | None = None


_ACTIVE = _Active()


@contextmanager
def recycling(buffers: Buffers) -> Iterator[None]:
    before, _ACTIVE.buffers = _ACTIVE.buffers, buffers
    try:
        with np.errstate(all="ignore"):
            yield
    finally:
        _ACTIVE.buffers = before


def _references(arrays: list[Any], k: int) -> int:
    return sys.getrefcount(arrays[k])


_UNUSED = _references([np.empty(0)], 0)


def empty(shape: tuple[int, ...]) -> Any:
    """With the long axis innermost."""
    order: Any = "F" if len(shape) > 1 and shape[-1] <= _SHORT_AXIS < shape[0] else "C"
    size = math.prod(shape)
    if _ACTIVE.buffers is None or size < _LEAST_SIZE:
        return np.empty(shape, order=order)
    own = _ACTIVE.buffers.setdefault(size, [])
    k = next((k for k in range(len(own)) if _references(own, k) == _UNUSED), len(own))
    if k == len(own):
        own.append(np.empty(size))
    return (own[k] if k < _MOST_BUFFERS else own.pop()).reshape(shape, order=order)


def compact(a: Any) -> Any:
    """Without what broadcasting has repeated."""
    if not isinstance(a, np.ndarray) or 0 not in a.strides:
        return a
    return a[tuple(slice(None) if stride else slice(1) for stride in a.strides)]


def apply(ufunc: Any, *operands: Any) -> Any:
    """It must give floats. What broadcasting repeats is computed once."""
    whole = np.broadcast(*operands)
    if whole.size < _LEAST_SIZE:
        return ufunc(*operands)
    parts = list(map(compact, operands))
    result = empty(np.broadcast(*parts).shape)
    ufunc(*parts, out=result, order="F" if result.flags.f_contiguous else "K")
    return result if result.shape == whole.shape else np.broadcast_to(result, whole.shape)
