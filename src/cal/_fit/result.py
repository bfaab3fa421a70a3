"""What a fit returns."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import compress
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse import linalg

from cal._derivatives.differentiator import values_beside
from cal._fit import display
from cal._fit.uncertainty import Uncertainty, dense, find_uncertainty
from cal._problem.bounds import Limits
from cal._problem.statement import Rows
from cal._results.result import Result, Status
from cal._scipy.fields import Fields
from cal._types import Array, Matrix, ResultFields, Vector
from cal._warnings import warn

_VERSION = 1
# SciPy's codes. Any other end is -1.
_STATUSES = {
    Status.SOLVED: 1,
    Status.ITERATION_LIMIT: 0,
    Status.EVALUATION_LIMIT: 0,
    Status.TIME_LIMIT: 0,
    Status.STOPPED: -2,
}
# A report, and a pickle, have the errors of up to so many parameters unless they were asked for.
_CHEAP_ERRORS = 500
_STATISTICS = "covariance", "stderr", "dof"
# An inequality is at its limit within this share of its terms.
_REACHED = 1e-6
# Values that differ by this share come from other data.
_CHANGED = 1e-3


class FitResult(Result):
    """The outcome of `least_squares`: SciPy's fields, the statistics of the fit, and a `Result`'s.

    Attributes
    ----------
    x : ndarray
        The parameters.
    cost : float
        Half the sum of the squares of the residuals, or of their losses.
    fun : ndarray
        The residuals.
    jac : ndarray or sparse matrix
        Their Jacobian, scaled under a robust loss so that ``jac.T @ jac`` is the cost's curvature.
    grad : ndarray
        The gradient of the cost.
    active_mask : ndarray
        For each parameter -1 on its lower bound, 1 on its upper bound, and else 0.
    nfev, njev : int
        Calls of the residuals apart from those for differences, and Jacobians. ``attempts`` counts
        all the calls.
    status : int
        SciPy's: 1 for a success, 0 at a limit, -2 if a callback ended the run, and else -1.
    cal_status : Status
        Why the run ended.
    covariance : ndarray, shape (n, n)
        ``2 * cost / dof`` times the inverse of ``jac.T @ jac``, along the bounds and constraints
        that are active. It is infinite for parameters that the data cannot tell apart, and a
        warning names those.
    stderr : ndarray
        The standard errors: the roots of its diagonal.
    dof : int
        The degrees of freedom: the residuals, less the directions in which the fit could move.

    Notes
    -----
    The last three are computed when first read.
    """

    __module__ = "cal"

    cost: float
    fun: NDArray[np.float64]  # type: ignore[assignment]
    grad: NDArray[np.float64]
    active_mask: NDArray[np.int_]
    status: int  # type: ignore[assignment]
    cal_status: Status
    covariance: NDArray[np.float64]
    stderr: NDArray[np.float64]
    dof: int

    def __reduce__(self) -> tuple[object, ...]:
        self._take_statistics()
        return super().__reduce__()

    def __setstate__(self, state: dict[str, Any]) -> None:
        if state["_version"] > _VERSION:
            raise ValueError(f"this fit has version {state['_version']}, which needs a newer cal")
        self.__dict__.update(state)

    def _take_statistics(self) -> None:
        """Without a warning, since nobody has asked."""
        pending = vars(self).get("_pending")
        if pending is not None and self["x"].size <= _CHEAP_ERRORS:
            for name in _STATISTICS:
                self.setdefault(name, pending().quietly(name))

    def report(self) -> str:
        """Each parameter with its error, the strong correlations and the chi-square. Print it.

        After a failure, it goes on as that of a `Result` does.
        """
        self._take_statistics()
        text = display.fit_report(self, vars(self)["_names"])
        return text if self["success"] else f"{text}\n\n{self._as_run().report()}"

    def plot(self) -> Any:
        """Draw the residuals, or after `curve_fit` the data and the curve too.

        Returns the Matplotlib figure.
        """
        pending = vars(self).get("_pending")
        return display.fit_figure(self, pending and pending())

    def _as_run(self) -> Result:
        run = Result(self, fun=self["cost"], status=self["cal_status"])
        if pending := vars(self).get("_pending"):
            run.__dict__["_pending"] = lambda: pending().fields
        return run


@dataclass(eq=False, repr=False)
class Statistics:
    """Computes the fields of a fit that wait to be read."""

    fields: Fields
    found: ResultFields  # a copy of the fit
    variable_names: Sequence[str]
    is_sparse: bool
    scaling: Vector | None  # of the rows of the Jacobian, by the loss
    is_absolute: bool = False  # the residuals are known to have the variance 1
    curve: display.Curve | None = None

    def __call__(self) -> "Statistics":
        return self

    def __iter__(self) -> Iterator[str]:
        return iter(("jac", *_STATISTICS))

    def __getitem__(self, name: str) -> object:
        if name in ("covariance", "stderr"):
            self.warn_if_unknown()
        return self.quietly(name)

    def quietly(self, name: str) -> object:
        if name == "jac":
            return self.jacobian
        if name == "dof":
            return self.uncertainty.freedom
        covariance = self.uncertainty.covariance(self.variance)
        return covariance if name == "covariance" else np.sqrt(np.diag(covariance))

    def warn_if_unknown(self) -> None:
        lost = list(compress(self.variable_names, self.uncertainty.undetermined))
        if lost or self.variance == np.inf:
            cause = (
                display.undetermined(lost) if lost else "there are no more points than parameters"
            )
            warn(f"Covariance of the parameters could not be estimated: {cause}.")

    @property
    def variance(self) -> float:
        freedom = self.uncertainty.freedom
        return 1 if self.is_absolute else 2 * self.found["cost"] / freedom if freedom else np.inf

    @cached_property
    def jacobian(self) -> Matrix:
        return self.found["jac"] if "jac" in self.found else self._sharp_jacobian()

    def _sharp_jacobian(self) -> Matrix:
        shape = self.found["fun"].size, self.found["x"].size
        self._warn_if_changed(self.fields.statement.objective, self.found["fun"])
        jacobian = self.fields.residual_jacobian()
        if jacobian is None:
            return sparse.csr_matrix(shape) if self.is_sparse else np.full(shape, np.nan)
        return _shaped(jacobian, self.scaling, self.is_sparse)

    @cached_property
    def uncertainty(self) -> Uncertainty:
        found = self.found
        is_differenced = self.fields.statement.objective.jac in ("2-point", "3-point") and (
            found.get("derivatives", {}).get("fun", "differences") == "differences"
        )
        sharpened = self._sharp_jacobian if is_differenced else None
        return find_uncertainty(self.jacobian, ~self._held(), self._active_rows(), sharpened)

    def _held(self) -> NDArray[np.bool_]:
        held: NDArray[np.bool_] = self.found["active_mask"] != 0
        if self.fields.statement.cardinality is not None:
            held |= self.found["x"] == 0
        return held

    def _sizes(self) -> Vector:
        """Each parameter's value, and the move that would change the residuals by their length."""
        norms = linalg.norm(sparse.csr_matrix(self.jacobian), axis=0)
        moves = np.linalg.norm(self.found["fun"]) / np.where(norms > 0, norms, np.inf)
        return np.asarray(abs(self.found["x"]) + moves)

    def _warn_if_changed(self, rows: Rows, values: Vector) -> None:
        """As when a loop has gone on to the next data before the errors of this fit are read."""
        if not callable(rows.fun):
            return
        differentiator = self.fields.differentiator
        now = values_beside(differentiator.plain(rows) if differentiator else rows, self.found["x"])
        allowed = _CHANGED * (np.linalg.norm(values) + _CHANGED)
        if now.size != values.size or np.linalg.norm(now - values) > allowed:
            warn(
                f"{rows.name} has changed since the fit, so its standard errors may be wrong. Read "
                "them before the data change."
            )

    def _active_rows(self) -> Array:
        """Those of the equalities, and of the inequalities that have a multiplier."""
        rows = [np.empty((0, self.found["x"].size))]
        constraints = self.fields.statement.constraints if self.found["v"] is not None else []
        jacobians = self.fields.jacobians() if constraints else []
        sizes = self._sizes() if constraints else self.found["x"]
        for stated, v, values, jacobian in zip(
            constraints, self.found["v"] or (), self.found["constr"] or (), jacobians, strict=False
        ):
            is_active = v.ravel() != 0
            if isinstance(stated, Rows):
                self._warn_if_changed(stated, values)
                lower, upper = (np.resize(side, v.size) for side in (stated.lower, stated.upper))
                slack = np.minimum(values - lower, upper - values)
                terms = abs(jacobian) @ sizes + abs(values)
                is_active = (lower == upper) | (
                    is_active & (slack <= _REACHED * terms + self.found["maxcv"])
                )
            rows.append(sparse.csr_matrix(jacobian)[is_active].toarray())
        return np.vstack(rows)


def fit_result(run: Result, names: Sequence[str] | None, box: Limits, is_sparse: bool) -> FitResult:
    """`is_sparse` says that the user expects a sparse Jacobian."""
    x = run["x"]
    found: ResultFields = dict.copy(run)
    squares = found.pop("squares", None) or {}
    result = FitResult(message=run["message"], success=run["success"])
    result.update(status=_STATUSES.get(run["status"], -1), fun=squares.get("values", np.empty(0)))
    result.update(x=x, cost=run["fun"], grad=run["jac"], cal_status=run["status"])
    result.update(active_mask=np.where(x <= box.lb, -1, (x >= box.ub).astype(int)))
    result.update(nfev=squares.get("points", 0))
    result.update({name: value for name, value in found.items() if name not in ("jac", *result)})
    is_sparse |= squares.get("is_sparse", False)
    scaling = squares.get("bends")
    if scaling is not None:
        scaling = np.sqrt(np.maximum(scaling, np.finfo(float).eps))
    if squares.get("jacobian") is not None:
        result["jac"] = _shaped(squares["jacobian"], scaling, is_sparse)
    names = names or [f"x[{j}]" for j in range(x.size)]
    state = vars(run)
    result.__dict__.update(_version=_VERSION, _names=names, _state=state.get("_state"))
    if "_pending" in state:
        found = dict.copy(result) | {"x": x.copy()}
        result.__dict__["_pending"] = Statistics(
            state["_pending"](), found, names, is_sparse, scaling
        )
    return result


def _shaped(jacobian: Matrix, scaling: Vector | None, is_sparse: bool) -> Matrix:
    if is_sparse:
        jacobian = sparse.csr_matrix(jacobian)
        return (
            jacobian if scaling is None else sparse.csr_matrix(jacobian.multiply(scaling[:, None]))
        )
    return dense(jacobian) if scaling is None else dense(jacobian) * scaling[:, None]
