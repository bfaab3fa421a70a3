"""Compares solvers on .nl files or on generated problems, each run in a process of its own.

python -m bench.compare FOLDER --csv runs.csv
python -m bench.compare spheres-162 ellipsoid-20000 bratu-20 --solvers cal,ipopt --seconds 600
python -m bench.compare FOLDER --solvers cal,slsqp --no-derivatives
"""

import argparse
import json
import math
from collections.abc import Sequence
from functools import partial
from pathlib import Path
from statistics import geometric_mean
from typing import Any

from bench import results
from bench.runner import find, run_all
from bench.solvers import SOLVERS, on_differences, prepare_cal
from bench.verdict import Run


def mean_ratio(runs: dict[str, Run], first: dict[str, Run], cost: str) -> float:
    pairs = [(getattr(run, cost), getattr(first[p], cost)) for p, run in runs.items() if p in first]
    ratios = [mine / theirs for mine, theirs in pairs if mine > 0 and theirs > 0]
    return geometric_mean(ratios) if ratios else math.nan


def summarize(runs: Sequence[Run], known: dict[str, float]) -> None:
    best = results.best_objectives(runs, known)
    groups = results.by_solver(runs)
    solved = {
        solver: {run.problem: run for run in group if run.is_solved(best[run.problem])}
        for solver, group in groups.items()
    }
    first = next(iter(groups))
    print(
        f"{'solver':<14}{'problems':>9}{'solved':>8}{'best':>6}{'false':>7}{'time':>9}{'calls':>9}"
    )
    for solver, group in groups.items():
        print(
            f"{solver:<14}{len(group):9}{len(solved[solver]):8}"
            f"{sum(run.is_best(best[run.problem]) for run in group):6}"
            f"{sum(run.is_false(best[run.problem]) for run in group):7}"
            f"{mean_ratio(solved[solver], solved[first], 'seconds'):9.2f}"
            f"{mean_ratio(solved[solver], solved[first], 'evaluations'):9.2f}"
        )
    print(f"time, calls: over those of {first}, as geometric means where both solved the problem")


def option(text: str) -> tuple[str, Any]:
    name, value = text.split("=")
    try:
        return name, json.loads(value.lower())
    except ValueError:
        return name, value


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("problems", nargs="+", help=find.__doc__)
    parser.add_argument("--solvers", default=",".join(SOLVERS), help="default: %(default)s")
    parser.add_argument("--seconds", type=float, default=30, help="limit of each run (30)")
    parser.add_argument("--csv", type=Path, help="where to write the runs")
    parser.add_argument(
        "--option", type=option, action="append", default=[], help="NAME=VALUE, for cal"
    )
    parser.add_argument("--no-derivatives", action="store_true", help="for cal and slsqp")
    arguments = parser.parse_args()
    available = SOLVERS | {"cal": partial(prepare_cal, **dict(arguments.option))}
    names = arguments.solvers.split(",")
    if not set(names) <= set(available):
        parser.error(f"the solvers are {', '.join(available)}")
    solvers = {name: available[name] for name in names}
    if arguments.no_derivatives:
        if not set(names) <= {"cal", "slsqp"}:
            parser.error("--no-derivatives needs --solvers cal,slsqp, or one of them")
        solvers = {name: on_differences(prepare) for name, prepare in solvers.items()}
    runs = run_all(find(arguments.problems), solvers, arguments.seconds)
    summarize(results.record(runs, arguments.csv), results.read_known(arguments.problems))


if __name__ == "__main__":
    main()
