"""Worked examples of the KKT and AKKT conditions, and of the shifted penalty."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import LinearConstraint, NonlinearConstraint

import cal

INNER = pytest.mark.parametrize("inner", ["auto", "gencan", "barrier"])


@INNER
def test_both_multipliers_are_two_thirds(quadratic, inner):
    parabola = NonlinearConstraint(
        lambda x: x[0] ** 2 - x[1],
        -np.inf,
        0,
        lambda x: [2 * x[0], -1],
        lambda x, v: np.diag([2 * v[0], 0]),
    )
    rows = [LinearConstraint([1, 1], ub=2), parabola]
    result = cal.minimize(
        **quadratic(2 * np.eye(2), [-4, -2], 5), x0=[0, 0], constraints=rows, inner=inner
    )
    assert result.success, result.message
    assert_allclose(result.x, 1, atol=1e-7)
    assert_allclose(result.v, 2 / 3, atol=1e-6)
    assert not result.multipliers_diverge


@INNER
def test_a_cusp_is_akkt_but_not_kkt(quadratic, inner):
    cusp = NonlinearConstraint(
        lambda x: [x[1] - x[0] ** 3, -x[1]],
        -np.inf,
        0,
        lambda x: [[-3 * x[0] ** 2, 1], [0, -1]],
        lambda x, v: np.diag([-6 * x[0] * v[0], 0]),
    )
    result = cal.minimize(
        **quadratic(np.zeros((2, 2)), [1, 0]), x0=[1, 0.5], constraints=cusp, inner=inner
    )
    assert result.success, result.message
    assert_allclose(result.x, 0, atol=1e-2)
    assert_allclose(result.v[0], 1 / (3 * result.x[0] ** 2), rtol=1e-4)
    assert result.multipliers_diverge


@INNER
def test_a_lone_feasible_point_is_akkt_but_not_kkt(quadratic, ball, inner):
    result = cal.minimize(
        **quadratic([[0]], [1]), x0=[1], constraints=ball(-np.inf, 0), inner=inner
    )
    assert result.success, result.message
    assert_allclose(result.x, 0, atol=1e-3)
    assert_allclose(result.v[0], -1 / (2 * result.x), rtol=1e-5)
    assert result.multipliers_diverge
    assert "AKKT" in result.message


@INNER
def test_regular_problems_have_settled_multipliers(known, inner):
    result = cal.minimize(**known[0], inner=inner)
    assert result.success, result.message
    assert not result.multipliers_diverge


def test_a_large_multiplier_is_not_a_diverging_one(quadratic, ball):
    result = cal.minimize(**quadratic([[0]], [1]), x0=[1], constraints=ball(-np.inf, 1e-4))
    assert result.success, result.message
    assert_allclose(result.v[0], 50, rtol=1e-3)
    assert not result.multipliers_diverge


@INNER
@pytest.mark.parametrize("x0", [[2, 0.5], [0.3, 0], [0, 3], [-1, -2]])
def test_a_minimizer_is_found_where_every_feasible_point_is_akkt(quadratic, x0, inner):
    rows = NonlinearConstraint(
        lambda x: [x[0] * x[1], -x[0], -x[1]],
        -np.inf,
        0,
        lambda x: [[x[1], x[0]], [-1, 0], [0, -1]],
        lambda x, v: v[0] * (1 - np.eye(2)),
    )
    result = cal.minimize(
        **quadratic(2 * np.eye(2), [-2, -2], 2), x0=x0, constraints=rows, inner=inner
    )
    assert result.success, result.message
    assert_allclose(np.sort(result.x), [0, 1], atol=1e-5)


def test_one_shift_makes_the_penalty_exact(quadratic, textbook, trace):
    row = LinearConstraint([-1], ub=0)
    result, iterates = trace(**quadratic([[0]], [1]), x0=[-2], constraints=row, **textbook)
    assert result.success, result.message
    assert_allclose(iterates, [[-1], [0]], atol=1e-12)
    assert_allclose(result.v[0], 1)
    assert result.rho == 1
