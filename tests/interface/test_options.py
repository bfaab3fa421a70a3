"""Options: the core's, SciPy's, and the unknown."""

import numpy as np
import pytest
from scipy.optimize import OptimizeWarning, rosen, rosen_der

import cal
from cal._native.core import describe_options
from cal._solve.options import read_options

DESCRIPTIONS = describe_options()


def core_options(**options):
    return read_options(options).core


def test_stating_every_default_changes_nothing(sphere):
    defaults = {name: default for name, _, default, *_ in DESCRIPTIONS}
    plain, stated = (cal.minimize(**sphere.arguments(options=o)) for o in ({}, defaults))
    assert stated.x.tobytes() == plain.x.tobytes()


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("maxiter", -1),
        ("maxiter", "many"),
        ("tol", -1e-3),
        ("ftol", np.nan),
        ("gamma", 1),
        ("scaling", 2),
        ("second_order", "yes"),
        ("penalty", "p7"),
        ("inner", 3),
        ("disp", "on"),
        ("eps", "small"),
        ("rng", "seed"),
        ("magical_step", 1),
        ("derivative_free", True),
    ],
)
def test_a_bad_value_is_refused_before_any_solve(name, value):
    with pytest.raises((TypeError, ValueError), match=name):
        cal.Solver(cal.Problem(rosen), **{name: value})


def test_an_unknown_option_warns_with_the_nearest_name(sphere):
    with pytest.warns(OptimizeWarning, match="'max_iter'.*'maxiter'") as caught:
        sphere.check(cal.minimize(**sphere.arguments(max_iter=0)))
    assert caught[0].filename == __file__


def test_tol_sets_the_tolerances_that_are_not_given():
    assert core_options(tol_feasibility=1e-9, tol=1e-4) == {
        "tol_optimality": 1e-4,
        "tol_feasibility": 1e-9,
        "tol_complementarity": 1e-4,
    }


def test_scipys_names_map_to_their_nearest_meaning():
    assert core_options(ftol=1e-2, gtol=1e-5)["tol_optimality"] == 1e-5
    assert core_options(ftol=1e-10)["tol_feasibility"] == 1e-10
    assert core_options(eps=[1e-7, 1e-6])["finite_diff_abs_step"].tolist() == [1e-7, 1e-6]
    assert core_options(eps=1e-6, maxfun=40, maxiter=None) == {
        "finite_diff_abs_step": 1e-6,
        "maxfev": 40,
    }


@pytest.mark.parametrize("ftol", [1e-1, 0])
def test_any_ftol_ends_feasible(sphere, ftol):
    result = cal.minimize(**sphere.arguments(ftol=ftol))
    assert result.success
    assert abs(result.x @ result.x - 9) <= 1e-7


def test_scipys_tuning_options_are_accepted_quietly(sphere, capsys):
    options = {"iprint": 1, "xtol": 1e-8, "maxls": 20, "initial_tr_radius": 1, "verbose": 0}
    sphere.check(cal.minimize(**sphere.arguments(options=options)))
    assert capsys.readouterr().out == ""


@pytest.mark.parametrize("options", [{"disp": True}, {"verbose": 2}, {"iprint": 2}])
def test_the_table_has_a_line_for_each_iteration(sphere, capsys, options):
    result = cal.minimize(**sphere.arguments(options=options))
    assert len(capsys.readouterr().out.splitlines()) > result.nit


def test_the_users_options_are_left_alone(sphere):
    options = {"maxiter": 1e3, "warm_start": None}
    sphere.check(cal.minimize(**sphere.arguments(options=options, tol=1e-8, method="ALGENCAN")))
    assert options == {"maxiter": 1e3, "warm_start": None}


@pytest.mark.parametrize(
    ("limit", "status"),
    [
        ({"maxiter": 0}, cal.Status.ITERATION_LIMIT),
        ({"maxfev": 6}, cal.Status.EVALUATION_LIMIT),
        ({"max_time": 0}, cal.Status.TIME_LIMIT),
    ],
)
def test_a_limit_returns_a_point_no_worse_than_the_start(limit, status):
    x0 = np.full(6, -1.5)
    result = cal.minimize(rosen, x0, jac=rosen_der, **limit)
    assert result.status is status
    assert not result.success
    assert result.fun == rosen(result.x) <= rosen(x0)


@pytest.mark.parametrize("jac", ["2-point", "cs"])
def test_maxfev_counts_the_evaluations_for_derivatives(spy, jac):
    fun = spy(lambda x: np.sum((x[1:] - x[:-1] ** 2) ** 2) + (x[0] - 1) ** 2)
    result = cal.minimize(fun, np.full(6, -1.5), jac=jac, maxfev=40)
    assert result.status is cal.Status.EVALUATION_LIMIT
    assert result.nfev == len(fun.calls) <= 40
