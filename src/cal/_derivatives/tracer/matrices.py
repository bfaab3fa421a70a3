"""Linear algebra on matrices that vary. LAPACK does the work, and its answer gets the derivatives
that its defining equation implies. Up to order three, formulas give traces that hold everywhere."""

from collections.abc import Callable
from typing import Any

import numpy as np

from cal._derivatives.tracer.dispatch import FUNCTIONS
from cal._derivatives.tracer.session import make_local
from cal._derivatives.tracer.values import change, gathered, kind_of, numbers, swapped

_BY_FORMULA = 3
# Eigenvalues that differ by less than this share of the largest count as one.
_SAME = 1e-12


def implicit(residual: Callable[[Any], Any], root: Any, inverse: Any) -> Any:
    """`inverse` is that of the residual's Jacobian by the root. Each Newton step from the root
    makes one more order of its derivatives right."""
    first = gathered(residual(root))
    if not kind_of(first):
        return root
    bends, root = make_local(), root - np.matmul(inverse, change(first))
    return root - np.matmul(inverse, gathered(residual(root)) - numbers(first)) if bends else root


def _square(a: Any) -> Any:
    a = gathered(a)
    if a.ndim < 2 or a.shape[-1] != a.shape[-2]:
        raise np.linalg.LinAlgError("the matrix must be square")
    return a


def _cofactors(a: Any) -> Any:
    n = a.shape[-1]
    if n < 3:
        return a[..., ::-1, ::-1] * np.array([[1, -1], [-1, 1]]) if n == 2 else np.ones(a.shape)
    one, two = np.array([1, 2, 0]), np.array([2, 0, 1])
    rows = one[:, None], two[:, None]
    return a[..., rows[0], one] * a[..., rows[1], two] - a[..., rows[0], two] * a[..., rows[1], one]


def _log_change(a: Any) -> Any:
    """Of the determinant."""
    inverse, move = np.linalg.inv(numbers(a)), change(a)
    first = np.sum(swapped(inverse) * move, (-1, -2))
    if not make_local():
        return first
    relative = inverse @ move
    return first - np.sum(relative * swapped(relative), (-1, -2)) / 2


def det(a: Any) -> Any:
    a = _square(a)
    if a.shape[-1] <= _BY_FORMULA:
        return np.sum(a[..., 0, :] * _cofactors(a)[..., 0, :], -1)
    return np.linalg.det(numbers(a)) * np.exp(_log_change(a))


def _slogdet(a: Any) -> Any:
    found = np.linalg.slogdet(numbers(a := _square(a)))
    parts = found[0], found[1] + _log_change(a)
    return type(found)(*parts) if hasattr(found, "_fields") else parts


def inv(a: Any) -> Any:
    a = _square(a)
    if a.shape[-1] > _BY_FORMULA:
        return solve(a, np.broadcast_to(np.eye(a.shape[-1]), a.shape))
    cofactors = _cofactors(a)
    return swapped(cofactors) / np.sum(a[..., :1, :] * cofactors[..., :1, :], -1, keepdims=True)


def solve(a: Any, b: Any) -> Any:
    a, b = _square(a), gathered(b)
    if not kind_of(a):
        return np.matmul(np.linalg.inv(a), b)
    if b.ndim == 1:
        return solve(a, b[:, None])[..., 0]
    if a.shape[-1] <= _BY_FORMULA:
        return inv(a) @ b
    matrix = numbers(a)
    return implicit(lambda x: a @ x - b, np.linalg.solve(matrix, numbers(b)), np.linalg.inv(matrix))


def _from_lower(a: Any) -> Any:
    return a * np.tri(a.shape[-1]) + swapped(a * np.tri(a.shape[-1], k=-1))


def cholesky(a: Any, *, upper: bool = False) -> Any:
    a = _from_lower(swapped(_square(a)) if upper else _square(a))
    if np.iscomplexobj(a):
        raise NotImplementedError
    root, n = np.linalg.cholesky(numbers(a)), a.shape[-1]
    inverse, half = np.linalg.inv(root), np.tri(n) - np.eye(n) / 2
    move = half * (inverse @ change(a) @ swapped(inverse))
    if make_local():
        move = move - half * (move @ swapped(move))
    root = root + root @ move
    return swapped(root) if upper else root


def _eigen(a: Any, triangle: str, wants_vectors: bool) -> Any:
    a = _from_lower(swapped(_square(a)) if triangle.upper() == "U" else _square(a))
    if np.iscomplexobj(a):
        raise NotImplementedError
    found = values, vectors = np.linalg.eigh(numbers(a))
    gaps = values[..., None, :] - values[..., None]
    is_apart = abs(gaps) > _SAME * abs(values).max()
    weights, turned = is_apart / np.where(is_apart, gaps, 1), change(a) @ vectors
    values = values + np.sum(vectors * turned, -2)
    if wants_vectors:
        make_local(order=1)
        parts = values, vectors + vectors @ (weights * (swapped(vectors) @ turned))
        return type(found)(*parts) if hasattr(found, "_fields") else parts
    if make_local():
        values = values + np.sum(weights * (swapped(vectors) @ turned) ** 2, -2)
    return values


def _lstsq(a: Any, b: Any, rcond: float | None = None) -> Any:
    a, b = gathered(a), gathered(b)
    x, squares, rank, values = np.linalg.lstsq(numbers(a), numbers(b), rcond)
    if kind_of(a) and (rank < a.shape[1] or np.iscomplexobj(a)):
        raise NotImplementedError
    inverse = np.linalg.pinv(
        numbers(a), max(a.shape) * np.finfo(float).eps if rcond is None else rcond
    )
    x = implicit(lambda x: a.T @ (a @ x - b), x, inverse @ inverse.T) if kind_of(a) else inverse @ b
    if squares.size:
        squares = np.reshape(np.sum(abs(a @ x - b) ** 2, 0), -1)
    return x, squares, rank, values


FUNCTIONS |= {
    np.linalg.det: det,
    np.linalg.slogdet: _slogdet,
    np.linalg.inv: inv,
    np.linalg.solve: solve,
    np.linalg.cholesky: cholesky,
    np.linalg.eigvalsh: lambda a, UPLO="L": _eigen(a, UPLO, False),
    np.linalg.eigh: lambda a, UPLO="L": _eigen(a, UPLO, True),
    np.linalg.lstsq: _lstsq,
}

# By their names in scipy.linalg. Whatever other arguments they get makes the call opaque.
IN_SCIPY: dict[str, Callable[..., Any]] = {
    "det": lambda a, check_finite=True: det(a),
    "inv": lambda a, check_finite=True: inv(a),
    "solve": lambda a, b, assume_a=None, check_finite=True: solve(a, b),
    "cholesky": lambda a, lower=False, check_finite=True: cholesky(a, upper=not lower),
    "cho_factor": lambda a, lower=False, check_finite=True: (cholesky(a, upper=not lower), lower),
    "cho_solve": lambda factor, b, check_finite=True: _cho_solve(factor[0], factor[1], b),
    "solve_triangular": lambda a, b, trans=0, lower=False, check_finite=True: solve(
        _triangle(a, lower).T if trans not in (0, "N") else _triangle(a, lower), b
    ),
    "eigvalsh": lambda a, *, lower=True, check_finite=True: _eigen(a, "L" if lower else "U", False),
}


def _triangle(a: Any, lower: bool) -> Any:
    a = _square(a)
    return np.where(np.tri(len(a), dtype=bool) if lower else np.tri(len(a), dtype=bool).T, a, 0)


def _cho_solve(factor: Any, lower: bool, b: Any) -> Any:
    root = _triangle(factor, lower) if lower else _triangle(factor, lower).T
    return solve(root.T, solve(root, b))
