"""Problems of every shape are built around a KKT point, and answers are checked outside cal.

The objective is strongly convex, equalities are linear, and a curved row is convex and has only an
upper limit. So the planted point is the one solution, though its multipliers need not be unique.
"""

from dataclasses import dataclass

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint

import cal

INF = np.inf
# The lower and the upper limit, from the value at the solution, and the sign of the multiplier.
KINDS = {
    "free": (-INF, INF, 0),
    "inside": (-1, 1, 0),
    "above": (-1, INF, 0),
    "below": (-INF, 1, 0),
    "at lower": (0, INF, -1),
    "at upper": (-INF, 0, 1),
    "at lower of two": (0, 1, -1),
    "at upper of two": (-1, 0, 1),
    "touching": (-INF, 0, 0),
    "equal": (0, 0, 1),
}
ANY = st.sampled_from(list(KINDS))
CONVEX = st.sampled_from(["free", "below", "at upper"])

seeded = settings(max_examples=30, derandomize=True, database=None, deadline=None)


def lists(kinds, least, most):
    return st.lists(kinds, min_size=least, max_size=most)


@dataclass
class Planted:
    """The kind of each variable, linear row and curved row. The seed gives the numbers."""

    variables: list
    linear: list
    curved: list
    is_sparse: bool
    seed: int

    def __post_init__(self):
        rng = np.random.default_rng(self.seed)
        n, m = len(self.variables), len(self.linear) + len(self.curved)
        self.solution, self.x0 = rng.uniform(-2, 2, n), rng.uniform(-4, 4, n)
        # Small integers make rows that are either dependent or clearly not.
        self.a = rng.integers(-3, 4, (m, n)) * (rng.random((m, n)) < (0.4 if self.is_sparse else 1))
        self.curvature = rng.uniform(0.1, 1, (m, n)) * (self.a != 0)
        self.curvature[: len(self.linear)] = 0
        root = rng.normal(size=(n, n)) * (rng.random((n, n)) < 0.5)
        self.q = root @ root.T + np.eye(n)
        self.lower, self.upper, z = self.plant(self.variables, self.solution, rng)
        values = self.a @ self.solution
        self.row_lower, self.row_upper, y = self.plant(self.linear + self.curved, values, rng)
        self.slope = -self.a.T @ y - z

    @staticmethod
    def plant(kinds, values, rng):
        lower, upper, signs = np.array([KINDS[kind] for kind in kinds]).reshape(-1, 3).T
        signs = np.where(lower == upper, rng.choice([-1, 1], len(kinds)), signs)
        return values + lower, values + upper, signs * rng.uniform(0.5, 2, len(kinds))

    def offset(self, x):
        assert ((self.lower <= x) & (x <= self.upper)).all(), "called outside the bounds"
        return x - self.solution

    def fun(self, x):
        d = self.offset(x)
        return self.slope @ d + d @ self.q @ d / 2 + (d**4).sum() / 4

    def jac(self, x):
        d = self.offset(x)
        return self.slope + self.q @ d + d**3

    def hess(self, x):
        return self.stored(self.q + np.diag(3 * self.offset(x) ** 2))

    def rows(self, x):
        return self.a @ x + self.curvature @ self.offset(x) ** 2 / 2

    def jacobian(self, x):
        return self.a + self.curvature * self.offset(x)

    def stored(self, matrix):
        return sparse.csr_matrix(matrix) if self.is_sparse else matrix

    def problem(self, order=2):
        """With derivatives up to this order."""
        linear, curved = slice(len(self.linear)), slice(len(self.linear), None)
        constraints = []
        if self.linear:
            limits = self.row_lower[linear], self.row_upper[linear]
            constraints.append(LinearConstraint(self.stored(self.a[linear]), *limits))
        if self.curved:
            derivatives = [
                lambda x: self.stored(self.jacobian(x)[curved]),
                lambda x, v: self.stored(np.diag(v @ self.curvature[curved])),
            ]
            limits = self.row_lower[curved], self.row_upper[curved]
            constraints.append(
                NonlinearConstraint(lambda x: self.rows(x)[curved], *limits, *derivatives[:order])
            )
        bounds = Bounds(self.lower, self.upper)
        derivatives = [self.jac, self.hess][:order]
        return cal.Problem(self.fun, (), *derivatives, bounds=bounds, constraints=constraints)

    def check(self, result, differenced=False):
        tolerance = 1e-4 if differenced else 1e-6
        assert result.success, result.message
        x, y, z = result.x, np.concatenate([[], *result.v[:-1]]), result.v[-1]
        c, gradient = self.rows(x), self.jac(x)
        scale = max(1, np.abs(gradient).max())
        assert result.fun == pytest.approx(self.fun(x), abs=1e-12)
        assert_allclose(np.concatenate([[], *result.constr]), c, atol=1e-12)
        violation = np.abs(c - np.clip(c, self.row_lower, self.row_upper)).max(initial=0)
        assert violation <= tolerance
        assert result.constr_violation == pytest.approx(violation, abs=1e-12)
        # No difference inside the bounds can tell the multiplier of a fixed variable.
        known = (self.lower < self.upper) | (not differenced)
        residual = gradient + self.jacobian(x).T @ y + z
        assert_allclose(residual[known], 0, atol=tolerance * scale)
        # The projection undoes a multiplier only at a limit, and only if its sign is right.
        # Where slack and multiplier both vanish, a small product bounds only their square root.
        root = np.sqrt(tolerance)
        assert_allclose(np.clip(c + y, self.row_lower, self.row_upper), c, atol=root)
        assert_allclose(np.clip(x + z, self.lower, self.upper), x, atol=root)
        assert_allclose(x, self.solution, atol=root)
        assert abs(result.fun) <= 10 * tolerance * scale


NONE = st.just([])


def problems(variables=None, linear=None, curved=None):
    return st.builds(
        Planted,
        lists(ANY, 1, 8) if variables is None else variables,
        lists(ANY, 0, 5) if linear is None else linear,
        lists(CONVEX, 0, 4) if curved is None else curved,
        st.booleans(),
        st.integers(0, 2**32),
    )


SHAPES = {
    "any": problems(),
    "unconstrained": problems(lists(st.just("free"), 1, 8), NONE, NONE),
    "no rows": problems(linear=NONE, curved=NONE),
    "infinite bounds": problems(lists(st.just("free"), 1, 8)),
    "all fixed": problems(lists(st.just("equal"), 1, 5)),
    "all at bounds": problems(lists(st.sampled_from(["at lower", "at upper of two"]), 1, 8)),
    "more equalities than variables": problems(lists(ANY, 1, 4), lists(st.just("equal"), 5, 9)),
    "many rows": problems(lists(ANY, 1, 3), lists(ANY, 10, 20), lists(CONVEX, 10, 20)),
    "larger": problems(lists(ANY, 40, 60), lists(ANY, 5, 15), lists(CONVEX, 5, 10)),
}
OPTIONS = [
    {"inner": inner, "linear_solver": linear_solver}
    for inner in ("gencan", "barrier")
    for linear_solver in ("dense", "sparse", "cg")
] + [{"second_order": True}, {"scaling": False}]


@pytest.mark.parametrize("order", [2, 1, 0], ids=["hessians", "gradients", "values"])
@pytest.mark.parametrize("shape", SHAPES)
@seeded
@given(data=st.data())
def test_every_shape(shape, order, data):
    planted = data.draw(SHAPES[shape])
    planted.check(cal.Solver(planted.problem(order)).solve(planted.x0), differenced=order == 0)


@pytest.mark.parametrize(
    "options", OPTIONS, ids=lambda options: "-".join(map(str, options.values()))
)
@seeded
@given(planted=problems())
def test_every_route(options, planted):
    planted.check(cal.Solver(planted.problem(), **options).solve(planted.x0))


@seeded
@given(planted=problems())
def test_a_warm_start_stays_at_the_solution(planted):
    solver = cal.Solver(planted.problem())
    planted.check(solver.solve(warm_start=solver.solve(planted.x0)))


@seeded
@given(planted=problems(), order=st.integers(0, 2))
def test_the_same_input_gives_the_same_iterates(planted, order):
    first, second = (cal.Solver(planted.problem(order)).solve(planted.x0) for _ in range(2))
    assert_array_equal(first.x, second.x)
    assert_array_equal(first.history["fun"], second.history["fun"])
