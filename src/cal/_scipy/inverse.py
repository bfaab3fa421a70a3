"""The inverse of a sparse Hessian, in the two forms that SciPy's results have."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse
from scipy.sparse.linalg import LinearOperator, splu

from cal._types import Array


def dense_inverse(hessian: sparse.spmatrix) -> Array:
    """The pseudo-inverse, taken with a unit diagonal so that the variables' units do not matter."""
    matrix = hessian.toarray()
    if not np.isfinite(matrix).all():
        return np.full(matrix.shape, np.nan)
    sizes = np.sqrt(np.abs(matrix.diagonal()))
    sizes[sizes == 0] = 1
    scale = np.outer(sizes, sizes)
    return np.asarray(np.linalg.pinv(matrix / scale, hermitian=True) / scale)


class InverseOperator(LinearOperator):
    """Like the ``hess_inv`` of L-BFGS-B: an operator with `todense`."""

    def __init__(self, hessian: sparse.spmatrix) -> None:
        super().__init__(np.float64, hessian.shape)
        self._hessian = hessian
        self._solve: Callable[[Array], Array] | None = None

    def todense(self) -> Array:
        return dense_inverse(self._hessian)

    def _matvec(self, v: ArrayLike) -> Array:
        if self._solve is None:
            try:
                self._solve = splu(self._hessian.tocsc()).solve
            except RuntimeError:  # it is singular
                self._solve = self.todense().dot
        return self._solve(np.asarray(v, dtype=float))

    def _adjoint(self) -> "InverseOperator":
        return self

    def __reduce__(self) -> tuple[object, ...]:
        return type(self), (self._hessian,)
