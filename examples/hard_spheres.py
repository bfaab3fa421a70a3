"""Hard spheres: spread points over the unit sphere so that the nearest two are far apart.

    minimize z   subject to   |p_i|^2 = 1,   <p_i, p_j> <= z  for i < j

Usage: python examples/hard_spheres.py [points]
"""

import sys

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import NonlinearConstraint
from scipy.sparse import csr_matrix

import cal

Array = NDArray[np.float64]


def hard_spheres(points: int, dimension: int = 3, seed: int = 0) -> tuple[cal.Problem, Array]:
    """The problem in x = (p_1, ..., p_points, z), and a random start."""
    n = points * dimension + 1
    p = np.arange(n - 1).reshape(points, dimension)  # x[p[i]] is point i
    i, j = np.triu_indices(points, 1)
    pair = np.c_[p[i], p[j], np.full(i.size, n - 1)]
    same_axis = np.tile(p.T, (points, 1))

    def sparse(values: Array, columns: NDArray[np.intp], rows: int) -> csr_matrix:
        """Each leading row has a row of `values` in a row of `columns`."""
        starts = np.minimum(np.arange(rows + 1) * columns.shape[1], columns.size)
        return csr_matrix((values.ravel(), columns.ravel(), starts), shape=(rows, n))

    def pair_hessian(x: Array, v: Array) -> csr_matrix:
        weights = np.zeros((points, points))
        weights[i, j] = weights[j, i] = v
        return sparse(weights.repeat(dimension, axis=0), same_axis, n)

    on_sphere = NonlinearConstraint(
        lambda x: (x[p] ** 2).sum(axis=1),
        lb=np.ones(points),
        ub=1,
        jac=lambda x: sparse(2 * x[p], p, points),
        hess=lambda x, v: sparse(2 * v.repeat(dimension), p.reshape(-1, 1), n),
    )
    swapped = np.c_[p[j], p[i], pair[:, -1]]
    apart = NonlinearConstraint(
        lambda x: (x[p] @ x[p].T)[i, j] - x[-1],
        lb=-np.inf,
        ub=np.zeros(i.size),
        jac=lambda x: sparse(np.append(x[:-1], -1)[swapped], pair, i.size),
        hess=pair_hessian,
    )
    gradient, zero = np.append(np.zeros(n - 1), 1), csr_matrix((n, n))
    problem = cal.Problem(
        lambda x: x[-1], jac=lambda x: gradient, hess=lambda x: zero, constraints=[on_sphere, apart]
    )
    start = np.random.default_rng(seed).normal(size=p.shape)
    return problem, np.append(start / np.linalg.norm(start, axis=1, keepdims=True), 0)


if __name__ == "__main__":
    problem, x0 = hard_spheres(int(sys.argv[1]) if len(sys.argv) > 1 else 24)
    result = cal.Solver(problem, disp=True).solve(x0)
    print(f"least angle between two points: {np.degrees(np.arccos(result.fun)):.4f} degrees")
    sys.exit(not result.success)
