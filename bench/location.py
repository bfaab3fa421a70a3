"""The location problem at any size: evaluations, peak memory, and where the time goes.

To be timed, the projection is called through Python. That adds copies of the point: one to the
projections' time, and two to the solver's own.
"""

import argparse
import time
from collections.abc import Callable
from functools import partial
from types import SimpleNamespace
from typing import Any

import numpy as np

import cal
from bench.process import isolated, peak_megabytes
from bench.runner import GRACE_SECONDS
from examples.location import location, random_region

# With the rectangle among them, these give the 3,135,608 variables of Martinez's talk.
POLYGONS = 1_567_804


class Stopwatch:
    """Counts and times the calls of the functions that it wraps."""

    def __init__(self) -> None:
        self.calls, self.seconds = 0, 0.0

    def wrap(self, function: Callable[[Any], Any]) -> Callable[[Any], Any]:
        def timed(x: Any) -> Any:
            start = time.perf_counter()
            value = function(x)
            self.seconds += time.perf_counter() - start
            self.calls += 1
            return value

        return timed


def measure(polygons: int, options: dict[str, Any]) -> Callable[[], float]:
    region = random_region(polygons)
    problem, x0 = location(region)
    print(f"\n{polygons:,} polygons, {len(region.vertices):,} vertices, {x0.size:,} variables")
    callbacks, projections = Stopwatch(), Stopwatch()
    ellipse, project = problem.constraints, problem.lower_level.project
    problem.fun, problem.jac = callbacks.wrap(problem.fun), callbacks.wrap(problem.jac)
    ellipse.fun, ellipse.jac = callbacks.wrap(ellipse.fun), callbacks.wrap(ellipse.jac)
    sizes = problem.lower_level.factor_sizes
    problem.lower_level = SimpleNamespace(project=projections.wrap(project), factor_sizes=sizes)

    def run() -> float:
        start = time.perf_counter()
        result = cal.Solver(problem, disp=True, **options).solve(x0)
        seconds = time.perf_counter() - start
        print(f"status: {result.status.name}")
        print(f"iterations: {result.nit} outer, {result.inner_nit} inner")
        print(f"evaluations: {result.nfev} of f, {result.njev} of its gradient")
        print(f"peak memory: {peak_megabytes():.0f} MB")
        print(f"callbacks: {callbacks.seconds:.2f} s in {callbacks.calls} calls")
        print(f"projections: {projections.seconds:.2f} s in {projections.calls} calls")
        print(f"solver's own: {seconds - callbacks.seconds - projections.seconds:.2f} s")
        print(f"total: {seconds:.2f} s")
        x, y = result.x, result.v[0]
        residual = project(x - problem.jac(x) - ellipse.jac(x).T @ y) - x
        print(f"active rows: {np.count_nonzero(y)}")
        print(f"checked violation: {max(0, 1 - ellipse.fun(x).min()):.1e}")
        print(f"checked optimality: {np.abs(residual).max():.1e}", flush=True)
        return seconds

    return run


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("polygons", type=int, nargs="*", default=[POLYGONS])
    parser.add_argument("--tol", type=float, help="in place of cal's default tolerances")
    parser.add_argument("--seconds", type=float, default=1800, help="limit of each run (1800)")
    arguments = parser.parse_args()
    options = {"max_time": arguments.seconds} | ({"tol": arguments.tol} if arguments.tol else {})
    # One iteration at full size takes many times the usual grace.
    limit = arguments.seconds + 60 * GRACE_SECONDS
    times = [isolated(partial(measure, size, options), limit) for size in arguments.polygons]
    if len(times) > 1:
        print("\ngrowth of time:", ", ".join(f"{seconds / times[0]:.1f}" for seconds in times))


if __name__ == "__main__":
    main()
