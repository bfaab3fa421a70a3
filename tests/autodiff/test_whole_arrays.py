"""Solves on much data, and Hessians only where they pay."""

import tracemalloc

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import ndimage, optimize, sparse, special

import cal


def logistic(rng, rows, columns):
    data = rng.normal(size=(rows, columns))
    label = 1.0 * (rng.random(rows) < special.expit(data[:, 0]))

    def fun(w, data=data):
        score = data @ w
        return np.sum(np.logaddexp(0, score) - label * score)

    return fun, lambda w: (special.expit(data @ w) - label) @ data, data


@pytest.mark.parametrize("in_args", [False, True])
def test_dense_data_are_not_copied(rng, in_args):
    fun, jac, data = logistic(rng, 20_000, 50)
    cal.minimize(np.square, [1.0], autodiff="numpy")  # for the imports
    tracemalloc.start()
    result = cal.minimize(fun, np.zeros(50), (data,) * in_args, autodiff="numpy")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert result.success and result.derivatives == {"fun": "numpy"} and peak < data.nbytes / 2
    assert abs(jac(result.x)).max() < 1e-3


def test_a_cheap_hessian_is_used_and_is_exact(rng):
    fun, _, data = logistic(rng, 30_000, 4)
    solver = cal.Solver(cal.Problem(fun, autodiff="numpy"))
    result = solver.solve(np.zeros(4))
    share = special.expit(data @ result.x)
    assert result.nhev > 0
    assert_allclose(np.linalg.inv(solver.covariance(result)), data.T * share * (1 - share) @ data)


@pytest.mark.parametrize(("condition", "needs_hessian"), [(3, False), (1e8, True)])
def test_a_dense_hessian_is_formed_once_secants_prove_slow(rng, condition, needs_hessian):
    turn = np.linalg.qr(rng.normal(size=(400, 400)))[0]
    matrix, least = turn * np.geomspace(1, condition, 400) @ turn.T, rng.normal(size=400)
    force = matrix @ least
    result = cal.minimize(lambda x: x @ matrix @ x / 2 - force @ x, np.zeros(400), autodiff="numpy")
    assert result.success and result.nfev < 200 and (result.nhev > 0) == needs_hessian
    assert_allclose(result.x, least, atol=1e-5)


def test_changed_data_are_seen(rng):
    data = rng.normal(size=30_000)
    solver = cal.Solver(cal.Problem(lambda x: np.sum((data - x[0]) ** 2), autodiff="numpy"))
    for _ in range(2):
        assert_allclose(solver.solve([0]).x, data.mean())
        data += 1


@pytest.mark.filterwarnings("ignore:autodiff")
@pytest.mark.parametrize("times", [np.multiply, lambda a, p: a[:, None] @ p[None]])
def test_a_buffer_that_is_used_twice_gives_no_wrong_slope(rng, times):
    data, buffer = rng.normal(size=(2, 120_000)), np.empty(120_000)

    def residuals(p):
        total = p[2] - (data[0] + 3 * data[1] + 1e6)
        for k in range(2):
            buffer[:] = data[k]
            total = total + times(buffer, p[k])
        return total

    fit = cal.least_squares(residuals, [0, 0, 1e6], autodiff="numpy")
    assert_allclose(fit.x, [1, 3, 1e6])
    assert_allclose(fit.jac[:, :2], data.T, atol=1e-3)


@pytest.mark.parametrize("reduce", [lambda r: r, lambda r: np.percentile(r, 70) + r])
def test_a_wide_opaque_call_costs_a_few_calls_for_each_parameter(reduce):
    t = np.linspace(0, 5, 30_000)

    def model(p):
        return reduce(ndimage.gaussian_filter1d(p[0] * np.exp(-p[1] * t), 3))

    y = model([2, 0.5])
    for solve, fun in (cal.least_squares, lambda r: r), (cal.minimize, lambda r: r @ r):
        result = solve(lambda p, fun=fun: fun(model(p) - y), [1, 1], autodiff="numpy")
        assert result.derivatives == {"fun": "numpy"}
        assert_allclose(result.x, [2, 0.5], rtol=1e-6)


def test_many_parameters_of_a_fit_share_their_sweeps(rng):
    group, t = np.repeat(np.arange(300), 12), np.tile(np.linspace(0, 2, 12), 300)
    true = np.r_[rng.uniform(1, 2, 600), 0.3]

    def model(p):
        height, rate = p[:-1].reshape(-1, 2)[group].T
        return height * np.exp(-rate * t) + p[-1]

    fit = cal.least_squares(lambda p: model(p) - model(true), np.ones(601), autodiff="numpy")
    assert fit.success and sparse.issparse(fit.jac) and fit.jac.nnz <= 3 * t.size
    assert_allclose(fit.x, true, rtol=1e-6)


def test_a_pattern_that_moves_with_the_point_is_found_again(rng):
    places, knots = rng.uniform(0, 10, 3000), np.linspace(0, 10, 50)

    def residuals(p):
        return np.r_[np.interp(places, knots + p[0], p[1:]) - np.sin(places), 10 * (p[0] - 0.5)]

    fit = cal.least_squares(residuals, np.zeros(51), autodiff="numpy")
    assert fit.derivatives == {"fun": "numpy"}
    assert_allclose(fit.jac.toarray(), optimize.approx_fprime(fit.x, residuals), atol=1e-4)


def test_what_a_function_keeps_of_whole_arrays_becomes_plain_numbers(rng):
    data, history = rng.normal(size=30_000), []

    def fun(x):
        history.append((x.copy(), np.mean(np.cosh(data - x[0]))))
        return history[-1][1]

    cal.minimize(fun, [1.0], autodiff="numpy")
    points, values = (np.array(part, float) for part in zip(*history, strict=True))
    assert_allclose(values, [np.mean(np.cosh(data - x)) for x in points])


def test_a_cache_of_whole_arrays_is_no_constant(rng):
    data, last = rng.normal(size=30_000), {"x": np.zeros(2), "y": None}

    def simulate(x):
        if not (x == last["x"]).all():
            last["x"], last["y"] = x.copy(), np.mean((data[:, None] + [1, 2] - x) ** 2, axis=0)
        return last["y"]

    row = {"type": "ineq", "fun": lambda x: simulate(x)[0] - data.var() - 0.25}
    result = cal.minimize(
        lambda x: simulate(x).sum(), [0.1, 0.1], constraints=row, autodiff="numpy"
    )
    assert result.success
    assert_allclose(result.x, data.mean() + np.array([0.5, 2]), rtol=1e-6)


def shooting(controls):
    state, total = 0.0, 0.0
    for u in controls:
        state = state + (u - np.sin(state)) / len(controls)
        total = total + (state - 1) ** 2 + u**2
    return total


@pytest.mark.parametrize(("n", "pays"), [(30, True), (600, False)])
def test_a_dense_hessian_is_used_only_where_it_pays(n, pays):
    result = cal.minimize(shooting, np.zeros(n), autodiff="numpy")
    assert result.success and (result.nhev > 0) == pays


@pytest.mark.parametrize("how", [{"hessian_approximation": "lbfgs"}, {"hess": optimize.BFGS()}])
def test_secants_switch_the_hessian_off(how):
    result = cal.minimize(shooting, np.zeros(5), autodiff="numpy", **how)
    assert result.success and result.nhev == 0 and result.derivatives == {"fun": "numpy"}


def test_a_long_running_sum_agrees_with_its_trace():
    result = cal.minimize(
        lambda y: np.sqrt(1e-11 + y**2).sum(), np.zeros(300_000), autodiff="numpy", maxfev=1
    )
    assert result.derivatives == {"fun": "numpy"}
