"""cal.external: one opaque call costs only itself."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import OptimizeWarning

import cal


def compiled(function):
    """Takes only real arrays."""
    return lambda *given: function(*(np.frombuffer(a.tobytes()).reshape(a.shape) for a in given))


@cal.external
def cube(a):
    return float(a) ** 3


def solve(fun, x0, **more):
    result = cal.minimize(fun, x0, autodiff="numpy", **more)
    assert result.success and set(result.derivatives.values()) == {"numpy"}
    return result


def test_only_its_own_arguments_are_differenced(spy):
    inner, n = spy(compiled(lambda a: np.cosh(a - 2).sum())), 500
    opaque = cal.external(inner)
    result = solve(lambda x: opaque(x[:2]) + np.sum((x[2:] - 1) ** 2), np.zeros(n))
    assert_allclose(result.x, np.r_[2, 2, np.ones(n - 2)], rtol=1e-6)
    assert len(inner.calls) < n / 2


@pytest.mark.parametrize("by_rows", [True, False])
def test_a_call_on_each_row_keeps_a_large_problem_sparse(spy, by_rows):
    def rates(z):
        state, control = z.T if by_rows else z
        return control - np.sin(state)

    def problem(rates, n=1000):
        def defects(z):
            slopes = rates(z.reshape(2, n).T if by_rows else z.reshape(2, n))
            return np.r_[z[0] - 1, np.diff(z[:n]) - (slopes[1:] + slopes[:-1]) / n]

        return solve(
            lambda z: z @ z / n, np.ones(2 * n), constraints={"type": "eq", "fun": defects}
        )

    inner = spy(compiled(rates))
    result = problem(cal.external(inner))
    assert result.fun == pytest.approx(problem(rates).fun, rel=1e-8)
    assert result.nhev > 0 and len(inner.calls) < 1000


def test_given_derivatives_replace_the_differences(spy):
    inner = spy(compiled(lambda a, weights, b: weights * a**2 + b))
    opaque = cal.external(inner, lambda a, weights, b: (np.diag(2 * weights * a), None, np.ones(2)))
    weights = np.array([1.0, 4])
    result = solve(
        lambda x: np.sum((opaque(x[:2], weights, x[2]) - 5) ** 2) + (x[2] - 1) ** 2, [1, 2, 0]
    )
    assert_allclose(result.x, [2, 1, 1], rtol=1e-6)
    assert len(inner.calls) < 3 * result.nfev + 10


def test_a_wrong_jac_is_found_out():
    opaque = cal.external(lambda a: float(a - 1) ** 2, jac=lambda a: 2 * a)
    with pytest.warns(OptimizeWarning, match="slope does not match"):
        result = cal.minimize(lambda x: opaque(x[0]), [3.0], autodiff="numpy")
    assert_allclose(result.x, 1, atol=1e-6)


def test_a_method_may_return_a_dict_and_raise_outside_its_domain():
    class Plant:
        @cal.external
        def run(self, flow, *, scale):
            if flow < 0:
                raise ValueError("no such flow")
            return {"cost": scale * (float(flow) + 1) ** 2, "name": "plant"}

    result = solve(lambda x: Plant().run(x[0], scale=2)["cost"], [1.0], bounds=[(0, 2)])
    assert_allclose([*result.x, *result.jac], [0, 4], rtol=1e-4)


@pytest.mark.parametrize("target", [-1, 3])
def test_it_is_called_within_the_bounds(spy, target):
    inner = spy(compiled(lambda a: (a - target) ** 2))
    result = solve(lambda x: cal.external(inner)(x).sum(), np.ones(5), bounds=[(0, 2)] * 5)
    assert_allclose(result.x, np.clip(target, 0, 2))
    assert 0 <= inner.points.min() <= inner.points.max() <= 2


def test_it_is_the_function_outside_a_trace_and_pickles():
    assert cube(2) == 8 and cube.__name__ == "cube"
    assert pickle.loads(pickle.dumps(cube)) is cube
    assert pickle.loads(pickle.dumps(cal.external(abs)))(-2) == 2
    with pytest.raises(TypeError, match="jac must be callable"):
        cal.external(abs, 3)
