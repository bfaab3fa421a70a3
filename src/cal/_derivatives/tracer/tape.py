"""A record of operations on whole arrays at one point, and the sweeps that give its derivatives."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from cal._derivatives.tracer.buffers import apply, compact
from cal._native.errors import TooLarge, Untraceable
from cal._types import Array, Vector

Shape = tuple[int, ...]
Linear = Callable[[Any], Any]
# From a node's adjoint and its links' tangents, what its curvature adds to their adjoints.
Bend = Callable[[Any, Sequence[Any]], Sequence[Any]]

_MOST_NODES = 100_000
# So many entries of a large constant show whether it has changed.
_SAMPLED = 1000
# A pattern may have so many entries.
_MOST_ENTRIES = 50_000_000


class Link(NamedTuple):
    """A node's derivative by one operand: a linear map, and then entrywise factors."""

    source: int
    forward: Linear
    backward: Any  # its transpose, or None if that is not known
    # Where the map's matrix is not zero. None stands for the identity, and no function for all.
    pattern: Callable[[], Any] | None
    factors: Callable[[], Sequence[Any]] | None = None


class Node(NamedTuple):
    shape: Shape
    links: Sequence[Link]
    bend: Bend | None


def scaled(a: Any, factor: Any) -> Any:
    """Zero wins over what is undefined: a branch that is not taken owes nothing."""
    return np.where((a == 0) | (factor == 0), 0, a * factor)


class _Term(NamedTuple):
    """A tangent or an adjoint. Numbers gather in the weight, which saves passes over the array."""

    weight: float
    array: Any

    def times(self, factors: Sequence[Any], is_careful: bool) -> "_Term":
        weight, array = self
        for factor in factors:
            if is_careful:
                array = scaled(array, factor)
            elif np.size(own := compact(factor)) == 1:
                weight = weight * np.ravel(own)[0]
            elif np.size(own := compact(array)) == 1:
                weight, array = weight * np.ravel(own)[0], np.broadcast_to(factor, np.shape(array))
            else:
                array = apply(np.multiply, array, factor)
        return _Term(weight, array)

    def plus(self, other: "_Term") -> "_Term":
        if abs(self.weight) == abs(other.weight):
            ufunc = np.add if self.weight == other.weight else np.subtract
            return _Term(self.weight, apply(ufunc, self.array, other.array))
        return _Term(1.0, apply(np.add, self.value(), other.value()))

    def value(self) -> Any:
        return self.array if self.weight == 1 else apply(np.multiply, self.weight, self.array)


class Tape:
    """Node 0 is x."""

    def __init__(self, n: int) -> None:
        self.n, self.nodes = n, [Node((n,), (), None)]
        self.is_open, self.has_tie, self.became_float = True, False, False
        self.work = 0.0  # in entries
        self._watched: list[tuple[Any, bytes]] = []

    def add(self, shape: Shape, links: Sequence[Link], bend: Bend | None = None) -> int:
        if len(self.nodes) > _MOST_NODES:
            raise TooLarge(_MOST_NODES)
        self.nodes.append(Node(shape, links, bend))
        return len(self.nodes) - 1

    def watch(self, constant: Any) -> None:
        self._watched.append((constant, _sample(constant)))

    def close(self, output: int | None) -> "Sweeps":
        """The arrays that the user has kept do not keep the record alive."""
        nodes, self.nodes, self.is_open = self.nodes, [], False
        watched, self._watched = self._watched, []
        return Sweeps(nodes, output, watched)


def _sample(array: Any) -> bytes:
    places = np.linspace(0, array.size - 1, _SAMPLED).astype(np.intp)
    return bytes(array[np.unravel_index(places, array.shape)].tobytes())


class Sweeps:
    """Vectors are flat. The output is None if it is constant."""

    def __init__(
        self, nodes: list[Node], output: int | None, watched: list[tuple[Any, bytes]]
    ) -> None:
        self.n, self._output, live = nodes[0].shape[0], output, {output}
        for k in range(output or 0, 0, -1):
            live.update(link.source for link in nodes[k].links if k in live)
        self._nodes = {k: node for k, node in enumerate(nodes) if k and k in live}
        self._is_careful, self._watched = False, watched
        self.can_pull = all(link.backward for node in self._nodes.values() for link in node.links)

    def check_constants(self) -> None:
        if any(_sample(array) != sample for array, sample in self._watched):
            raise Untraceable(
                "It changes a large matrix that it has multiplied by. Make a new one."
            )

    def push(self, direction: Vector, out: Vector) -> Vector:
        """The Jacobian times a direction."""

        def sweep() -> Vector:
            weight, array = self._tangents(direction).get(self._output, (0.0, 0.0))
            np.multiply(weight, array, out=out.reshape(np.shape(array) or -1))
            return out

        return self._carefully(sweep)

    def pull(self, weights: Vector) -> Vector:
        """The gradient of the weighted outputs."""
        return self._carefully(lambda: self._gradient(self._seed(weights)))

    def hessian(self, weights: Vector) -> Array:
        self._is_careful, adjoints = True, dict[int, _Term]()
        self._gradient(self._seed(weights), adjoints)
        bent = {k: node for k, node in self._nodes.items() if node.bend and k in adjoints}
        matrix = np.empty((self.n, self.n))
        for j in range(self.n):
            tangents, seeds = self._tangents(np.eye(1, self.n, j)[0]), dict[int, _Term]()
            for k, (_, links, bend) in bent.items():
                own = [tangents[a.source].array if a.source in tangents else None for a in links]
                if bend and any(tangent is not None for tangent in own):
                    for link, part in zip(links, bend(adjoints[k].array, own), strict=True):
                        if part is not None:
                            _accumulate(seeds, link.source, _Term(1.0, part))
            matrix[j] = self._gradient(seeds)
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
        if self._is_careful or np.isfinite(result.sum()):
            return result
        self._is_careful = True
        return sweep()

    def _tangents(self, direction: Vector) -> dict[Any, _Term]:
        """Those that are zero are left out."""
        tangents = {0: _Term(1.0, direction)}
        for k, node in self._nodes.items():
            for link in node.links:
                if (source := tangents.get(link.source)) is None:
                    continue
                term = _Term(source.weight, link.forward(source.array))
                if link.factors:
                    _accumulate(tangents, k, term.times(link.factors(), self._is_careful))
                elif np.size(term.array) >= np.size(source.array) > self.n or np.any(
                    compact(term.array)
                ):
                    _accumulate(tangents, k, term)
        return tangents

    def _seed(self, weights: Vector) -> dict[int, _Term]:
        if self._output is None:
            return {}
        shape = self._nodes[self._output].shape if self._output else (self.n,)
        return {self._output: _Term(1.0, weights.reshape(shape))}

    def _gradient(self, pending: dict[int, _Term], kept: dict[int, _Term] | None = None) -> Vector:
        for k in reversed(self._nodes):
            if (adjoint := pending.pop(k, None)) is None:
                continue
            if kept is not None:
                kept[k] = adjoint
            for link in self._nodes[k].links:
                # A factor of the operand's own shape can wait until the adjoint is as small.
                shape = self._nodes[link.source].shape if link.source else (self.n,)
                factors = link.factors() if link.factors else ()
                early, late = (
                    [f for f in factors if (np.shape(f) == shape) == waits]
                    for waits in (False, True)
                )
                weight, array = adjoint.times(early, self._is_careful)
                term = _Term(weight, link.backward(array)).times(late, self._is_careful)
                _accumulate(pending, link.source, term)
        return np.array(pending[0].value()) if 0 in pending else np.zeros(self.n)


def _accumulate(sums: dict[int, _Term], key: int, term: _Term) -> None:
    sums[key] = sums[key].plus(term) if key in sums else term
