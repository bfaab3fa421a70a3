"""Limits hold wherever the user's functions are called. Calls are counted, and nothing is timed."""

import subprocess
import sys
import time

import numpy as np
import pytest
from scipy import sparse
from scipy.optimize import NonlinearConstraint, rosen
from scipy.sparse.linalg import LinearOperator

import cal

N = 200


class Slow:
    """Calls a function, and at one call takes longer than the run may."""

    def __init__(self, function, slow_call, seconds=0.3):
        self.seconds = seconds
        self.function, self.slow_call, self.calls = function, slow_call, 0

    def __call__(self, *args):
        self.calls += 1
        if self.calls == self.slow_call:
            time.sleep(self.seconds)
        return self.function(*args)

    def check(self, last_calls=0, **call):
        result = cal.minimize(
            **{"fun": np.sum, "jac": np.ones_like} | call, x0=np.ones(N), max_time=0.2
        )
        assert result.status is cal.Status.TIME_LIMIT
        assert self.calls <= self.slow_call + last_calls
        assert np.array_equal(result.x, np.ones(N))
        assert "max_time" in repr(result)


@pytest.mark.parametrize("part", ["fun", "jac"])
def test_time_is_noticed_among_many_constraints(part):
    row = {"type": "ineq", "fun": lambda x: x[0], "jac": lambda x: np.eye(1, N)}
    row[part] = Slow(row[part], 3)
    row[part].check(constraints=[row] * 20)


def test_time_is_noticed_between_complex_steps():
    fun = Slow(np.sum, 5)
    fun.check(last_calls=1, fun=fun, jac="cs")


def test_time_is_noticed_between_the_products_of_an_operator():
    product = Slow(lambda v: v[:2], 5)
    operator = LinearOperator((2, N), product, dtype=float)
    product.check(
        constraints=NonlinearConstraint(lambda x: x[:2], [0, 0], 9, jac=lambda x: operator)
    )


@pytest.mark.parametrize("jac", ["2-point", "cs"])
def test_a_full_row_is_coloured_at_once(jac):
    n = 300_000  # its square is out of reach
    pattern = sparse.vstack([sparse.eye(n), np.ones((1, n))])

    def rows(x):
        raise InterruptedError

    constraint = NonlinearConstraint(
        rows, np.zeros(n + 1), 1, jac=jac, finite_diff_jac_sparsity=pattern
    )
    with pytest.raises(InterruptedError):
        cal.minimize(np.sum, np.zeros(n), jac=np.ones_like, constraints=constraint)


@pytest.mark.parametrize("jac", ["2-point", "cs"])
def test_long_and_short_rows_are_coloured_rightly(jac, rng):
    n = 600
    a = sparse.random(40, n, 0.02, random_state=1).toarray()
    a[:2] = rng.normal(size=(2, n)) * (rng.random((2, n)) < 0.5)
    rows = NonlinearConstraint(a.dot, -1e9, 1e9, jac=jac, finite_diff_jac_sparsity=a)
    result = cal.minimize(np.sum, np.ones(n), method="trust-constr", constraints=rows, maxiter=0)
    assert result.jac[0].toarray() == pytest.approx(a, abs=1e-6)


@pytest.mark.skipif(sys.platform != "linux", reason="reads the peak memory in Linux's unit")
def test_scalar_constraints_take_no_vector_each():
    script = """
import resource, numpy as np, cal
n = 4000
def row(x, i):
    if i == 3 and x[0] != 0:
        raise SystemExit(print(resource.getrusage(0).ru_maxrss - before))
    return x[i] - 1
rows = [{"type": "ineq", "fun": row, "args": (i,)} for i in range(n)]
before = resource.getrusage(0).ru_maxrss
cal.minimize(np.sum, np.zeros(n), jac=np.ones_like, constraints=rows)
"""
    done = subprocess.run(
        [sys.executable, "-c", script], capture_output=True, timeout=120, check=True
    )
    assert int(done.stdout) * 1024 < 4000 * 4000 * 8 / 4


def test_a_limit_inside_the_first_subproblem_reaches_the_callback():
    seen = []
    result = cal.minimize(rosen, np.zeros(10), callback=seen.append, maxfev=100)
    assert result.fun < rosen(np.zeros(10))
    assert np.array_equal(seen, [result.x])
    assert result.nit == 1 and result.history["fun"][-1] == result.fun


@pytest.mark.parametrize("inner", ["auto", "gencan"])
def test_a_limit_returns_progress_rather_than_a_feasible_start(inner):
    target = np.arange(1.0, 9)
    sphere = NonlinearConstraint(lambda x: x @ x, 1, 1)
    x0 = np.eye(8)[0]
    result = cal.minimize(lambda x: -target @ x, x0, constraints=sphere, maxfev=60, inner=inner)
    assert result.status is cal.Status.EVALUATION_LIMIT
    assert result.fun == pytest.approx(-np.linalg.norm(target), rel=0.1)
    assert result.maxcv == pytest.approx(abs(result.x @ result.x - 1)) and result.maxcv < 0.2


@pytest.mark.parametrize("maxfev", [12, 40, 200])
def test_a_limit_returns_no_iterate_that_ran_away(maxfev):
    ball = NonlinearConstraint(lambda x: x @ x, -np.inf, 2)
    assert (
        cal.minimize(
            lambda x: -np.exp(3 * x).sum(), [0.1, 0.2], constraints=ball, maxfev=maxfev
        ).maxcv
        < 0.2
    )


def test_a_long_subproblem_is_not_silent(capsys):
    fun = Slow(rosen, 20, seconds=1.1)
    assert cal.minimize(fun, [-1.2, 1], disp=True).success
    assert any(
        line.startswith("     ") and line.endswith("sqp")
        for line in capsys.readouterr().out.splitlines()
    )
