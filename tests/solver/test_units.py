"""Variables in units far from 1, or that no bound holds: at the barrier, and in large models."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint

import cal

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")


@pytest.mark.parametrize("top", [1e12, 1e19, np.inf])
def test_a_ray_of_solutions_is_not_followed_until_rounding_breaks_the_rows(top):
    """Two free variables, each written as the difference of two positive ones."""
    split = np.hstack([np.eye(2), -np.eye(2)])
    target, weights = np.array([3.0, 4.0]), np.array([0.3, 0.7])
    result = cal.minimize(
        lambda v: np.sum((split @ v - target) ** 2),
        np.ones(4),
        jac=lambda v: 2 * split.T @ (split @ v - target),
        hess=lambda _: 2 * split.T @ split,
        bounds=Bounds(0, top),
        constraints=LinearConstraint(1e4 * weights @ split, 1e4, 1e4),
        inner="barrier",
    )
    nearest = target - weights * (weights @ target - 1) / (weights @ weights)
    assert result.success
    assert_allclose(split @ result.x, nearest, atol=1e-6)
    assert result.x.max() < 1e4
    assert result.maxcv <= 1e-8


def test_the_barrier_leaves_a_bound_in_the_variables_own_unit(spy):
    unit = np.array([1e-9, 1.0])
    fun = spy(lambda x: np.sum((x / unit - 2) ** 2))
    result = cal.minimize(
        fun,
        [0, 0],
        jac=lambda x: 2 * (x / unit - 2) / unit,
        hess=lambda _: np.diag(2 / unit**2),
        bounds=Bounds(0, np.inf),
        x_scale=unit,
        inner="barrier",
    )
    assert result.success
    assert_allclose(result.x / unit, 2, rtol=1e-6)
    assert np.max(fun.points / unit) < 100


def mesh_in_random_units(n, seed, with_hessians):
    """y'' = k (exp(y) - e), fitted to y = 1 at both ends, so that y = 1 throughout."""
    random = np.random.default_rng(seed)
    unit, weight = 10 ** random.uniform(-5, 5, n), 10 ** random.uniform(-4, 4, n - 2)
    k = 1e-3
    ends = np.isin(np.arange(n), [0, n - 1])

    def rows(x):
        y = x / unit
        return weight * (np.diff(y, 2) - k * (np.exp(y[1:-1]) - np.e))

    def jacobian(x):
        middle = -2 - k * np.exp(x / unit)[1:-1]
        bands = sparse.diags([weight, weight * middle, weight], [0, 1, 2], shape=(n - 2, n))
        return sparse.csr_matrix(bands @ sparse.diags(1 / unit))

    def hessian(x, v):
        return sparse.diags(-k * np.pad(v * weight, 1) * np.exp(x / unit) / unit**2).tocsr()

    problem = {
        "fun": lambda x: np.sum((x / unit - 1)[ends] ** 2),
        "x0": np.zeros(n),
        "jac": lambda x: 2 * ends * (x / unit - 1) / unit,
        "hess": (lambda _: sparse.diags(2 * ends / unit**2).tocsr()) if with_hessians else None,
        "bounds": Bounds(-5 * unit, np.inf),
        "constraints": NonlinearConstraint(
            rows, 0, 0, jac=jacobian, hess=hessian if with_hessians else None
        ),
    }
    return problem, unit


@pytest.mark.parametrize("with_hessians", [True, False])
@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("n", [150, 400])
def test_a_large_model_is_solved_in_any_units(n, seed, with_hessians):
    problem, unit = mesh_in_random_units(n, seed, with_hessians)
    result = cal.minimize(**problem, maxfev=400)
    assert result.status is cal.Status.SOLVED, result.message
    assert_allclose(result.x / unit, 1, atol=1e-3)


@pytest.mark.parametrize("decades", [2.5, 4])
@pytest.mark.parametrize("n", [30, 100, 101, 250, 251, 1000])
def test_mixed_units_cost_the_same_gradients_at_any_size(n, decades, rng):
    unit = 10 ** rng.uniform(-decades, decades, n)
    ball = NonlinearConstraint(
        lambda x: np.sum((x / unit) ** 2), -np.inf, n / 9, jac=lambda x: 2 * x / unit**2
    )
    result = cal.minimize(
        lambda x: np.cosh(x / unit - 1).sum(),
        0.1 * unit,
        jac=lambda x: np.sinh(x / unit - 1) / unit,
        constraints=ball,
    )
    assert result.success, result.message
    assert_allclose(result.x / unit, 1 / 3, atol=1e-5)
    assert result.njev <= 60
