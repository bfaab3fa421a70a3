"""Conversions of matrices that are off the fast path."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import sparse

# The most entries of an operator that are held densely at one time.
_BLOCK_ENTRIES = 1 << 20


def assemble(operator: Any, check: Callable[[], None] = lambda: None) -> Any:
    """The matrix of a LinearOperator: an array if it is small, or else sparse.

    `check` is called before each product, and raises if the run has to stop.
    """
    rows, n = operator.shape
    width = max(1, _BLOCK_ENTRIES // max(rows, 1))

    def column(j: int) -> Any:
        # One vector at a time, since a user's matvec seldom expects a column.
        check()
        return np.array(operator.matvec(np.eye(1, n, j)[0]))

    def columns(start: int) -> Any:
        return np.column_stack([column(j) for j in range(start, min(start + width, n))])

    if n <= width:
        return columns(0)
    return sparse.hstack([sparse.csc_matrix(columns(j)) for j in range(0, n, width)], format="csr")


def sparsity_pattern(sparsity: Any, rows: int, n: int, name: str) -> Any:
    """A CSR matrix with a one at each position where the Jacobian may be nonzero."""
    if not sparse.issparse(sparsity):
        sparsity = np.atleast_2d(sparsity) != 0
    elif len(sparsity.shape) == 1:
        sparsity = sparsity.reshape((1, -1))
    if sparsity.shape != (rows, n):
        raise ValueError(
            f"{name}.finite_diff_jac_sparsity must have shape {(rows, n)}, not {sparsity.shape}"
        )
    pattern = sparse.csr_matrix(sparsity, dtype=float, copy=True)
    pattern.check_format()
    pattern.sum_duplicates()
    pattern.data[:] = 1
    return pattern
