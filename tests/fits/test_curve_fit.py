"""curve_fit: the forms of its data, and what it returns."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize

import cal

T = np.linspace(0, 8, 60)
SIGMAS = {
    "none": None,
    "vector": 0.05 + T / 100,
    "matrix": 0.05**2 * np.exp(-abs(T - T[:, None]) * 5),
}


@pytest.mark.parametrize("sigma", SIGMAS)
@pytest.mark.parametrize("absolute", [False, True])
@pytest.mark.parametrize("form", ["differences", "given", "traced"])
def test_it_returns_what_scipy_does(decay, sigma, absolute, form):
    call = decay.model, decay.t, decay.y, decay.start, SIGMAS[sigma], absolute
    more = {"given": {"jac": decay.slopes}, "traced": {"autodiff": "numpy"}}.get(form, {})
    values, covariance = cal.curve_fit(*call, **more)
    peer = optimize.curve_fit(*call, jac=decay.slopes, ftol=1e-14, xtol=1e-14)
    assert_allclose(values, peer[0], rtol=1e-6)
    assert_allclose(covariance, peer[1], rtol=1e-4)


@pytest.mark.parametrize("library", ["jax", "torch"])
def test_a_model_in_another_library(decay, library):
    module = pytest.importorskip({"jax": "jax.numpy", "torch": "torch"}[library])
    values, _ = cal.curve_fit(
        lambda t, a, b, c: a * module.exp(-b * t) + c, decay.t, decay.y, autodiff=library
    )
    assert_allclose(values, decay.by_scipy().x, rtol=1e-6)


def test_lists_and_a_missing_start(decay):
    values, _ = cal.curve_fit(decay.model, list(decay.t), list(decay.y))
    assert_allclose(values, decay.by_scipy().x, rtol=1e-6)


def test_columns_of_pandas(decay):
    pandas = pytest.importorskip("pandas")
    table = pandas.DataFrame({"t": decay.t, "y": decay.y}, index=np.arange(60)[::-1])
    fit = cal.curve_fit(decay.model, table.t, table.y, pandas.Series({"A": 1, "k": 2, "B": 0}))
    assert_allclose(fit[0], decay.by_scipy().x, rtol=1e-6)
    assert "\n  k " in fit.report()
    for model, xdata in (
        (lambda s, *p: decay.model(s.values, *p), table.t),
        (
            lambda d, *p: decay.model(d.t, *p),
            table,
        ),
    ):
        again = cal.curve_fit(model, xdata, table.y, decay.start, warm_start=fit)
        assert_allclose(again[0], fit[0], rtol=1e-6)


def test_gaps_are_omitted_and_the_data_stay_as_they_were(decay):
    t, y, sigma = decay.t.copy(), decay.y.copy(), SIGMAS["vector"]
    t[3] = y[7] = np.nan
    kept = np.isfinite(t + y)
    fit = cal.curve_fit(decay.model, t, y, sigma=sigma, nan_policy="omit")
    assert np.array_equal(
        fit[1], cal.curve_fit(decay.model, t[kept], y[kept], sigma=sigma[kept])[1]
    )
    assert np.isnan(t[3]) and np.isnan(y[7])


def test_full_output(decay, spy):
    model = spy(decay.model)
    values, _, info, message, code = cal.curve_fit(
        model, decay.t, decay.y, decay.start, full_output=True
    )
    assert code == 1 and "Solved" in message and info["nfev"] == len(model.calls)
    assert_allclose(info["fvec"], decay.residuals(values), atol=1e-13)


def test_a_failure_raises_with_its_progress(decay):
    with pytest.raises(RuntimeError, match="Optimal parameters not found") as caught:
        cal.curve_fit(decay.model, decay.t, decay.y, decay.start, maxfev=12)
    assert caught.value.result.cost < np.sum(decay.residuals(decay.start) ** 2) / 2


@pytest.mark.parametrize(
    ("change", "error", "cause"),
    [
        ({"ydata": np.where(np.arange(60) == 4, np.nan, 1)}, ValueError, r"ydata\[4\].*omit"),
        ({"xdata": T[1:]}, ValueError, "same length"),
        ({"xdata": T[:2], "ydata": T[:2]}, TypeError, "parameters=3 must not exceed"),
        ({"sigma": T}, ValueError, "sigma is zero at entry 0"),
        ({"sigma": np.ones(7)}, ValueError, "60 points"),
        ({"sigma": -np.eye(60)}, ValueError, "positive definite"),
        ({"f": lambda t, a: np.where(t < a, np.nan, a)}, ValueError, "not finite in the initial"),
        ({"f": lambda t, *p: t}, ValueError, "give p0"),
    ],
)
def test_bad_data_are_named(decay, change, error, cause):
    with pytest.raises(error, match=cause):
        cal.curve_fit(**{"f": decay.model, "xdata": decay.t, "ydata": decay.y} | change)
