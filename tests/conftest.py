"""Fixtures for every test."""

import sys
import zlib

import numpy as np
import pytest
from scipy.optimize import NonlinearConstraint


@pytest.fixture
def rng(request):
    """A generator whose seed depends on nothing but the test's name."""
    return np.random.default_rng(zlib.crc32(request.node.name.encode()))


class Spy:
    """Wraps a function, and keeps a copy of the array arguments of each call."""

    def __init__(self, function):
        self.function = function
        self.calls = []

    def __call__(self, *args):
        self.calls.append([arg.copy() for arg in args if isinstance(arg, np.ndarray)])
        return self.function(*args)

    @property
    def points(self):
        return np.array([call[0] for call in self.calls])

    @property
    def repeats(self):
        """How many calls had the very arguments of the call before."""
        pairs = zip(self.calls, self.calls[1:], strict=False)
        return sum(all(map(np.array_equal, first, second)) for first, second in pairs)


@pytest.fixture
def spy():
    return Spy


class Sphere:
    """The point of the sphere |x| = 3 nearest to (2, 4, 4).

    That is (1, 2, 2), at half the squared distance 4.5, and x - target + 2 y x = 0 gives y = 1/2.
    """

    target = np.array([2.0, 4.0, 4.0])
    start = (2.0, -1.0, 0.5)
    solution = np.array([1.0, 2.0, 2.0])
    minimum = 4.5
    multiplier = 0.5

    def fun(self, x):
        return (x - self.target) @ (x - self.target) / 2

    def jac(self, x):
        return x - self.target

    def hess(self, x):
        return np.eye(3)

    def row(self, x):
        return x @ x

    def row_jac(self, x):
        return 2 * x

    def row_hess(self, x, v):
        return 2 * v[0] * np.eye(3)

    def constraint(self, **changes):
        parts = {"fun": self.row, "lb": 9, "ub": 9, "jac": self.row_jac, "hess": self.row_hess}
        return NonlinearConstraint(**parts | changes)

    def problem(self, **changes):
        """The arguments of cal.Problem."""
        parts = {"fun": self.fun, "jac": self.jac, "hess": self.hess}
        return parts | {"constraints": self.constraint()} | changes

    def arguments(self, **changes):
        """The arguments of cal.minimize."""
        return self.problem(x0=self.start) | changes

    def check(self, result, tolerance=1e-6):
        assert result.success, result.message
        np.testing.assert_allclose(result.x, self.solution, atol=tolerance, rtol=0)
        np.testing.assert_allclose(result.fun, self.minimum, atol=10 * tolerance, rtol=0)


@pytest.fixture
def sphere():
    return Sphere()


@pytest.fixture(autouse=True)
def jax_in_single_precision():
    """As users have it. An import of OpenMDAO switches it to double for the whole process."""
    if jax := sys.modules.get("jax"):
        jax.config.update("jax_enable_x64", False)
