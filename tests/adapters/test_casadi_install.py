"""cal.casadi.install(), against the same code on CasADi's own Ipopt."""

import copy
import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import OptimizeWarning

ca = pytest.importorskip("casadi")

from casadi import nlpsol  # noqa: E402  # as a library has it, before install

import cal.casadi  # noqa: E402
from cal._adapters import casadi_install  # noqa: E402

QUIET = {"ipopt.print_level": 0, "ipopt.sb": "yes", "print_time": False}


@pytest.fixture
def install(monkeypatch):
    for name in casadi_install._REPLACEMENTS:
        monkeypatch.setattr(
            casadi_install._EXTENSION, name, getattr(casadi_install._EXTENSION, name)
        )
    monkeypatch.setattr(ca.Opti, "__init__", ca.Opti.__init__)
    return cal.casadi.install


def disc(radius=2.0, kind=ca.Opti):
    opti = kind()
    x, p = opti.variable(2), opti.parameter()
    opti.set_value(p, radius)
    opti.minimize(ca.sumsqr(x - 3))
    opti.subject_to(row := ca.sumsqr(x) <= p)
    opti.solver("ipopt", {"print_time": False}, {"print_level": 0, "sb": "yes"})
    return opti, x, p, row


@pytest.mark.parametrize("is_scaled", [False, True])
def test_an_opti_has_ipopts_values_everywhere(install, is_scaled):
    def values():
        opti, x, p, row = disc()
        if is_scaled:
            opti.set_linear_scale(x, 10, 1)
            opti.minimize(ca.sumsqr(x - 3), 5)
        opti.subject_to(other := x[0] >= 1.2, *[7][:is_scaled])
        solution = opti.solve()
        assert isinstance(solution, ca.OptiSol) and opti.return_status() == "Solve_Succeeded"
        asked = ca.vertcat(x, p * x[0], opti.dual(row), opti.dual(other), opti.lam_g)
        holders = solution, opti, opti.debug
        return [h.value(asked) for h in holders], ["result" in h.stats() for h in holders]

    theirs, _ = values()
    install()
    install()
    mine, is_cal = values()
    assert all(is_cal)
    assert_allclose(mine, theirs, atol=1e-5)


def test_a_solution_outlasts_the_next_solve_and_starts_it(install):
    install()
    opti, x, p, _ = disc()
    first = opti.solve()
    opti.set_value(p, 8)
    opti.set_initial(first.value_variables())
    assert_allclose([opti.solve().value(x), first.value(x)], [[2, 2], [1, 1]])
    opti.subject_to(x[1] <= 0)
    assert_allclose(opti.solve().value(x), [8**0.5, 0], atol=1e-7)


def test_a_subclass_reaches_it_through_super(install):
    class Wrapper(ca.Opti):
        def solve(self):
            return super().solve().stats()["result"]

    install()
    assert disc(kind=Wrapper)[0].solve().success


def test_the_callback_sees_each_step(install):
    install()
    opti, x, _, _ = disc()
    seen = {}
    opti.callback(lambda step: seen.update({step: opti.debug.value(x)}))
    steps = opti.solve().stats()["iter_count"]
    assert list(seen) == list(range(steps + 1))
    assert_allclose([seen[0], seen[steps]], [[0, 0], [1, 1]], atol=1e-6)
    opti.callback()
    seen.clear()
    opti.solve()
    assert not seen


def test_a_failure_leaves_its_point_to_debug(install, capsys):
    install()
    opti, x, _, _ = disc(radius=-1)
    with pytest.raises(RuntimeError, match="return_status is 'Infeasible_Problem_Detected'"):
        opti.solve()
    assert_allclose(opti.debug.value(x), 0, atol=1e-3)
    opti.debug.show_infeasibilities(1e-6)
    assert "row 0: -inf <=" in capsys.readouterr().out and not opti.stats()["success"]


def test_solve_limited_takes_a_limit(install):
    install()
    opti = disc()[0]
    opti.solver("ipopt", QUIET | {"ipopt.max_iter": 1})
    assert opti.solve_limited().stats()["return_status"] == "Maximum_Iterations_Exceeded"
    with pytest.raises(RuntimeError):
        opti.solve()


def test_other_solvers_stay_casadis(install):
    install()
    opti, x, _, _ = disc()
    opti.solve()
    silent = dict.fromkeys(["print_header", "print_iter", "print_info"], False)
    opti.solver("sqpmethod", {"qpsol": "qrqp", "qpsol_options": silent})
    assert_allclose(opti.solve().value(x), 1, atol=1e-6)
    assert "result" not in opti.stats()


def test_nlpsol_leaves_to_casadi_only_what_needs_a_function(install):
    install()
    x, p = ca.SX.sym("x"), ca.SX.sym("p")
    solver = nlpsol("s", "ipopt", {"x": x, "p": p, "f": (x - p) ** 2}, QUIET)
    assert float(solver(p=2)["x"]) == pytest.approx(2) and solver.stats()["result"].success
    assert solver.name_in(0) == "x0"
    with pytest.warns(OptimizeWarning, match="CasADi's own Ipopt"):
        inner = solver(p=(q := ca.MX.sym("q")))["x"]
    assert np.isclose(float(ca.Function("outer", [q], [inner])(5)), 5)


def test_copies_stay_cals(install):
    install()
    opti, x, _, _ = disc()
    for other in copy.copy(opti), copy.deepcopy(opti), ca.Opti(opti), opti.copy():
        solution = copy.deepcopy(other.solve())
        assert "result" in solution.stats()
        assert_allclose(solution.opti.value(x), 1)
    y = ca.SX.sym("y")
    solver = pickle.loads(pickle.dumps(nlpsol("s", "ipopt", {"x": y, "f": (y - 2) ** 2}, QUIET)))
    assert float(solver()["x"]) == pytest.approx(2) and solver.stats()["result"].success


def test_limits_that_cross_are_a_failure_with_its_own_stats(install):
    install()
    opti, x, p, _ = disc()
    opti.subject_to(opti.bounded(p - 2, x[0], 1))
    opti.solve()
    opti.set_value(p, 5)
    with pytest.raises(RuntimeError):
        opti.solve()
    assert not opti.stats()["success"] and not opti.debug.value(x).any()


def test_a_variable_that_becomes_an_integer_is_refused(install):
    install()
    opti, x, _, _ = disc()
    opti.solve()
    opti.set_domain(x, "integer")
    with pytest.raises(ValueError, match="continuous"):
        opti.solve()
