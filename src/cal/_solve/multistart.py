"""Many local solves from scattered starts."""

import sys
from collections.abc import Generator, Iterable, Iterator
from concurrent import futures
from contextlib import closing
from dataclasses import dataclass
from numbers import Integral
from typing import Any, SupportsIndex

import numpy as np
from numpy.typing import ArrayLike

from cal._native.arrays import read_box
from cal._problem.bounds import read_bounds
from cal._problem.problem import Problem
from cal._results.result import Result
from cal._solve.options import read_rng
from cal._solve.solver import Solver
from cal._solve.workers import Workers, map_in_order, pickles, portable, read_workers
from cal._types import Vector
from cal._warnings import warn

Outcome = Result | Exception


class Solutions(list[Result]):
    """The distinct local solutions that `multistart` found, best first.

    Each is a `Result` with two more fields: ``x0``, the start that led to it, and ``hits``, the
    number of starts that ended there.

    Attributes
    ----------
    failures : list of (ndarray, Result or Exception)
        Each start that found no solution, with its result or with the exception that it raised.
    """

    __module__ = "cal"

    def __init__(self, solutions: Iterable[Result] = ()) -> None:
        super().__init__(solutions)
        self.failures: list[tuple[Vector, Outcome]] = []


def multistart(
    problem: Problem,
    starts: int | ArrayLike = 32,
    *,
    workers: Workers | SupportsIndex = 1,
    rng: Any = None,
    disp: bool | None = None,
    distinct: float = 1e-4,
    **options: object,
) -> Solutions:
    """Solve a problem from many starts, and return its distinct local solutions.

    Parameters
    ----------
    problem : Problem
        What to minimize.
    starts : int or array_like, shape (count, n)
        How many points to draw from the bounds, which must then be finite, by a scrambled Sobol'
        sequence; or the points themselves.
    workers : int, map-like callable or executor, optional
        A number of processes (-1 for one on each core), a function like ``map``, or an object with
        ``submit``, such as a `concurrent.futures.Executor` or a Dask client. Processes need a
        problem that pickles.
    rng : int or numpy.random.Generator, optional
        The seed of the sample. A seed gives the same answer with any `workers`.
    disp : bool, optional
        Show progress on standard error. By default only if that is a terminal.
    distinct : float, optional
        Two solutions are the same if no entries differ by more than ``distinct * max(1, abs(x))``.
    **options
        The options of each solve, as for `Solver`.

    Returns
    -------
    Solutions
        A list of results, best first. A start that fails or raises goes to its ``failures``.

    Examples
    --------
    >>> wells = cal.Problem(lambda x: (x[0] ** 2 - 1) ** 2 + x[0] / 4, bounds=[(-2, 2)])
    >>> [round(float(found.x[0]), 2) for found in cal.multistart(wells, 8, rng=0)]
    [-1.03, 0.97]
    """
    if options.get("journal") is not None:
        raise ValueError("a journal belongs to one solve, so multistart takes none")
    Solver(problem, **options)  # A mistake here would fail every start.
    if not distinct >= 0:
        raise ValueError(f"distinct must not be negative, but is {distinct}")
    generator = read_rng(rng)
    points = _read_starts(problem, starts, generator)
    task = _Task(problem, {"rng": int(generator.integers(2**32)), **options})
    if disp is None:
        disp = sys.stderr is not None and sys.stderr.isatty()
    with closing(_run(task, points, read_workers(workers))) as running:
        outcomes = list(_with_progress(running, len(points)) if disp else running)
    solutions = _gather(points, outcomes, distinct)
    errors = [outcome for outcome in outcomes if isinstance(outcome, Exception)]
    if errors:
        warn(f"{len(errors)} of {len(points)} starts raised; the first, {errors[0]!r}")
    return solutions


@dataclass(eq=False)
class _Task:
    """One solve. Each has a new solver, so that no answer depends on which came before."""

    problem: Problem
    options: dict[str, object]

    def __call__(self, x0: Vector) -> Outcome:
        try:
            return Solver(self.problem, **self.options).solve(x0)
        except Exception as error:
            return portable(error)


def _read_starts(problem: Problem, starts: ArrayLike, rng: np.random.Generator) -> list[Vector]:
    if isinstance(starts, Integral):
        if int(starts) < 1:
            raise ValueError(f"starts must be at least 1, not {starts}")
        return list(_sample(problem, int(starts), rng))
    try:
        points = np.array(starts, dtype=float)
    except (TypeError, ValueError) as error:
        raise TypeError("starts must be a number, or an array with a point in each row") from error
    if points.ndim != 2 or not points.size or not np.isfinite(points).all():
        raise ValueError("starts must be a number, or an array with a finite point in each row")
    return list(points)


def _sample(problem: Problem, count: int, rng: np.random.Generator) -> Vector:
    from scipy.stats import qmc  # slow to import

    bounds = read_bounds(problem.bounds) or (-np.inf, np.inf)
    n = max(map(np.size, bounds))
    lower, upper = read_box(bounds, n)
    if not np.isfinite(upper - lower).all():
        raise ValueError("bounds must be finite to draw starts from; or give starts as an array")
    seed = int(rng.integers(2**32))
    if n > qmc.Sobol.MAXDIM:
        unit = qmc.LatinHypercube(n, seed=seed).random(count)
    else:
        unit = qmc.Sobol(n, seed=seed).random_base2((count - 1).bit_length())[:count]
    return np.asarray(lower + unit * (upper - lower))


def _run(task: _Task, points: list[Vector], workers: Workers) -> Generator[Outcome, None, None]:
    """The outcomes in the order of the starts."""
    if not isinstance(workers, int):
        yield from map_in_order(task, points, workers)
    elif workers == 1:
        yield from map(task, points)
    else:
        yield from _run_in_processes(task, points, min(workers, len(points)))


def _run_in_processes(task: _Task, points: list[Vector], count: int) -> Iterator[Outcome]:
    if not pickles(task):
        raise TypeError(
            "workers: processes need a problem and options that pickle. Define the functions at "
            "the top of a module, or pass a ThreadPoolExecutor or a Dask client."
        )
    with (
        futures.ProcessPoolExecutor(count) as pool,
        closing(map_in_order(task, points, pool)) as running,
    ):
        for x0, outcome in zip(points, running, strict=True):
            if isinstance(outcome, futures.BrokenExecutor):
                # One process that dies breaks the pool for all; alone, it harms only its start.
                with futures.ProcessPoolExecutor(1) as alone:
                    yield from map_in_order(task, [x0], alone)
            else:
                yield outcome


def _with_progress(outcomes: Iterator[Outcome], total: int) -> Iterator[Outcome]:
    solved, best = 0, np.inf
    for done, outcome in enumerate(outcomes, 1):
        if isinstance(outcome, Result) and outcome.success:
            solved, best = solved + 1, min(best, outcome.fun)
        line = f"\rmultistart: {done}/{total} starts, {solved} solved, best {best:<16.9g}"
        print(line, end="\n" if done == total else "", file=sys.stderr, flush=True)
        yield outcome


def _gather(points: list[Vector], outcomes: list[Outcome], distinct: float) -> Solutions:
    solutions = Solutions()
    solved = []
    for x0, outcome in zip(points, outcomes, strict=True):
        if isinstance(outcome, Result) and outcome.success:
            outcome.update(x0=x0, hits=1)
            solved.append(outcome)
        else:
            solutions.failures.append((x0, outcome))
    for result in sorted(solved, key=lambda result: result.fun):
        reach = distinct * np.maximum(1.0, np.abs(result.x))
        for known in solutions:
            if (np.abs(result.x - known.x) <= reach).all():
                known["hits"] += 1
                break
        else:
            solutions.append(result)
    return solutions
