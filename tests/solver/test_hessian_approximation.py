"""What stands in for Hessians that are not given."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import sparse
from scipy.optimize import NonlinearConstraint

import cal

KINDS = ["auto", "bfgs", "lbfgs", "differences"]


@pytest.mark.parametrize("kind", KINDS)
def test_without_the_objectives_hessian(known, kind):
    arguments, solution = known
    result = cal.minimize(**arguments | {"hess": None, "hessp": None}, hessian_approximation=kind)
    assert result.success, result.message
    assert_allclose(result.x, solution, atol=1e-5)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("inner", ["gencan", "barrier"])
def test_without_any_hessian(sphere, kind, inner):
    arguments = sphere.arguments(hess=None, constraints=sphere.constraint(hess=None))
    result = cal.minimize(**arguments, hessian_approximation=kind, inner=inner)
    sphere.check(result)
    assert result.nhev == 0


@pytest.mark.parametrize("kind", ["auto", "lbfgs", "differences"])
def test_a_large_sparse_problem_costs_far_fewer_gradients_than_variables(laplacian, kind):
    # The data make `solution` a KKT point of a convex problem, with every multiplier 1/2.
    n = 3000
    matrix, solution = laplacian(n) + sparse.identity(n), np.sin(np.arange(n)) + 0.5
    load = matrix @ solution + solution**3 + solution
    pairs = sparse.kron(sparse.identity(n // 2), np.ones((1, 2)), format="csr")
    discs = NonlinearConstraint(
        lambda x: pairs @ x**2, -np.inf, pairs @ solution**2, lambda x: pairs @ sparse.diags(2 * x)
    )
    result = cal.minimize(
        lambda x: x @ (matrix @ x / 2 + x**3 / 4 - load),
        np.zeros(n),
        jac=lambda x: matrix @ x + x**3 - load,
        constraints=discs,
        hessian_approximation=kind,
    )
    assert result.success, result.message
    assert_allclose(result.x, solution, atol=1e-5)
    assert result.njev < n / 5
