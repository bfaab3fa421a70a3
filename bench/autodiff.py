"""Plain NumPy under autodiff="numpy", tracing included, against hand-written sparse derivatives.

python -m bench.autodiff                     spheres-100 chain-1000 control-100000
python -m bench.autodiff chain-1000 --rivals 300

Each time is the best of three. With --rivals, SLSQP and cal also run on differences, for at most so
many seconds each.
"""

import argparse
from collections.abc import Callable
from functools import partial
from typing import Any

import scipy.optimize

import cal
from bench.generators import GENERATORS
from bench.process import RunError, best_of, isolated


def timed(solve: Callable[[], Any], rounds: int) -> tuple[float, bool, float]:
    """The seconds, the success and the objective."""
    seconds, result = best_of(solve, rounds)
    return seconds, bool(result.success), float(result.fun)


def compare(name: str, limit: float) -> None:
    kind, _, size = name.partition("-")
    instance = GENERATORS[kind](int(size))
    given = instance.problem
    rows = instance.without_derivatives().blocks()
    plain = {"fun": given.fun, "x0": instance.x0, "bounds": given.bounds, "constraints": rows}
    runs = {
        "traced": timed(partial(cal.minimize, **plain, autodiff="numpy"), 3),
        "by hand": timed(lambda: cal.Solver(given).solve(instance.x0), 3),
    }
    slsqp = partial(scipy.optimize.minimize, **plain, method="SLSQP", options={"maxiter": 10_000})
    for rival, solve in {"differences": partial(cal.minimize, **plain), "SLSQP": slsqp}.items():
        try:
            if limit:
                runs[rival] = isolated(lambda solve=solve: partial(timed, solve, 1), limit)  # type: ignore[misc]
        except RunError:
            runs[rival] = limit, False, float("nan")
    for label, (seconds, success, f) in runs.items():
        ending, ratio = "solved" if success else "unsolved", seconds / runs["traced"][0]
        print(f"{name:16}{label:12}{ending:9}{f:14.8g}{seconds:10.3f} s{ratio:10.2f} times traced")


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument(
        "problems", nargs="*", default=["spheres-100", "chain-1000", "control-100000"]
    )
    parser.add_argument("--rivals", type=float, default=0, metavar="SECONDS")
    arguments = parser.parse_args()
    for name in arguments.problems:
        compare(name, arguments.rivals)


if __name__ == "__main__":
    main()
