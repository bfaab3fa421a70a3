"""Tables of runs, as CSV files."""

import csv
import math
from collections.abc import Iterable, Sequence
from dataclasses import astuple, fields
from pathlib import Path

from bench.verdict import FEASIBLE, Run

NUMBERS = "f", "violation", "stationarity", "seconds", "evaluations"


def record(runs: Iterable[Run], path: Path | None) -> list[Run]:
    """Writes each run as it arrives, so that an interrupted benchmark keeps what it has."""
    if path is None:
        return list(runs)
    kept = []
    with path.open("w", newline="", buffering=1) as file:
        writer = csv.writer(file)
        writer.writerow(field.name for field in fields(Run))
        for run in runs:
            writer.writerow(astuple(run))
            kept.append(run)
    return kept


def read(path: Path) -> list[Run]:
    """Needs the columns problem, solver, claimed, f, violation and seconds.

    A column `derivatives` tells runs of one solver apart, where it is not `exact`.
    """
    runs = []
    with path.open(newline="") as file:
        for row in csv.DictReader(file):
            solver, derivatives = row["solver"], row.get("derivatives") or "exact"
            run = Run(
                row["problem"],
                solver if derivatives == "exact" else f"{solver} ({derivatives})",
                row["claimed"].lower() in ("true", "1"),
                note=row.get("note") or "",
            )
            for name in NUMBERS:
                setattr(run, name, float(row.get(name) or math.nan))
            runs.append(run)
    return runs


def read_known(places: Iterable[str | Path]) -> dict[str, float]:
    """The objectives in best.csv, with the columns problem and f, in or beside each place."""
    known: dict[str, float] = {}
    for place in map(Path, places):
        path = (place.parent if place.is_file() else place) / "best.csv"
        if path.is_file():
            with path.open(newline="") as file:
                known |= {row["problem"]: float(row["f"]) for row in csv.DictReader(file)}
    return {problem: f for problem, f in known.items() if math.isfinite(f)}


def best_objectives(
    runs: Sequence[Run], known: dict[str, float], feasible: float = FEASIBLE
) -> dict[str, float]:
    """For each problem the known objective, or else the least of a feasible run, or infinity."""
    best = {run.problem: math.inf for run in runs}
    for run in runs:
        if run.violation <= feasible and run.f < best[run.problem]:
            best[run.problem] = run.f
    return {problem: known.get(problem, f) for problem, f in best.items()}


def by_solver(runs: Iterable[Run]) -> dict[str, list[Run]]:
    groups: dict[str, list[Run]] = {}
    for run in runs:
        groups.setdefault(run.solver, []).append(run)
    return groups
