"""The result of a run whose time ran out before the numbers of its rows were known."""

from collections.abc import Iterable

import numpy as np

from cal._native.arrays import read_box
from cal._native.core import ATTEMPT, HISTORY
from cal._problem.statement import Statement
from cal._results.result import Result, Status
from cal._types import Vector


def unstarted_result(
    status: Status, statement: Statement, x0: Vector, seconds: float, more_fields: Iterable[str]
) -> Result:
    bounds = statement.bounds
    cause = "Cancelled" if status is Status.STOPPED else "Time limit (max_time) reached"
    result = Result(
        message=f"{cause} while the problem was being set up.",
        success=False,
        status=status,
        x=x0.copy() if bounds is None else np.clip(x0, *read_box(bounds, x0.size)),
        jac=np.full(x0.size, np.nan),
        z=np.zeros(x0.size),
        execution_time=seconds,
        history=np.empty(0, HISTORY),
        attempts=np.empty(0, ATTEMPT),
    )
    for names, value in (
        ("fun maxcv constr_violation optimality complementarity min_eigenvalue", np.nan),
        ("nit inner_nit nfev njev nhev factorizations rho", 0),
        ("reduced_accuracy multipliers_diverge", False),
        ("second_order stationarity constr v mpcc_multipliers", None),
    ):
        result.update(dict.fromkeys(names.split(), value))
    for name in more_fields:
        result.setdefault(name, None)
    return result
