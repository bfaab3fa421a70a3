"""Pyomo's interface to AMPL's solvers, in this process."""

import sys
import time
from typing import Any

from cal._native.command import run
from cal._native.core import __version__

try:
    import pyomo.environ  # noqa: F401  # registers the writer and the reader
    from pyomo.opt import SolverFactory
    from pyomo.solvers.plugins.solvers.ASL import ASL
except ImportError as error:
    raise ImportError('cal.pyomo needs Pyomo: pip install "cal-optimize[pyomo]"') from error

_COMMAND = "calopt"


class _InProcess(ASL):
    """A call takes the place of the process."""

    def __init__(self, **keywords: Any) -> None:
        super().__init__(**{"type": "cal", **keywords})
        self.options.solver = _COMMAND
        self._metasolver = False
        self._interrupt: BaseException | None = None

    def executable(self) -> str:
        return _COMMAND

    def _get_version(self) -> tuple[int, ...]:
        return tuple(int(part) for part in __version__.split(".") if part.isdigit())

    def warm_start_capable(self) -> bool:
        return True

    def solve(self, *arguments: Any, **keywords: Any) -> Any:
        """After Ctrl-C, the model holds the best point when KeyboardInterrupt is raised."""
        keywords.pop("warmstart", None)  # the model's values and duals always go along
        try:
            return super().solve(*arguments, **keywords)
        finally:
            interrupt, self._interrupt = self._interrupt, None
            if interrupt is not None:
                raise interrupt

    def _execute_command(self, command: Any) -> list[Any]:
        log: list[str] = []

        def write(text: str, is_error: bool) -> None:
            log.append(text)
            if self._tee:
                sys.stdout.write(text)

        arguments = command.cmd[command.cmd.index(_COMMAND) + 1 :]
        if self._timelimit is not None:
            arguments.append(f"max_time={self._timelimit}")
        start = time.perf_counter()
        status, self._interrupt = run(arguments, command.env, write)
        self._last_solve_time = time.perf_counter() - start
        return [status, "".join(log)]


def register() -> None:
    SolverFactory.register("cal", doc="The cal solver, in this process")(_InProcess)
