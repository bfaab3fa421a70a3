"""The names that a trace replaces disturb no one."""

import math
import os
import signal
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from types import ModuleType

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import interpolate, linalg

import cal


def names():
    return np.zeros, np.asarray, np.r_, math.exp, linalg.solve, interpolate.CubicSpline.__init__


ORIGINALS = names()


def filled(x, during=lambda: None):
    out = np.zeros(2)
    out[:] = np.cosh(x - [1, 2])
    if not isinstance(x, np.ndarray):
        during()
    return out.sum()


def solve(fun):
    result = cal.minimize(fun, [0.0, 0], autodiff="numpy")
    assert result.derivatives == {"fun": "numpy"}
    assert_allclose(result.x, [1, 2], rtol=1e-6)


def test_a_function_that_needs_none_has_none_replaced():
    solve(lambda x: np.sum(np.cosh(x - [1, 2])) + 0 / (names() == ORIGINALS))


def test_another_thread_gets_plain_arrays_and_may_solve():
    seen = []

    def other():
        seen.append(type(np.zeros(2)))
        solve(filled)
        return True

    with ThreadPoolExecutor(1) as pool:
        solve(lambda x: filled(x, lambda: pool.submit(other).result(60)))
    assert set(seen) == {np.ndarray} and names() == ORIGINALS


def test_many_threads_at_once():
    with ThreadPoolExecutor(4) as pool:
        list(pool.map(solve, [filled] * 24, timeout=60))
    assert names() == ORIGINALS


def test_an_interruption_restores_them():
    def interrupt():
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        solve(lambda x: filled(x, interrupt))
    assert names() == ORIGINALS


def test_modules_that_import_the_names(monkeypatch):
    def load(name):
        monkeypatch.setitem(sys.modules, name, module := ModuleType(name))
        exec("from numpy import zeros\ndef make(): return zeros(2)", vars(module))
        return module

    early, late = load("early_helper"), []

    def fun(x):
        out = early.make()
        out[:] = x
        return filled(out + 0 * x, lambda: late.append(load("late_helper")))

    solve(fun)
    assert early.zeros is late[0].zeros is np.zeros


def test_an_array_that_the_user_keeps_gets_its_numbers():
    kept = []

    def fun(x):
        kept.append((np.zeros(2), x.copy()))
        kept[-1][0][:] = x
        return np.cosh(kept[-1][0] - [1, 2]).sum()

    solve(fun)
    assert sum(np.array_equal(out, np.array(x, float)) for out, x in kept) >= len(kept) - 1


@pytest.mark.skipif(not hasattr(os, "fork"), reason="there is no fork")
@pytest.mark.filterwarnings("ignore:.*fork")
def test_a_child_that_is_forked_during_a_trace():
    codes = []

    def fork():
        if child := os.fork():
            codes.append(os.waitpid(child, 0)[1])
            return
        signal.alarm(60)
        try:
            assert names() == ORIGINALS
            solve(filled)
            os._exit(0)
        finally:
            os._exit(1)

    def fork_in_another_thread():
        thread = threading.Thread(target=fork)
        thread.start()
        thread.join()

    solve(lambda x: filled(x, fork))
    solve(lambda x: filled(x, fork_in_another_thread))
    assert set(codes) == {0}
