"""cal.cyipopt, against Ipopt through CasADi, and against closed forms."""

import subprocess
import sys
from types import SimpleNamespace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.sparse import coo_matrix

from cal import cyipopt


def callbacks(ca, model, structured):
    """The structures are shuffled, and the Hessian's is the upper triangle."""
    x, f, g = model.nlp.values()
    y, factor = ca.SX.sym("y", g.numel()), ca.SX.sym("factor")

    def numeric(output, *more):
        function = ca.Function("f", [x, *more], [output])
        return lambda *values: function(*values).full()

    jacobian = numeric(ca.jacobian(g, x))
    hessian = numeric(ca.hessian(factor * f + ca.dot(y, g), x)[0], y, factor)
    cells = tuple(index[::-1] for index in np.nonzero(jacobian(model.x0)))
    triangle = np.triu_indices(4) if structured else np.tril_indices(4)
    found = SimpleNamespace(
        objective=numeric(f),
        gradient=numeric(ca.gradient(f, x)),
        constraints=numeric(g),
        jacobian=(lambda x: jacobian(x)[cells]) if structured else jacobian,
        hessian=lambda *values: hessian(*values)[triangle],
    )
    if structured:
        found.jacobianstructure, found.hessianstructure = (lambda: cells), (lambda: triangle)
    return found


def check(info, model):
    assert info["status"] == (0 if model.is_feasible else 2)
    if model.is_feasible:
        z = info["mult_x_U"] - info["mult_x_L"]
        mine = info["x"], [info["obj_val"]], info["g"], info["mult_g"], z
        for value, name in zip(mine, ("x", "f", "g", "lam_g", "lam_x"), strict=True):
            assert_allclose(value, model.ipopt[name], atol=1e-6, err_msg=name)
        assert (info["mult_x_L"][0], info["mult_x_U"][1]) == (0, 0)


@pytest.mark.parametrize("form", ["dense", "structured", "no hessian"])
def test_a_problem_agrees_with_ipopt(ca, model, form):
    owner = callbacks(ca, model, form == "structured")
    if form == "no hessian":
        del owner.hessian
    limits = [np.clip(v, -2e19, 2e19) for v in (model.lb, model.ub, model.cl, model.cu)]
    problem = cyipopt.Problem(4, len(model.cl), owner, *limits)
    problem.add_option("obj_scaling_factor", model.sign)
    x, info = problem.solve(model.x0)
    check(info, model)
    counts = []
    owner.intermediate = lambda _, count, *rest: counts.append(count)
    problem.add_option("warm_start_init_point", "yes")
    check(problem.solve(x, info["mult_g"], info["mult_x_L"], info["mult_x_U"])[1], model)
    assert counts == [0] or not model.is_feasible


def test_minimize_ipopt_agrees_with_ipopt(model):
    """Each row is stated as one that is not negative, or zero."""
    signs = np.where(np.isinf(model.cl), -1, 1)
    limits = np.where(np.isinf(model.cl), model.cu, model.cl)
    rows = [
        {
            "type": "eq" if model.cl[i] == model.cu[i] else "ineq",
            "fun": lambda x, i: signs[i] * (model.g(x)[i] - limits[i]),
            "kwargs": {"i": i},
        }
        for i in range(len(limits))
    ]
    result = cyipopt.minimize_ipopt(
        model.f,
        model.x0,
        bounds=list(zip(model.lb, model.ub, strict=True)),
        constraints=rows,
        options={"obj_scaling_factor": model.sign, "mu_strategy": "adaptive"},
    )
    info = result.info
    assert (result.success, result.status) == (model.is_feasible, info["status"])
    check(info | {"g": signs * info["g"] + limits, "mult_g": signs * info["mult_g"]}, model)


def test_minimize_ipopt_takes_keywords_pairs_and_sparse_matrices(capsys):
    circle = {
        "type": "eq",
        "fun": lambda x: (x @ x - 2, coo_matrix(2 * x)),
        "jac": True,
        "hess": lambda x, v: 2 * v[0] * np.eye(2),
    }
    arguments = (lambda x, a, *, b: (a * b * x.sum(), np.full(2, a * b))), [1, 0], (2,), {"b": 3}
    result = cyipopt.minimize_ipopt(*arguments, jac=True, constraints=circle)
    assert_allclose([*result.x, result.fun, *result.info["mult_g"]], [-1, -1, -12, 3], rtol=1e-7)
    assert capsys.readouterr().out == ""
    options = {b"maxiter": 1, "disp": 5}
    assert (
        cyipopt.minimize_ipopt(*arguments, jac=True, constraints=circle, options=options).status
        == -1
    )
    assert "objective" in capsys.readouterr().out


class Entropy(cyipopt.Problem):
    """The least sum of x log x on the simplex. Its derivatives use what the values left behind."""

    def __init__(self):
        super().__init__(n=3, m=1, cl=[1], cu=[1])
        self.add_option("print_level", 0)

    def objective(self, x):
        if x.min() <= 0:
            raise cyipopt.CyIpoptEvaluationError
        self.x = x
        return x @ np.log(x)

    def gradient(self, _):
        return np.log(self.x) + 1

    def constraints(self, x):
        return x.sum()

    def jacobian(self, _):
        return [0.5, 0.5, 1, 1]

    def jacobianstructure(self):
        return [0, 0, 0, 0], [0, 0, 1, 2]

    def hessian(self, _, lagrange, obj_factor):
        return obj_factor / self.x

    def hessianstructure(self):
        return np.diag_indices(3)


def test_a_subclass_may_count_on_ipopts_order_of_calls_and_refuse_points():
    x0 = np.array([9, 0.01, 3])
    x, info = Entropy().solve(x0)
    assert_allclose([*x, *info["mult_g"]], [1 / 3] * 3 + [np.log(3) - 1], rtol=1e-7)
    assert info["status_msg"].startswith(b"Solved")
    assert x0.tolist() == [9, 0.01, 3]


def test_intermediate_sees_the_iterate_and_can_stop():
    class Watched(Entropy):
        def intermediate(self, alg_mod, iter_count, obj_value, inf_pr, *rest):
            self.seen = obj_value, inf_pr, self.get_current_iterate(), self.get_current_violations()
            return iter_count == 0

    problem = Watched()
    x, info = problem.solve([9, 0.01, 3])
    f, violation, iterate, residuals = problem.seen
    assert (info["status"], info["obj_val"]) == (5, f)
    assert_allclose([*iterate["x"], *iterate["g"]], [*x, x.sum()])
    assert_allclose(residuals["g_violation"], violation)
    assert_allclose(residuals["grad_lag_x"], np.log(x) + 1 + iterate["mult_g"], atol=1e-14)
    assert problem.get_current_iterate() is None


def test_scaling_steers_the_steps_and_a_negative_one_maximizes():
    owner = SimpleNamespace(objective=lambda x: -np.cosh(x[0] / 1e9 - 2), constraints=np.square)
    problem = cyipopt.Problem(1, 1, owner, cu=[1e18])
    problem.set_problem_scaling(-1, [1e-9], [1e-18])
    problem.add_option("nlp_scaling_method", "user-scaling")
    x, info = problem.solve([0])
    assert_allclose([*x, info["obj_val"]], [1e9, -np.cosh(1)], rtol=1e-7)


def test_options_come_from_a_file(tmp_path):
    (path := tmp_path / "ipopt.opt").write_text("# few\nmax_iter 0\nlinear_solver 'ma27'\n")
    problem = Entropy()
    problem.add_option("option_file_name", str(path))
    assert problem.solve([9, 0.01, 3])[1]["status"] == -1


def test_bad_input_is_named():
    with pytest.raises(TypeError, match="unknown option 'tool'"):
        Entropy().add_option("tool", 1)
    with pytest.raises(ValueError, match="lb must have 2 entries"):
        cyipopt.Problem(2, 0, Entropy(), lb=[0])
    with pytest.raises(ValueError, match=r"method objective"):
        cyipopt.Problem(2, 0)
    for name, wrong, error, cause in (
        ("jacobianstructure", lambda: ([0], [3]), ValueError, "outside the shape"),
        ("hessian", lambda *_: [1], ValueError, "hessian returned 1 entries, but .* has 3"),
        ("gradient", lambda _: 1 / 0, ZeroDivisionError, "division"),
    ):
        setattr(problem := Entropy(), name, wrong)
        with pytest.raises(error, match=cause):
            problem.solve([9, 0.01, 3])


def test_only_install_gives_it_cyipopts_name():
    script = """
import sys, cal.cyipopt
assert not {"cyipopt", "casadi", "cvxpy", "pyomo"} & set(sys.modules)
cal.cyipopt.install()
import cyipopt, importlib.util
assert cyipopt.Problem is cal.cyipopt.Problem and importlib.util.find_spec("cyipopt")
"""
    assert subprocess.run([sys.executable, "-c", script], timeout=60).returncode == 0


@pytest.mark.parametrize("host", ["casadi", "cvxpy", "openmdao", "pyomo"])
def test_a_missing_host_is_named(host):
    script = f"import sys; sys.modules['{host}'] = None; import cal.{host}"
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, timeout=60)
    assert f'pip install "cal-optimize[{host}]"'.encode() in done.stderr
