"""Solver.update: a changed solver is one that was built with the new data."""

import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint, OptimizeWarning

import cal


def distance(x, target):
    return (x - target) @ (x - target)


def slope(x, target):
    return 2 * (x - target)


def random_limits(rng, size, centre):
    """Each is absent, one-sided, two-sided or an equality."""
    lower, upper = centre - rng.uniform(0, 1, size), centre + rng.uniform(0, 1, size)
    kind = rng.integers(6, size=size)
    lower = np.select([kind < 2, kind == 5], [-np.inf, centre], lower)
    return lower, np.select([kind % 3 == 0, kind == 5], [np.inf, centre], upper)


@pytest.mark.parametrize("n", [6, 150])
@pytest.mark.parametrize("order", [0, 1, 2])
def test_it_solves_as_a_new_solver_would(rng, n, order):
    matrix, known = rng.normal(size=(2, n)), rng.normal(size=n)
    derivatives = {"jac": slope, "hess": lambda *_: 2 * np.eye(n)}
    of_rows = {"jac": lambda x: 2 * x, "hess": lambda x, v: 2 * v[0] * np.eye(n)}

    def problem(args, bounds, limits):
        ball = NonlinearConstraint(lambda x: x @ x, *limits[1], **dict([*of_rows.items()][:order]))
        rows = [LinearConstraint(matrix, *limits[0]), ball]
        given = dict([*derivatives.items()][:order])
        return cal.Problem(distance, args, **given, bounds=bounds, constraints=rows)

    solver = cal.Solver(problem((known,), None, [(-np.inf, np.inf)] * 2))
    for _ in range(3):
        solver.solve(np.zeros(n))
        data = (
            (rng.normal(size=n),),
            Bounds(*random_limits(rng, n, known)),
            [random_limits(rng, 2, matrix @ known), random_limits(rng, 1, known @ known)],
        )
        solver.update(*data)
        mine, fresh = solver.solve(known), cal.Solver(problem(*data)).solve(known)
        assert mine.success
        assert_allclose(mine.x, fresh.x, atol=1e-6 if order else 1e-5)
        assert_allclose(mine.v[2], fresh.v[2], atol=1e-4)


def test_a_constraint_that_shares_an_array_follows_it():
    target, other = np.array([1.0, 2.0]), np.array([5.0, 5.0])
    rows = [
        {"type": "eq", "fun": lambda x, a: x[0] - 2 * a[0], "args": (target,)},
        {"type": "ineq", "fun": lambda x, a: x[1] - a[1], "args": (other,)},
    ]
    with ThreadPoolExecutor(2) as pool:
        solver = cal.Solver(cal.Problem(distance, (target,), constraints=rows), workers=pool)
        first = solver.solve([0, 0])
        solver.update(args=(np.array([3.0, 9.0]),))
        assert_allclose(solver.solve(warm_start=first).x, [6, 9], atol=1e-6)
    assert_array_equal(target, [1, 2])


def test_a_row_that_stops_being_an_equality_is_kept_feasible(spy):
    fun = spy(lambda x: -x[0])
    row = NonlinearConstraint(lambda x: x**2, 1, 1, keep_feasible=True)
    solver = cal.Solver(cal.Problem(fun, jac=lambda x: [-1], constraints=row))
    solver.solve([3])
    solver.update(limits=[(None, 4)])
    fun.calls.clear()
    assert_allclose(solver.solve([3]).x, 2, rtol=1e-6)
    assert fun.points.max() <= 2


def test_updates_are_copied_and_pickled_and_may_come_first():
    problem = cal.Problem(distance, (np.zeros(2),), constraints=LinearConstraint([1, 1], 0, 0))
    solver, upper = cal.Solver(problem), np.array([1.0, 9.0])
    solver.update(args=(np.full(2, 5.0),), limits=[(4, 4)])
    solver.update(bounds=Bounds(0, upper))
    upper[:] = 0
    for each in solver, pickle.loads(pickle.dumps(solver)):
        assert_allclose(each.solve([0, 0]).x, [1, 3], atol=1e-7)
    assert problem.bounds is None


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"args": (1, 2)}, "args must have 1 entries"),
        ({"bounds": [(0, 1)] * 3}, "size 1 or 2"),
        ({"limits": [(0, 1)]}, "for each of 2"),
        ({"limits": [3, None]}, r"limits\[0\] must be \(lb, ub\)"),
        ({"limits": [(2, 1), None]}, r"constraints\[0\]: no number lies between"),
        ({"limits": [None, (0, 1)]}, r"limits\[1\] must be None"),
    ],
)
def test_a_bad_update_is_named_and_changes_nothing(changes, cause):
    rows = [LinearConstraint([1, 1], 0, 2), cal.CardinalityConstraint(2)]
    solver = cal.Solver(cal.Problem(distance, (np.full(2, 5.0),), constraints=rows))
    solver.solve([0, 0])
    with pytest.raises(ValueError, match=cause):
        solver.update(**{"args": (np.zeros(2),), "bounds": [(7, 8)] * 2} | changes)
    assert_allclose(solver.solve([0, 0]).x, 1)


def test_a_running_solver_cannot_be_updated():
    solver = cal.Solver(cal.Problem(lambda x: solver.update(bounds=[(0, 1)])))
    with pytest.raises(RuntimeError, match="already solving"):
        solver.solve([0])


def test_a_tie_outlasts_any_form_of_the_new_args():
    target = np.ones(1)
    row = {"type": "eq", "fun": lambda x, a: x[0] - a[0] / 2, "args": (target,)}
    solver = cal.Solver(cal.Problem(distance, (target,), constraints=row))
    for value in 4.0, 8.0:
        solver.update(args=([value],))
        assert_allclose(solver.solve([0]).x, value / 2)


def test_a_constraint_that_only_seems_to_share_args_gets_a_warning():
    target, number = np.ones(1), 2.5
    rows = (
        {"type": "eq", "fun": lambda x: x - target},
        {"type": "eq", "fun": np.subtract, "args": (number,)},
    )
    for value, row in zip((target, number), rows, strict=True):
        with pytest.warns(OptimizeWarning, match="counts as fixed"):
            cal.Solver(cal.Problem(distance, (value,), constraints=row)).update(args=(value + 1,))
