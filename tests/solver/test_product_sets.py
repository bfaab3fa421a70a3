"""SPG over products of sets, whose factors take steps of their own."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import LinearConstraint

import cal
from cal.sets import Ball, Box, Product, Simplex

MODEL_STEPS = pytest.mark.parametrize("model_steps", [True, False])


@MODEL_STEPS
def test_factors_of_very_different_curvature(quadratic, rng, model_steps):
    region = Product(Ball([0, 0]), Simplex(3), Box([0, 0], [1, 1]), Ball([1, 1], 9))
    weights, target = np.repeat([1, 30, 1e3, 0.1], [2, 3, 2, 2]), 2 * rng.standard_normal(9)
    result = cal.minimize(
        **quadratic(np.diag(weights), -weights * target),
        x0=np.zeros(9),
        lower_level=region,
        model_steps=model_steps,
    )
    assert result.success, result.message
    assert_allclose(result.x, region.project(target), atol=1e-5)


@MODEL_STEPS
@pytest.mark.parametrize("coupling", [0.1, 10, 1e3])
def test_factors_coupled_by_the_objective(quadratic, laplacian, rng, coupling, model_steps):
    # At `solution` the gradient is zero in the even discs, and an inward normal in the odd ones.
    count = 8
    hessian = np.eye(2 * count) + coupling * np.kron(laplacian(count).toarray(), np.eye(2))
    angles, on_rim = rng.uniform(0, 2 * np.pi, count), np.arange(count) % 2
    points = np.column_stack([np.cos(angles), np.sin(angles)]) * np.c_[0.5 + 0.5 * on_rim]
    solution, normals = points.ravel(), (points * np.c_[on_rim]).ravel()
    result = cal.minimize(
        **quadratic(hessian, -hessian @ solution - normals),
        x0=np.zeros(2 * count),
        lower_level=Product([Ball([0, 0])] * count),
        model_steps=model_steps,
    )
    assert result.success, result.message
    assert_allclose(result.x, solution, atol=1e-5)
    assert_allclose(result.z, normals, atol=1e-4)


@MODEL_STEPS
def test_factors_coupled_by_rows(quadratic, spy, model_steps):
    # An assignment problem: the factors are the rows of the plan, and its columns sum to 1 too.
    n = 4
    costs = (np.subtract.outer(np.arange(n), np.arange(n)[::-1]) ** 2 + 3 * np.arange(n)).ravel()
    objective = quadratic(np.zeros((n * n, n * n)), costs)
    fun = spy(objective["fun"])
    result = cal.minimize(
        **objective | {"fun": fun},
        x0=np.zeros(n * n),
        constraints=LinearConstraint(np.tile(np.eye(n), n), 1, 1),
        lower_level=Product([Simplex(n)] * n),
        model_steps=model_steps,
    )
    assert result.success, result.message
    assert_allclose(result.x, np.eye(n)[::-1].ravel(), atol=1e-6)
    assert fun.points.min() >= 0
    assert_allclose(fun.points.reshape(-1, n).sum(axis=1), 1)


@MODEL_STEPS
def test_a_curved_row_across_all_factors(quadratic, ball, model_steps):
    # The first factor stops on its own rim, at length 1, and leaves the second the length 2.
    result = cal.minimize(
        **quadratic(np.eye(4), [-30, -40, 0, -5]),
        x0=np.zeros(4),
        constraints=ball(-np.inf, 5),
        lower_level=Product(Ball([0, 0]), Ball([0, 0], 3)),
        model_steps=model_steps,
    )
    assert result.success, result.message
    assert_allclose(result.x, [0.6, 0.8, 0, 2], atol=1e-6)
    assert_allclose(result.v[0], 0.75, atol=1e-5)
