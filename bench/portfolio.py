"""Cardinality constraints: one large portfolio, or many small ones against their exact optima."""

import argparse
import math
from itertools import combinations

import numpy as np

import cal
from bench.instance import Array
from examples.sparse_portfolio import Market, portfolio, random_market

TREATMENTS = "auto", "relaxation", "projection"
FEASIBLE, ROUNDING = 1e-6, 1e-10


def enumerated_optimum(market: Market, k: int) -> float:
    """On its own support no bound is active, so the optimum solves one of two linear systems."""
    covariance, target, least = market.covariance(), market.target, math.inf
    for size in range(1, k + 1):
        supports = np.array(list(combinations(range(market.returns.size), size)))
        blocks = covariance[supports[:, :, None], supports[:, None, :]]
        returns = market.returns[supports]
        for rows in range(1, min(size, 2) + 1):
            normals = np.stack([np.ones_like(returns), returns][:rows], axis=2)
            directions = np.linalg.solve(blocks, normals)
            limits = np.tile(np.array([[1], [target]])[:rows], (len(supports), 1, 1))
            x = (directions @ np.linalg.solve(normals.swapaxes(1, 2) @ directions, limits))[..., 0]
            feasible = (x >= 0).all(axis=1) & ((x * returns).sum(axis=1) >= target - ROUNDING)
            variances = np.einsum("si,sij,sj->s", x, blocks, x)
            least = min(least, variances[feasible].min(initial=math.inf))
    return least


def checked_variance(market: Market, k: int, x: Array) -> float:
    """Infinite if x is not a portfolio that the problem allows."""
    worst = max(abs(x.sum() - 1), market.target - market.returns @ x, -x.min())
    allowed = worst <= FEASIBLE and np.count_nonzero(x) <= k
    return float(x @ market.covariance_times(x)) if allowed else math.inf


def large(assets: int, k: int, treatments: list[str], seconds: float) -> None:
    market = random_market(assets, factors=10)
    problem, x0 = portfolio(market, k)
    print(f"{'cardinality':<12}{'variance':>12}{'held':>6}{'evaluations':>13}{'seconds':>9}")
    for treatment in treatments:
        print(f"{treatment:<12}", end="", flush=True)
        result = cal.Solver(problem, cardinality=treatment, max_time=seconds).solve(x0)
        print(
            f"{checked_variance(market, k, result.x):12.6f}{np.count_nonzero(result.x):6}"
            f"{result.nfev:13}{result.execution_time:9.2f}  {result.status.name}"
        )


def small(problems: int, treatments: list[str]) -> None:
    gaps: dict[str, list[float]] = {treatment: [] for treatment in treatments}
    seconds = dict.fromkeys(treatments, 0.0)
    for seed in range(problems):
        market, k = random_market(12, seed=seed), 3 + seed % 2
        optimum = enumerated_optimum(market, k)
        problem, x0 = portfolio(market, k)
        for treatment in treatments:
            result = cal.Solver(problem, cardinality=treatment).solve(x0)
            gaps[treatment].append(checked_variance(market, k, result.x) / optimum - 1)
            seconds[treatment] += result.execution_time
        line = ", ".join(f"{treatment} {gap[-1]:.2%}" for treatment, gap in gaps.items())
        print(f"[{seed + 1}/{problems}] k = {k}, above the optimum: {line}", flush=True)
    print(f"{'cardinality':<12}{'within 1%':>10}{'worst':>9}{'seconds':>9}")
    for treatment, gap in gaps.items():
        within = sum(value <= 0.01 for value in gap)
        print(f"{treatment:<12}{within:10}{max(gap):9.2%}{seconds[treatment]:9.3f}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("kind", choices=["large", "small"])
    parser.add_argument("--cardinality", nargs="+", choices=TREATMENTS, default=list(TREATMENTS))
    parser.add_argument("--assets", type=int, default=2000, help="of the large problem (2000)")
    parser.add_argument("-k", type=int, default=20, help="of the large problem (20)")
    parser.add_argument("--seconds", type=float, default=600, help="limit of a large run (600)")
    parser.add_argument("--problems", type=int, default=50, help="small ones, of 12 assets (50)")
    arguments = parser.parse_args()
    if arguments.kind == "large":
        large(arguments.assets, arguments.k, arguments.cardinality, arguments.seconds)
    else:
        small(arguments.problems, arguments.cardinality)


if __name__ == "__main__":
    main()
