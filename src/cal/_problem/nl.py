"""Problems from AMPL's .nl files."""

import os
import re
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import Bounds, NonlinearConstraint

from cal._native.core import _Model
from cal._problem.models import OBJECTIVE, ROWS, G, H, model_functions
from cal._problem.problem import ComplementarityConstraint, Problem
from cal._types import ResultFields
from cal._warnings import warn

if TYPE_CHECKING:
    from cal._native.core import _ModelDescription

_LIBRARY_LISTS = "ampl_funclibs", "AMPLFUNC"


@dataclass(eq=False, kw_only=True, repr=False)
class NlProblem(Problem):
    """What `read_nl` returns."""

    x0: NDArray[np.float64]
    variable_names: list[str]
    row_names: list[str]
    maximize: bool
    _warm_start: ResultFields | None = field(default=None)

    def __repr__(self) -> str:
        return f"<cal.Problem in {self.x0.size} variables and {len(self.row_names)} rows>"


def read_nl(
    path: str | bytes | os.PathLike[str] | os.PathLike[bytes],
    *,
    relax_integers: bool = False,
    objective: int | None = 0,
) -> NlProblem:
    """Read a problem from an AMPL .nl file, with exact sparse derivatives.

    Parameters
    ----------
    path : path-like
        The file, in text or binary, and gzipped or not. Names come from the ``.row`` and ``.col``
        files beside it.
    relax_integers : bool, optional
        Take integer variables as continuous, instead of refusing them.
    objective : int or None, optional
        Which of the file's objectives to use; None for none.

    Returns
    -------
    Problem
        It also has ``x0``, from which `Solver.solve` starts by default, ``variable_names``,
        ``row_names`` and ``maximize``. If that is true, ``fun`` is minus the file's objective.
        The first constraint has all the rows, in the file's order. Complementary rows are free
        there, and a `ComplementarityConstraint` follows. Each that is two-sided adds a variable,
        after those of the file.

    Raises
    ------
    OSError
        If the file cannot be read.
    ValueError
        If it is truncated, inconsistent, or not a smooth continuous problem.

    Notes
    -----
    Imported functions come from the libraries that the environment variables ``ampl_funclibs`` and
    ``AMPLFUNC`` list.
    """
    if objective is not None and not 0 <= objective < 2**31:
        raise ValueError(f"objective must be the number of an objective or None, not {objective}")
    name = os.fsdecode(path)
    stub = re.sub(r"(?i)(\.nl)?(\.gz)?\Z", "", name)
    files = Path(name).read_bytes(), _optional(stub, ".row"), _optional(stub, ".col")
    libraries = os.fsencode("\n".join(os.environ.get(key, "") for key in _LIBRARY_LISTS))
    try:
        model = _Model(*files, relax_integers, -1 if objective is None else objective, libraries)
    except ValueError as error:
        raise ValueError(f"{name}: {error}") from None
    found = model.describe()
    if found["warning"]:
        warn(f"{name}: {found['warning']}")
    return _problem(model, found)


def _optional(stub: str, suffix: str) -> bytes | None:
    for name in stub + suffix, stub + suffix.upper():
        with suppress(OSError):
            return Path(name).read_bytes()
    return None


def _problem(model: _Model, found: "_ModelDescription") -> NlProblem:
    n, m, pairs = found["x0"].size, found["row_lower"].size, found["pairs"]
    parts = [model_functions(model, part) for part in (OBJECTIVE, ROWS, G, H)]
    constraints: list[NonlinearConstraint | ComplementarityConstraint] = []
    if m:
        value, jac, hess = parts[ROWS]
        limits = found["row_lower"], found["row_upper"]
        constraints.append(NonlinearConstraint(value, *limits, jac, hess))
    if pairs:
        (g, h), jacs, hessians = zip(parts[G], parts[H], strict=True)
        constraints.append(ComplementarityConstraint(g, h, jacs, hessians, size=pairs))
    warm_start = None
    if found["y0"] is not None:
        v = np.split(found["y0"], [m])[: len(constraints)]
        warm_start = {"x": found["x0"], "v": v, "z": found["z0"]}
    names = found["variable_names"] or []
    fun, jac, hess = parts[OBJECTIVE]
    return NlProblem(
        fun,
        jac=jac,
        hess=hess,
        bounds=Bounds(found["lower"], found["upper"]),
        constraints=constraints,
        x0=found["x0"],
        variable_names=names + [f"v{j}" for j in range(len(names), n)],
        row_names=found["row_names"] or [f"c{i}" for i in range(m)],
        maximize=found["maximizes"],
        _warm_start=warm_start,
    )
