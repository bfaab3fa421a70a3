"""The penalty functions, their safeguards and the rules for rho, as an inner solver sees them."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.optimize import Bounds, LinearConstraint

import cal

# P(y, t, s) for the value y of a row g <= 0, its multiplier t and the penalty parameter s.
FORMULAS = {
    "p0": lambda y, t, s: s / 2 * (np.maximum(0, y * t + 1 / s) ** 2 - 1 / s**2),
    "p1": lambda y, t, s: s / 2 * t * (np.maximum(0, y + 1 / s) ** 2 - 1 / s**2),
    "phr": lambda y, t, s: (np.maximum(0, t + s * y) ** 2 - t**2) / (2 * s),
}
SLOPES = {
    "p0": lambda y, t, s: t * np.maximum(0, s * t * y + 1),
    "p1": lambda y, t, s: t * np.maximum(0, s * y + 1),
    "phr": lambda y, t, s: np.maximum(0, t + s * y),
}
PENALTIES = pytest.mark.parametrize("penalty", FORMULAS)
GRID = np.linspace(-6, 3, 37)


@pytest.fixture
def observe(textbook):
    """P and P' at the given values of the row x <= 0, from the first subproblem of f = 0."""

    def run(penalty, ys, t, s):
        seen = []

        def inner(sub):
            seen.extend((sub.fun([y]), sub.jac([y])[0]) for y in ys)
            return sub.x0

        options = textbook | {"inner": inner, "penalty": penalty, "mu0": t, "rho": s, "maxiter": 1}
        cal.minimize(
            lambda x: 0.0,
            [1],
            jac=np.zeros_like,
            constraints=LinearConstraint([1], ub=0),
            **options,
        )
        return np.transpose(seen)

    return run


@PENALTIES
@pytest.mark.parametrize(("t", "s"), [(1, 1), (0.5, 1), (2, 1), (3, 0.25), (0.01, 40)])
def test_formula_and_nonnegative_slope(observe, penalty, t, s):
    values, slopes = observe(penalty, GRID, t, s)
    assert_allclose(values, FORMULAS[penalty](GRID, t, s), atol=1e-12)
    assert_allclose(slopes, SLOPES[penalty](GRID, t, s), atol=1e-12)
    assert (slopes >= 0).all()


@PENALTIES
@pytest.mark.parametrize("t", [0.01, 1, 100])
def test_as_rho_grows_the_slope_diverges_outside_and_vanishes_inside(observe, penalty, t):
    outside, inside = np.transpose(
        [observe(penalty, [0.1, -0.1], t, s)[1] for s in (1, 1e4, 1e8, 1e12)]
    )
    assert (np.diff(outside) > 0).all()
    assert outside[-1] > 1e6
    assert_array_equal(inside[1:], 0)


@PENALTIES
@pytest.mark.parametrize("rho_per_row", [False, True])
def test_each_penalty_solves(known, penalty, rho_per_row):
    arguments, solution = known
    result = cal.minimize(**arguments, penalty=penalty, rho_per_row=rho_per_row)
    assert result.success, result.message
    assert_allclose(result.x, solution, atol=1e-5)


@pytest.mark.parametrize(
    ("limits", "safeguard", "shift"),
    [
        ((1, 1), "lambda_min", -0.25),
        ((-1, -1), "lambda_max", 0.25),
        ((-np.inf, -1), "mu_max", 0.25),
    ],
)
def test_a_safeguard_caps_the_shift(quadratic, textbook, trace, limits, safeguard, shift):
    # x + shift + rho (x - limit) = 0, and the true multiplier, -limit, is out of the shift's reach.
    options = textbook | {safeguard: shift, "inner_tolerance": 1e-12, "maxiter": 6}
    result, iterates = trace(
        **quadratic([[1]], [0]), x0=[0], constraints=LinearConstraint([1], *limits), **options
    )
    rho = result.history["rho"][2:]
    assert_allclose(iterates[1:, 0], (rho * limits[1] - shift) / (1 + rho), atol=1e-10)
    assert rho[-1] >= 100


def test_mu_min_keeps_a_shift_on_an_inactive_row(textbook):
    slopes = []

    def inner(sub):
        slopes.append(sub.jac([0.0])[0])
        return sub.x0

    # The objective's slope is 0 on the row's limit, so what is left there is the shift.
    arguments = {
        "fun": lambda x: (x[0] + 5) ** 4 - 500 * x[0],
        "jac": lambda x: 4 * (x + 5) ** 3 - 500,
    }
    options = textbook | {"inner": inner, "mu_min": 0.125, "maxiter": 1}
    cal.minimize(**arguments, x0=[-9], constraints=LinearConstraint([1], ub=0), **options)
    assert slopes == [0.125]


@pytest.mark.parametrize(
    ("tau", "rhos"), [(0.6, [1, 1, 1, 1]), (0.4, [1, 3, 3, 3]), (0.2, [1, 3, 9, 9])]
)
def test_rho_grows_until_the_violation_falls_by_tau(quadratic, textbook, tau, rhos):
    # Each iteration divides the violation by 1 + rho.
    options = textbook | {"tau": tau, "gamma": 3, "inner_tolerance": 1e-12, "maxiter": 4}
    result = cal.minimize(
        **quadratic([[1]], [0]), x0=[0], constraints=LinearConstraint([1], 1, 1), **options
    )
    assert_allclose(result.history["rho"][1:], rhos)
    assert_allclose(result.history["constr_violation"][1:], 1 / np.cumprod(np.add(rhos, 1)))


@pytest.mark.parametrize(("rho_per_row", "second"), [(True, [1, 10]), (False, [10, 10])])
def test_rho_per_row_raises_only_the_slow_row(quadratic, textbook, rho_per_row, second):
    # The violations fall by the factors a / (a + rho): 1/11 and 4/5.
    curvatures, rhos = np.array([0.1, 4]), []

    def inner(sub):
        at_zero = sub.jac(np.zeros(2))
        slope = sub.jac(np.ones(2)) - at_zero
        rhos.append(slope - curvatures)
        return -at_zero / slope

    options = textbook | {"inner": inner, "rho_per_row": rho_per_row, "maxiter": 2}
    rows = LinearConstraint(np.eye(2), 1, 1)
    cal.minimize(**quadratic(np.diag(curvatures), [0, 0]), x0=[0, 0], constraints=rows, **options)
    assert_allclose(rhos, [[1, 1], second])


@PENALTIES
@pytest.mark.parametrize("scale", [1, 1e4])
def test_the_absolute_test_holds_in_the_problems_units(sphere, penalty, scale):
    result = cal.minimize(
        lambda x: scale * sphere.fun(x),
        sphere.start,
        jac=lambda x: scale * sphere.jac(x),
        hess=lambda x: scale * sphere.hess(x),
        constraints=sphere.constraint(lb=-np.inf),
        bounds=Bounds(0, [5, 5, 1.5]),
        penalty=penalty,
        stopping_test="absolute",
        tol=1e-6,
    )
    assert result.success, result.message
    x, (mu,), g = result.x, result.v[0], sphere.row(result.x) - 9
    gradient = scale * sphere.jac(x) + 2 * mu * x
    assert np.abs(np.clip(x - gradient, 0, [5, 5, 1.5]) - x).max() <= 1e-6
    assert g <= 1e-6
    assert g >= -1e-6 or abs(g * mu) <= 1e-6


def test_the_absolute_test_is_not_scaled_up(quadratic):
    tiny = quadratic([[1e-10]], [0])
    assert cal.minimize(**tiny, x0=[1], stopping_test="absolute").x == [1]
    assert_allclose(cal.minimize(**tiny, x0=[1]).x, 0, atol=1e-6)
