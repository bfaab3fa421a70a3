"""Cardinality constraints, against closed forms and the enumeration of supports."""

import itertools

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.optimize import Bounds, LinearConstraint, rosen, rosen_der

import cal

TREATMENTS = pytest.mark.parametrize("treatment", ["auto", "relaxation", "projection"])
TARGET = np.array([1, -5, 0.5, 4, -2, 3])


@pytest.fixture
def nearest(quadratic):
    def solve(k, **options):
        return cal.minimize(
            **quadratic(np.eye(6), -TARGET),
            x0=np.ones(6),
            constraints=cal.CardinalityConstraint(k),
            **options,
        )

    return solve


@TREATMENTS
@pytest.mark.parametrize("k", [0, 1, 3, 5])
def test_the_largest_entries_are_kept(nearest, treatment, k):
    result = nearest(k, cardinality=treatment)
    kept = np.argsort(np.argsort(-np.abs(TARGET))) < k
    assert result.success, result.message
    assert_allclose(result.x, TARGET * kept, rtol=1e-7, atol=0)
    assert_allclose(result.z, TARGET * ~kept, atol=1e-7)
    assert result.stationarity == "M"


@TREATMENTS
def test_bounds_decide_the_support(nearest, treatment):
    # Entry 2 cannot be zero, and the two largest gain little within their bounds.
    bounds = Bounds([-9, -0.1, 1, -9, -9, -9], [9, 9, 9, 0.1, 9, 9])
    result = nearest(3, bounds=bounds, cardinality=treatment)
    assert result.success, result.message
    assert_allclose(result.x, [0, 0, 1, 0, -2, 3], rtol=1e-7, atol=0)


def test_bounds_that_exclude_too_many_zeros(nearest):
    with pytest.raises(ValueError, match="cardinality"):
        nearest(2, bounds=Bounds([1, 1, 1, 0, 0, 0], 9))


@TREATMENTS
@pytest.mark.parametrize("limit", ["maxfev", "maxiter"])
def test_a_limit_leaves_exact_zeros(treatment, limit):
    for value in (1, 2, 3) if limit == "maxiter" else (1, 2, 5, 13, 34, 89):
        shown = []
        result = cal.minimize(
            rosen,
            np.full(5, 0.5),
            jac=rosen_der,
            constraints=cal.CardinalityConstraint(2),
            cardinality=treatment,
            callback=shown.append,
            **{limit: value},
        )
        assert max(map(np.count_nonzero, [result.x, *shown])) <= 2
        assert result.fun == rosen(result.x)
        assert_array_equal(result.jac, rosen_der(result.x))


@TREATMENTS
def test_no_single_exchange_improves_a_portfolio(quadratic, rng, treatment):
    n, k = 8, 3
    for _ in range(10):
        factors = rng.standard_normal((n, 2))
        covariance = factors @ factors.T + np.diag(rng.uniform(0.5, 1.5, n))
        # On a support, the least variance of weights that sum to 1 is 1 / (1' inverse(C) 1).
        supports = itertools.combinations(range(n), k)
        least = {s: 1 / np.linalg.inv(covariance[np.ix_(s, s)]).sum() for s in supports}
        rows = [LinearConstraint(np.ones(n), 1, 1), cal.CardinalityConstraint(k)]
        result = cal.minimize(
            **quadratic(2 * covariance, np.zeros(n)),
            x0=np.full(n, 1 / n),
            constraints=rows,
            cardinality=treatment,
        )
        assert result.success, result.message
        assert np.count_nonzero(result.x) <= k
        chosen = set(np.flatnonzero(result.x))
        nearby = [value for s, value in least.items() if len(chosen.intersection(s)) >= k - 1]
        assert result.fun == pytest.approx(min(nearby))


@TREATMENTS
def test_no_support_is_feasible(quadratic, treatment):
    rows = [LinearConstraint(np.ones(4), 3, 3), cal.CardinalityConstraint(2)]
    result = cal.minimize(
        **quadratic(np.eye(4), np.zeros(4)),
        x0=np.ones(4),
        bounds=Bounds(0, 1),
        constraints=rows,
        cardinality=treatment,
    )
    assert result.status is cal.Status.INFEASIBLE
    assert_allclose(np.sort(result.x), [0, 0, 1, 1], rtol=1e-6, atol=0)
    assert result.stationarity is None


def test_nine_portfolios_in_ten_are_within_a_percent_of_the_best(quadratic, rng):
    n, hits = 12, 0
    for k in [3, 4] * 25:
        factors = rng.standard_normal((n, 2))
        covariance = factors @ factors.T + np.diag(rng.uniform(0.5, 1.5, n))
        supports = np.array(list(itertools.combinations(range(n), k)))
        blocks = covariance[supports[:, :, None], supports[:, None, :]]
        least = 1 / np.linalg.inv(blocks).sum(axis=(1, 2)).max()
        rows = [LinearConstraint(np.ones(n), 1, 1), cal.CardinalityConstraint(k)]
        objective = quadratic(2 * covariance, np.zeros(n))
        result = cal.minimize(**objective, x0=np.full(n, 1 / n), constraints=rows)
        hits += result.fun <= 1.01 * least
    assert hits >= 45
