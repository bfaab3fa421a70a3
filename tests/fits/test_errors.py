"""Standard errors, and the report and the picture that show them."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, stats
from scipy.optimize import LinearConstraint, OptimizeWarning

import cal


def line(t, slope, intercept):
    return slope * t + intercept


def test_those_of_a_line_are_the_textbook_ones(decay):
    fit, known = cal.curve_fit(line, decay.t, decay.y).result, stats.linregress(decay.t, decay.y)
    assert fit.dof == 58
    assert_allclose(fit.stderr, [known.stderr, known.intercept_stderr], rtol=1e-6)


def test_a_parameter_on_a_bound_counts_as_fixed(decay):
    fit = cal.least_squares(decay.residuals, decay.start, bounds=(-1, [9, 9, 0.3]))
    _, fixed = optimize.curve_fit(lambda t, a, b: decay.model(t, a, b, 0.3), decay.t, decay.y)
    assert fit.dof == 58 and not fit.covariance[2].any()
    assert_allclose(fit.covariance[:2, :2], fixed, rtol=1e-3)


@pytest.mark.parametrize("kind", ["eq", "ineq"])
def test_an_active_constraint_takes_a_parameter_away(decay, kind):
    area = {"type": kind, "fun": lambda p: 4 - p[0] / p[1]}
    _, covariance = cal.curve_fit(decay.model, decay.t, decay.y, constraints=area)
    _, reduced = optimize.curve_fit(lambda t, b, c: decay.model(t, 4 * b, b, c), decay.t, decay.y)
    spread = np.array([[4, 0], [1, 0], [0, 1]])
    assert_allclose(covariance, spread @ reduced @ spread.T, rtol=1e-3)


def test_an_inactive_constraint_changes_nothing(decay):
    loose = LinearConstraint([1, 1, 1], -np.inf, 50)
    fit = cal.least_squares(decay.residuals, decay.start, constraints=loose)
    assert_allclose(fit.stderr, cal.least_squares(decay.residuals, decay.start).stderr, rtol=1e-5)


def twice(t, height, shift, rate, floor):
    return height * np.exp(-rate * (t - shift)) + floor


@pytest.mark.parametrize("more", [{}, {"autodiff": "numpy"}])
def test_parameters_that_cannot_be_told_apart_are_named(decay, more):
    with pytest.warns(OptimizeWarning, match="cannot tell height and shift apart"):
        fit = cal.curve_fit(twice, decay.t, decay.y, **more)
    assert np.isinf(fit[1]).all() and "cannot tell height and shift apart" in fit.report()
    expected = cal.least_squares(decay.residuals, decay.start).stderr[1:]
    assert_allclose(fit.result.stderr, [np.inf, np.inf, *expected], rtol=1e-4)


def test_the_report_has_the_errors_the_correlations_and_the_chi_square(decay):
    fit = cal.curve_fit(decay.model, decay.t, decay.y, sigma=0.05)
    values, covariance = fit
    errors = np.sqrt(np.diag(covariance))
    lines = [line.split() for line in fit.report().splitlines()]
    rate = next(words for words in lines if words[:1] == ["rate"])
    assert_allclose([float(rate[1]), float(rate[3])], [values[1], errors[1]], rtol=5e-3)
    assert ["rate,", "floor", f"{covariance[1, 2] / errors[1] / errors[2]:+.3f}"] in lines
    chi_square = np.sum((decay.residuals(values) / 0.05) ** 2)
    assert ["reduced", "chi-square", f"{chi_square / 57:.6g}"] in lines


def test_the_band_of_a_line_is_the_textbook_one(decay):
    pytest.importorskip("matplotlib").use("agg")
    fit = cal.curve_fit(line, decay.t, decay.y)
    above, below = fit.plot().axes
    t, edge = above.collections[-1].get_paths()[0].vertices.T
    centred = decay.t - decay.t.mean()
    leverage = 1 / 60 + (t - decay.t.mean()) ** 2 / (centred @ centred)
    width = stats.t.ppf(0.975, 58) * np.sqrt(2 * fit.result.cost / 58 * leverage)
    assert_allclose(abs(edge - line(t, *fit[0])), width, rtol=1e-5)
    assert_allclose(below.lines[-1].get_ydata(), decay.y - line(decay.t, *fit[0]), atol=1e-12)


def test_a_row_at_zero_counts_as_its_bound_does(decay):
    decay.y -= 0.7
    bound = cal.least_squares(decay.residuals, decay.start, bounds=(0, np.inf))
    row = cal.least_squares(
        decay.residuals, decay.start, constraints=LinearConstraint(np.eye(3), 0)
    )
    assert bound.dof == row.dof == 58
    assert_allclose(row.stderr, bound.stderr, rtol=1e-4)


def test_errors_that_are_read_after_the_data_have_changed():
    x, sigma = np.linspace(0, 10, 50), [1.0]
    fit = cal.least_squares(lambda p: (np.polyval(p, x) - np.sin(x)) / sigma[0], np.ones(7))
    sigma[0] = 0.1
    with pytest.warns(OptimizeWarning, match="fun has changed"):
        assert fit.stderr.size == 7


def test_a_picture_takes_any_sigma(decay):
    pytest.importorskip("matplotlib").use("agg")
    sigma = np.where(decay.t > 7, np.inf, -0.1)
    fit = cal.curve_fit(decay.model, decay.t, decay.y, sigma=sigma)
    kept = decay.t <= 7
    assert_allclose(fit[0], cal.curve_fit(decay.model, decay.t[kept], decay.y[kept])[0], rtol=1e-6)
    assert len(fit.plot().axes) == 2
