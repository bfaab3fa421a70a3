"""Differences that are evaluated side by side."""

import multiprocessing
import os
import threading
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import numpy as np
import pytest
from scipy.optimize import LinearConstraint, OptimizeWarning, rosen

import cal

START = [-1.2, 1.0, 0.5, 0.0]
ROW = LinearConstraint(np.ones(4), ub=3, keep_feasible=True)


def outcome(result):
    return result.status, result.x.tolist(), result.nfev, result.nit


@pytest.mark.parametrize(
    "call", [{}, {"jac": "3-point"}, {"jac": "cs"}, {"constraints": ROW}, {"maxfev": 23}]
)
def test_any_workers_give_the_serial_result(call):
    serial = outcome(cal.minimize(rosen, START, **call))
    with ThreadPoolExecutor(2) as pool:
        for workers in pool, pool.map, map:
            assert outcome(cal.minimize(rosen, START, workers=workers, **call)) == serial


def test_processes_give_the_serial_result_and_end_with_the_solve():
    before = multiprocessing.active_children()
    assert outcome(cal.minimize(rosen, START, workers=2)) == outcome(cal.minimize(rosen, START))
    assert multiprocessing.active_children() == before


def test_the_workers_make_most_calls_and_waste_none():
    threads = []

    def fun(x):
        threads.append(threading.current_thread())
        return rosen(x)

    with ThreadPoolExecutor(2) as pool:
        result = cal.minimize(fun, np.zeros(12), options={"workers": pool.map})
    assert len(threads) == result.nfev
    assert threads.count(threading.current_thread()) < result.nfev / 4


def test_an_exception_in_a_worker_reaches_the_caller():
    class LocalError(Exception):  # does not pickle
        pass

    def fun(x):
        if x[2] != START[2]:
            raise LocalError("from the model")
        return rosen(x)

    with ThreadPoolExecutor(2) as pool, pytest.raises(LocalError, match="from the model"):
        cal.minimize(fun, START, workers=pool)


def test_a_function_that_does_not_pickle_runs_here_with_a_warning():
    with pytest.warns(OptimizeWarning, match="workers.*pickle") as caught:
        assert cal.minimize(lambda x: rosen(x), START, workers=2).success
    assert caught[0].filename == __file__


STATE = {}


def simulate(x):
    STATE.update(x=x.copy(), process=os.getpid())
    return rosen(x)


def reads_state(x):
    assert STATE["process"] == os.getpid() and np.array_equal(STATE["x"], x)
    return 2 - STATE["x"] @ STATE["x"]


def test_a_process_makes_all_the_calls_at_a_point():
    call = {"fun": simulate, "x0": START, "constraints": {"type": "ineq", "fun": reads_state}}
    result = cal.minimize(**call, workers=2)
    assert np.array_equal(STATE["x"], result.x)
    assert outcome(result) == outcome(cal.minimize(**call))


def test_rows_that_do_not_pickle_stay_here_beside_the_users_own_pool():
    call = {"fun": rosen, "x0": START, "constraints": {"type": "ineq", "fun": lambda x: 2 - x @ x}}
    with ProcessPoolExecutor(2) as pool:
        assert outcome(cal.minimize(**call, workers=pool)) == outcome(cal.minimize(**call))


def test_a_dask_cluster_evaluates_the_objective_and_the_rows(tmp_path):
    distributed = pytest.importorskip("distributed")

    def ball(x):
        (tmp_path / str(os.getpid())).touch()
        return 2 - x @ x

    call = {"fun": rosen, "x0": [0.0, 0.0], "constraints": {"type": "ineq", "fun": ball}}
    local = {"host": "127.0.0.1", "dashboard_address": None, "threads_per_worker": 1}
    with (
        distributed.LocalCluster(n_workers=2, **local) as cluster,
        distributed.Client(cluster) as client,
    ):
        result = cal.minimize(**call, workers=client, journal=tmp_path / "journal")
    assert len(list(tmp_path.glob("[0-9]*"))) > 1
    assert outcome(result) == outcome(cal.minimize(**call))
