"""Random problems whose verdicts are known by construction, in random units."""

import numpy as np
import pytest
from scipy.optimize import NonlinearConstraint

import cal

KINDS = {
    "optimal": cal.Status.SOLVED,
    "conflict": cal.Status.INFEASIBLE,
    "ray": cal.Status.UNBOUNDED,
}


def plant(kind, rng):
    """min |root (u - centre)|^2 + tilt'(u - centre)  with  rows (u - centre) <= room.

    `way` is a direction that the root does not see, and that no row blocks.
    """
    n = rng.integers(2, 8)
    way, centre = rng.normal(size=(2, n))
    way /= np.linalg.norm(way)
    root, rows = rng.normal(size=(rng.integers(n), n)), rng.normal(size=(n + 1, n))
    root -= np.outer(root @ way, way)
    rows *= -np.sign(rows @ way)[:, None]
    room, tilt = rng.uniform(0.1, 1, n + 1), -way
    if kind == "optimal":  # the centre is a KKT point, where the value is 0
        active = rng.random(n + 1) < 0.5
        room[active], tilt = 0, -rng.uniform(0.2, 2, active.sum()) @ rows[active]
    if kind == "conflict":  # the rows add up to 0 <= a negative number
        rows -= np.outer(rows @ way, way)
        rows[-1], room[-1] = -rows[:-1].sum(axis=0), -room[:-1].sum() - 10 ** rng.uniform(-2, 0)
    unit, weight = 10 ** rng.uniform(-2, 2, n), 10 ** rng.uniform(-2, 2, n + 1)

    def fun(x):
        return np.sum((root @ (x / unit - centre)) ** 2) + tilt @ (x / unit - centre)

    row = NonlinearConstraint(
        lambda x: weight * (rows @ (x / unit - centre)), -np.inf, weight * room
    )
    return {"fun": fun, "constraints": row, "maxfev": 20000}, unit * rng.normal(size=n)


@pytest.mark.parametrize("autodiff", [None, "numpy"])
@pytest.mark.parametrize("kind", KINDS)
def test_the_planted_verdict_is_found(kind, autodiff, rng):
    found = 0
    for _ in range(30):
        problem, x0 = plant(kind, rng)
        result = cal.minimize(x0=x0, **problem, autodiff=autodiff)
        assert result.status is KINDS[kind] or result.status not in KINDS.values(), result.message
        assert not result.success or (abs(result.fun) < 1e-5 and result.maxcv <= 1e-8)
        found += result.status is KINDS[kind]
    assert found >= 29


@pytest.mark.filterwarnings("ignore:autodiff")  # a trace may be given up where all terms cancel
@pytest.mark.parametrize("first", [None, "numpy"])
@pytest.mark.parametrize("second", [None, "numpy"])
def test_a_solve_from_a_claimed_point_claims_it_too(first, second, rng):
    for _ in range(20):
        problem, x0 = plant("optimal", rng)
        claimed = cal.minimize(x0=x0, **problem, autodiff=first)
        again = cal.minimize(x0=claimed.x, **problem, autodiff=second)
        assert claimed.success and again.success, again.message
        assert again.fun == pytest.approx(claimed.fun, abs=1e-6)
