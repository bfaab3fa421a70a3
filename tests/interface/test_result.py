"""The result: its fields, its printed form and its pickle."""

import copy
import pickle
import pickletools

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.optimize import Bounds, OptimizeResult

import cal


@pytest.fixture
def result(sphere):
    return cal.minimize(**sphere.arguments(bounds=Bounds(-5, [0.5, 5, 5])))


def test_the_fields_satisfy_the_kkt_conditions(sphere, result):
    assert isinstance(result, OptimizeResult)
    assert result.success is True
    assert result.status is cal.Status.SOLVED
    x, (y, z) = result.x, result.v
    assert_allclose(x, [0.5, np.sqrt(4.375), np.sqrt(4.375)], atol=1e-7)
    assert_allclose(result.fun, sphere.fun(x))
    assert_allclose(result.jac, sphere.jac(x))
    assert_allclose(result.constr, [[x @ x]])
    assert_allclose(result.jac + 2 * y * x + z, 0, atol=1e-7)
    assert_array_equal(z, result.z)
    assert z[0] > 0
    assert result.maxcv == result.constr_violation == pytest.approx(abs(x @ x - 9), abs=1e-12)
    assert (result.second_order, result.stationarity) == (None, None)


def test_v_has_no_entry_for_absent_bounds(sphere):
    assert len(cal.minimize(**sphere.arguments()).v) == 1


def test_history(sphere, result):
    history = result.history
    assert_array_equal(history["nit"], np.arange(result.nit + 1))
    assert history["constr_violation"][-1] <= 1e-8 < history["constr_violation"][0]
    assert history["fun"][-1] == pytest.approx(result.fun)
    assert (np.diff(history["nfev"]) >= 0).all()


def test_a_long_history(sphere):
    options = {"method": "penalty", "gamma": 1.01, "rho": 1, "adaptive": False, "maxiter": 150}
    result = cal.minimize(**sphere.arguments(newton_finish=False, **options))
    assert_array_equal(result.history["nit"], np.arange(151))


def test_it_prints_in_a_screenful():
    text = repr(cal.minimize(lambda x: x @ x, np.ones(5000), jac=lambda x: 2 * x))
    assert "status: SOLVED" in text
    assert "state" not in text
    assert len(text.splitlines()) < 30


@pytest.mark.parametrize("clone", [lambda r: pickle.loads(pickle.dumps(r)), copy.deepcopy])
def test_a_clone_is_the_same_warm_start(sphere, clone):
    result = cal.minimize(**sphere.arguments())
    twin = clone(result)
    assert type(twin) is cal.Result
    assert repr(twin) == repr(result)
    assert not any(key.startswith("_") for key in twin)
    sphere.target = sphere.target + np.array([0.1, 0, 0])
    first, second = (cal.minimize(**sphere.arguments(warm_start=r)) for r in (result, twin))
    assert first.x.tobytes() == second.x.tobytes()


def test_the_pickle_names_no_private_module(result):
    words = [word for _, word, _ in pickletools.genops(pickle.dumps(result))]
    assert not [word for word in words if isinstance(word, str) and word.startswith("cal.")]


def test_second_order_fields():
    # The start is the maximizer of a double well, whose curvature at the bottom is 8.
    result = cal.minimize(
        lambda x: (x[0] ** 2 - 1) ** 2,
        [0],
        jac=lambda x: 4 * x * (x**2 - 1),
        hess=lambda x: 12 * x**2 - 4,
        second_order=True,
    )
    assert_allclose(np.abs(result.x), 1)
    assert result.second_order is True
    assert result.min_eigenvalue == pytest.approx(8, rel=1e-4)


@pytest.mark.parametrize("exact", [True, False])
def test_complementarity_fields(exact):
    # The first pair ends at (2, 0), and the second at (0, 0), where both gradients push outwards.
    target, eye = np.array([2, -1, -3, -4]), np.eye(4)
    jac = (lambda x: eye[::2], lambda x: eye[1::2]) if exact else None
    pairs = cal.ComplementarityConstraint(lambda x: x[::2], lambda x: x[1::2], jac=jac)
    result = cal.minimize(
        lambda x: np.sum((x - target) ** 2) / 2,
        np.ones(4),
        jac=lambda x: x - target,
        constraints=[{"type": "ineq", "fun": lambda x: 9 - x[0]}, pairs],
    )
    assert result.success
    assert result.stationarity == "S"
    assert_allclose(result.constr[1], [[2, 0], [0, 0]], atol=1e-6)
    assert_allclose(result.mpcc_multipliers[0], [[0, 3], [1, 4]], atol=1e-5)
    assert_array_equal(result.v[1], -result.mpcc_multipliers[0])


def test_cardinality_fields():
    target = np.array([1, -5, 0.5, 4])
    constraints = [cal.CardinalityConstraint(3), cal.CardinalityConstraint(2)]
    result = cal.minimize(lambda x: np.sum((x - target) ** 2), np.ones(4), constraints=constraints)
    assert result.success
    assert_allclose(result.x, [0, -5, 0, 4], rtol=1e-6, atol=0)
    assert_array_equal(result.constr, [[2], [2]])
    assert len(result.v) == 2
