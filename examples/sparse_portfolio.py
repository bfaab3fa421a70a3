"""A sparse portfolio: the least variance for a given return, holding at most k assets.

    minimize x'Cx   subject to   sum(x) = 1,   returns'x >= target,   x >= 0,   |x|_0 <= k

Usage: python examples/sparse_portfolio.py [assets [k]]
"""

import sys
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import Bounds, LinearConstraint

import cal

Array = NDArray[np.float64]


@dataclass
class Market:
    """Returns in percent, with the covariance C = loadings @ loadings.T + diag(specific)."""

    returns: Array
    loadings: Array
    specific: Array

    @property
    def target(self) -> float:
        return float(np.quantile(self.returns, 0.6))

    def covariance(self) -> Array:
        return self.loadings @ self.loadings.T + np.diag(self.specific)

    def covariance_times(self, x: Array) -> Array:
        return self.loadings @ (x @ self.loadings) + self.specific * x


def random_market(assets: int, factors: int = 3, seed: int = 0) -> Market:
    """The first factor is the market as a whole, and exposure to it pays."""
    rng = np.random.default_rng(seed)
    loadings = rng.normal(0, 2, (assets, factors))
    loadings[:, 0] = rng.uniform(1, 5, assets)
    returns = 0.2 * loadings[:, 0] + rng.normal(0, 0.2, assets)
    return Market(returns, loadings, rng.uniform(2, 6, assets) ** 2)


def portfolio(market: Market, k: int) -> tuple[cal.Problem, Array]:
    """The problem, and equal weights to start from."""
    n = market.returns.size
    hessian = 2 * market.covariance()
    problem = cal.Problem(
        lambda x: x @ market.covariance_times(x),
        jac=lambda x: 2 * market.covariance_times(x),
        hess=hessian,
        bounds=Bounds(0, np.inf),
        constraints=[
            LinearConstraint([np.ones(n), market.returns], [1, market.target], [1, np.inf]),
            cal.CardinalityConstraint(k),
        ],
    )
    return problem, np.full(n, 1 / n)


if __name__ == "__main__":
    assets = int(sys.argv[1]) if len(sys.argv) > 1 else 50
    problem, x0 = portfolio(random_market(assets), int(sys.argv[2]) if len(sys.argv) > 2 else 5)
    result = cal.Solver(problem).solve(x0)
    print(result.message)
    for asset in np.flatnonzero(result.x):
        print(f"asset {asset:4d}: {result.x[asset]:8.3%}")
    print(f"variance: {result.fun:.6f}")
    sys.exit(not result.success)
