"""Reruns the five configurations of Torrealba's dissertation (2014), and prints its Table 3.1.

Robustness is the share of problems with a feasible answer within 0.1% of the best of the five,
feasibility the share with a feasible answer, and efficiency the share solved within 1% of the least
time. With a best.csv, `matches` counts the answers with |f - best| <= 1e-3 |best| + 1e-6, feasible
or not, which is all that can be counted from the objectives of the dissertation's Table B.1.
"""

import argparse
import math
from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import Any

from bench import results
from bench.runner import find, run_all
from bench.solvers import Prepare, prepare_cal
from bench.verdict import Run, allowance

TOLERANCE = 1e-4
COMMON: dict[str, Any] = {
    "inner": "gencan",
    "rho_per_row": True,
    "stopping_test": "absolute",
    "tol": TOLERANCE,
    "scaling": False,
    "adaptive": False,
    "newton_finish": False,
}
PARAMETERS = "penalty", "mu0", "gamma", "rho", "tau", "mu_min", "mu_max"
# By penalty function and number of the combination, as in section 3.2.1. Its r is cal's tau.
CONFIGURATIONS: dict[str, tuple[Any, ...]] = {
    "P0,111": ("p0", 1, 2, 1, 1e-2, 1e-3, 1e3),
    "P0,154": ("p0", 1, 100, 10, 1e-2, 1e-6, 1e20),
    "P1,147": ("p1", 1, 10, 10, 1e-2, 1e-3, 1e3),
    "P1,66": ("p1", 1e-6, 10, 10, 1e-2, 1e-3, 1e3),
    "P2,69": ("phr", 1e-6, 10, 10, 0.1, 1e-3, 1e3),
}


def summarize(runs: Sequence[Run], known: dict[str, float]) -> None:
    best = results.best_objectives(runs, {}, TOLERANCE)
    solved = [run for run in runs if run.is_best(best[run.problem], TOLERANCE)]
    least = dict.fromkeys(best, math.inf)
    for run in solved:
        least[run.problem] = min(least[run.problem], run.seconds)
    heading = f"{'':<8}{'robustness':>12}{'feasibility':>13}{'efficiency':>12}"
    print(heading + (f"{'matches':>9}{'and feasible':>14}{'of':>5}" if known else ""))
    for name, group in results.by_solver(runs).items():
        own = [run for run in solved if run.solver == name]
        feasible = sum(run.violation <= TOLERANCE for run in group)
        fastest = sum(run.seconds <= 1.01 * least[run.problem] for run in own)
        line = f"{name:<8}{len(own) / len(group):12.2%}"
        line += f"{feasible / len(group):13.2%}{fastest / len(group):12.2%}"
        if known:
            judged = [(run, known[run.problem]) for run in group if run.problem in known]
            matches = [run for run, f in judged if abs(run.f - f) <= allowance(f)]
            line += f"{len(matches):9}{sum(run.violation <= TOLERANCE for run in matches):14}"
            line += f"{len(judged):5}"
        print(line)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("problems", nargs="+", help=find.__doc__)
    parser.add_argument("--seconds", type=float, default=30, help="limit of each run (30)")
    parser.add_argument("--csv", type=Path, help="where to write the runs")
    arguments = parser.parse_args()
    solvers: dict[str, Prepare] = {
        name: partial(prepare_cal, **COMMON, **dict(zip(PARAMETERS, values, strict=True)))
        for name, values in CONFIGURATIONS.items()
    }
    runs = run_all(find(arguments.problems), solvers, arguments.seconds)
    summarize(results.record(runs, arguments.csv), results.read_known(arguments.problems))


if __name__ == "__main__":
    main()
