"""The conventions that the name of a SciPy method selects."""

import copy
import pickle

import numpy as np
import pytest
import scipy.optimize
from scipy import sparse
from scipy.optimize import (
    Bounds,
    LinearConstraint,
    NonlinearConstraint,
    rosen,
    rosen_der,
    rosen_hess,
)

import cal

NAMES = [
    *("Nelder-Mead", "Powell", "CG", "BFGS", "Newton-CG", "L-BFGS-B", "TNC", "COBYLA", "COBYQA"),
    *("SLSQP", "trust-constr", "dogleg", "trust-ncg", "trust-exact", "trust-krylov"),
]
TARGET = np.array([3.0, 4.0])
DISC = NonlinearConstraint(lambda x: x @ x, -np.inf, 1)


def distance(x):
    return (x - TARGET) @ (x - TARGET)


@pytest.mark.parametrize("spell", [str, str.lower, str.upper])
@pytest.mark.parametrize("name", NAMES)
def test_every_name_runs_cals_method_and_says_so(name, spell):
    result = cal.minimize(distance, [0, 0], method=spell(name), constraints=DISC)
    assert result.status is cal.Status.SOLVED
    assert result.x == pytest.approx([0.6, 0.8], abs=1e-6)
    assert result.method == "algencan"
    assert f"own method, with the conventions of {name}" in result.message


@pytest.mark.parametrize("method", ["SLSQP", None])
def test_multipliers_have_slsqps_order_and_signs(method):
    rows = [
        {"type": "ineq", "fun": lambda x: [1 - x[0], x[0] + 7]},
        LinearConstraint(np.eye(5)[1:4], [2, -1, 6], [2, 1, np.inf]),
        {"type": "eq", "fun": lambda x: x[4] - 9},
    ]
    result = cal.minimize(
        lambda x: np.sum((x - 4) ** 2), np.zeros(5), method=method, constraints=rows
    )
    assert result.multipliers == pytest.approx([-4, 10, 6, 0, 0, 4, 6], abs=1e-6)


@pytest.mark.parametrize("jac", ["2-point", "cs", lambda x: 2 * x])
def test_the_fields_of_trust_constr(jac):
    rows = [NonlinearConstraint(DISC.fun, -np.inf, 1, jac=jac), LinearConstraint([1, 2], -9, 9)]
    result = cal.minimize(
        distance, [0, 0], method="trust-constr", constraints=rows, bounds=Bounds(0, 0.7)
    )
    assert result.grad == pytest.approx(2 * (result.x - TARGET), abs=1e-6)
    assert result.lagrangian_grad == pytest.approx([0, 0], abs=1e-6)
    assert result.niter == result.nit
    assert np.vstack(result.jac) == pytest.approx(np.vstack([2 * result.x, [1, 2], np.eye(2)]))
    assert len(result.constr) == len(result.v) == 3


def test_large_jacobians_stay_sparse():
    n = 200
    rows = NonlinearConstraint(np.square, 1, np.inf, finite_diff_jac_sparsity=sparse.eye(n))
    result = cal.minimize(
        lambda x: x @ x, np.full(n, 2), jac=lambda x: 2 * x, method="trust-constr", constraints=rows
    )
    assert result.jac[0].nnz == n
    assert result.jac[0].diagonal() == pytest.approx(2)


@pytest.mark.parametrize(
    "given",
    [
        {},
        {"jac": rosen_der},
        {"jac": rosen_der, "hess": rosen_hess},
        {"jac": rosen_der, "hessp": scipy.optimize.rosen_hess_prod},
    ],
)
@pytest.mark.parametrize("method", ["BFGS", None])
def test_hess_inv_is_the_inverse_hessian(method, given):
    result = cal.minimize(rosen, [0, 0, 0], method=method, **given)
    assert result.hess_inv == pytest.approx(np.linalg.inv(rosen_hess(np.ones(3))), rel=1e-3)


def test_hess_inv_in_awkward_units():
    unit = np.array([1e-9, 1e6])
    result = cal.minimize(lambda x: 7 + distance(x / unit), unit)
    assert np.diag(result.hess_inv) / unit**2 == pytest.approx(0.5, rel=1e-3)


@pytest.mark.parametrize("call", [{"method": "L-BFGS-B"}, {"bounds": Bounds(-9, 9)}])
def test_hess_inv_of_l_bfgs_b_is_an_operator(call):
    result = cal.minimize(distance, [0, 0], **call)
    assert result.hess_inv @ [2, 4] == pytest.approx([1, 2], rel=1e-4)
    loaded = pickle.loads(pickle.dumps(result))
    assert loaded.hess_inv.todense() == pytest.approx(np.eye(2) / 2, abs=1e-4)


def test_a_dear_field_waits_until_it_is_read(spy):
    fun = spy(distance)
    result = cal.minimize(fun, [0, 0], method="BFGS")
    assert "hess_inv" in result and "hess_inv" not in repr(result)
    assert "hess_inv" not in pickle.loads(pickle.dumps(result))
    assert len(fun.calls) == result.nfev
    assert result.get("hess_inv") is result.hess_inv
    assert len(fun.calls) > result.nfev
    assert result.get("multipliers") is None


def test_return_all_keeps_the_iterates():
    seen = []
    result = cal.minimize(rosen, [-1, 1], method="BFGS", callback=seen.append, return_all=True)
    assert np.array_equal(result.allvecs, [[-1, 1], *seen])


@pytest.mark.parametrize(
    "callback",
    [
        lambda x, state=None: state.niter == 1,
        lambda intermediate_result: True,
        lambda *both: len(both) == 2,
    ],
)
def test_true_stops_trust_constr(callback):
    result = cal.minimize(rosen, [-1, 1], method="trust-constr", callback=callback)
    assert (result.status, result.nit) == (cal.Status.STOPPED, 1)


def test_true_stops_no_other_method():
    assert cal.minimize(rosen, [-1, 1], method="BFGS", callback=lambda x: True).success


def test_options_mean_what_the_method_means_by_them():
    assert cal.minimize(rosen, [-1, 1], method="COBYLA", options={"maxiter": 20}).nfev == 20
    plain = cal.minimize(rosen, [-1, 1])
    assert cal.minimize(rosen, [-1, 1], method="Nelder-Mead", adaptive=False).nfev == plain.nfev


def ridge(x):
    return max(abs(x[0] - x[1]) * 5, abs(x[0] + x[1] - 2), abs(x[2] - x[0]) * 3)


@pytest.mark.parametrize("method", ["Nelder-Mead", "Powell", "COBYLA", "COBYQA"])
def test_methods_without_derivatives_cope_with_kinks(method, spy):
    fun = spy(lambda x: 1 + ridge(x))
    result = cal.minimize(fun, [5, -3, 0.5], method=method)
    assert result.success
    assert result.x == pytest.approx(1, abs=1e-6)
    assert result.nfev == len(fun.calls)
    assert result.history["nit"].tolist() == list(range(result.nit + 1))


def test_the_search_shares_the_limits(spy):
    fun = spy(lambda x: 1 + ridge(x))
    stalled = cal.minimize(fun, [5, -3, 0.5])
    solver = cal.Solver(cal.Problem(fun), method="Powell", maxfev=stalled.nfev + 50)
    for _ in range(2):
        fun.calls.clear()
        assert solver.solve([5, -3, 0.5]).nfev == len(fun.calls) == stalled.nfev + 50


def test_cal_can_take_the_place_of_scipys_function(monkeypatch):
    monkeypatch.setattr(scipy.optimize, "minimize", cal.minimize)
    assert scipy.optimize.minimize(ridge, [5, -3, 0.5], method="Nelder-Mead").fun < 1e-6


@pytest.mark.parametrize(
    "bounds",
    [
        np.array([(0, 1), (None, None)], float),
        [(0, 1), (np.nan, np.nan)],
        Bounds(np.nan, [1, np.nan]),
    ],
)
def test_nan_is_no_bound(bounds):
    assert cal.minimize(distance, [0, 0], bounds=bounds).x == pytest.approx([1, 4])


def test_a_fractional_limit_is_rounded_down():
    assert cal.minimize(rosen, [-1, 1], maxiter=2.5).nit == 2


def test_outputs_after_the_gradient_are_ignored():
    result = cal.minimize(lambda x: (distance(x), 2 * (x - TARGET), "more"), [0, 0], jac=True)
    assert result.x == pytest.approx(TARGET)


def test_waiting_fields_behave_like_the_others():
    result = cal.minimize(distance, [0, 0], method="trust-constr", constraints=DISC)
    assert {"jac", "lagrangian_grad", "x"} <= set(dir(result))
    assert copy.copy(result).pop("lagrangian_grad") == pytest.approx([0, 0], abs=1e-6)
    assert pickle.loads(pickle.dumps(result)).jac[0][0] == pytest.approx([1.2, 1.6])


def test_tncs_negative_defaults_are_accepted():
    assert cal.minimize(distance, [0, 0], method="TNC", options={"ftol": -1, "gtol": -1}).success
