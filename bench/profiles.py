"""Draws Dolan-More performance profiles from a table of runs. A best.csv beside it is used."""

import argparse
import math
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from bench import results
from bench.instance import Array
from bench.verdict import Run

# Shorter times are recorded as 0 by some clocks.
RESOLUTION = 1e-6


def ratios(runs: Sequence[Run], known: dict[str, float], criterion: str) -> dict[str, Array]:
    """Each solver's time over the least, for each problem. A failure is infinite."""
    best = results.best_objectives(runs, known)
    counts = Run.is_best if criterion == "best" else Run.is_solved
    times = {solver: dict.fromkeys(best, math.inf) for solver in results.by_solver(runs)}
    for run in runs:
        if counts(run, best[run.problem]) and math.isfinite(run.seconds):
            times[run.solver][run.problem] = max(run.seconds, RESOLUTION)
    table = np.array([list(row.values()) for row in times.values()])
    least = table.min(axis=0)
    return dict(zip(times, table / np.where(np.isfinite(least), least, 1), strict=True))


def draw(profiles: dict[str, Array], criterion: str, path: Path) -> None:
    from matplotlib.figure import Figure

    end = 2 * max(row[np.isfinite(row)].max(initial=1) for row in profiles.values())
    figure = Figure(figsize=(6.4, 4), layout="tight")
    axes = figure.subplots()
    for solver, row in profiles.items():
        factors = np.r_[1, np.sort(row[np.isfinite(row)]), end]
        shares = np.searchsorted(np.sort(row), factors, side="right") / row.size
        axes.step(factors, shares, where="post", label=solver)
    axes.set(xscale="log", xlim=(1, end), ylim=(0, 1.01))
    axes.set_xlabel("time, as a multiple of the fastest solver's")
    axes.set_ylabel("share of problems " + ("solved" if criterion == "solved" else "at the best f"))
    axes.grid(alpha=0.3)
    axes.legend(loc="lower right")
    figure.savefig(path, dpi=120)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("csv", type=Path, help="problem,solver,claimed,f,violation,seconds")
    parser.add_argument("picture", type=Path, help="a .png, .svg or .pdf to write")
    parser.add_argument("--solvers", help="names with commas between them (all)")
    parser.add_argument("--criterion", choices=["solved", "best"], default="solved")
    arguments = parser.parse_args()
    runs = results.read(arguments.csv)
    if arguments.solvers:
        runs = [run for run in runs if run.solver in arguments.solvers.split(",")]
    if not runs:
        parser.error("there are no runs to draw")
    profiles = ratios(runs, results.read_known([arguments.csv]), arguments.criterion)
    draw(profiles, arguments.criterion, arguments.picture)
    print(f"{'solver':<20}{'fastest':>9}{arguments.criterion:>9}")
    for solver, row in profiles.items():
        print(f"{solver:<20}{np.mean(row == 1):9.1%}{np.isfinite(row).mean():9.1%}")


if __name__ == "__main__":
    main()
