"""A trace's derivatives, and independent ones from differences of the plain function."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from cal._derivatives.tracer.recording import Recorder
from cal._problem.models import ROWS, model_functions
from cal._problem.statement import Rows

# Central differences of order six.
STEP, WEIGHTS = 2e-3, {1: 3 / 4, 2: -3 / 20, 3: 1 / 60}


def slope(function, x, direction):
    pairs = ((w, k * STEP * direction) for k, w in WEIGHTS.items())
    return sum(w * (function(x + move) - function(x - move)) for w, move in pairs) / STEP


@pytest.fixture
def check_trace(rng):
    """Traces at one point and compares at another. Returns the number of guards."""

    def check(function, x, traced_at=None, args=()):
        recorder = Recorder(x.size, set())
        spec = Rows("rows", function, args, "2-point")
        recording = recorder.record(spec, x + 1e-3 if traced_at is None else traced_at)
        traced = recorder.finish(0.0, recording.outputs, recording.guards)
        assert traced.set_args({"rows": args})
        values, jacobian, hessian = model_functions(traced.model, ROWS)

        def plain(at):
            return np.array(function(at.copy(), *args), dtype=float).ravel()

        weights, u, v = (rng.uniform(-1, 1, size) for size in (plain(x).size, x.size, x.size))
        size = 1 + np.abs(plain(x)).max() + abs(jacobian(x)).max()
        assert (np.abs(values(x) - plain(x)) <= traced.values(ROWS, x)[1]).all()
        assert_allclose(values(x), plain(x), atol=1e-13 * size)
        assert_allclose(jacobian(x) @ u, slope(plain, x, u), atol=1e-8 * size)
        bend = weights @ slope(lambda at: slope(plain, at, u), x, v)
        assert_allclose(u @ hessian(x, weights) @ v, bend, rtol=1e-6, atol=1e-6 * size)
        return len(recording.guards)

    return check
