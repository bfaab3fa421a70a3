"""cal.casadi, against Ipopt in CasADi itself."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

ca = pytest.importorskip("casadi")

import cal.casadi  # noqa: E402
from cal._adapters import casadi_models  # noqa: E402

QUIET = {"ipopt.print_level": 0, "ipopt.sb": "yes", "print_time": False}


def agree(mine, theirs, tolerance=1e-6):
    assert mine.keys() == theirs.keys()
    for name, value in theirs.items():
        assert_allclose(
            mine[name].full().ravel(), ca.DM(value).full().ravel(), atol=tolerance, err_msg=name
        )


@pytest.fixture
def no_calls(monkeypatch):
    monkeypatch.delattr(casadi_models, "_by_calls")


@pytest.mark.parametrize("route", ["graph", "calls"])
@pytest.mark.parametrize("hessian", ["exact", "limited-memory"])
def test_nlpsol_agrees_with_ipopt(model, route, hessian, monkeypatch):
    if route == "calls":
        monkeypatch.setattr(casadi_models, "_OPERATIONS", {})
    options = model.options | {"ipopt.hessian_approximation": hessian}
    solver = cal.casadi.nlpsol("cal", model.nlp, options)
    found = solver(**model.inputs)
    assert solver.stats()["return_status"] == model.status
    assert solver.stats()["success"] == model.is_feasible
    assert (solver.stats()["n_call_nlp_hess_l"] > 0) == (
        hessian == "exact"
    ) or not model.is_feasible
    if model.is_feasible:
        agree(found, model.ipopt)


@pytest.mark.parametrize("kind", [ca.SX, ca.MX])
def test_parameters_and_limits_change_between_calls(kind, no_calls):
    x, p = kind.sym("x", 2), kind.sym("p", 2)
    nlp = {"x": x, "p": p, "f": ca.sumsqr(x - p) + ca.exp(p[1]), "g": p[0] * x[0] + x[1] ** 2}
    mine, theirs = (tool.nlpsol("s", "ipopt", nlp, QUIET) for tool in (cal.casadi, ca))
    for inputs in (
        {"p": [1, 2], "ubg": 1},
        {"p": ca.DM([3, 1]), "lbg": 2, "ubg": 2, "ubx": np.array([0.1, 1e20])},
        {"p": 2, "x0": [1, 1]},
    ):
        agree(mine(**inputs), theirs(**inputs))


def test_every_operation_on_the_graph_has_casadis_value_and_slope(no_calls):
    x = ca.SX.sym("x", 2)
    a, b = 0.5 * x[0] * x[1], x[0] - x[1] ** 3
    unary = "sin cos tan asin acos atan sinh cosh tanh asinh atanh sqrt exp log expm1 log1p erf"
    binary = "fmin fmax atan2 hypot copysign fmod power constpow"
    rows = [getattr(ca, name)(a) for name in (unary + " floor ceil fabs sign logic_not").split()]
    rows += [getattr(ca, name)(a, c) for name in binary.split() for c in (b, -b)]
    rows += [
        ca.acosh(1 + a),
        1 / a,
        2 * b,
        a / b,
        ca.sign(-a),
        ca.if_else(a > b, ca.log(-a), a * b),
    ]
    rows += [a <= b, a == b, a != b, ca.logic_and(a < b, b < a), ca.logic_or(a < b, b < a)]
    point, g = [0.9, 0.7], ca.vertcat(*rows)
    solver = cal.casadi.nlpsol("s", {"x": x, "g": g}, QUIET)
    values, jacobian = ca.Function("g", [x], [g, ca.jacobian(g, x)])(point)
    assert_allclose(solver(lbx=point, ubx=point)["g"].full(), values.full(), rtol=1e-14)
    mine = solver._solver.problem.constraints[0].jac(point).toarray()
    assert_allclose(mine, jacobian.full(), rtol=1e-13)


def test_what_cannot_be_expanded_is_called():
    grid = np.linspace(-2, 3, 30)
    table = ca.interpolant("table", "bspline", [grid], np.cosh(grid - 1))
    x, p = ca.MX.sym("x", 2), ca.MX.sym("p")
    nlp = ca.Function("nlp", [x, p], [table(x[0]) + (x[1] - p) ** 2, x[0] + x[1]], [*"xp"], [*"fg"])
    mine, theirs = (tool.nlpsol("s", "ipopt", nlp, QUIET) for tool in (cal.casadi, ca))
    for value in 1, 2:
        agree(mine(p=value, ubg=1), theirs(p=value, ubg=1))


def test_multipliers_make_a_warm_start(model):
    solver = cal.casadi.nlpsol("cal", model.nlp, model.options)
    found = solver(**model.inputs)
    solver(**model.inputs | {"x0": found["x"]}, lam_x0=found["lam_x"], lam_g0=found["lam_g"])
    assert solver.stats()["return_status"] == model.status
    assert solver.stats()["iter_count"] == 0 or not model.is_feasible


def test_a_callback_sees_the_iterates_and_can_stop():
    class Watcher(ca.Callback):
        def __init__(self):
            super().__init__()
            self.seen = []
            self.construct("watcher")

        def get_n_in(self):
            return ca.nlpsol_n_out()

        def get_sparsity_in(self, k):
            return ca.Sparsity.dense(int(ca.nlpsol_out(k) in ("x", "f")), 1)

        def eval(self, inputs):
            self.seen.append((float(inputs[0]), float(inputs[1])))
            return [1]

    x, watcher = ca.SX.sym("x"), Watcher()
    solver = cal.casadi.nlpsol("s", {"x": x, "f": x**4}, QUIET | {"iteration_callback": watcher})
    solver(x0=2)
    assert watcher.seen == [(2, 16)]
    assert solver.stats()["return_status"] == "User_Requested_Stop"


def test_inputs_may_come_in_order_or_in_a_dict():
    x = ca.SX.sym("x")
    solver = cal.casadi.nlpsol("s", {"x": x, "f": (x - 3) ** 2}, QUIET)
    assert float(solver(0, [], -1, 1, [], [], 0, [])[0]) == float(solver.call({"ubx": 1})["x"]) == 1


def test_bad_input_is_named():
    x = ca.SX.sym("x", 2)
    nlp = {"x": x, "f": x[0], "g": x[1] ** 2}
    for options, cause in (
        ({"ipopt": {"tool": 1}}, "unknown option 'tool'"),
        ({"max_iter": 3}, "ipopt.max_iter"),
        ({"discrete": [True, False]}, "continuous"),
    ):
        with pytest.raises(ValueError, match=cause):
            cal.casadi.nlpsol("s", nlp, options)
    with pytest.raises(ValueError, match="scalar"):
        cal.casadi.nlpsol("s", {"x": x, "f": x})
    solver = cal.casadi.nlpsol("s", nlp, QUIET | {"error_on_fail": True})
    with pytest.raises(ValueError, match="lbx must have 1 or 2"):
        solver(lbx=[1, 2, 3])
    with pytest.raises(TypeError, match="x0 must be numbers"):
        solver(x0=x)
    with pytest.raises(RuntimeError, match="Infeasible"):
        solver(lbx=0, ubg=-1)


@pytest.fixture
def opti():
    opti = ca.Opti()
    opti.x_, opti.p_, opti.unused = opti.variable(2, 2), opti.parameter(), opti.parameter()
    x = opti.x_
    opti.minimize(ca.sumsqr(x - 3))
    opti.rows = [x[0, 0] ** 2 <= opti.p_, x[1, 0] >= 4, opti.bounded(5, x[0, 1], 6), x[1, 1] == 1]
    opti.subject_to(opti.rows)
    opti.set_value(opti.p_, 1)
    opti.set_value(opti.unused, 7)
    opti.solver("ipopt", QUIET)
    return opti


def test_opti_agrees_with_ipopt_and_is_built_once(opti, monkeypatch):
    asked = [opti.x_, opti.f, opti.x_[:, 0] * opti.p_ + opti.unused, *map(opti.dual, opti.rows)]
    for value in 1, 4:
        opti.set_value(opti.p_, value)
        mine, theirs = cal.casadi.solve(opti, {"print_level": 0}), opti.solve()
        for expression in asked:
            assert np.shape(mine.value(expression)) == np.shape(theirs.value(expression))
            assert_allclose(mine.value(expression), theirs.value(expression), atol=1e-6)
        monkeypatch.setattr(casadi_models, "_Graph", None)
    assert mine.value(opti.p_ * opti.x_[1, 1], [opti.p_ == 9]) == pytest.approx(9)
    opti.set_value(mine.value_parameters())
    opti.set_initial(mine.value_variables())
    opti.set_initial(opti.lam_g, mine.value(opti.lam_g))
    assert cal.casadi.solve(opti, {"print_level": 0}).stats()["iter_count"] == 0


def test_opti_follows_changes_and_keeps_the_point_of_a_failure(opti):
    first = cal.casadi.solve(opti)
    opti.subject_to(opti.x_[1, 0] >= 5)
    assert cal.casadi.solve(opti).value(opti.x_[1, 0]) == pytest.approx(5)
    opti.minimize(ca.sumsqr(opti.x_ - 9))
    assert cal.casadi.solve(opti).value(opti.x_[1, 0]) == pytest.approx(9)
    assert first.value(opti.x_[1, 0]) == pytest.approx(4)
    opti.set_value(opti.p_, -1)
    with pytest.raises(cal.casadi.SolveError, match="Infeasible") as caught:
        cal.casadi.solve(opti)
    assert caught.value.solution.value(opti.x_[0, 0]) == pytest.approx(0, abs=1e-3)


def test_opti_without_constraints_and_with_a_scale():
    opti = ca.Opti()
    x = opti.variable()
    opti.set_linear_scale(x, 10, 1)
    opti.minimize((x**2 - 400) ** 2)
    opti.set_initial(x, -30)
    assert cal.casadi.solve(opti).value(x) == pytest.approx(-20)
    opti.set_domain(x, "integer")
    with pytest.raises(ValueError, match="continuous"):
        cal.casadi.solve(opti.copy())


@pytest.mark.parametrize("p", [np.nan, -0.0, 0.0, -3.0])
def test_nan_and_signed_zeros_are_casadis(p, no_calls):
    x, q = ca.SX.sym("x", 3), ca.SX.sym("q")
    goal = ca.vertcat(ca.fmin(q, 2), ca.fmax(1, q), 0 if np.isnan(p) else ca.copysign(1, q))
    nlp = {"x": x, "p": q, "f": ca.sumsqr(x - goal)}
    found = cal.casadi.nlpsol("s", nlp, QUIET)(p=p)["x"]
    assert_allclose(found.full(), ca.Function("goal", [q], [goal])(p).full())


@pytest.mark.parametrize("kind", ["SX", "MX"])
def test_simple_rows_become_bounds_and_keep_their_multipliers(kind):
    """The logarithm is undefined at the start, outside the first row."""
    x, p = getattr(ca, kind).sym("x", 3), getattr(ca, kind).sym("p")
    g = ca.vertcat(x[0], p - 2 * x[1], x[1], p * x[2], x[0] + x[2], x[0] ** 2)
    nlp = {"x": x, "p": p, "f": ca.sumsqr(x) - ca.log(x[0] - 1) + x[2], "g": g}
    inputs = {"p": 3, "lbg": [2, -9, 0.5, 1, -9, 0], "ubg": [9, 1, 9, 9, 9, 99]}
    solver = cal.casadi.nlpsol("s", nlp, QUIET | {"detect_simple_bounds": True})
    found = solver(**inputs)
    assert len(solver.stats()["result"].v[0]) == 3
    agree(found, ca.nlpsol("s", "ipopt", nlp, QUIET)(x0=3, **inputs))
    agree(solver(x0=found["x"], lam_g0=found["lam_g"], **inputs), found)


@pytest.mark.parametrize("is_mapped", [False, True])
@pytest.mark.parametrize(
    ("options", "unused"), [({}, "_on_graph"), ({"expand": True}, "_by_calls")]
)
def test_large_products_stay_whole_unless_asked(rng, monkeypatch, is_mapped, options, unused):
    monkeypatch.delattr(casadi_models, unused)
    x, column, a = ca.MX.sym("x", 2, 20), ca.MX.sym("c", 2), rng.normal(size=(600, 2))
    layer = ca.Function("layer", [column], [ca.DM(a) @ column])
    nlp = {"x": ca.vec(x), "f": ca.sumsqr((layer.map(20)(x) if is_mapped else ca.DM(a) @ x) - 1)}
    found = cal.casadi.nlpsol("s", nlp, QUIET | options)()["x"].full().reshape(20, 2)
    assert_allclose(found, np.tile(np.linalg.lstsq(a, np.ones(600), rcond=None)[0], (20, 1)))


def test_derivatives_may_be_left_unused(model):
    unused = {
        f"ipopt.{k}_approximation": "finite-difference-values" for k in ("gradient", "jacobian")
    }
    solver = cal.casadi.nlpsol("cal", model.nlp, model.options | unused)
    found = solver(**model.inputs)
    assert solver.stats()["return_status"] == model.status
    if model.is_feasible:
        assert_allclose(found["x"].full().ravel(), model.ipopt["x"], atol=1e-5)


@pytest.mark.parametrize(
    ("row", "most"),
    [
        (lambda x, p: ca.fmax(p, 1) * x, 0.75),
        (lambda x, p: ca.if_else(p > 0, 2 * x, x), 1.5),
        (lambda x, p: x + 2 * (x > 0.5), 1),
    ],
)
def test_a_row_that_only_looks_simple_stays_a_row(row, most):
    x, p = ca.SX.sym("x"), ca.SX.sym("p")
    nlp = {"x": x, "p": p, "f": (x - 9) ** 2, "g": row(x, p)}
    solver = cal.casadi.nlpsol("s", nlp, QUIET | {"detect_simple_bounds": True})
    assert float(solver(x0=0.6, p=4, ubg=3)["x"]) == pytest.approx(most)
