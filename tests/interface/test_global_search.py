"""The global inner solver and multistart."""

import multiprocessing
import os
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.optimize import (
    Bounds,
    LinearConstraint,
    NonlinearConstraint,
    OptimizeWarning,
    rosen,
    rosen_der,
)

import cal

# Each is (problem, a start near a minimum that is only local, the global minimizer).
TRAPS = {
    # The objective is not negative, and vanishes only at the origin, which is on the line.
    "ripples": (
        cal.Problem(
            lambda x: x @ x / 10 + np.sum(1 - np.cos(2 * x)),
            bounds=Bounds([-7, -7], [8, 8]),
            constraints=LinearConstraint([1, -1], 0, 0),
        ),
        [6, 6],
        [0, 0],
    ),
    # A concave function is least at a vertex, and (0, 3) is the one farthest from the centre.
    "vertices": (
        cal.Problem(
            lambda x: -((x[0] - 0.8) ** 2) - (x[1] - 0.8) ** 2,
            bounds=Bounds([0, 0], [4, 4]),
            constraints=LinearConstraint([3, 2], -np.inf, 6),
        ),
        [1.8, 0.1],
        [0, 3],
    ),
    # The hyperbola has two branches, and the target lies on the axis of the positive one.
    "branches": (
        cal.Problem(
            lambda x: np.sum((x - 0.5) ** 2),
            bounds=Bounds([-5, -5], [5, 5]),
            constraints=NonlinearConstraint(np.prod, 4, 4),
        ),
        [-2.1, -2],
        [2, 2],
    ),
}

# Rosenbrock's function in five variables has a second minimum, with x[0] near -1.
VALLEY = cal.Problem(
    rosen,
    jac=rosen_der,
    bounds=Bounds(np.full(5, -2), 2),
    constraints=LinearConstraint(np.ones(5), -np.inf, 8),
)


def exit_above_50(x):
    return os._exit(1) if x[0] > 50 else x @ x


def summary(solutions):
    return [(found.x.tobytes(), found.x0.tobytes(), found.hits) for found in solutions]


@pytest.fixture(scope="module")
def serial():
    return cal.multistart(VALLEY, 24, rng=1)


@pytest.mark.parametrize("name", TRAPS)
def test_both_searches_escape_a_local_minimum(name):
    problem, x0, best = TRAPS[name]
    local = cal.Solver(problem, x_scale=0.1).solve(x0)  # with short first steps
    assert local.success
    assert local.fun > problem.fun(np.array(best)) + 0.5
    for found in cal.Solver(problem, inner="global").solve(x0), cal.multistart(problem, rng=0)[0]:
        assert found.success, found.message
        assert_allclose(found.x, best, atol=1e-5)


def test_solutions_are_distinct_and_best_first(serial):
    best, second = serial
    assert_allclose(best.x, 1, atol=1e-6)
    assert second.x[0] < 0
    assert_allclose(rosen_der(second.x), 0, atol=1e-5)
    assert best.hits + second.hits + len(serial.failures) == 24


@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_any_workers_give_the_serial_answer(serial):
    with ThreadPoolExecutor(3) as pool:
        for workers in map, pool, pool.map:
            assert summary(cal.multistart(VALLEY, 24, rng=1, workers=workers)) == summary(serial)
    assert summary(cal.multistart(VALLEY, 24, rng=1, workers=2)) == summary(serial)


def test_a_dask_cluster_gives_the_serial_answer(serial):
    distributed = pytest.importorskip("distributed")
    cluster = distributed.LocalCluster(
        n_workers=2,
        threads_per_worker=1,
        processes=False,
        protocol="tcp://",
        host="127.0.0.1",
        dashboard_address="127.0.0.1:0",
    )
    with cluster, distributed.Client(cluster) as client:
        for workers in client, client.map:
            assert summary(cal.multistart(VALLEY, 24, rng=1, workers=workers)) == summary(serial)


def test_a_start_that_fails_or_raises_loses_no_other():
    def fun(x):
        if x[0] > 50:
            raise OverflowError
        return np.nan if x[0] < -50 else (x[0] - 1) ** 2

    with pytest.warns(OptimizeWarning, match="1 of 4 starts raised.*OverflowError"):
        solutions = cal.multistart(cal.Problem(fun), [[0], [99], [-999], [2]])
    assert [found.hits for found in solutions] == [2]
    (first, raised), (second, failed) = solutions.failures
    assert_array_equal([first, second], [[99], [-999]])
    assert isinstance(raised, OverflowError)
    assert failed.status is cal.Status.EVALUATION_ERROR


@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
@pytest.mark.skipif(multiprocessing.get_all_start_methods()[0] != "fork", reason="needs fork")
def test_a_process_that_dies_loses_no_other_start():
    with pytest.warns(OptimizeWarning, match="1 of 3 starts raised"):
        solutions = cal.multistart(cal.Problem(exit_above_50), [[99], [1], [2]], workers=2)
    assert [found.hits for found in solutions] == [2]


def test_progress(capsys):
    cal.multistart(VALLEY, 3, rng=0, disp=True)
    assert "3/3 starts" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("name", "problem", "arguments"),
    [
        ("bounds", cal.Problem(rosen), {}),
        ("starts", VALLEY, {"starts": 0}),
        ("starts", VALLEY, {"starts": [1, 2, 3]}),
        ("workers", VALLEY, {"workers": 0}),
        ("workers", TRAPS["ripples"][0], {"workers": 2}),
        ("maxiter", VALLEY, {"maxiter": -1}),
    ],
)
def test_bad_arguments_are_named(name, problem, arguments):
    with pytest.raises((TypeError, ValueError), match=name):
        cal.multistart(problem, **arguments)
