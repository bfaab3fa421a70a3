"""A record of operations on whole arrays at one point, and the sweeps that give its derivatives."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from cal._native.errors import TooLarge
from cal._types import Array, Vector

Shape = tuple[int, ...]
Linear = Callable[[Any], Any]
# From a node's adjoint and its links' tangents, what its curvature adds to their adjoints.
Bend = Callable[[Any, Sequence[Any]], Sequence[Any]]

_MOST_NODES = 100_000
# NumPy is slow along an axis this short.
_SHORT_AXIS = 16
# A pattern may have so many entries.
_MOST_ENTRIES = 50_000_000


class Link(NamedTuple):
    """A node's derivative by one operand: a linear map, and then an entrywise factor."""

    source: int
    forward: Linear
    backward: Linear  # its transpose
    # Where the map's matrix is not zero. None stands for the identity, and no function for all.
    pattern: Callable[[], Any] | None
    factor: Callable[[], Any] | None = None


class Node(NamedTuple):
    shape: Shape
    links: Sequence[Link]
    bend: Bend | None


def apply(ufunc: Any, *operands: Any) -> Any:
    """With the long axis innermost, and what broadcasting repeats done only once."""
    shape = np.broadcast(*operands).shape
    order = "F" if len(shape) > 1 and shape[-1] <= _SHORT_AXIS < shape[0] else "K"
    result = ufunc(*map(_compact, operands), order=order)
    return result if np.shape(result) == shape else np.broadcast_to(result, shape)


def _compact(a: Any) -> Any:
    if not isinstance(a, np.ndarray) or 0 not in a.strides:
        return a
    return a[tuple(slice(None) if stride else slice(1) for stride in a.strides)]


def scaled(a: Any, factor: Any) -> Any:
    """Zero wins over what is undefined: a branch that is not taken owes nothing."""
    return np.where((a == 0) | (factor == 0), 0, a * factor)


def _quickly_scaled(a: Any, factor: Any) -> Any:
    return apply(np.multiply, a, factor)


class Tape:
    """Node 0 is x."""

    def __init__(self, n: int) -> None:
        self.n, self.nodes = n, [Node((n,), (), None)]
        self.is_open, self.has_tie = True, False
        self.work = 0.0  # in entries

    def add(self, shape: Shape, links: Sequence[Link], bend: Bend | None = None) -> int:
        if len(self.nodes) > _MOST_NODES:
            raise TooLarge(_MOST_NODES)
        self.nodes.append(Node(shape, links, bend))
        return len(self.nodes) - 1

    def close(self, output: int | None) -> "Sweeps":
        """The arrays that the user has kept do not keep the record alive."""
        nodes, self.nodes, self.is_open = self.nodes, [], False
        return Sweeps(nodes, output)


class Sweeps:
    """Vectors are flat. The output is None if it is constant."""

    def __init__(self, nodes: list[Node], output: int | None) -> None:
        self.n, self._output, live = nodes[0].shape[0], output, {output}
        for k in range(output or 0, 0, -1):
            live.update(link.source for link in nodes[k].links if k in live)
        self._nodes = {k: node for k, node in enumerate(nodes) if k and k in live}
        self._scale = _quickly_scaled

    def push(self, direction: Vector) -> Any:
        """The Jacobian times a direction, or 0."""
        return self._carefully(lambda: np.ravel(self._tangents(direction).get(self._output, 0.0)))

    def pull(self, weights: Vector) -> Vector:
        """The gradient of the weighted outputs."""
        return self._carefully(lambda: self._gradient(self._adjoints(self._seed(weights))))

    def hessian(self, weights: Vector) -> Array:
        self._scale, adjoints = scaled, {}
        self._adjoints(self._seed(weights), adjoints)
        bent = {k: node for k, node in self._nodes.items() if node.bend and k in adjoints}
        matrix = np.empty((self.n, self.n))
        for j in range(self.n):
            tangents, seeds = self._tangents(np.eye(1, self.n, j)[0]), {}
            for k, (_, links, bend) in bent.items():
                own = [tangents.get(link.source) for link in links]
                if bend and any(tangent is not None for tangent in own):
                    for link, part in zip(links, bend(adjoints[k], own), strict=True):
                        _accumulate(seeds, link.source, part)
            matrix[j] = self._gradient(self._adjoints(seeds))
        return matrix

    def pattern(self) -> Any:
        """Of the Jacobian, or None if it is too full."""
        found = {0: sparse.identity(self.n, bool, "csr")}
        for k, (shape, links, _) in self._nodes.items():
            total = (
                sparse.csr_matrix((int(np.prod(shape)), self.n), dtype=bool) if not links else None
            )
            for link in links:
                part = found[link.source]
                if link.pattern is None:
                    row = sparse.csr_matrix(part.getnnz(0) > 0)
                    if row.nnz * np.prod(shape, dtype=float) > _MOST_ENTRIES:
                        return None
                    part = row[np.zeros(int(np.prod(shape)), int)]
                elif (matrix := link.pattern()) is not None:
                    if np.diff(part.indptr)[matrix.indices].sum(dtype=float) > _MOST_ENTRIES:
                        return None
                    part = matrix @ part
                total = part if total is None or total is part else total + part
            found[k] = total
        return found.get(self._output)  # type: ignore[arg-type]

    def _carefully(self, sweep: Callable[[], Vector]) -> Vector:
        result = sweep()
        if self._scale is scaled or np.isfinite(result).all():
            return result
        self._scale = scaled
        return sweep()

    def _tangents(self, direction: Vector) -> dict[int | None, Any]:
        """Those that are zero are left out."""
        tangents: dict[int | None, Any] = {0: direction}
        for k, node in self._nodes.items():
            for link in node.links:
                if link.source not in tangents:
                    continue
                part = link.forward(tangents[link.source])
                if link.factor:
                    _accumulate(tangents, k, self._scale(part, link.factor()))
                elif np.size(part) > self.n or np.any(part):
                    _accumulate(tangents, k, part)
        return tangents

    def _seed(self, weights: Vector) -> dict[Any, Any]:
        shape = self._nodes[self._output].shape if self._output else -1
        return {} if self._output is None else {self._output: weights.reshape(shape)}

    def _adjoints(
        self, pending: dict[Any, Any], kept: dict[int, Any] | None = None
    ) -> dict[Any, Any]:
        for k in reversed(self._nodes):
            if (adjoint := pending.pop(k, None)) is None:
                continue
            if kept is not None:
                kept[k] = adjoint
            for link in self._nodes[k].links:
                part = self._scale(adjoint, link.factor()) if link.factor else adjoint
                _accumulate(pending, link.source, link.backward(part))
        return pending

    def _gradient(self, adjoints: dict[int, Any]) -> Vector:
        return np.zeros(self.n) + adjoints.get(0, 0.0)


def _accumulate(sums: dict[Any, Any], key: int, part: Any) -> None:
    if part is not None:
        sums[key] = apply(np.add, sums[key], part) if key in sums else part
