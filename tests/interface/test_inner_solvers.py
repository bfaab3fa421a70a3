"""The hooks into a subproblem, and the inner solvers that are built on them."""

import numpy as np
import pytest
import scipy.optimize
from numpy.testing import assert_allclose
from scipy.optimize import Bounds, LinearConstraint

import cal


def lbfgsb(sub):
    return scipy.optimize.minimize(
        sub.fun_and_jac, sub.x0, jac=True, bounds=sub.bounds, method="L-BFGS-B", tol=sub.tolerance
    )


def never(*_):
    raise AssertionError("a derivative was taken")


def test_a_users_inner_solver(sphere):
    iterations = []

    def inner(sub):
        iterations.append(sub.iteration)
        return lbfgsb(sub)

    sphere.check(cal.minimize(**sphere.arguments(inner=inner, bounds=Bounds(0, 5))))
    assert iterations == list(range(max(1, len(iterations))))


def test_the_subproblem_is_the_augmented_lagrangian(sphere):
    point, outside = np.array([1.0, 0.0, 1.0]), np.array([1.0, -3.0, 1.0])

    def inner(sub):
        assert isinstance(sub, cal.Subproblem)
        assert_allclose(sub.project(outside), point)
        assert sub.fun(point) == pytest.approx(sphere.fun(point) + 4 / 2 * (2 - 9) ** 2)
        assert sub.fun(outside) == sub.fun(point)
        assert_allclose(sub.jac(point), sphere.jac(point) + 4 * (2 - 9) * 2 * point)
        raise EOFError

    with pytest.raises(EOFError):
        cal.minimize(**sphere.arguments(inner=inner, bounds=Bounds(0, 5), rho=4, scaling=False))


def test_a_subproblem_expires(sphere):
    kept = []
    cal.minimize(**sphere.arguments(inner=lambda sub: kept.append(sub) or sub.x0))
    with pytest.raises(RuntimeError, match="valid only"):
        kept[0].fun(np.zeros(3))


@pytest.mark.parametrize("answer", [None, [1, 2], [1, 2, np.nan]])
def test_a_bad_answer_names_inner(sphere, answer):
    with pytest.raises((TypeError, ValueError), match="inner"):
        cal.minimize(**sphere.arguments(inner=lambda sub: answer))


@pytest.mark.parametrize("inner", [lbfgsb, "derivative-free", "global"])
def test_limits_and_exceptions_pass_through_an_inner_solver(sphere, spy, inner):
    arguments = sphere.arguments(inner=inner, bounds=Bounds(-5, 5))
    assert cal.minimize(**arguments, maxfev=4).status is cal.Status.EVALUATION_LIMIT

    error = ValueError("the fourth call")

    def fragile(x):
        if len(fun.calls) == 4:
            raise error
        return sphere.fun(x)

    fun = spy(fragile)
    with pytest.raises(ValueError, match="the fourth call") as caught:
        cal.minimize(**arguments | {"fun": fun})
    assert caught.value is error
    assert len(fun.calls) == 4


def test_derivative_free_at_a_kink(spy):
    # On the circle, |x0 - x1| has slope sqrt(2) on both sides of (1, 1), more than x0 / 2 gains.
    fun = spy(lambda x: abs(x[0] - x[1]) - x[0] / 2 - x[1] / 4 + abs(x[2] - 0.3))
    disc = {"type": "ineq", "fun": lambda x: 2 - x[0] ** 2 - x[1] ** 2, "jac": never}
    result = cal.minimize(
        fun, [0, -1, 2], jac=never, bounds=Bounds(-2, 2), constraints=disc, inner="derivative-free"
    )
    assert result.success, result.message
    assert_allclose(result.x, [1, 1, 0.3], atol=1e-5)
    assert np.abs(fun.points).max() <= 2


def test_derivative_free_on_a_maximum_with_bounds():
    result = cal.minimize(
        np.max,
        [4, 0, 1, 0],
        bounds=[(None, None), (None, None), (None, 1), (2, 2)],
        constraints=LinearConstraint(np.ones(4), 9, 9),
        inner="derivative-free",
    )
    assert result.success, result.message
    assert_allclose(result.x, [3, 3, 1, 2], atol=1e-5)


@pytest.mark.parametrize("inner", ["derivative-free", "global"])
def test_a_seed_fixes_the_search(spy, inner):
    def points(**seed):
        fun = spy(lambda x: abs(x[0] - 1) + x[1] ** 2)
        cal.minimize(fun, [3, 3], bounds=Bounds(-4, 4), inner=inner, maxfev=60, **seed)
        return fun.points.tobytes()

    assert points() == points() != points(rng=5) == points(rng=5)


def test_a_global_search_needs_a_finite_box(sphere):
    with pytest.raises(ValueError, match="finite bounds"):
        cal.minimize(**sphere.arguments(inner="global", bounds=Bounds(0, np.inf)))


@pytest.mark.parametrize(("proposal", "well"), [([-1.0], -1), ([5.0], 1), (None, 1), ([np.nan], 1)])
def test_a_magical_step_is_taken_only_if_it_is_lower(proposal, well):
    # The derivative 4 (x^2 - 1) (x - 1/4) has the deeper well at -1.
    result = cal.minimize(
        lambda x: x**4 - x**3 / 3 - 2 * x**2 + x,
        [1.1],
        jac=lambda x: 4 * (x**2 - 1) * (x - 0.25),
        hess=lambda x: 12 * x**2 - 2 * x - 4,
        magical_step=lambda x: proposal,
    )
    assert_allclose(result.x, [well], atol=1e-6)
