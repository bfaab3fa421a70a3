"""Runs solvers on problems, and checks what they return."""

import sys
import time
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial
from pathlib import Path

import numpy as np

from bench.generators import GENERATORS
from bench.instance import Instance
from bench.process import RunError, isolated
from bench.solvers import Prepare
from bench.verdict import Answer, Run, stationarity, violation

Source = tuple[str, Callable[[], Instance]]

# A run shorter than this is repeated, since a new process starts with cold caches and no threads.
BRIEF_SECONDS, REPEATS = 0.3, 3
# Time for a solver to notice its own limit and return, before its process is ended.
GRACE_SECONDS = 1.0


def find(words: Sequence[str]) -> list[Source]:
    """Each word is a folder, an .nl or .nl.gz file, or a generator with a size: bratu-20."""
    sources: list[Source] = []
    for word in words:
        path, (name, _, size) = Path(word), word.rpartition("-")
        if name in GENERATORS and size.isdigit():
            sources.append((word, partial(GENERATORS[name], int(size))))
            continue
        files = [path] if path.is_file() else sorted([*path.glob("*.nl"), *path.glob("*.nl.gz")])
        if not files:
            known = ", ".join(f"{name}-SIZE" for name in GENERATORS)
            raise SystemExit(f"{word} is neither an .nl file, a folder of them, nor one of {known}")
        for file in files:
            sources.append(
                (file.name.removesuffix(".gz").removesuffix(".nl"), partial(_load, file))
            )
    return sources


def run_all(
    sources: Sequence[Source], solvers: Mapping[str, Prepare], seconds: float
) -> Iterator[Run]:
    """Every solver on every problem, with a line of progress for each."""
    for done, (problem, build) in enumerate(sources, 1):
        for run in _run_problem(problem, build, solvers, seconds):
            print(
                f"[{done}/{len(sources)}] {problem:<18} {run.solver:<12} {run.seconds:9.4f} s  "
                f"f {run.f:<14.7g} violation {run.violation:<8.1e} "
                f"KKT {run.stationarity:<8.1e} {run.note[:50]}",
                file=sys.stderr,
            )
            yield run


def _load(path: Path) -> Instance:
    from bench import nl  # only .nl files need CasADi

    return nl.load(path)


def _run_problem(
    problem: str, build: Callable[[], Instance], solvers: Mapping[str, Prepare], seconds: float
) -> Iterator[Run]:
    try:
        instance = build()
    except (OSError, RuntimeError, ValueError) as error:
        note = "unreadable: " + " ".join(str(error).split())
        yield from (Run(problem, solver, note=note) for solver in solvers)
        return
    for solver, prepare in solvers.items():
        try:
            timed = partial(_timed, prepare, instance, seconds)
            answer, spent = isolated(timed, seconds + GRACE_SECONDS)
        except RunError as error:
            yield Run(problem, solver, note=str(error))
            continue
        with np.errstate(all="ignore"):
            run = Run(
                problem,
                solver,
                answer.claimed and spent <= seconds,
                float(instance.problem.fun(answer.x)),
                violation(instance, answer.x),
                stationarity(instance, answer.x, answer.y),
                spent,
                answer.evaluations,
                answer.note,
            )
        yield run


def _timed(
    prepare: Prepare, instance: Instance, seconds: float
) -> Callable[[], tuple[Answer, float]]:
    warnings.simplefilter("ignore")
    solve = prepare(instance, seconds)

    def run() -> tuple[Answer, float]:
        times = []
        for _ in range(REPEATS):
            start = time.perf_counter()
            answer = solve()
            times.append(time.perf_counter() - start)
            if times[-1] > BRIEF_SECONDS:
                break
        return answer, min(times)

    return run
