"""Conversions of matrices that are off the fast path."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import sparse
from scipy.sparse.linalg import LinearOperator

# The most entries of an operator that are held densely at one time.
_BLOCK_ENTRIES = 1 << 20


def assemble(
    operator: LinearOperator, check: Callable[[], None] = lambda: None
) -> NDArray[np.float64] | sparse.csr_matrix:
    """The matrix of a LinearOperator: an array if it is small, or else sparse.

    `check` is called before each product, and raises if the run has to stop.
    """
    rows, n = operator.shape
    width = max(1, _BLOCK_ENTRIES // max(rows, 1))

    def column(j: int) -> NDArray[np.float64]:
        # One vector at a time, since a user's matvec seldom expects a column.
        check()
        return np.array(operator.matvec(np.eye(1, n, j)[0]))

    def columns(start: int) -> NDArray[np.float64]:
        return np.column_stack([column(j) for j in range(start, min(start + width, n))])

    if n <= width:
        return columns(0)
    return sparse.hstack([sparse.csc_matrix(columns(j)) for j in range(0, n, width)], format="csr")


def sparsity_pattern(
    given: ArrayLike | sparse.spmatrix, rows: int, n: int, name: str
) -> sparse.csr_matrix:
    """A CSR matrix with a one at each position where the Jacobian may be nonzero."""
    sparsity: sparse.spmatrix = given if sparse.issparse(given) else np.atleast_2d(given) != 0
    if len(sparsity.shape) == 1:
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
