"""The quadratic and l1 penalties and the barriers, against their trajectories in closed form."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import LinearConstraint

import cal

RHOS = 10.0 ** np.arange(5)


@pytest.fixture
def exactly(textbook):
    return textbook | {"inner_tolerance": 1e-11, "maxiter": len(RHOS)}


def test_quadratic_penalty_on_two_rows(quadratic, exactly, trace):
    rows = LinearConstraint([[1, 1], [1, 0]], [1, 0], [1, np.inf])
    objective = quadratic(np.diag([2, 0]), [0, -1])
    _, iterates = trace(**objective, x0=[1, 1], constraints=rows, method="penalty", **exactly)
    first = -1 / (2 + RHOS)
    assert_allclose(iterates, np.column_stack([first, 1 + 1 / RHOS - first]), atol=1e-9)


def test_quadratic_penalty_on_an_equality(quadratic, exactly, trace):
    row = LinearConstraint([1, 0], 1, 1)
    result, iterates = trace(
        **quadratic(np.eye(2), [0, 0]), x0=[3, 3], constraints=row, method="penalty", **exactly
    )
    assert_allclose(iterates, np.outer(RHOS / (1 + RHOS), [1, 0]), atol=1e-9)
    assert_allclose(result.history["rho"][1:], RHOS)


@pytest.mark.parametrize(("price", "first"), [(0.1, 0.2), (0.4, 0.8), (0.6, 1), (5, 1)])
def test_the_l1_penalty_is_exact_above_the_multiplier(quadratic, price, first):
    result = cal.minimize(
        **quadratic([[1, -1], [-1, 2]], [0, 0]),
        x0=[-1, 2],
        constraints=LinearConstraint([-1, 0], ub=-1),
        method="exact-penalty",
        rho=price,
        rho_max=price,
    )
    assert_allclose(result.x, [first, first / 2], atol=1e-6)
    assert result.fun == pytest.approx(first**2 / 4, abs=1e-6)
    assert result.success == (price > 0.5)


def test_the_l1_price_stops_rising_once_it_is_exact(quadratic):
    row = LinearConstraint([-1, 0], ub=-1)
    objective = quadratic([[1, -1], [-1, 2]], [0, 0])
    result = cal.minimize(
        **objective, x0=[-1, 2], constraints=row, method="exact-penalty", rho=0.01
    )
    assert result.success, result.message
    assert_allclose(result.x, [1, 0.5], atol=1e-7)
    assert_allclose(result.v[0], 0.5, atol=1e-6)
    assert result.rho == pytest.approx(1)


def test_inverse_barrier(quadratic, exactly, trace):
    options = exactly | {"method": "barrier", "barrier_function": "inverse"}
    _, iterates = trace(
        **quadratic([[0]], [1]), x0=[3], constraints=LinearConstraint([-1], ub=0), **options
    )
    assert_allclose(iterates[:, 0], RHOS**-0.5, rtol=1e-7)


def test_logarithmic_barrier(quadratic, exactly, trace):
    row = LinearConstraint([-1, 0], ub=0)
    _, iterates = trace(
        **quadratic(2 * np.eye(2), [2, -2], 2),
        x0=[3, 3],
        constraints=row,
        method="barrier",
        **exactly,
    )
    assert_allclose(iterates[:, 0], (np.sqrt(1 + 2 / RHOS) - 1) / 2, rtol=1e-7)
    assert_allclose(iterates[:, 1], 1, rtol=1e-7)


@pytest.mark.parametrize("method", ["penalty", "exact-penalty"])
def test_the_penalties_reach_the_solution(known, method):
    arguments, solution = known
    result = cal.minimize(**arguments, method=method)
    assert result.success, result.message
    assert_allclose(result.x, solution, atol=1e-5)


@pytest.mark.parametrize("function", ["log", "inverse"])
@pytest.mark.parametrize("given", ["hess", "jac", "fun", "fun, differenced Hessian"])
def test_a_barrier_calls_the_objective_only_strictly_inside(sphere, spy, function, given):
    names = {"hess": ["fun", "jac", "hess"], "jac": ["fun", "jac"]}.get(given, ["fun"])
    spies = {name: spy(getattr(sphere, name)) for name in names}
    result = cal.minimize(
        **spies,
        x0=sphere.start,
        constraints=sphere.constraint(lb=-np.inf),
        method="barrier",
        barrier_function=function,
        hessian_approximation="differences" if "Hessian" in given else "auto",
    )
    for watched in spies.values():
        assert max(map(sphere.row, watched.points)) < 9
    sphere.check(result, 1e-5)
    assert_allclose(result.v[0], sphere.multiplier, atol=1e-4)


@pytest.mark.parametrize(
    ("lb", "x0", "reason"),
    [
        (9, [1, 1, 1], "equality"),
        (-np.inf, [3, 0, 0], "strictly feasible"),
        (1, [0, 0, 0], "strictly feasible"),
    ],
)
def test_a_barrier_needs_an_interior_and_a_start_in_it(sphere, spy, lb, x0, reason):
    fun = spy(sphere.fun)
    with pytest.raises(ValueError, match=reason):
        cal.minimize(
            fun, x0, jac=sphere.jac, constraints=sphere.constraint(lb=lb), method="barrier"
        )
    assert not fun.calls


@pytest.mark.parametrize("scale", [1e-9, 1e9])
def test_the_l1_price_does_not_set_the_objectives_scale(quadratic, scale):
    objective = quadratic(scale * np.eye(2), [-3 * scale, 0])
    result = cal.minimize(
        **objective, x0=[0, 0], constraints=LinearConstraint([1, 1], ub=1), method="exact-penalty"
    )
    assert result.success, result.message
    assert_allclose(result.x, [2, -1], atol=1e-5)
