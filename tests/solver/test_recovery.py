"""Starts and penalty parameters from which the plain method fails."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint

import cal

INNER = pytest.mark.parametrize("inner", ["auto", "gencan", "barrier"])


@INNER
def test_running_off_while_rho_is_small(quadratic, inner):
    # The subproblem is bounded only for rho > 100.
    objective = quadratic(np.diag([-100, 1]), [0, -1])
    result = cal.minimize(
        **objective,
        x0=[3, 3],
        constraints=LinearConstraint([1, 0], 1, 1),
        inner=inner,
        rho=1e-2,
        scaling=False,
    )
    assert result.success, result.message
    assert_allclose(result.x, 1, atol=1e-6)


@INNER
def test_a_cubic_that_no_rho_bounds(inner):
    result = cal.minimize(
        lambda x: -(x[0] ** 3),
        [0.5],
        jac=lambda x: -3 * x**2,
        hess=lambda x: -6 * x,
        constraints=LinearConstraint([1], ub=1),
        inner=inner,
        rho=0.1,
    )
    assert result.success, result.message
    assert_allclose([result.x, result.v[0]], [[1], [3]], atol=1e-6)


@pytest.mark.parametrize("inner", ["auto", "gencan", "barrier", "spg"])
def test_a_start_that_is_stationary_for_objective_and_violation(quadratic, ball, inner):
    result = cal.minimize(
        **quadratic(np.diag([1, 2]), [0, 0]), x0=[0, 0], constraints=ball(1, 1), inner=inner
    )
    assert result.success, result.message
    assert_allclose(np.abs(result.x), [1, 0], atol=1e-6)


@pytest.mark.parametrize("inner", ["auto", "gencan", "barrier", "spg"])
def test_entropy_from_a_corner_where_it_is_undefined(inner):
    costs = np.array([0.0, 1, 2])
    with np.errstate(all="ignore"):
        result = cal.minimize(
            lambda x: x @ (np.log(x) + costs),
            [1, 0, 0],
            jac=lambda x: np.log(x) + 1 + costs,
            hess=lambda x: np.diag(1 / x),
            bounds=Bounds(0, 1),
            constraints=LinearConstraint(np.ones(3), 1, 1),
            inner=inner,
        )
    assert result.success, result.message
    assert_allclose(result.x, np.exp(-costs) / np.exp(-costs).sum(), atol=1e-6)


@INNER
def test_an_infinite_slope_on_the_starting_bound(inner):
    with np.errstate(all="ignore"):
        result = cal.minimize(
            lambda x: x[0] - 4 * np.sqrt(x[0]),
            [0],
            jac=lambda x: 1 - 2 / np.sqrt(x),
            bounds=Bounds(0, 9),
            inner=inner,
        )
    assert result.success, result.message
    assert_allclose(result.x, 4, atol=1e-6)


def test_power_laws_that_start_on_their_singular_bounds_take_few_calls():
    power = np.array([0.6, 0.6, 0.4])
    with np.errstate(all="ignore"):
        result = cal.minimize(
            lambda x: (power * x - x**power).sum(),
            np.zeros(3),
            jac=lambda x: power - power * x ** (power - 1),
            hess=lambda x: np.diag(power * (1 - power) * x ** (power - 2)),
            bounds=Bounds(0, 3),
            constraints=LinearConstraint([[1, -1, 0], [0, 1, -1]], 0, 0),
        )
    assert result.success, result.message
    assert_allclose(result.x, 1, atol=1e-6)
    assert result.njev < 60


def test_a_start_that_jams_interior_steps():
    """Waechter and Biegler (2000): the limits cut every Newton step ever shorter."""
    rows = NonlinearConstraint(
        lambda x: [x[0] ** 2 - x[1] - 1, x[0] - x[2] - 0.5],
        0,
        0,
        jac=lambda x: [[2 * x[0], -1, 0], [1, 0, -1]],
        hess=lambda x, v: np.diag([2 * v[0], 0, 0]),
    )
    result = cal.minimize(
        lambda x: x[0],
        [-2, 3, 1],
        jac=lambda x: np.eye(3)[0],
        hess=lambda x: np.zeros((3, 3)),
        bounds=Bounds([-np.inf, 0, 0], np.inf),
        constraints=rows,
        inner="barrier",
    )
    assert result.success, result.message
    assert_allclose(result.x, [1, 0, 0.5], atol=1e-6)


@pytest.mark.parametrize("n", [20, 120, 300])
@pytest.mark.parametrize("radius", [0.1, 1, 5])
@INNER
def test_whole_steps_do_not_circle_around_a_norm(n, radius, inner, rng):
    """The row's Hessian is singular along x, so the steps overshoot to and fro."""
    a, norm = rng.uniform(0.5, 1.5, n), np.linalg.norm
    ball = NonlinearConstraint(
        norm,
        -np.inf,
        radius,
        jac=lambda x: x / norm(x),
        hess=lambda x, v: v[0] * (np.eye(n) - np.outer(x, x) / (x @ x)) / norm(x),
    )
    result = cal.minimize(
        lambda x: -a @ x,
        np.ones(n),
        jac=lambda x: -a,
        hess=lambda x: np.zeros((n, n)),
        constraints=ball,
        inner=inner,
    )
    assert result.success, result.message
    assert_allclose(result.x, radius * a / norm(a), atol=1e-6)
    assert result.inner_nit <= 60
