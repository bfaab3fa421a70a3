"""Each kind of object that an earlier release pickled loads whole, and pickles again."""

import copy
import io
import pickle
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import rosen_hess

import cal

PICKLES = pickle.loads(Path(__file__).with_name("kinds.pickle").read_bytes())


@pytest.fixture(params=["as stored", "pickled again", "copied"])
def load(request):
    def load(name):
        stored = pickle.loads(PICKLES[name])
        if request.param == "pickled again":
            return pickle.loads(pickle.dumps(stored))
        return copy.deepcopy(stored) if request.param == "copied" else stored

    return load


def test_a_model_from_a_file(load):
    solver = load("model")
    assert solver.problem.variable_names == ["v0", "v1"]
    assert_allclose(solver.solve().x, [2, -1], atol=1e-7)


def test_a_solver_keeps_its_updates(load):
    result = load("updated").solve([0, 0])
    assert_allclose([*result.x, result.fun], [2, 1, 4], atol=1e-7)


def test_a_sensitivity(load):
    assert_allclose(load("sensitivity").fun, [2, 1], atol=1e-6)


def test_the_inverse_hessian_of_a_result(load):
    assert_allclose(load("named").hess_inv @ rosen_hess(np.ones(2)), np.eye(2), atol=1e-2)


def test_the_solutions_of_a_multistart(load):
    solutions = load("solutions")
    assert [found.hits for found in solutions] == [2] and solutions.failures == []


def test_a_check_of_derivatives(load):
    (mismatch,) = load("check").mismatches
    assert isinstance(mismatch, cal.DerivativeMismatch)
    assert mismatch == ("jac", (0,), 0, pytest.approx(1))


def test_the_sets(load):
    assert_allclose(load("set").project([3, 0, 2, 1, 1, 0.5, 1]), [2, 0, 0.5, 0.5, 0.5, 0.5, 0])


def test_the_constraints(load):
    cardinality, pair = load("constraints")
    assert cardinality == cal.CardinalityConstraint(1) and (pair.g, pair.h) == (np.sin, np.cos)


def test_functions_and_classes(load):
    assert load("functions") == (cal.minimize, cal.multistart, cal.read_nl, cal.check_derivatives)
    assert load("classes") == (cal.Solver, cal.Subproblem, cal.sets.Set)


def test_a_problem_of_cyipopt_that_has_been_solved(load):
    x, info = load("cyipopt").solve([1.5, 0.5])
    assert info["status"] == 0
    assert_allclose(x, 1, atol=1e-6)


def test_a_pickle_loads_before_cal_is_imported():
    code = "import pickle, sys; print(pickle.load(sys.stdin.buffer).size)"
    done = subprocess.run([sys.executable, "-c", code], input=PICKLES["set"], capture_output=True)
    assert done.stdout.strip() == b"7"


@pytest.mark.parametrize("name", sorted(PICKLES.keys() - {"classes", "cyipopt"}))
def test_new_pickles_name_only_modules_that_will_stay(name):
    modules = set()

    class Reader(pickle.Unpickler):
        def find_class(self, module, name):
            modules.add(module)
            return super().find_class(module, name)

    Reader(io.BytesIO(pickle.dumps(pickle.loads(PICKLES[name])))).load()
    assert {module for module in modules if module.startswith("cal.")} <= {"cal._core", "cal.sets"}
