"""cal.cvxpy, against Ipopt through CasADi, and against closed forms."""

import subprocess
import sys

import numpy as np
import pytest
from numpy.testing import assert_allclose

cp = pytest.importorskip("cvxpy", minversion="1.9")

import cal.cvxpy  # noqa: E402, F401


@pytest.mark.parametrize("hessian", ["exact", "limited-memory"])
def test_it_agrees_with_ipopt(model, hessian):
    """CVXPY 1.9 takes no multipliers back, so these are read from cal's result."""
    x = cp.Variable(4, bounds=[np.array(model.lb), np.array(model.ub)])
    x.value = np.array(model.x0)
    limits = zip(model.g(x), model.cl, model.cu, strict=True)
    rows = [g == a if a == b else g >= a if a > -np.inf else g <= b for g, a, b in limits]
    problem = cp.Problem((cp.Minimize if model.sign > 0 else cp.Maximize)(model.f(x)), rows)
    problem.solve(nlp=True, solver="CAL", hessian_approximation=hessian)
    assert problem.status == (cp.OPTIMAL if model.is_feasible else cp.INFEASIBLE)
    if model.is_feasible:
        assert_allclose(
            [*x.value, problem.value], [*model.ipopt["x"], *model.ipopt["f"]], atol=1e-6
        )
        y = problem.solver_stats.extra_stats["result"].v[0][-len(rows) :]
        flipped = np.where(np.isinf(model.cl), -1, 1)  # g <= b is stated as b - g >= 0
        assert_allclose(model.sign * flipped * y, model.ipopt["lam_g"], atol=1e-6)


def test_duals_have_the_signs_and_shapes_of_a_conic_solve():
    pytest.importorskip("cvxpy", minversion="1.10")
    x, z, limit = cp.Variable((2, 3)), cp.Variable(), np.arange(1.0, 7).reshape(2, 3)
    rows = [x <= limit, z == 3]
    cp.Problem(cp.Maximize(cp.sum(cp.log(x)) - z**2), rows).solve(nlp=True, solver="CAL")
    assert_allclose(rows[0].dual_value, 1 / limit, rtol=1e-6)
    assert rows[1].dual_value == pytest.approx(-6)


def test_parameters_and_matrices():
    x, target = cp.Variable((2, 3)), cp.Parameter((2, 3))
    problem = cp.Problem(cp.Minimize(cp.sum(cp.exp(x) - cp.multiply(target, x))))
    for shift in 1, 5:
        target.value = np.arange(6.0).reshape(2, 3) + shift
        problem.solve(nlp=True, solver="CAL")
        assert_allclose(x.value, np.log(target.value), atol=1e-7)


def test_other_endings_and_options(capsys):
    x = cp.Variable()
    assert cp.Problem(cp.Maximize(x), [x >= 0]).solve(nlp=True, solver="CAL") == np.inf
    assert capsys.readouterr().out == ""
    x.value = 3.0
    problem = cp.Problem(cp.Minimize(cp.exp(x) + x**4))
    with pytest.warns(UserWarning, match="inaccurate"):
        problem.solve(nlp=True, solver="CAL", max_iter=1, verbose=True)
    assert (problem.status, problem.solver_stats.num_iters) == (cp.USER_LIMIT, 1)
    assert "objective" in capsys.readouterr().out
    with pytest.raises(ValueError, match="unknown option 'tool'"):
        problem.solve(nlp=True, solver="CAL", tool=1)


def test_its_interface_to_ipopt_runs_on_cal_after_install():
    script = """
from cal import cyipopt
cyipopt.install()
import cvxpy as cp
x = cp.Variable(3, nonneg=True)
cp.Problem(cp.Maximize(cp.sum(cp.entr(x))), [cp.sum(x) == 1]).solve(nlp=True, solver=cp.IPOPT)
assert abs(x.value - 1 / 3).max() < 1e-6
"""
    assert subprocess.run([sys.executable, "-c", script], timeout=120).returncode == 0
