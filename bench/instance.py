"""A problem in the one form that every solver and the check can read."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.optimize import Bounds, NonlinearConstraint

import cal

Array = NDArray[np.float64]


@dataclass
class Instance:
    """A problem with exact first and second derivatives, whose patterns never change.

    Its constraints are a list of `NonlinearConstraint`, each with a limit for every row.
    """

    problem: cal.Problem
    x0: Array
    pairs: cal.ComplementarityConstraint | None = None
    # The expressions x, f and g, if CasADi has them. After the rows, g has both sides of the pairs.
    symbolic: dict[str, Any] | None = None

    def box(self) -> tuple[Array, Array]:
        bounds = self.problem.bounds or Bounds()
        return np.full(self.x0.size, bounds.lb, float), np.full(self.x0.size, bounds.ub, float)

    def blocks(self) -> list[NonlinearConstraint]:
        """The constraints, followed by g >= 0 and h >= 0 for the pairs."""
        blocks = list(self.problem.constraints)
        if pairs := self.pairs:
            zeros = np.zeros(pairs.size or 0)
            for side, jac, hess in zip((pairs.g, pairs.h), pairs.jac, pairs.hess, strict=True):
                blocks.append(NonlinearConstraint(side, zeros, np.inf, jac, hess))
        return blocks

    def without_derivatives(self) -> "Instance":
        """For the solvers that can take differences. Pairs keep theirs."""
        rows = [NonlinearConstraint(c.fun, c.lb, c.ub) for c in self.problem.constraints]
        return replace(self, problem=replace(self.problem, jac=None, hess=None, constraints=rows))

    def limits(self) -> tuple[Array, Array]:
        limits = [np.broadcast_arrays(block.lb, block.ub) for block in self.blocks()]
        return joined([low for low, _ in limits]), joined([high for _, high in limits])

    def rows(self, x: Array) -> Array:
        return joined([block.fun(x) for block in self.blocks()])

    def jacobian(self, x: Array) -> sparse.csr_matrix:
        parts = [sparse.csr_matrix(block.jac(x)) for block in self.blocks()]
        return sparse.vstack(parts, format="csr") if parts else sparse.csr_matrix((0, x.size))


def joined(vectors: list[Any]) -> Array:
    """The vectors end to end. There may be none."""
    return np.concatenate([np.empty(0), *map(np.ravel, vectors)])
