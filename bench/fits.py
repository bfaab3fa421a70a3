"""Time and peak memory of a fit of 17 parameters as its data grow, beside SciPy's least_squares."""

import argparse
import time
from collections.abc import Callable
from functools import partial

import numpy as np
from numpy.typing import NDArray
from scipy import optimize

import cal
from bench.process import isolated, peak_megabytes

Vector = NDArray[np.float64]
SOLVERS: dict[str, Callable[..., optimize.OptimizeResult]] = {
    "cal": cal.least_squares,
    "traced": partial(cal.least_squares, autodiff="numpy"),
    "scipy": optimize.least_squares,
}
LIMIT_SECONDS = 1800
# A line, and the height, place and width of five peaks.
TRUE = np.array([2, -0.01, 4, 15, 2, 6, 35, 4, 3, 45, 3, 5, 70, 2, 2, 85, 5])


def spectrum(x: Vector, p: Vector) -> Vector:
    values: Vector = p[0] + p[1] * x
    for height, place, width in p[2:].reshape(-1, 3):
        values += height * np.exp(-0.5 * ((x - place) / width) ** 2)
    return values


def measure(solver: str, points: int) -> Callable[[], tuple[float, float, int, float]]:
    x, calls = np.linspace(0, 100, points), [0]
    y = spectrum(x, TRUE) + 0.1 * np.random.default_rng(0).normal(size=points)

    def residuals(p: Vector) -> Vector:
        calls[0] += 1
        return spectrum(x, p) - y

    def run() -> tuple[float, float, int, float]:
        before, start = peak_megabytes(), time.perf_counter()
        fit = SOLVERS[solver](residuals, TRUE + np.r_[0.5, 0, np.tile([-1, 1, 1], 5)])
        cost = fit.cost if fit.success else np.nan
        return time.perf_counter() - start, peak_megabytes() - before, calls[0], cost

    return run


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sizes", type=int, nargs="*", default=[100_000, 1_000_000])
    sizes = parser.parse_args().sizes
    print(f"{'solver':<7}{'points':>10}{'seconds':>9}{'MB':>7}{'calls':>7}{'cost':>16}")
    for solver in SOLVERS:
        for size in sizes:
            seconds, memory, calls, cost = isolated(partial(measure, solver, size), LIMIT_SECONDS)
            print(f"{solver:<7}{size:10}{seconds:9.2f}{memory:7.0f}{calls:7}{cost:16.9g}")
    print("Memory is what the fit adds to the peak of the process.")


if __name__ == "__main__":
    main()
