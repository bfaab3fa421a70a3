"""Every inner solver and linear solver, on one set of problems."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import cal


@pytest.mark.parametrize("linear_solver", ["auto", "dense", "sparse", "cg"])
@pytest.mark.parametrize("inner", ["auto", "gencan", "barrier"])
def test_newton_solvers(known, inner, linear_solver):
    arguments, solution = known
    result = cal.minimize(**arguments, inner=inner, linear_solver=linear_solver)
    assert result.success, result.message
    assert_allclose(result.x, solution, atol=1e-5)
    if linear_solver == "cg":
        assert result.factorizations == 0


def test_spg_needs_no_hessian(known):
    arguments, solution = known
    result = cal.minimize(**arguments, inner="spg")
    assert result.success, result.message
    assert_allclose(result.x, solution, atol=1e-5)
    assert result.nhev == result.factorizations == 0


def test_the_textbook_method(known, textbook):
    arguments, solution = known
    result = cal.minimize(**arguments, **textbook)
    assert result.success, result.message
    assert_allclose(result.x, solution, atol=1e-5)


@pytest.mark.parametrize("inner", ["gencan", "barrier", "spg"])
def test_the_multipliers_agree(hs71, inner):
    result = cal.minimize(**hs71[0], inner=inner)
    assert_allclose(
        np.concatenate(result.v), [-0.55229366, 0.16146857, -1.08787123, 0, 0, 0], atol=1e-5
    )


@pytest.mark.parametrize("inner", ["auto", "barrier", "spg"])
def test_a_second_solve_repeats_the_first(known, inner):
    arguments, _ = known
    x0 = arguments.pop("x0")
    solver = cal.Solver(cal.Problem(**arguments), inner=inner)
    first, second = solver.solve(x0), solver.solve(x0)
    assert_allclose(second.x, first.x, atol=1e-9)
    assert second.nfev == first.nfev
