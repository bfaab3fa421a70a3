"""A fit that the tests share."""

import numpy as np
import pytest
from scipy import optimize


class Decay:
    """An exponential decay on a background, with noise."""

    true = np.array([3.0, 0.7, 0.5])
    start = (1.0, 2.0, 0.0)
    t = np.linspace(0, 8, 60)

    def __init__(self):
        self.y = self.model(self.t, *self.true) + 0.05 * np.random.default_rng(0).normal(size=60)

    @staticmethod
    def model(t, height, rate, floor):
        return height * np.exp(-rate * t) + floor

    @staticmethod
    def slopes(t, height, rate, floor):
        fall = np.exp(-rate * t)
        return np.column_stack([fall, -height * t * fall, np.ones(t.size)])

    def residuals(self, p):
        return self.model(self.t, *p) - self.y

    def jacobian(self, p):
        return self.slopes(self.t, *p)

    def by_scipy(self, **more):
        tight = dict.fromkeys(["ftol", "xtol", "gtol"], 1e-14)
        return optimize.least_squares(self.residuals, self.true, self.jacobian, **tight, **more)


@pytest.fixture
def decay():
    return Decay()
