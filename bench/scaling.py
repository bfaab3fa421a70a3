"""Time and peak memory as the optimal-control problem grows. All solvers use the same callbacks."""

import argparse
import time
from collections.abc import Callable
from functools import partial

from bench.generators import control
from bench.process import RunError, isolated, peak_megabytes
from bench.runner import GRACE_SECONDS
from bench.solvers import SOLVERS
from bench.verdict import violation


def measure(solver: str, size: int, limit: float) -> Callable[[], tuple[float, float, str]]:
    instance = control(size)
    solve = SOLVERS[solver](instance, limit)

    def run() -> tuple[float, float, str]:
        start = time.perf_counter()
        answer = solve()
        seconds, megabytes = time.perf_counter() - start, peak_megabytes()
        f, worst = instance.problem.fun(answer.x), violation(instance, answer.x)
        return seconds, megabytes, f"{answer.evaluations:12}{f:13.8f}{worst:10.1e}  {answer.note}"

    return run


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sizes", type=int, nargs="*", default=[100_000, 300_000, 1_000_000])
    parser.add_argument("--solvers", default="cal,ipopt", help="default: %(default)s")
    parser.add_argument("--seconds", type=float, default=1800, help="limit of each run (1800)")
    arguments = parser.parse_args()
    print(
        f"{'solver':<7}{'variables':>10}{'seconds':>9}{'growth':>7}{'peak MB':>9}{'growth':>7}"
        f"{'evaluations':>12}{'f':>13}{'violation':>10}"
    )
    for solver in arguments.solvers.split(","):
        first = None
        for size in arguments.sizes:
            print(f"{solver:<7}{size:10}", end="", flush=True)
            try:
                prepare = partial(measure, solver, size, arguments.seconds)
                seconds, megabytes, outcome = isolated(prepare, arguments.seconds + GRACE_SECONDS)
            except RunError as error:
                print(f"  {error}")
                continue
            first = first or (seconds, megabytes)
            print(
                f"{seconds:9.2f}{seconds / first[0]:7.1f}"
                f"{megabytes:9.0f}{megabytes / first[1]:7.1f}{outcome}"
            )
    print("Memory is that of the whole process, with Python and the problem's data.")


if __name__ == "__main__":
    main()
