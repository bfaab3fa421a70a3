"""Warm against cold starts, as the initial state of the optimal-control problem drifts."""

import argparse

import numpy as np

import cal
from bench.generators import control

COUNTS = "nfev", "njev", "nhev", "factorizations"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--variables", type=int, default=3000)
    parser.add_argument("--problems", type=int, default=20)
    parser.add_argument("--change", type=float, default=0.01, help="of the state, at each step")
    arguments = parser.parse_args()

    rng = np.random.default_rng(0)
    initial = np.array([0.0, 1.0])
    instance = control(arguments.variables, initial)
    solver = cal.Solver(instance.problem)
    last = solver.solve(instance.x0)
    # A third kind of start tells what the multipliers and the penalty add to the point alone.
    runs: dict[str, list[cal.Result]] = {"cold": [], "point": [], "warm": []}
    for step in range(1, arguments.problems + 1):
        initial += arguments.change * rng.normal(size=2)
        runs["cold"].append(cal.Solver(instance.problem).solve(instance.x0))
        runs["point"].append(cal.Solver(instance.problem).solve(last.x))
        last = solver.solve(warm_start=last)
        runs["warm"].append(last)
        counts = ", ".join(f"{kind} {group[-1].nfev}" for kind, group in runs.items())
        print(f"[{step}/{arguments.problems}] evaluations: {counts}", flush=True)

    print(f"{'start':<7}{'solved':>7}", *(f"{name:>14}" for name in COUNTS), f"{'seconds':>9}")
    for kind, group in runs.items():
        print(
            f"{kind:<7}{sum(result.success for result in group):7}",
            *(f"{sum(result[name] for result in group):14}" for name in COUNTS),
            f"{sum(result.execution_time for result in group):9.3f}",
        )
    cold, warm = (np.array([[r.nfev, r.fun] for r in runs[kind]]) for kind in ("cold", "warm"))
    print(f"warm over cold evaluations: {warm[:, 0].sum() / cold[:, 0].sum():.3f}")
    print(f"largest difference in f: {np.abs(warm[:, 1] - cold[:, 1]).max():.1e}")


if __name__ == "__main__":
    main()
