"""Derivatives of an opaque call, from its values nearby."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import combinations_with_replacement
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from cal._native.errors import Untraceable
from cal._types import Array, Vector

Call = Callable[[Vector], Vector]  # from all the inputs to all the outputs, with NaN for an error
Shape = tuple[int, ...]
Indices = NDArray[np.intp]
Walls = tuple[Vector, Vector]  # between which each input is to stay

_EPSILON = np.finfo(float).eps
# A step is judged by one that is so many times longer, and is good if their slopes agree so well.
_STEP, _RATIO, _AGREEMENT = 1.25e-5, 8, 1e-7
# Steps are chosen anew once an input has changed by this share.
_MOVED = 0.5
_BEND_STEP, _PROBE, _ROUNDING = 1e-4, 1e-3, 1e-10
_MOST_ENTRIES, _MOST_COLUMNS, _MOST_WORK = 10_000_000, 2000, 1e9


@dataclass(eq=False)
class Layout:
    """Row r of `outputs` depends only on row r of `inputs`, so one call differences a column of
    those. Both hold places in the flat vectors. An input that all rows share fills a column."""

    inputs: Indices
    outputs: Indices


def walls_around(u: Vector, box: Walls | None) -> Walls:
    """Any input may be a variable, so none crosses a value that is a bound of some free one."""
    lower, upper = np.full(u.size, -np.inf), np.full(u.size, np.inf)
    if box is None:
        return lower, upper
    lows, highs = (np.union1d(side[box[0] < box[1]], [-np.inf, np.inf]) for side in box)
    low = lows[np.searchsorted(lows[:-1], u, "right") - 1]
    high = highs[np.searchsorted(highs[:-1], u)]
    return np.where(low < high, low, lower), np.where(low < high, high, upper)


def along(call: Call, u: Vector, is_affine: bool, direction: Vector) -> Vector:
    largest = abs(direction).max()
    step = (1 if is_affine else _STEP / 2) * (abs(u).max() or 1) / (largest or 1)
    return np.asarray((call(u + step * direction) - call(u - step * direction)) / (2 * step))


def find_layout(
    call: Call,
    u: Vector,
    y: Vector,
    walls: Walls,
    shapes: tuple[Sequence[Shape], Sequence[Shape]],
    is_ufunc: bool,
) -> Layout:
    """Tries the call as an entrywise one, and then as one on each row or each column."""
    inputs, outputs = map(_places, shapes)
    move = _PROBE * _sizes(u) * _random(0, u.size)
    move = np.where((u + move < walls[0]) | (u + move > walls[1]), -move, move)
    for layout in _candidates(inputs, outputs):
        if is_ufunc or _rows_are_apart(call, u, y, layout, move):
            return layout
    return Layout(np.arange(u.size)[None], np.arange(y.size)[None])


def _places(shapes: Sequence[Shape]) -> list[Indices]:
    ends = np.cumsum([0, *(np.prod(shape, dtype=int) for shape in shapes)])
    return [np.arange(a, b).reshape(s) for a, b, s in zip(ends, ends[1:], shapes, strict=False)]


def _candidates(inputs: list[Indices], outputs: list[Indices]) -> Iterator[Layout]:
    shape = outputs[0].shape
    views: list[Callable[[Indices], Indices | None]] = [
        lambda a: a.reshape(-1, 1) if a.shape == shape else None,
        lambda a: a.reshape(len(a), -1) if a.shape[:1] == shape[:1] else None,
        lambda a: a.reshape(-1, shape[-1]).T if a.shape[-1:] == shape[-1:] else None,
    ]
    for view in views if shape and outputs[0].size else ():
        own = [part for part in map(view, outputs) if part is not None]
        found = [view(a) for a in inputs]
        if len(own) == len(outputs) and len(own[0]) > 1 and any(a is not None for a in found):
            parts = (
                np.tile(a.ravel(), (len(own[0]), 1)) if part is None else part
                for a, part in zip(inputs, found, strict=True)
            )
            if (
                len(own[0])
                * sum(a.size for a, part in zip(inputs, found, strict=True) if part is None)
                <= _MOST_ENTRIES
            ):
                yield Layout(np.hstack(list(parts)), np.hstack(own))


def _sizes(u: Array) -> Array:
    return np.where(u == 0, 1, np.abs(u))


def _random(seed: int, count: int) -> Vector:
    values = np.random.default_rng(seed).uniform(-1, 1, count)
    return np.asarray((values + np.copysign(1, values)) / 2)


def _rows_are_apart(call: Call, u: Vector, y: Vector, layout: Layout, move: Vector) -> bool:
    """Any two rows differ in some bit of their numbers, so one moves while the other must not."""
    rows = np.arange(len(layout.inputs))
    own = layout.inputs[:, layout.inputs[0] != layout.inputs[1]]
    for bit in range(int(rows[-1]).bit_length()):
        for moves in rows >> bit & 1 == 0, rows >> bit & 1 == 1:
            moved, still = u.copy(), layout.outputs[~moves]
            moved[own[moves]] += move[own[moves]]
            if not np.array_equal(call(moved)[still], y[still], equal_nan=True):
                return False
    return True


def is_close(a: Array, b: Array, terms: Array) -> bool:
    return bool(np.all(abs(a - b) <= _ROUNDING * abs(terms).max()) and np.isfinite(terms).all())


def is_affine(call: Call, u: Vector, y: Vector) -> bool:
    """First nearby, where it is safe to call, and then far off and across zero."""
    near, largest = _sizes(u) * _random(1, u.size) / 10, abs(u).max() + 1
    for move in near, largest * _random(2, u.size), largest / _PROBE * _random(3, u.size):
        up, down = call(u + move), call(u - move)
        if np.array_equal(up, y) or not is_close(up + down, 2 * y, abs(up) + abs(down)):
            return False
    return is_close(call(2 * u) + call(0 * u), 2 * y, abs(y) + _PROBE * abs(up))


def affine_matrix(call: Call, layout: Layout, count: int) -> tuple[Any, Vector]:
    """With the value at zero."""
    zeros = np.zeros(count)
    at_zero = Stencil(call, layout, zeros, call(zeros), walls_around(zeros, None))
    if at_zero.width * (count + at_zero.y.size) > _MOST_WORK:
        raise Untraceable(
            f"It makes a linear call of {count:,} inputs. Write it as a sparse matrix."
        )
    unit = 2.0 ** np.ceil(np.log2(abs(at_zero.y).max() + 1))
    steps = np.full(len(layout.inputs), unit)
    columns = ((at_zero.moved({g: steps}) - at_zero.here) / unit for g in range(at_zero.width))
    return _assembled(layout, layout.inputs.T, columns, count), at_zero.y


def _assembled(layout: Layout, places: Indices, columns: Iterator[Array], width: int) -> Any:
    parts, count = [], 0
    for own, slopes in zip(places, columns, strict=True):
        rows, entries = np.nonzero(slopes)
        parts.append((slopes[rows, entries], layout.outputs[rows, entries], own[rows]))
        if (count := count + rows.size) > _MOST_ENTRIES:
            raise Untraceable(f"It makes a call whose Jacobian has over {_MOST_ENTRIES:,} entries.")
    values, i, j = map(np.concatenate, zip(*parts, strict=True))
    return sparse.csr_matrix((values, (i, j)), (layout.outputs.size, width))


class Stencil:
    """Differences at one point. Slopes have the shape of the layout's outputs."""

    def __init__(self, call: Call, layout: Layout, u: Vector, y: Vector, walls: Walls) -> None:
        self.call, self.layout, self.u, self.y, self._walls = call, layout, u, y, walls
        self.here, self.width = y[layout.outputs], layout.inputs.shape[1]
        self._found: dict[int, tuple[Vector, Array]] = {}

    def moved(self, steps: dict[int, Vector]) -> Array:
        u = self.u.copy()
        for g, step in steps.items():
            u[self.layout.inputs[:, g]] += step
        crosses = (u < self._walls[0]) | (u > self._walls[1])
        is_outside = np.asarray(crosses[self.layout.inputs].any(axis=1))
        if is_outside.all():
            return np.full(self.here.shape, np.nan)
        return np.where(is_outside[:, None], np.nan, self.call(u)[self.layout.outputs])

    def jacobian(self, known: dict[int, tuple[Vector, Vector]]) -> Any:
        """`known` keeps for each column its steps, and the inputs that they were chosen at."""
        if self.width > _MOST_COLUMNS:
            raise Untraceable(f"It makes an opaque call of {self.width:,} inputs. Give its jac.")
        for g, at in enumerate(self.u[self.layout.inputs.T]):
            if g in known and np.all(abs(at - known[g][1]) <= _MOVED * abs(known[g][1])):
                self._found[g] = known[g][0], self._slope(g, known[g][0])
            else:
                self._found[g] = self._best_slope(g, at)
                known[g] = self._found[g][0], at
        slopes = [np.where(np.isfinite(self.here), slope, 0) for _, slope in self._found.values()]
        if not np.isfinite(slopes).all():
            raise Untraceable("It makes an opaque call that is undefined on both sides of a point.")
        return _assembled(self.layout, self.layout.inputs.T, iter(slopes), self.u.size)

    def bends(self) -> tuple[Any, Indices, Indices]:
        """After the Jacobian: the matrix of the second-order terms, and the two inputs whose
        changes are multiplied in each."""
        steps, rises = {g: self._bend_step(g) for g in self._found}, {}
        pairs = list(combinations_with_replacement(steps, 2))
        for g, k in pairs:
            up, down = (self.moved({j: sign * steps[j] for j in (g, k)}) for sign in (1, -1))
            rises[g, k] = (up + down) / 2 - self.here
        columns = (
            (rises[g, k] - (g != k) * (rises[g, g] + rises[k, k])) / (steps[g] * steps[k])[:, None]
            for g, k in pairs
        )
        places = np.arange(len(pairs) * len(self.here)).reshape(len(pairs), -1)
        finite = (np.where(np.isfinite(column), column, 0) for column in columns)
        first, second = (
            self.layout.inputs.T[list(side)].ravel() for side in zip(*pairs, strict=True)
        )
        return _assembled(self.layout, places, finite, places.size), first, second

    def _per_input(self, g: int, values: Array) -> Vector:
        """The largest magnitude among the outputs that each input of a column affects."""
        largest = np.where(np.isfinite(self.here), abs(values), 0).max(axis=1)
        column = self.layout.inputs[:, g]
        return np.asarray(
            np.full_like(largest, largest.max()) if column[0] == column[-1] else largest
        )

    def _slope(self, g: int, step: Vector) -> Array:
        """Central, or to the side where the call is defined."""
        at = self.u[self.layout.inputs[:, g]]
        step = (abs(at) + step) - abs(at)
        up, down = ((self.moved({g: h}) - self.here) / h[:, None] for h in (step, -step))
        return np.where(np.isfinite(up), np.where(np.isfinite(down), (up + down) / 2, up), down)

    def _best_slope(self, g: int, at: Vector) -> tuple[Vector, Array]:
        """An input's value is only a guess at its scale: it may be a date, or all but zero."""
        usual = _STEP * _sizes(at)
        shorter = [usual / _RATIO**k for k in (2, 4, 6, 8)]
        steps, slopes = usual, self._slope(g, usual)
        least = np.full(at.size, np.inf)
        for step in usual, np.maximum(usual, _STEP), *shorter, usual * _RATIO**2:
            if step is not usual and np.array_equal(step, usual):
                continue
            slope = slopes if step is usual else self._slope(g, step)
            size = self._per_input(g, slope)
            error = self._per_input(g, slope - self._slope(g, _RATIO * step))
            error += _EPSILON * self._per_input(g, self.here) / step
            is_better = (error < least) & (error < size / _RATIO)
            steps, least = np.where(is_better, step, steps), np.where(is_better, error, least)
            slopes = np.where(is_better[:, None], slope, slopes)
            size = self._per_input(g, slopes)
            if np.all(least <= _AGREEMENT * (size + np.median(size))):
                break
        return steps, slopes

    def _bend_step(self, g: int) -> Vector:
        step, slope = self._found[g]
        length = np.fmin(self._per_input(g, self.here) / self._per_input(g, slope), 1)
        return np.asarray(np.maximum(_RATIO * step, _BEND_STEP * length))
