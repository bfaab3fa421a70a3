"""Fits whose models are rounded, or come from an integrator at a loose tolerance."""

import numpy as np
import pytest
from scipy import optimize
from scipy.integrate import solve_ivp

import cal

X = np.linspace(0.1, 10, 80)


def cost_at(residuals, p):
    return np.sum(residuals(p) ** 2) / 2


@pytest.mark.parametrize("seed", [0, 4, 11, 12])
def test_a_loose_integrator_does_not_hide_a_weak_direction(seed):
    times, true = np.linspace(0, 16, 40), np.array([1, 3, 1.5, 3])

    def brusselator(p, rtol):
        def rate(t, u):
            return p[0] + u[0] ** 2 * u[1] - (p[1] + 1) * u[0], p[1] * u[0] - u[0] ** 2 * u[1]

        return solve_ivp(rate, (0, 16), p[2:], t_eval=times, rtol=rtol, atol=rtol / 1e3).y.ravel()

    seen = brusselator(true, 1e-9) + 0.1 * np.random.default_rng(seed).normal(size=80)

    def residuals(p):
        return brusselator(p, 1e-3) - seen

    fit = cal.least_squares(residuals, true * [1.1, 0.9, 1.15, 0.9], bounds=(0.01, 20))
    assert fit.success and fit.cost < 1.1 * cost_at(residuals, true)


def two_decays(p):
    return p[0] * np.exp(-p[1] * X) + p[2] * np.exp(-p[3] * X)


def rational(p):
    return (p[0] + p[1] * X) / (1 + p[2] * X + p[3] * X**2)


@pytest.mark.parametrize(
    ("model", "true"), [(two_decays, [2, 1, 1, 0.4]), (rational, [1, 2, -0.3, 0.04])]
)
@pytest.mark.parametrize("limit", [None, "bound", "row"])
def test_a_rounded_model_is_fitted_as_the_smooth_one_is(rng, model, true, limit):
    lower, row = np.full(4, -np.inf), ()
    if limit == "bound":
        lower[0] = 1.05 * true[0]
    if limit == "row":
        row = {"type": "eq", "fun": lambda p: p[0] * p[1] - 1.05 * true[0] * true[1]}
    call = {"bounds": (lower, np.inf), "constraints": row}
    for start in true * np.exp(0.06 + 0.1 * rng.random((8, 4))):
        y = model(true) + 0.01 * rng.normal(size=X.size)
        fit = cal.least_squares(lambda p, y=y: model(p).round(3) - y, start, **call)
        smooth = cal.least_squares(lambda p, y=y: model(p) - y, fit.x, **call)
        assert fit.success and fit.cost < 1.04 * smooth.cost


def test_a_peak_far_from_zero_is_not_taken_for_noise(rng):
    def peak(p):
        return p[0] * np.exp(-(((X + 1e4 - p[1]) / p[2]) ** 2))

    true = np.array([3, 1e4 + 4, 1])
    y = peak(true) + 0.01 * rng.normal(size=X.size)
    least = optimize.least_squares(lambda p: peak(p) - y, true, x_scale="jac").cost
    for start in true + [0.3, 0.5, -0.5] * rng.random((10, 3)):
        fit = cal.least_squares(lambda p: peak(p).astype(np.float32) - y, start)
        assert fit.success and fit.cost == pytest.approx(least, rel=1e-3)


@pytest.mark.parametrize("gap", [3e-5, 1e-4, 3e-4])
def test_the_edge_of_a_jump_is_not_left_for_higher_ground(rng, gap):
    true = np.array([2, 1, 1, 0.2])
    y = two_decays(true) + 0.05 * rng.normal(size=X.size)
    smooth = optimize.least_squares(lambda p: two_decays(p) - y, true, xtol=1e-14, ftol=1e-14)

    costs = []

    def residuals(p):
        r = (two_decays(p) - y) * (1.001 if p[1] < smooth.x[1] * (1 + gap) else 1)
        costs.append(r @ r / 2)
        return r

    fit = cal.least_squares(residuals, smooth.x * 1.2)
    assert fit.success and fit.cost < 1.001 * min(costs)
