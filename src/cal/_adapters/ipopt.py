"""What every stand-in for Ipopt shares: its options, its statuses and its infinite limits.

The names of the options are in the core's table, which `calopt` uses too.
"""

import re
import shlex
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from cal._native.core import read_ipopt_options
from cal._results.result import Result, Status
from cal._types import Vector
from cal._warnings import warn

INFINITE = 1e19


class Ending(NamedTuple):
    code: int
    name: str


_ACCEPTABLE = Ending(1, "Solved_To_Acceptable_Level")
_ENDINGS = {
    Status.SOLVED: Ending(0, "Solve_Succeeded"),
    Status.INFEASIBLE: Ending(2, "Infeasible_Problem_Detected"),
    Status.STALLED: Ending(3, "Search_Direction_Becomes_Too_Small"),
    Status.UNBOUNDED: Ending(4, "Diverging_Iterates"),
    Status.STOPPED: Ending(5, "User_Requested_Stop"),
    Status.ITERATION_LIMIT: Ending(-1, "Maximum_Iterations_Exceeded"),
    Status.EVALUATION_LIMIT: Ending(-1, "Maximum_Iterations_Exceeded"),
    Status.TIME_LIMIT: Ending(-4, "Maximum_CpuTime_Exceeded"),
    Status.EVALUATION_ERROR: Ending(-13, "Invalid_Number_Detected"),
}


# cyipopt's status_msg for each code. Libraries, Pyomo among them, tell the endings apart by these.
WORDS = {
    0: "Algorithm terminated successfully at a locally optimal point, satisfying the convergence "
    "tolerances (can be specified by options).",
    1: 'Algorithm stopped at a point that was converged, not to "desired" tolerances, but to '
    '"acceptable" tolerances (see the acceptable-... options).',
    2: "Algorithm converged to a point of local infeasibility. Problem may be infeasible.",
    3: "Algorithm proceeds with very little progress.",
    4: "It seems that the iterates diverge.",
    5: "The user call-back function intermediate_callback (see Section 3.3.4 in the documentation) "
    "returned false, i.e., the user code requested a premature termination of the optimization.",
    -1: "Maximum number of iterations exceeded (can be specified by an option).",
    -4: "Maximum CPU time exceeded.",
    -12: "Invalid option encountered.",
    -13: "Algorithm received an invalid number (such as NaN or Inf) from the NLP; see also option "
    "check_derivatives_for_naninf.",
    -100: "Some uncaught Ipopt exception encountered.",
}


def ending(result: Result) -> Ending:
    return _ACCEPTABLE if result.reduced_accuracy else _ENDINGS[result.status]


@dataclass
class IpoptOptions:
    core: dict[str, float | str]
    is_quiet: bool
    uses_hessian: bool
    uses_scales: bool
    uses_duals: bool
    ignored: list[str]
    sign: float  # -1 to maximize, which Ipopt is told by a negative obj_scaling_factor
    # A stored cyipopt.Problem may lack these.
    uses_gradient: bool = True
    uses_jacobian: bool = True
    unmet: str = ""  # on the ignored options that would change the answer
    output_file: str = ""

    def for_solver(self) -> dict[str, object]:
        """The keywords of a `Solver`. Says what it will ignore, unless it is to be quiet."""
        if self.ignored and not self.is_quiet:
            print(f"These options of Ipopt are ignored: {' '.join(self.ignored)}.")
        if self.unmet:
            warn(self.unmet)
        return {**self.core, "disp": not self.is_quiet}

    def log(self, result: Result) -> None:
        """Writes the output file, if there is one."""
        if not self.output_file:
            return
        lines = ["iter    objective    inf_pr   inf_du"]
        lines += [
            f"{row['inner_nit']:4d} {self.sign * row['fun']:14.7e} "
            f"{row['constr_violation']:8.2e} {row['optimality']:8.2e}"
            for row in result.history
        ]
        lines += [
            "",
            f"Number of Iterations....: {result.inner_nit}",
            "",
            f"EXIT: {result.message}",
        ]
        try:
            Path(self.output_file).write_text("\n".join([*lines, ""]), "utf-8")
        except OSError as error:
            warn(f"output_file cannot be written: {error}")


def read_options(options: Mapping[Any, Any]) -> IpoptOptions:
    """Ipopt's options and the core's. Raises ValueError for an unknown name or a bad value."""
    pairs = [(name.lower(), value) for name, value in _as_text(options)]
    settings = read_ipopt_options([pair for pair in pairs if pair[0] != "output_file"])
    return IpoptOptions(**settings, output_file=dict(pairs).get("output_file", ""))


def text(value: object) -> str:
    return value.decode() if isinstance(value, bytes) else str(value)


def _as_text(options: Mapping[Any, Any]) -> Iterator[tuple[str, str]]:
    for key, value in options.items():
        if text(key).lower() != "option_file_name":
            yield text(key), text(value)
        elif value:
            lines = Path(text(value)).read_text("utf-8-sig").splitlines()
            words = [word for line in lines for word in shlex.split(re.sub("#.*", "", line))]
            if len(words) % 2:
                raise ValueError(f"{text(value)}: option {words[-1]!r} has no value")
            yield from zip(words[::2], words[1::2], strict=True)


def limit(values: ArrayLike) -> Vector:
    """A new array, in which what Ipopt takes for infinite is so."""
    array = np.array(values, dtype=float)
    np.copysign(np.inf, array, out=array, where=np.abs(array) >= INFINITE)
    return array


def warm_start(x: Vector, y: Vector, z: Vector, last: Result | None = None) -> Result | None:
    """None if the multipliers say nothing. The units and the penalty come from `last`."""
    if not (np.count_nonzero(y) or np.count_nonzero(z)):
        return None
    start = Result(x=x, v=[y] if y.size else [], z=z)
    object.__setattr__(start, "_state", getattr(last, "_state", None))
    return start
