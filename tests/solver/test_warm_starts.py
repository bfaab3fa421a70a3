"""Warm starts along a sequence of nearby problems."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import cal


@pytest.mark.parametrize("second", ["hess", None])
def test_a_third_of_the_evaluations(hs71, second):
    arguments, _ = hs71
    x0, fun, jac, tilt = arguments.pop("x0"), arguments["fun"], arguments["jac"], np.zeros(4)
    arguments |= {"fun": lambda x: fun(x) + tilt @ x, "jac": lambda x: jac(x) + tilt}
    arguments["hess"] = arguments.get(second)
    solver = cal.Solver(cal.Problem(**arguments))
    warm, warm_count, cold_count = solver.solve(x0), 0, 0
    for _ in range(8):
        tilt += [0, 1e-4, -1e-4, 1e-4]
        cold, warm = solver.solve(x0), solver.solve(warm.x, warm_start=warm)
        assert warm.success, warm.message
        assert_allclose(warm.x, cold.x, atol=1e-6)
        warm_count, cold_count = warm_count + warm.nfev, cold_count + cold.nfev
    assert warm_count <= cold_count / (3 if second else 2)


@pytest.mark.parametrize("inner", ["auto", "gencan", "barrier"])
def test_a_solution_is_recognized_at_once(known, inner):
    arguments, _ = known
    first = cal.minimize(**arguments, inner=inner, tol=1e-10)  # one at the margin is polished
    again = cal.minimize(**arguments | {"x0": first.x}, inner=inner, warm_start=first)
    assert again.success, again.message
    assert again.nit == 0
    assert again.nfev <= 5  # the point, the probes of the challenge, and the return
    assert_allclose(again.x, first.x, atol=1e-7)


@pytest.mark.parametrize("inner", ["auto", "gencan", "barrier", "spg"])
def test_the_active_set_may_change(quadratic, ball, inner):
    result = None
    for target in np.array([[3.0, 4], [0.3, 0.4], [-4, 3], [0, -0.5]]):
        x0 = result.x if result else [0, 0]
        result = cal.minimize(
            **quadratic(np.eye(2), -target),
            x0=x0,
            constraints=ball(-np.inf, 1),
            inner=inner,
            warm_start=result,
        )
        assert result.success, result.message
        assert_allclose(result.x, target / max(1, np.linalg.norm(target)), atol=1e-6)


def test_a_steep_predecessor_does_not_loosen_the_test(quadratic):
    steep = cal.minimize(**quadratic([[1e6]], [-1e6]), x0=[5])
    flat = cal.minimize(**quadratic([[1e-9]], [-3e-9]), x0=steep.x, warm_start=steep)
    assert flat.success, flat.message
    assert_allclose(flat.x, 3, atol=1e-5)
