"""The stand-ins beside the real cyipopt and the real command ipopt, where those are installed."""

import shutil
import subprocess

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import LinearConstraint, NonlinearConstraint

import cal.cyipopt

pytestmark = pytest.mark.filterwarnings("ignore:Equality and inequality")


@pytest.fixture
def real():
    return pytest.importorskip("cyipopt")


class Hs71:
    def objective(self, x):
        return x[0] * x[3] * x[:3].sum() + x[2]

    def gradient(self, x):
        return (
            x[0] * x[3] * np.array([1, 1, 1, 0])
            + x[:3].sum() * x[[3, 1, 2, 0]] * [1, 0, 0, 1]
            + [0, 0, 1, 0]
        )

    def constraints(self, x):
        return np.array([x.prod(), x @ x])

    def jacobian(self, x):
        return np.r_[x.prod() / x, 2 * x]


@pytest.mark.parametrize(
    "options",
    [{}, {"obj_scaling_factor": -1.0}, {"jacobian_approximation": "finite-difference-values"}],
)
def test_a_problem_gives_the_same_info(real, options):
    infos = []
    for module in real, cal.cyipopt:
        problem = module.Problem(4, 2, Hs71(), [1] * 4, [5] * 4, [25, 40], [2e19, 40])
        for name, value in {"print_level": 0, "sb": "yes", "tol": 1e-7, **options}.items():
            problem.add_option(name, value)
        infos.append(problem.solve([1.0, 5, 5, 1])[1])
    for name in infos[0].keys() - {"status_msg"}:
        assert_allclose(infos[1][name], infos[0][name], atol=2e-5, err_msg=name)


def test_the_words_for_an_ending_are_the_same(real):
    from cal._adapters.ipopt import WORDS

    for limits, steps in ([40, 40], 99), ([40, 40], 1), ([1, 1], 999):
        problem = real.Problem(4, 2, Hs71(), [1] * 4, [5] * 4, [25, limits[0]], [2e19, limits[1]])
        problem.add_option("print_level", 0)
        problem.add_option("max_iter", steps)
        info = problem.solve([1.0, 5, 5, 1])[1]
        assert info["status_msg"].decode() == WORDS[info["status"]]


@pytest.mark.parametrize(
    "constraints",
    [
        [{"type": "ineq", "fun": lambda x: 1 - x[0]}, {"type": "eq", "fun": lambda x: x[1]}],
        NonlinearConstraint(lambda x: x @ x, 0.5, 1),
        [NonlinearConstraint(lambda x: x, [0, 1], [1, 1]), LinearConstraint([[1, 1]], -3, 4)],
    ],
)
def test_minimize_ipopt_gives_the_same_rows(real, constraints):
    theirs, mine = (
        module.minimize_ipopt(
            lambda x: np.sum((x - [3, -2]) ** 2), [0.3, 0.3], constraints=constraints, tol=1e-7
        )
        for module in (real, cal.cyipopt)
    )
    assert theirs.keys() == mine.keys()
    for name in "x", "g", "mult_g":
        assert_allclose(mine.info[name], theirs.info[name], atol=2e-5, err_msg=name)


@pytest.mark.parametrize("options", [[], ["obj_scaling_factor=-1"], ["MAXIT=99"]])
@pytest.mark.parametrize("sense", [1, -1])
def test_the_commands_write_the_same_solution(tmp_path, options, sense):
    pyo = pytest.importorskip("pyomo.environ")
    programs = [shutil.which(name) or pytest.skip(f"no {name}") for name in ("ipopt", "calopt")]
    m = pyo.ConcreteModel()
    m.x, m.y = pyo.Var(bounds=(-0.5, 0.25)), pyo.Var()
    m.f, m.c = pyo.Objective(expr=m.x + m.y, sense=sense), pyo.Constraint(expr=m.x**2 + m.y**2 <= 1)
    m.write(str(tmp_path / "m.nl"))
    files = []
    for program in programs:
        subprocess.run([program, "m", "-AMPL", *options], cwd=tmp_path, check=True, timeout=60)
        files.append((tmp_path / "m.sol").read_text().splitlines())
    assert len(files[0]) == len(files[1])
    assert all("Optimal Solution Found" in lines[1] for lines in files)
    for theirs, mine in zip(*(" ".join(lines[2:]).split() for lines in files), strict=True):
        assert theirs == mine or float(mine) == pytest.approx(float(theirs), abs=1e-6)
