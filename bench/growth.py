"""Growth of the process over many small solves, each with a problem and a solver of its own."""

import argparse
from collections.abc import Callable
from functools import partial

import numpy as np
from scipy.optimize import LinearConstraint, NonlinearConstraint
from scipy.sparse import csr_matrix

import cal
from bench.process import isolated, peak_megabytes

REPORTS = 10
SECONDS = 3600


def solve_one(index: int) -> bool:
    """The nearest point of a half disc, stated in turn with two, one and no derivatives."""
    target, order = np.array([2.0, 1.0 + index % 7]), index % 3
    disc = NonlinearConstraint(
        lambda x: x @ x,
        -np.inf,
        1,
        jac=(lambda x: 2 * x) if order > 0 else "2-point",
        hess=(lambda x, v: 2 * v[0] * np.eye(2)) if order > 1 else None,
    )
    result = cal.minimize(
        lambda x: (x - target) @ (x - target),
        [0.0, 0.0],
        jac=(lambda x: 2 * (x - target)) if order > 0 else None,
        hess=(lambda x: 2 * np.eye(2)) if order > 1 else None,
        bounds=[(-2, 2)] * 2,
        constraints=[disc, LinearConstraint(csr_matrix([[1.0, -1.0]]), 0, np.inf)],
    )
    return result.success


def measure(solves: int) -> Callable[[], None]:
    # The first solves fill the caches of Python, NumPy and BLAS.
    for index in range(min(solves, 100)):
        solve_one(index)

    def run() -> None:
        before, solved = peak_megabytes(), 0
        for done in range(1, solves + 1):
            solved += solve_one(done)
            if done % max(1, solves // REPORTS) == 0:
                print(f"[{done}/{solves}] peak of {peak_megabytes():.2f} MB", flush=True)
        print(f"solved: {solved} of {solves}")
        print(f"growth: {peak_megabytes() - before:.2f} MB", flush=True)

    return run


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--solves", type=int, default=100_000)
    # In a new process, no earlier peak can hide the growth.
    isolated(partial(measure, parser.parse_args().solves), SECONDS)


if __name__ == "__main__":
    main()
