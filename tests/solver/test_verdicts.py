"""Problems that tempt a solver into a wrong verdict, each with its true answer."""

import math

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint, rosen, rosen_der

import cal

INF = np.inf
TARGET = np.array([3.0, 4.0])

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")
with_and_without_gradient = pytest.mark.parametrize("exact", [True, False])


def distance(x):
    return (x - TARGET) @ (x - TARGET)


def assert_solved(result, x, rtol=1e-4, atol=0):
    assert result.status is cal.Status.SOLVED, result.message
    assert_allclose(result.x, x, rtol=rtol, atol=atol)


def single(function):
    """The function as it would be computed in float32."""
    return lambda x: np.asarray(function(x.astype(np.float32)), float)


# Feasibility


@pytest.mark.parametrize("tol", [1e-1, 1e-3, 1e-8])
def test_no_tolerance_makes_two_plants_supply_too_much(tol):
    demand = LinearConstraint([1, 1], 2000, 2000)
    result = cal.minimize(distance, [0, 0], bounds=Bounds(0, 999), constraints=demand, tol=tol)
    assert result.status is cal.Status.INFEASIBLE
    assert result.maxcv == pytest.approx(2)


@pytest.mark.parametrize("tol", [1e-2, 1e-5, 1e-8])
@pytest.mark.parametrize("options", [{}, {"inner": "spg"}, {"method": "penalty"}], ids=str)
def test_a_large_limit_is_met_in_the_users_units(tol, options):
    row = NonlinearConstraint(lambda x: 1e4 * (x @ x), 1e4, 1e4, jac=lambda x: 2e4 * x)
    result = cal.minimize(distance, [1, 0], constraints=row, tol_feasibility=tol, **options)
    assert_solved(result, [0.6, 0.8])
    assert result.maxcv <= tol


@pytest.mark.parametrize(("unit", "origin"), [(1e-12, 0), (1e-6, 0), (1, 2e9)])
def test_contradictory_rows_are_infeasible_at_any_scale(unit, origin):
    rows = LinearConstraint([[1], [1]], [origin + 5 * unit, -INF], [INF, origin + unit])
    result = cal.minimize(lambda x: x[0], [origin + 2 * unit], constraints=rows)
    assert result.status is cal.Status.INFEASIBLE


def test_a_warm_start_does_not_loosen_a_small_row():
    earlier = cal.minimize(distance, [1, 1], constraints=LinearConstraint([1, 0], ub=9))
    tiny = LinearConstraint([1e-11, 0], lb=7e-11)
    assert_solved(cal.minimize(distance, None, constraints=tiny, warm_start=earlier), [7, 4])


@with_and_without_gradient
def test_a_solution_ends_on_the_feasible_side(rng, exact):
    disc = NonlinearConstraint(lambda x: x @ x, -INF, 1, (lambda x: 2 * x) if exact else "2-point")
    for x0 in rng.uniform(-2, 2, (20, 2)):
        result = cal.minimize(distance, x0, constraints=disc)
        assert_solved(result, [0.6, 0.8])
        assert result.maxcv == 0


@pytest.mark.parametrize("limits", [(1, INF), (1, 1)])
def test_a_flat_violation_is_not_infeasible(limits):
    orbit = 4.2e7
    row = NonlinearConstraint(lambda x: x @ x / orbit**2, *limits)
    result = cal.minimize(lambda x: x @ x, [10, 0], constraints=row)
    assert result.status is cal.Status.SOLVED
    assert np.linalg.norm(result.x) == pytest.approx(orbit)


# Sizes


@with_and_without_gradient
@pytest.mark.parametrize("bounded", [True, False])
@pytest.mark.parametrize("size", [1e-10, 3e9])
def test_a_variable_of_unknown_size_from_zero(size, bounded, exact):
    unit = np.array([1, size])
    result = cal.minimize(
        lambda x: distance(x / unit),
        [0, 0],
        jac=(lambda x: 2 * (x / unit - TARGET) / unit) if exact else None,
        bounds=Bounds(0, 10 * unit) if bounded else None,
    )
    assert_solved(result, TARGET * unit)


@with_and_without_gradient
def test_x_scale_tells_what_nothing_else_does(exact):
    unit = np.array([1e-20, 1e20])
    jac = (lambda x: 2 * (x / unit - TARGET) / unit) if exact else None
    result = cal.minimize(lambda x: distance(x / unit), [0, 0], jac=jac, x_scale=unit)
    assert_solved(result, TARGET * unit)


@pytest.mark.parametrize("x_scale", [[1, 2, 3], [1, np.nan], "large"])
def test_a_bad_x_scale_is_named(x_scale):
    with pytest.raises((TypeError, ValueError), match="x_scale"):
        cal.minimize(distance, [0, 0], x_scale=x_scale)


@pytest.mark.parametrize("amplitude", [1e-6, 1e-9])
def test_a_faint_decay_from_ones(amplitude):
    t = np.linspace(0, 8, 25)
    data = amplitude * np.exp(-0.7 * t)
    result = cal.minimize(lambda p: np.sum((p[0] * np.exp(-p[1] * t) - data) ** 2), [1, 1])
    assert_solved(result, [amplitude, 0.7], 1e-3)


def test_a_fainter_decay_is_found_even_if_it_is_not_claimed(rng):
    """The amplitude passes through zero, where a line of the start's size is far too long."""
    t = np.linspace(0, 8, 25)
    successes = 0
    for amplitude in [1e-12, *10 ** rng.uniform(-12, -11, 11)]:
        data = amplitude * np.exp(-0.7 * t)
        result = cal.minimize(
            lambda p, data: np.sum((p[0] * np.exp(-p[1] * t) - data) ** 2), [1, 1], args=(data,)
        )
        successes += result.success
        assert_allclose(result.x, [amplitude, 0.7], rtol=1e-3)
    assert successes >= 6


def test_a_narrow_well_far_from_zero():
    epoch = 1.7e9
    result = cal.minimize(lambda x: -np.exp(-(((x[0] - epoch - 30) / 60) ** 2)), [epoch])
    assert_solved(result, [epoch + 30], 0, 0.05)


@with_and_without_gradient
@pytest.mark.parametrize(("weight", "constant"), [(1e-20, 0), (1e-9, 1), (1e20, 0)])
def test_the_objectives_scale_plays_no_part(weight, constant, exact):
    jac = (lambda x: weight * rosen_der(x)) if exact else None
    result = cal.minimize(lambda x: constant + weight * rosen(x), [-1.2, 1], jac=jac)
    assert_solved(result, [1, 1], 1e-2)


def test_a_steep_start_does_not_end_a_small_fit_early():
    t = np.linspace(0, 1, 30)
    basis = np.vander(t, 7) * 10.0 ** np.arange(7)
    data = np.cos(6 * t)
    least = np.linalg.lstsq(basis, data, rcond=None)[1][0]
    result = cal.minimize(
        lambda c: 1e-9 * np.sum((basis @ c - data) ** 2),
        np.ones(7),
        jac=lambda c: 2e-9 * basis.T @ (basis @ c - data),
    )
    assert result.success
    assert result.fun == pytest.approx(1e-9 * least, rel=1e-4)


def test_a_start_near_zero_need_not_mean_a_small_variable():
    assert_solved(cal.minimize(rosen, [1e-12, 1e-12]), [1, 1])


@pytest.mark.parametrize("option", ["finite_diff_abs_step", "finite_diff_rel_step"])
def test_an_array_of_steps_is_used_entry_by_entry(spy, option):
    fun = spy(distance)
    cal.minimize(fun, [1, 1], maxfev=4, **{option: [1e-3, 1e-7]})
    assert_allclose(fun.points[1:3] - 1, np.diag([1e-3, 1e-7]), rtol=1e-6)


def test_a_constraint_has_its_own_array_of_steps(spy):
    row = spy(np.sum)
    constraint = NonlinearConstraint(row, -INF, 1, finite_diff_rel_step=[1e-3, 1e-7])
    cal.minimize(distance, [1, 1], jac=lambda x: 2 * (x - TARGET), constraints=constraint)
    assert_allclose(row.points[1:3] - 1, np.diag([1e-3, 1e-7]), rtol=1e-6)


def test_a_fractional_power_reaches_its_infinite_slope():
    gains, total = np.array([-1, 1.5, 2]), 1e5
    best = np.maximum(gains, 0) ** 2.5
    best *= total / best.sum()
    result = cal.minimize(
        lambda x: -gains @ x**0.6,
        np.ones(3),
        jac=lambda x: -0.6 * gains * x**-0.4,
        bounds=Bounds(0, INF),
        constraints=LinearConstraint(np.ones(3), ub=total),
    )
    assert_solved(result, best, 1e-3, 1e-3)


# Noise, and reduced accuracy


@pytest.mark.parametrize("n", [3, 40])
def test_single_precision_is_solved_to_reduced_accuracy(n):
    def fun(x):
        return rosen(x) + x @ x / 10

    def jac(x):
        return rosen_der(x) + x / 5

    exact = cal.minimize(fun, np.zeros(n), jac=jac)
    result = cal.minimize(single(fun), np.zeros(n), jac=single(jac))
    assert exact.success and not exact.reduced_accuracy
    assert_solved(result, exact.x, 1e-2)
    assert result.reduced_accuracy and "reduced accuracy" in result.message
    assert result.fun == pytest.approx(exact.fun, rel=1e-5)


def test_differences_that_round_to_zero_are_lengthened():
    result = cal.minimize(lambda x: float(np.float32(500 + distance(x))), [0, 0])
    assert_solved(result, TARGET, 1e-2)
    assert_solved(cal.minimize(lambda x: 1e13 + distance(x), [0, 0]), TARGET, 5e-2)


def test_a_noisy_row_is_met_to_its_noise():
    row = NonlinearConstraint(single(lambda x: x @ x * 1.37), 1.1, 1.1, single(lambda x: 2.74 * x))
    result = cal.minimize(distance, [1, 0], constraints=row, tol_feasibility=1e-12)
    assert_solved(result, TARGET / 5 * math.sqrt(1.1 / 1.37), 1e-3)
    assert result.maxcv < 1e-6


def test_noise_in_the_objective_does_not_loosen_an_exact_row(rng):
    row = NonlinearConstraint(lambda x: 1e3 * (x @ x), 1e3, 1e3, jac=lambda x: 2e3 * x)
    result = cal.minimize(lambda x: distance(x) + 1e-4 * rng.normal(), [1, 0], constraints=row)
    assert_solved(result, [0.6, 0.8], 3e-2)
    assert result.maxcv <= 1e-8


@pytest.mark.parametrize("is_warm", [False, True])
def test_a_run_that_starts_at_a_noisy_zero_is_solved_there(is_warm):
    fun = single(lambda x: rosen(x * np.float32(1.1)))
    first = cal.minimize(fun, np.zeros(4))
    again = cal.minimize(fun, first.x, warm_start=first if is_warm else None, maxfev=5000)
    assert_solved(again, 1 / 1.1, 1e-2)


@pytest.mark.parametrize("with_hessian", [False, True])
def test_the_luckiest_rounding_does_not_refute_a_minimum(with_hessian, rng):
    def fun(x, q, t):
        return x @ q @ x - 2 * (q @ t) @ x + t @ q @ t + np.sum((x - t) ** 4)

    def jac(x, q, t):
        return 2 * q @ (x - t) + 4 * (x - t) ** 3

    def hess(x, q, t):
        return 2 * q + np.diag(12 * (x - t) ** 2)

    for _ in range(20):
        a, (t, x0) = rng.normal(size=(8, 4)), rng.normal(size=(2, 4))
        result = cal.minimize(fun, x0, (a.T @ a, t), jac=jac, hess=hess if with_hessian else None)
        assert_solved(result, t, atol=1e-6)


def test_no_trough_of_a_ripple_is_claimed_after_a_far_lower_value(rng, spy):
    def rippled(x):
        return rosen(x) + 1e-3 * np.sin(1e6 * x).sum()

    successes = 0
    for start in rng.normal([-1.2, 1, 1], 0.1, (12, 3)):
        fun = spy(rippled)
        result = cal.minimize(fun, start, maxfev=8000)
        successes += result.success
        assert not result.success or result.fun < min(map(rippled, fun.points)) + 0.1
    assert successes >= 6


@pytest.mark.parametrize("height", [1e-3, 1e-5])
def test_a_periodic_ripple_is_noise(height, rng):
    def rippled(x):
        return rosen(x) + height * np.sin(1e9 * x.sum())

    results = [cal.minimize(rippled, x0, maxfev=8000) for x0 in rng.normal([-1.2, 1], 0.1, (20, 2))]
    claimed = [rosen(result.x) for result in results if result.success]
    assert len(claimed) >= 18
    assert max(claimed) < 400 * height


def test_a_boundary_layer_is_no_noise(rng):
    def junctions(x, thresholds):
        return sum((1e3 * math.expm1(min(40 * v, 300))) ** 2 for v in x - thresholds)

    results = [
        cal.minimize(junctions, x0, args=(thresholds,), bounds=Bounds(0, 5005), maxfev=20000)
        for x0, thresholds in 5000 + rng.uniform(-0.05, 0.05, (20, 2, 3))
    ]
    claimed = [result.fun for result in results if result.success]
    assert len(claimed) >= 18
    assert max(claimed) < 1e-3


@pytest.mark.parametrize("size", [1e12, 1e16, 1e20])
@pytest.mark.parametrize("inner", ["auto", "gencan", "barrier"])
@pytest.mark.parametrize("weight", [1, 1e-6, 1e-12])
def test_multipliers_that_cancel_are_no_noise(size, inner, weight):
    twice = LinearConstraint([[0, 0, 1], [0, 0, 1]], 1, 1)
    problem = cal.Problem(
        lambda x: weight * ((x[0] - 3) ** 4 + (x[1] + 1) ** 2 + np.cosh(x[2] - 2)),
        constraints=twice,
    )
    start = cal.Result(cal.Solver(problem).solve([0, 0, 1]), v=[weight * np.array([size, -size])])
    result = cal.Solver(problem, inner=inner).solve([0, 0, 1], warm_start=start)
    assert_solved(result, [3, -1, 1], 1e-2)


@pytest.mark.parametrize("inner", ["auto", "gencan", "barrier"])
@pytest.mark.parametrize("weight", [1e-9, 1e-12])
@pytest.mark.parametrize("angle", [1e-4, 1e-5])
def test_a_small_objective_is_solved_only_at_the_tip_of_a_thin_wedge(angle, weight, inner):
    wedge = NonlinearConstraint(
        lambda x: [x[1] - np.sin(x[0]), np.sin(x[0]) + angle * x[0] - x[1]], 0, INF
    )
    start = [1, np.sin(1) + angle / 2]
    result = cal.minimize(lambda x: weight * x[0], start, constraints=wedge, inner=inner)
    assert result.success == (abs(result.x[0]) < 1e-2)


@pytest.mark.parametrize("x0", [[0, 0], [1, 1]])
@pytest.mark.parametrize("weight", [1, 1e-12])
def test_a_wrong_gradient_is_no_noise(x0, weight):
    result = cal.minimize(
        lambda x: weight * distance(x), x0, jac=lambda x: -2 * weight * (x - TARGET)
    )
    assert result.status is cal.Status.STALLED


# Symmetric starts

SYMMETRIC = {
    "maximum": ({"fun": lambda x: np.cos(x).sum(), "x0": [0, 0]}, -2),
    "saddle": ({"fun": lambda x: rosen(x[:2]) + x[2] ** 4 - x[2] ** 2, "x0": [0, 0, 0]}, -0.25),
    "corner": ({"fun": lambda x: x[0] ** 2 - x[1] ** 2, "x0": [0, 0], "bounds": Bounds(0, 1)}, -1),
    "third order": ({"fun": lambda x: -x.prod(), "x0": [0, 0, 0], "bounds": Bounds(0, 2)}, -8),
    "equal weights": (
        {
            "fun": lambda x: -x @ x,
            "x0": np.full(20, 0.05),
            "bounds": Bounds(0, 1),
            "constraints": LinearConstraint(np.ones(20), 1, 1),
        },
        -1,
    ),
    "far side of a circle": (
        {
            "fun": lambda x: (x[0] - 0.5) ** 2 + x[1] ** 2,
            "x0": [-2, 0],
            "constraints": NonlinearConstraint(lambda x: x @ x, 1, INF, jac="cs"),
        },
        0.25,
    ),
    "curved row alone": (
        {
            "fun": lambda x: x[1],
            "x0": [0, 2],
            "bounds": Bounds(0, 3),
            "constraints": NonlinearConstraint(lambda x: x @ x, 1, INF, jac="cs"),
        },
        0,
    ),
}


@pytest.mark.parametrize("hessian", ["auto", "differences"])
@pytest.mark.parametrize("jac", ["cs", "3-point"])
@pytest.mark.parametrize("name", SYMMETRIC)
def test_a_symmetric_start_is_left(name, jac, hessian):
    arguments, least = SYMMETRIC[name]
    result = cal.minimize(**arguments, jac=jac, hessian_approximation=hessian)
    assert result.success, result.message
    assert result.fun == pytest.approx(least, abs=1e-6)


def test_no_success_is_worse_than_a_feasible_start():
    # The barrier solver leaves the narrow well on the bound for the wide one in the middle.
    def fun(x):
        return (x[0] - 0.5) ** 2 - np.exp(-1e3 * x[0])

    result = cal.minimize(fun, [1e-4], jac="cs", bounds=[(0, 1)], inner="barrier")
    assert_solved(result, [0], atol=1e-8)


@with_and_without_gradient
def test_a_solution_is_one_whatever_led_to_it(exact):
    arguments = {"fun": rosen, "jac": rosen_der if exact else None, "bounds": Bounds(-2, 0.8)}
    first = cal.minimize(x0=[-1.2, 0.5], **arguments)
    assert first.success and cal.minimize(x0=first.x, maxiter=0, **arguments).success
    assert not cal.minimize(x0=first.x - 1e-3, maxiter=0, warm_start=first, **arguments).success


# Sizes whose squares overflow


@pytest.mark.parametrize("size", [1e170, 1e280])
@pytest.mark.parametrize(
    "fun", [rosen, lambda x: abs(x[0] - x[1]) + (x[0] + x[1] - 3) ** 2 / 100], ids=["rosen", "kink"]
)
def test_a_huge_objective_is_not_all_noise(fun, size):
    result = cal.minimize(lambda x: size * (1 + fun(x)), [-1.2, 1])
    assert result.fun < 1.1 * size
    assert not result.success or result.fun == pytest.approx(size, rel=1e-5)


@pytest.mark.parametrize("start", [1e160, 1e200, 1e250])
def test_a_slope_at_a_huge_variable_is_no_solution(start):
    result = cal.minimize(
        lambda x: (x[1] - 1) ** 2 - 1e-8 * x[0],
        [start, 0],
        jac=lambda x: [-1e-8, 2 * (x[1] - 1)],
        hess=lambda x: np.diag([0.0, 2.0]),
        bounds=[(0, None)] * 2,
        f_unbounded=-INF,
    )
    assert result.status in (cal.Status.STALLED, cal.Status.UNBOUNDED)


# Unboundedness


@pytest.mark.parametrize("top", [50, 400])
@pytest.mark.parametrize("f_unbounded", [None, -1e6])
def test_a_finite_box_is_never_unbounded(top, f_unbounded):
    result = cal.minimize(lambda x: -np.exp(x[0]), [1], bounds=[(0, top)], f_unbounded=f_unbounded)
    assert_solved(result, [top])


@pytest.mark.parametrize(("fun", "top"), [(lambda x: -np.exp(x[0]), 80), (lambda x: -x[0], 1e25)])
def test_a_distant_row_bounds_the_objective(fun, top):
    assert_solved(cal.minimize(fun, [1], constraints=LinearConstraint([1], ub=top)), [top])


@pytest.mark.parametrize("fun", [lambda x: -math.log(x[0]), lambda x: -math.exp(x[0])])
def test_slow_and_fast_falls_are_unbounded(fun):
    assert cal.minimize(fun, [1], bounds=[(0.1, None)]).status is cal.Status.UNBOUNDED


@pytest.mark.parametrize("inner", ["auto", "barrier"])
@pytest.mark.parametrize(
    "row",
    [LinearConstraint([0, 1, 1], ub=1), NonlinearConstraint(lambda x: x[1:] @ x[1:], -INF, 1)],
    ids=["plane", "disc"],
)
def test_a_variable_that_no_row_holds_is_unbounded(row, inner):
    result = cal.minimize(
        lambda x: -x.sum(),
        np.zeros(3),
        jac=lambda x: -np.ones(3),
        hess=lambda x: np.zeros((3, 3)),
        bounds=Bounds(0, INF),
        constraints=row,
        inner=inner,
    )
    assert result.status is cal.Status.UNBOUNDED


@pytest.mark.parametrize("fun", [lambda x: 1 / x[0], lambda x: math.exp(-x[0])])
def test_an_asymptote_is_not_unbounded(fun):
    result = cal.minimize(fun, [1], bounds=[(0.1, None)])
    assert result.success and result.fun < 1e-12


# What functions return


@pytest.mark.parametrize(
    "row", [lambda x: x[0] <= 1, lambda x: x <= 1, lambda x: [x[0] - 1, bool(x[1] < 2)]]
)
def test_a_bool_from_a_constraint_is_refused(row):
    with pytest.raises(TypeError, match=r"constraints\[0\] returned a bool.*b - a"):
        cal.minimize(distance, [0, 0], constraints={"type": "ineq", "fun": row})


@pytest.mark.parametrize("wrap", [np.sum, lambda terms: terms, lambda terms: [terms[0]]])
def test_a_masked_value_is_undefined(wrap):
    assert_solved(cal.minimize(lambda x: wrap(9 * x - np.ma.log(x)), [5]), [1 / 9])


def test_an_undefined_start_is_left_for_a_point_nearby():
    assert_solved(cal.minimize(lambda x: np.sum(x - np.log(x)), [0, 0]), [1, 1])
    ball = NonlinearConstraint(np.linalg.norm, -INF, 1, jac=lambda x: x / np.linalg.norm(x))
    assert_solved(cal.minimize(distance, [0, 0], constraints=ball), [0.6, 0.8])


def test_a_start_with_nothing_defined_nearby_is_returned(spy):
    fun = spy(lambda x: np.nan)
    result = cal.minimize(fun, [0.5, 0.5], bounds=Bounds(0, 1))
    assert result.status is cal.Status.EVALUATION_ERROR
    assert_allclose(result.x, 0.5)
    assert len(fun.calls) < 20 and 0 <= fun.points.min() <= fun.points.max() <= 1


@with_and_without_gradient
@pytest.mark.parametrize("size", [1e9, 1e11])
def test_a_stiff_variable_does_not_hide_a_long_one(size, exact):
    unit = np.array([1, size])
    jac = (lambda x: rosen_der(x / unit) / unit) if exact else None
    assert_solved(cal.minimize(lambda x: rosen(x / unit), [0, 0], jac=jac), unit, 1e-3)


def test_a_maximum_under_a_cardinality_is_no_solution():
    limit = cal.CardinalityConstraint(1)
    result = cal.minimize(lambda x: -x @ x, [0, 0], jac=lambda x: -2 * x, constraints=limit)
    assert result.status is cal.Status.UNBOUNDED


def test_a_saddle_on_a_branch_is_no_solution():
    """The way down ends at a kink, so the run from it fails."""
    pair = cal.ComplementarityConstraint(lambda x: x[0], lambda x: x[1])
    result = cal.minimize(
        lambda x: x[0] + x[1] + max(-(x[2] ** 2), 3 * abs(x[2]) - 4), np.zeros(3), constraints=pair
    )
    assert result.fun < -0.99


@pytest.mark.parametrize("second_order", [False, True])
def test_an_inflection_is_no_solution(second_order):
    result = cal.minimize(
        lambda x: x[0] ** 3,
        [0.0],
        jac=lambda x: 3 * x**2,
        hess=lambda x: np.diag(6 * x),
        bounds=[(-1, 1)],
        second_order=second_order,
    )
    assert_solved(result, [-1])


@pytest.mark.parametrize("f_unbounded", [-1e3, -9.99e5])
@pytest.mark.parametrize("lower", [0, -INF])
def test_a_bound_on_a_variable_that_a_row_ties_to_the_ray(lower, f_unbounded):
    result = cal.minimize(
        lambda x: -x[0],
        [0.0, 0.0],
        jac=lambda x: np.array([-1.0, 0.0]),
        bounds=[(None, None), (None, 1e6)],
        constraints=LinearConstraint([[1, -1]], lower, 0),
        f_unbounded=f_unbounded,
    )
    assert_solved(result, [1e6, 1e6])


@pytest.mark.parametrize("top", [1e6, 1e12])
@pytest.mark.parametrize("lower", [0, -INF])
def test_a_bound_on_a_variable_that_lags_far_behind_the_ray(lower, top):
    result = cal.minimize(
        lambda x: -x[0],
        [1.0, 1.0],
        jac=lambda x: [-1, 0],
        bounds=[(None, None), (0, top)],
        constraints=NonlinearConstraint(
            lambda x: x[0] - x[1] ** 2, lower, 0, jac=lambda x: [1, -2 * x[1]]
        ),
        f_unbounded=-50,
    )
    assert result.status is not cal.Status.UNBOUNDED
    assert not result.success or result.fun == pytest.approx(-(top**2))


@pytest.mark.parametrize("angle", [1e-7, 3e-8, 1e-8])
def test_nearly_parallel_equations_are_not_infeasible(angle):
    rows = LinearConstraint([[1, 1], [1, 1 + angle]], [0, 1], [0, 1])
    result = cal.minimize(lambda x: 0.0, [0.0, 0.0], jac=np.zeros_like, constraints=rows)
    assert result.status is not cal.Status.INFEASIBLE


def test_a_stall_on_a_set_calls_nothing_outside_it():
    def fun(x):
        assert x @ x <= 1 + 1e-12
        return abs(x[0] - 0.3) - x[1]

    result = cal.minimize(
        fun,
        [0.0, 0.0],
        jac=lambda x: np.array([np.sign(x[0] - 0.3), -1]),
        lower_level=lambda x: x / max(1, np.linalg.norm(x)),
    )
    assert result.fun < -0.9
