"""A trace's derivatives, and independent ones from differences of the plain function."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import sparse

from cal._derivatives.tracer.branches import GraphBranch, WholeBranch
from cal._derivatives.tracer.session import Plan
from cal._native.core import Csr
from cal._problem.statement import Rows

# Central differences of order six.
STEP, WEIGHTS = 2e-3, {1: 3 / 4, 2: -3 / 20, 3: 1 / 60}


def slope(function, x, direction):
    pairs = ((w, k * STEP * direction) for k, w in WEIGHTS.items())
    return sum(w * (function(x + move) - function(x - move)) for w, move in pairs) / STEP


def matrix(derivative, n, is_hessian=False):
    if not isinstance(derivative, Csr):
        return derivative.toarray() if sparse.issparse(derivative) else derivative
    entries = derivative.to_scipy(n).toarray()
    return np.tril(entries) + np.tril(entries, -1).T if is_hessian else entries


@pytest.fixture
def check_trace(rng):
    """Checks the trace of whole arrays, and then returns that of scalars.

    That is taken at another point, unless it holds only at its own. With `order`, the derivatives
    must go so far.
    """

    def check(function, x, traced_at=None, args=(), order=2, tolerance=1e-8):
        def plain(at):
            return np.array(function(at.copy(), *args), dtype=float).ravel()

        spec = Rows("rows", function, args, "2-point")
        whole = WholeBranch(spec, x, Plan(replaces_names=True), True)
        graph = GraphBranch(spec, x + 1e-3 if traced_at is None else traced_at, Plan(), set(), True)
        if graph.at is not None:
            graph = GraphBranch(spec, x, Plan(), set(), True)
        assert graph.holds(x, "rows", args)
        weights, u, v = (rng.uniform(-1, 1, size) for size in (plain(x).size, x.size, x.size))
        for branch in graph, whole:
            jacobian = matrix(branch.derivative(x, None), x.size)
            size = 1 + np.abs(plain(x)).max() + abs(jacobian).max()
            assert branch.gives(x, plain(x)) and not branch.gives(x, plain(x) + 1e-6 * size)
            assert_allclose(jacobian @ u, slope(plain, x, u), atol=tolerance * size)
            assert_allclose(branch.slope(x, u), jacobian @ u, atol=1e-12 * size)
            assert branch.has_hessian or order < 2
            if branch.has_hessian:
                hessian = matrix(branch.derivative(x, weights), x.size, True)
                bend = weights @ slope(lambda at: slope(plain, at, u), x, v)
                assert_allclose(u @ hessian @ v, bend, rtol=1e-6, atol=1e2 * tolerance * size)
        return graph

    return check
