"""Complementarity constraints: the treatments, the kinds of stationarity, the multipliers."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.optimize import Bounds, LinearConstraint

import cal

TREATMENTS = pytest.mark.parametrize("treatment", ["auto", "product", "projection"])


def pairs(p=1, n=2):
    """0 <= x[:p], complementary to x[p:2 p] >= 0."""
    unit, flat = np.eye(n), lambda x, v: np.zeros((n, n))
    jac = (lambda x: unit[:p], lambda x: unit[p : 2 * p])
    return cal.ComplementarityConstraint(
        lambda x: x[:p], lambda x: x[p : 2 * p], jac=jac, hess=(flat, flat)
    )


# With f = |x|^2 / 2 + b'x, the MPCC multipliers at the origin are b.
KINDS = {"S": [1, 2], "M": [0, -1], "C": [-1, -2], "W": [1, -2]}


@TREATMENTS
@pytest.mark.parametrize("kind", KINDS)
def test_a_given_point_is_classified(quadratic, treatment, kind):
    result = cal.minimize(
        **quadratic(np.eye(2), KINDS[kind]),
        x0=[0, 0],
        constraints=pairs(),
        complementarity=treatment,
        maxiter=0,
    )
    assert_array_equal(result.x, 0)
    assert result.stationarity == kind
    assert_allclose(result.mpcc_multipliers[0].ravel(), KINDS[kind], atol=1e-6)


@pytest.mark.parametrize("x0", [[1, 1], [3, 0]], ids=["infeasible", "not stationary"])
def test_other_points_have_no_kind(quadratic, x0):
    result = cal.minimize(**quadratic(np.eye(2), [-1, -1]), x0=x0, constraints=pairs(), maxiter=0)
    assert result.stationarity is None


@TREATMENTS
@pytest.mark.parametrize("kind", KINDS)
def test_a_run_leaves_the_origin_if_a_branch_descends(quadratic, treatment, kind):
    b = np.array(KINDS[kind])
    result = cal.minimize(
        **quadratic(np.eye(2), b), x0=[0, 0], constraints=pairs(), complementarity=treatment
    )
    assert result.success, result.message
    assert result.stationarity == "S"
    assert_allclose(result.x, [0, max(0, -b[1])], atol=1e-7)


@TREATMENTS
def test_a_minimizer_that_is_only_m_stationary(quadratic, treatment):
    # The multipliers of the pair sum to -2, so they cannot both be nonnegative.
    rows = LinearConstraint([[-4, 0, 1], [0, -4, 1]], ub=0)
    objective = quadratic(np.zeros((3, 3)), [1, 1, -1])
    result = cal.minimize(
        **objective, x0=[1, 0.5, 1], constraints=[rows, pairs(n=3)], complementarity=treatment
    )
    assert result.success, result.message
    assert_allclose(result.x, 0, atol=1e-7)
    assert result.stationarity == "M"
    assert_allclose(np.sort(result.mpcc_multipliers[0].ravel()), [-2, 0], atol=1e-5)


@TREATMENTS
@pytest.mark.parametrize("second_order", [False, True])
@pytest.mark.parametrize("x0", [[1e-4, 1e-4], [0, 0], [1, 1]])
def test_scholtes3(quadratic, treatment, x0, second_order):
    objective = quadratic(np.eye(2), [-1, -1], 1)
    result = cal.minimize(
        **objective,
        x0=x0,
        constraints=pairs(),
        complementarity=treatment,
        second_order=second_order,
    )
    assert result.success, result.message
    assert result.fun == pytest.approx(0.5)
    assert result.stationarity == "S"


@TREATMENTS
def test_a_linear_complementarity_problem_and_its_multipliers(quadratic, rng, treatment):
    # A positive definite matrix leaves one feasible point.
    p = 6
    root, signed = rng.standard_normal((p, p)), rng.uniform(1, 2, p) * (-1) ** np.arange(p)
    matrix, x, w = root @ root.T + np.eye(p), np.maximum(signed, 0), np.maximum(-signed, 0)
    offset = w - matrix @ x
    constraint = cal.ComplementarityConstraint(
        lambda x: x, lambda x: matrix @ x + offset, jac=(lambda x: np.eye(p), lambda x: matrix)
    )
    result = cal.minimize(
        **quadratic(np.eye(p), np.ones(p)),
        x0=np.zeros(p),
        constraints=constraint,
        complementarity=treatment,
    )
    assert result.success, result.message
    assert_allclose(result.x, x, atol=1e-6)
    on_g, on_h = result.mpcc_multipliers[0]
    assert_allclose(result.jac, on_g + matrix.T @ on_h, atol=1e-6)
    assert_allclose([on_g * x, on_h * w], 0, atol=1e-6)


@TREATMENTS
def test_an_infeasible_pair(quadratic, treatment):
    result = cal.minimize(
        **quadratic(np.eye(2), [0, 0]),
        x0=[2, 3],
        bounds=Bounds(1, 5),
        constraints=pairs(),
        complementarity=treatment,
    )
    assert result.status is cal.Status.INFEASIBLE
    assert result.stationarity is None


@TREATMENTS
def test_a_warm_start_keeps_its_branch(quadratic, treatment):
    options = {"constraints": pairs(2, 4), "complementarity": treatment}
    target = np.array([2.0, 1, 1, 3])
    cold = cal.minimize(**quadratic(np.eye(4), -target), x0=target, **options)
    warm = cal.minimize(
        **quadratic(np.eye(4), -1.01 * target), x0=cold.x, warm_start=cold, **options
    )
    assert warm.success, warm.message
    assert_allclose(warm.x, [2.02, 0, 0, 3.03], atol=1e-7)
    assert warm.nfev <= min(cold.nfev + 1, 5)


@pytest.mark.parametrize("unit", [1e-5, 1e-4])
def test_a_small_product_in_small_units_is_not_complementarity(unit):
    pair = cal.ComplementarityConstraint(lambda x: x[:1], lambda x: x[1:])
    result = cal.minimize(
        lambda x: np.sum((x / unit - 0.5) ** 2),
        [unit, 2 * unit],
        constraints=pair,
        autodiff="numpy",
    )
    assert result.success and result.fun == pytest.approx(0.25, rel=1e-3)
