"""Functions that can only be called: shared points, a hard budget, noise, and many variables."""

from functools import lru_cache

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint, rosen, rosen_der

import cal

WEIGHTS = np.array([61.0, 37, 19, 7, 1])
# The cantilever: minimize sum(x) subject to sum(WEIGHTS / x**3) <= 1.
SOLUTION = WEIGHTS**0.25 * np.sum(WEIGHTS**0.25) ** (1 / 3)
BOX = Bounds(1, 20)
# The calls from a single start depend on the last bit of each value.
STARTS = [np.full(5, 8.0), *np.random.default_rng(0).uniform(6, 10, (14, 5))]


def deflection(x):
    return np.sum(WEIGHTS / x**3)


def logged_cantilever(log, **more):
    def logged(name, function):
        return lambda x: log.append((name, x.tobytes())) or function(x)

    rows = [
        NonlinearConstraint(logged("tip", deflection), -np.inf, 1),
        {"type": "ineq", "fun": logged("taper", lambda x: -np.diff(x))},
    ]
    return cal.minimize(
        logged("mass", np.sum), np.full(5, 8.0), bounds=BOX, constraints=rows, **more
    )


@pytest.mark.parametrize(
    "more", [{}, {"jac": "3-point"}, {"inner": "gencan"}, {"inner": "barrier"}]
)
def test_each_point_is_visited_once_by_all_the_functions_in_order(more):
    log = []
    result = logged_cantilever(log, **more)
    assert_allclose(result.x, SOLUTION, rtol=1e-5)
    names, points = zip(*log, strict=True)
    assert list(names) == ["mass", "tip", "taper"] * result.nfev
    assert points[::3] == points[1::3] == points[2::3]
    assert len(set(points[:-3:3])) == result.nfev - 1
    assert points[-1] == result.x.tobytes()


@pytest.mark.parametrize("jac", [None, "cs", True, rosen_der])
def test_maxfev_is_hard_and_the_last_call_is_at_the_answer(spy, jac):
    for most in [*range(1, 12), 30, 60]:
        fun = spy((lambda x: (rosen(x), rosen_der(x))) if jac is True else rosen)
        result = cal.minimize(fun, np.zeros(4), jac=jac, maxfev=most)
        assert result.nfev == len(fun.calls) <= most
        assert jac == "cs" or np.array_equal(fun.points[-1], result.x)


def test_a_callback_that_stops_leaves_the_state_at_the_answer(spy):
    def stop(x):
        raise StopIteration

    fun = spy(rosen)
    result = cal.minimize(fun, np.zeros(3), callback=stop)
    assert result.status is cal.Status.STOPPED and np.array_equal(fun.points[-1], result.x)


def test_a_budget_that_suffices_changes_nothing():
    free = logged_cantilever([])
    bound = logged_cantilever([], maxfev=free.nfev + 1)
    assert bound.success and np.array_equal(bound.x, free.x)


@pytest.mark.parametrize("most", range(30, 70, 5))
def test_a_run_that_is_cut_short_returns_a_good_feasible_point(most):
    result = logged_cantilever([], maxfev=most)
    assert deflection(result.x) <= 1 + 1e-6 and result.nfev <= most
    assert result.fun < (1.25 if most < 60 else 1.05) * SOLUTION.sum()  # from 1.86


def printed(value, digits):
    return float(f"{value:.{digits - 1}e}")


@pytest.mark.parametrize("digits", [5, 6, 8, 10])
@pytest.mark.parametrize("rounds_objective", [True, False])
def test_rounded_output_is_a_success_in_few_calls(digits, rounds_objective):
    resolution, calls = 10.0 ** (2 - digits), []
    for x0 in STARTS:
        result = cal.minimize(
            (lambda x: printed(x.sum(), digits)) if rounds_objective else np.sum,
            x0,
            bounds=BOX,
            constraints={"type": "ineq", "fun": lambda x: 1 - printed(deflection(x), digits)},
        )
        assert result.success and (result.reduced_accuracy or digits >= 8)
        assert result.x.sum() == pytest.approx(SOLUTION.sum(), rel=max(resolution, 1e-6))
        assert deflection(result.x) < 1 + max(resolution, 1e-7)
        calls.append(result.nfev)
    assert np.median(calls) < (1500 if digits > 8 else 700)


def test_a_smooth_problem_takes_about_the_simulations_of_slsqp():
    def count(minimize, x0, **more):
        simulate = lru_cache(None)(lambda *x: (np.sum(x), deflection(np.array(x))))
        row = {"type": "ineq", "fun": lambda x: 1 - simulate(*x)[1]}
        minimize(lambda x: simulate(*x)[0], x0, bounds=BOX, constraints=row, **more)
        return simulate.cache_info().misses

    own = sum(count(cal.minimize, x0) for x0 in STARTS)
    assert own < 1.4 * sum(count(optimize.minimize, x0, method="SLSQP", tol=1e-10) for x0 in STARTS)


@pytest.mark.parametrize("most", range(24, 40))
def test_workers_keep_to_maxfev_while_steps_are_fitted(most, spy):
    fun = spy(lambda x: printed(1 + optimize.rosen(x), 6))
    ball = {"type": "ineq", "fun": lambda x: 2 - x @ x}
    cal.minimize(
        fun,
        [-1.2, 1, 0.5, 0.3],
        constraints=ball,
        maxfev=most,
        workers=lambda f, points: list(map(f, points)),
    )
    assert len(fun.calls) <= most


def test_the_last_call_follows_complex_steps():
    seen = []
    result = cal.minimize(lambda x: seen.append(x) or (x[0] - 1) ** 2 + x[1] ** 2, [3, 1], jac="cs")
    assert seen[-1].dtype == float and np.array_equal(seen[-1], result.x)


def test_a_slight_drift_does_not_vouch_for_a_direction():
    result = cal.minimize(
        lambda x: 1 + x[0] ** 4 - x[0] ** 2 + x[1] ** 2 + x[1] ** 4 + x[2] ** 2, [0, 2, 1]
    )
    assert result.success and result.fun == pytest.approx(0.75)


def test_a_weak_saddle_is_found_across_a_stiff_valley():
    turn = np.array([[0.6, 0.8], [-0.8, 0.6]])

    def fun(x):
        u, v = turn @ (x - [3, 0.1])
        return 1 + 0.004 * (u**4 - u**2) + 200 * (v**4 + v**2)

    result = cal.minimize(fun, turn[1] * 1.5 + [3, 0.1], jac="cs")
    assert result.success and result.fun == pytest.approx(0.999)


@pytest.mark.parametrize("unit", [1, 1e9])
def test_the_bias_of_forward_differences_holds_no_point(unit):
    """At the start the row has no slope, and only seems to keep x[0] from growing."""
    rows = [
        {"type": "ineq", "fun": lambda x: unit * (x[0] * x[1] - x[0] ** 2)},
        {"type": "eq", "fun": lambda x: x[0] + x[2] - 2},
    ]
    box = [(0, 1), (0, 1), (0, None)]
    result = cal.minimize(lambda x: x[2] + x[1] / 4, [0, 0, 0], bounds=box, constraints=rows)
    assert result.success and result.fun == pytest.approx(1.25)


def test_a_symmetric_start_is_not_left_at_a_saddle():
    """The steps span only x[0], so they cannot vouch for x[1]."""
    result = cal.minimize(lambda x: 1 + np.cosh(x[0] - 1) + (x[1] ** 2 - 1) ** 2, [0.0, 0.0])
    assert result.success and result.fun == pytest.approx(2)


def test_an_amplitude_on_its_bound_does_not_hide_the_fit():
    t = np.linspace(-1, 1, 30)
    data = 0.01 + 0.02 * np.sqrt((t - 0.2) ** 2 + 0.01)

    def misfit(p):
        return np.sum((p[0] + p[1] * np.sqrt((t - p[2]) ** 2 + 0.01) - data) ** 2)

    result = cal.minimize(misfit, [0.0, 0.5, -0.2], bounds=[(-1, 1), (0, 2), (-1, 1)])
    assert result.success
    assert_allclose(result.x, [0.01, 0.02, 0.2], rtol=1e-4)


def chain(x):
    return x[2:] - x[1:-1] - 0.01 * np.sin(x[:-2])


def test_sparsity_is_found(spy):
    n, rows = 400, spy(chain)
    call = {"fun": lambda x: np.sum((x[::50] - 1) ** 2) + x[0] ** 2 + x[1] ** 2, "x0": np.zeros(n)}
    result = cal.minimize(**call, constraints=NonlinearConstraint(rows, 0, 0))
    exact = cal.minimize(**call, constraints=NonlinearConstraint(chain, 0, 0), autodiff="numpy")
    assert result.success and result.fun == pytest.approx(exact.fun, rel=1e-7)
    assert len(rows.calls) < 4 * n


def test_entries_that_appear_later_are_noticed():
    """Nothing depends on the last variable until the first has passed 1."""
    n = 200

    def rows(x):
        values = x[1:-1] - x[:-2]
        values[100] += max(x[0] - 1, 0) ** 3 * x[-1]
        return values

    def cost(x):
        return (x[0] - 2) ** 2 + (x[-2] - 1) ** 2 + max(x[0] - 1, 0) ** 3 * (x[-1] - 1) ** 2

    result = cal.minimize(cost, np.zeros(n), constraints={"type": "eq", "fun": rows})
    assert result.success and result.fun < 1e-10
    assert_allclose(result.x[[0, -2, -1]], [2, 1, 1], atol=1e-4)


def smoothing(rng, n):
    target = np.cumsum(rng.normal(size=n)) / np.sqrt(n) + rng.normal(size=n)

    def fun(x):
        step = np.diff(x)
        size = np.sqrt(step**2 + 0.1)
        slope = x - target - np.diff(step / size, prepend=0, append=0)
        return np.sum((x - target) ** 2) / 2 + size.sum(), slope

    return fun


def test_many_bounded_variables_take_the_calls_of_lbfgsb(rng):
    call = {
        "fun": smoothing(rng, 5000),
        "x0": np.zeros(5000),
        "jac": True,
        "bounds": Bounds(-0.3, 0.3),
    }
    peer = optimize.minimize(**call, method="L-BFGS-B", options={"ftol": 1e-14, "gtol": 0})
    result = cal.minimize(**call)
    assert result.success and result.fun <= peer.fun * (1 + 1e-12)
    assert result.nfev < 1.5 * peer.nfev and result.factorizations == 0


@pytest.mark.parametrize("count", [1, 4, 10])
def test_many_variables_beside_a_few_rows(rng, count):
    n = 1000
    fun, matrix = smoothing(rng, n), rng.uniform(-0.5, 1, (count, n))
    lower = np.where(np.arange(count) % 2, 20, -np.inf)
    call = {
        "jac": True,
        "bounds": Bounds(-0.3, 0.3),
        "constraints": LinearConstraint(matrix, lower, 20),
    }
    result = cal.minimize(fun, np.full(n, 0.2), **call)
    residual = fun(result.x)[1] + matrix.T @ result.v[0] + result.z
    assert result.success and result.nfev < 80 and result.maxcv < 1e-8
    assert np.abs(residual).max() < 1e-5 and (result.z * np.sign(result.x) >= 0).all()
    assert result.attempts["solver"].tolist() == ["sqp"]


@pytest.mark.skipif(not hasattr(optimize, "_cobyqa_py"), reason="SciPy has no COBYQA")
def test_the_search_without_derivatives_uses_models():
    result = cal.minimize(rosen, np.zeros(4), inner="derivative-free")
    assert result.success and result.nfev < 700
    assert_allclose(result.x, 1, atol=1e-5)


def test_a_function_as_the_method_is_called_as_scipy_would():
    def own(fun, x0, args, step, **_):
        return optimize.OptimizeResult(x=x0 + step, fun=fun(x0 + step, *args))

    result = cal.minimize(lambda x, a: a * x[0], [1.0], (3,), method=own, options={"step": 1})
    assert result.fun == 6
