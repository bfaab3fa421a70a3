"""The covariance of fitted parameters, from J'J on the face of the active limits."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import linalg

from cal._types import Array, Matrix, Vector

# With columns of length 1, a singular value is lost below these: in an exact Jacobian, and in one
# from central differences. Forward ones serve only while all are above the third.
_EXACT, _CENTRAL, _FORWARD = 1e-13, 1e-9, 1e-3
# A parameter is undetermined if it has this share of a direction that is.
_PART = 1e-3
# A row of length 1 that adds less than this to the others repeats them.
_REPEATED = 1e-6
# The triangular factor is found from blocks of about so many entries.
_BLOCK = 2**18


@dataclass(frozen=True, eq=False)
class Uncertainty:
    """What the data tell of the parameters, if each residual has the variance 1."""

    factor: Array  # the covariance is factor @ factor.T, in the directions that the data determine
    undetermined: NDArray[np.bool_]  # for each parameter
    freedom: int  # the residuals, less those directions

    def covariance(self, variance: float) -> Array:
        matrix = self.factor @ self.factor.T
        with np.errstate(invalid="ignore"):
            matrix = np.where(matrix == 0, 0, matrix * variance)
        matrix[self.undetermined] = matrix[:, self.undetermined] = np.inf
        return matrix


def find_uncertainty(
    jacobian: Matrix,
    free: NDArray[np.bool_],
    active_rows: Array,
    sharpened: Callable[[], Matrix] | None,
) -> Uncertainty:
    """`sharpened` gives central differences for the Jacobian, or is None if that is exact."""
    basis, values = _decompose(jacobian, free, active_rows)
    least = _EXACT
    if sharpened is not None and values.min(initial=1) < _FORWARD:
        basis, values = _decompose(sharpened(), free, active_rows)
        least = _CENTRAL
    is_lost = values < least
    factor = basis.directions[:, ~is_lost] / values[~is_lost] / basis.norms[:, None]
    undetermined = np.linalg.norm(basis.directions[:, is_lost], axis=1) > _PART
    return Uncertainty(factor, undetermined, jacobian.shape[0] - factor.shape[1])


@dataclass(frozen=True, eq=False)
class _Basis:
    directions: Array  # orthonormal columns, for the parameters times the norms
    norms: Vector


def _decompose(jacobian: Matrix, free: NDArray[np.bool_], rows: Array) -> tuple[_Basis, Vector]:
    """The singular vectors and values along the face, with columns of length 1."""
    triangle = _triangle(jacobian)
    if not (np.isfinite(triangle[:, free]).all() and np.isfinite(rows[:, free]).all()):
        triangle, rows = np.zeros_like(triangle), rows[:0]
    norms = np.linalg.norm(triangle, axis=0)
    norms[~(norms > 0)] = 1
    face = np.eye(free.size)[:, free]
    scaled = (rows / norms)[:, free]
    scaled = scaled[scaled.any(axis=1)]
    if scaled.size:
        scaled /= np.linalg.norm(scaled, axis=1, keepdims=True)
        face = face @ linalg.null_space(scaled, _REPEATED)
        face[np.linalg.norm(face, axis=1) < _CENTRAL] = 0
    if not face.size:
        return _Basis(face, norms), np.empty(0)
    _, values, right = np.linalg.svd((triangle / norms)[:, free] @ face[free], full_matrices=False)
    return _Basis(face @ right.T, norms), values


def dense(matrix: Matrix) -> Array:
    return matrix if isinstance(matrix, np.ndarray) else np.asarray(matrix.toarray())


def _triangle(jacobian: Matrix) -> Array:
    """The square R with R'R = J'J, which keeps the digits that J'J loses."""
    count, n = jacobian.shape
    triangle, step = np.zeros((n, n)), max(4 * n, _BLOCK // n)
    for first in range(0, count, step):
        block = np.nan_to_num(dense(jacobian[first : first + step]), nan=0.0)
        triangle = np.asarray(np.linalg.qr(np.vstack([triangle, block]), "r"))
    return triangle
