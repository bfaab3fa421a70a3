"""A Solver's life: reuse, warm starts, nesting, threads and memory."""

import gc
import pickle
import threading
import tracemalloc
import weakref
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import LinearConstraint, NonlinearConstraint, rosen, rosen_der

import cal


def nearest_on_sphere(target):
    return 3 * target / np.linalg.norm(target)


def test_the_same_input_gives_the_same_iterates(sphere):
    solver = cal.Solver(cal.Problem(**sphere.problem(hess=None)))
    first = solver.solve(sphere.start)
    solver.solve([7, 7, -7])
    again = solver.solve(sphere.start)
    sphere.check(first)
    assert again.x.tobytes() == first.x.tobytes()
    assert again.nfev == first.nfev


def test_functions_may_change_between_solves(sphere):
    problem = sphere.problem(fun=lambda x: (sphere.fun(x), sphere.jac(x)), jac=True)
    solver = cal.Solver(cal.Problem(**problem))
    first = solver.solve(sphere.start)
    sphere.target = np.array([0.0, 6.0, 8.0])
    assert_allclose(solver.solve(warm_start=first).x, [0, 1.8, 2.4], atol=1e-6)
    sphere.check(first)


def test_the_size_may_change_between_solves():
    solver = cal.Solver(cal.Problem(lambda x: np.sum((x - 1) ** 2)))
    for n in 2, 5:
        assert_allclose(solver.solve(np.zeros(n)).x, np.ones(n), atol=1e-6)


def test_warm_starts_save_evaluations(sphere):
    solver = cal.Solver(cal.Problem(**sphere.problem()))
    result, warm, cold = solver.solve(sphere.start), 0, 0
    for _ in range(5):
        sphere.target = sphere.target + np.array([0.01, -0.01, 0])
        result = solver.solve(warm_start=result)
        assert_allclose(result.x, nearest_on_sphere(sphere.target), atol=1e-6)
        warm, cold = warm + result.nfev, cold + solver.solve(sphere.start).nfev
    assert warm < cold


def test_a_warm_start_of_another_shape_is_refused(sphere):
    result = cal.minimize(**sphere.arguments())
    with pytest.raises(ValueError, match=r"warm_start\.x"):
        cal.minimize(rosen, [0, 0], warm_start=result)
    with pytest.raises(ValueError, match=r"warm_start\.v\[0\]"):
        cal.minimize(rosen, None, constraints=LinearConstraint(np.eye(3), 0), warm_start=result)
    with pytest.raises(ValueError, match="warm_start has 1"):
        cal.minimize(rosen, None, constraints=[sphere.constraint()] * 2, warm_start=result)


def test_problems_and_solvers_pickle():
    rows = [LinearConstraint([1, -1], 0, 0), NonlinearConstraint(np.sum, 1.2, 5)]
    problem = cal.Problem(rosen, jac=rosen_der, constraints=iter(rows))
    solver = pickle.loads(pickle.dumps(cal.Solver(problem, maxiter=0)))
    assert solver.solve([2, 2]).status is cal.Status.ITERATION_LIMIT
    assert_allclose(cal.Solver(solver.problem).solve([2, 2]).x, 1, atol=1e-6)


def test_a_solver_survives_an_exception(sphere):
    solver = cal.Solver(cal.Problem(**sphere.problem()))
    with pytest.raises(ZeroDivisionError):
        solver.solve(sphere.start, callback=lambda x: 1 / 0)
    sphere.check(solver.solve(sphere.start))


def test_nested_solves():
    # The inner problem has the value t^2 / 2, so the outer one is least at t = 2.
    def inner(t):
        plane = LinearConstraint([1, 1], t[0], t[0])
        result = cal.minimize(lambda x: x @ x, [0, 1], jac=lambda x: 2 * x, constraints=plane)
        return result.fun - 2 * t[0], -result.v[0] - 2

    assert_allclose(cal.minimize(inner, [7], jac=True, tol=1e-6).x, 2, atol=1e-5)


@pytest.mark.parametrize("n", [3, 800], ids=["with the GIL", "without"])
def test_threaded_solves_match_serial_ones(rng, n):
    def solve(target):
        row = {"type": "eq", "fun": lambda x: x @ x - 9, "jac": lambda x: 2 * x}
        return cal.minimize(
            lambda x: -target @ x, np.ones(n), jac=lambda x: -target, constraints=row
        )

    targets = rng.uniform(0, 1, (6, n))
    with ThreadPoolExecutor(3) as pool:
        results = list(pool.map(solve, targets))
    for target, result in zip(targets, results, strict=True):
        assert_allclose(result.x, nearest_on_sphere(target), atol=1e-6)
    assert results[-1].x.tobytes() == solve(targets[-1]).x.tobytes()


def test_reentry_is_an_error(sphere):
    solver = cal.Solver(cal.Problem(lambda x: solver.solve(x).fun))
    with pytest.raises(RuntimeError, match="already solving"):
        solver.solve(sphere.start)


def test_a_second_thread_may_cancel_but_not_solve(sphere):
    entered, released = threading.Event(), threading.Event()

    def fun(x):
        entered.set()
        released.wait()
        return sphere.fun(x)

    solver = cal.Solver(cal.Problem(**sphere.problem(fun=fun)))
    with ThreadPoolExecutor(1) as pool:
        running = pool.submit(solver.solve, sphere.start)
        try:
            entered.wait()
            with pytest.raises(RuntimeError, match="already solving"):
                solver.solve(sphere.start)
            solver.cancel()
        finally:
            released.set()
    assert running.result().status is cal.Status.STOPPED
    sphere.check(solver.solve(sphere.start))


def test_a_solver_in_a_cycle_is_collected():
    class Owner:
        def fun(self, x):
            return x @ x

    owner = Owner()
    owner.solver = cal.Solver(cal.Problem(owner.fun))
    owner.solver.solve([1])
    alive = weakref.ref(owner)
    del owner
    gc.collect()
    assert alive() is None


def test_solves_leak_no_python_objects(sphere):
    def traced_after(solves):
        for _ in range(solves):
            cal.minimize(**arguments)
        gc.collect()
        return tracemalloc.get_traced_memory()[0]

    arguments = sphere.arguments(bounds=[(0, 5)] * 3, callback=lambda x: None)
    tracemalloc.start()
    try:
        before = traced_after(50)
        assert traced_after(300) - before < 300 * 16
    finally:
        tracemalloc.stop()


def test_a_subclass_may_use_any_names():
    class Named(cal.Solver):
        def __init__(self, problem):
            self._problem = self._runner = self._options = "mine"
            super().__init__(problem, maxiter=0)

    solver = Named(cal.Problem(rosen))
    assert solver.solve([2, 2]).status is cal.Status.ITERATION_LIMIT
    assert solver._problem == solver._runner == solver._options == "mine"


@pytest.mark.parametrize("name", ["problem", "maxiter"])
def test_a_solver_takes_no_assignment(name):
    with pytest.raises(AttributeError):
        setattr(cal.Solver(cal.Problem(rosen)), name, None)


def test_a_solver_is_initialized_exactly_once():
    solver = cal.Solver.__new__(cal.Solver)
    solver.cancel()
    with pytest.raises(RuntimeError, match="has no problem"):
        solver.solve([0, 0])
    solver.__init__(cal.Problem(rosen))
    with pytest.raises(RuntimeError, match="already has a problem"):
        solver.__init__(cal.Problem(rosen))
