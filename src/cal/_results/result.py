"""What a run returns."""

import enum
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import OptimizeResult

from cal._results import display


class Status(enum.IntEnum):
    """Why a run ended. Only ``SOLVED`` is a success.

    Attributes
    ----------
    SOLVED : 0
        The point is feasible and stationary, and probes around it found nothing lower.
    INFEASIBLE : 1
        The point is stationary for the violation, but not feasible.
    UNBOUNDED : 2
        The objective keeps falling along a ray of feasible points.
    STALLED : 3
        No more progress was possible.
    ITERATION_LIMIT : 4
        ``maxiter`` or ``max_steps`` was reached.
    EVALUATION_LIMIT : 5
        ``maxfev`` was reached.
    TIME_LIMIT : 6
        ``max_time`` was reached.
    STOPPED : 7
        A callback, or `Solver.cancel`, ended the run.
    EVALUATION_ERROR : 8
        A function has no finite value at the start, nor near it.
    """

    __module__ = "cal"

    SOLVED = 0
    INFEASIBLE = 1
    UNBOUNDED = 2
    STALLED = 3
    ITERATION_LIMIT = 4
    EVALUATION_LIMIT = 5
    TIME_LIMIT = 6
    STOPPED = 7
    EVALUATION_ERROR = 8


class Result(OptimizeResult):
    """The outcome of a run: a `scipy.optimize.OptimizeResult` that can also be a warm start.

    Attributes
    ----------
    x : ndarray
        The solution, or the best point of a run that ended early.
    fun : float
        The objective at `x`.
    jac : ndarray
        Its gradient.
    success : bool
        Whether `status` is ``SOLVED``.
    status : Status
        Why the run ended.
    message : str
        The same in words, with a hint after a failure.
    constr : list of ndarray
        The values of each constraint object, in the order given.
    v : list of ndarray
        Their multipliers, followed by `z` if bounds were given. Signs follow
        ``jac + J.T @ v + z = 0``: a multiplier is positive at an upper limit.
    z : ndarray
        The multipliers of the bounds or of the lower-level set.
    constr_violation, maxcv : float
        The largest violation of a constraint.
    optimality, complementarity : float
        The other two residuals of the stopping test.
    reduced_accuracy : bool
        Solved, but rounding or noise kept the run from the full tolerance.
    multipliers_diverge : bool
        Solved in the approximate KKT sense, but no KKT multipliers seem to exist.
    min_eigenvalue : float
        With the option ``second_order``, the least curvature on the free variables; else NaN.
    second_order : bool or None
        Whether the weak second-order condition holds, or None if it was not tested.
    stationarity : {"S", "M", "C", "W", None}
        The kind of point, under complementarity or cardinality constraints.
    mpcc_multipliers : list of ndarray
        For each `ComplementarityConstraint`, minus its entry of `v`. At a strongly stationary point
        these are not negative where ``g`` and ``h`` both vanish.
    derivatives : dict
        Only with ``autodiff``. For ``"fun"``, ``"constraints[0]"`` and so on: its value, or
        ``"given"``, or ``"differences"``.
    nit, inner_nit : int
        Outer and inner iterations.
    nfev, njev, nhev : int
        Evaluations of the objective, of its gradient and of its Hessian.
    factorizations : int
        Matrices factorized.
    rho : float
        The last penalty parameter.
    execution_time : float
        Seconds of wall-clock time.
    history : ndarray
        A structured array with an entry for the start and for each outer iteration, and the fields
        ``nit``, ``fun``, ``constr_violation``, ``optimality``, ``complementarity``, ``rho``,
        ``inner_nit``, ``nfev`` and ``execution_time``.
    attempts : ndarray
        A structured array with an entry for each run that the solve made, and the fields
        ``solver``, ``began`` and ``ended`` (words that say why), ``inner_nit`` and ``nfev``.

    Notes
    -----
    A result also has the fields of the SciPy method that was named, or that SciPy would have
    chosen: ``multipliers``, ``hess_inv``, ``grad``, ``lagrangian_grad`` and others. Those that call
    your functions are computed when first read, and are pickled only after that.
    """

    # Pickles name this module, and hold only builtins, arrays and a Status.
    __module__ = "cal"

    x: NDArray[np.float64]
    fun: float
    jac: NDArray[np.float64]
    success: bool
    status: Status
    message: str
    constr: list[NDArray[np.float64]]
    v: list[NDArray[np.float64]]
    z: NDArray[np.float64]
    constr_violation: float
    maxcv: float
    optimality: float
    complementarity: float
    reduced_accuracy: bool
    multipliers_diverge: bool
    min_eigenvalue: float
    second_order: bool | None
    stationarity: str | None
    mpcc_multipliers: list[NDArray[np.float64]]
    nit: int
    inner_nit: int
    nfev: int
    njev: int
    nhev: int
    factorizations: int
    rho: float
    execution_time: float
    history: NDArray[np.void]
    attempts: NDArray[np.void]

    # `_pending()` gives a FinishedRun that also lists and computes the fields that wait to be read.
    # It holds the user's functions, so no pickle has it.
    def __missing__(self, name: str) -> Any:
        if name not in self._waiting():
            raise KeyError(name)
        try:
            return self.setdefault(name, vars(self)["_pending"]()[name])
        except MemoryError as error:
            raise KeyError(f"{name} is too large to compute") from error

    def _waiting(self) -> list[str]:
        return [name for name in vars(self).get("_pending", tuple)() if name not in self.keys()]

    def __contains__(self, name: object) -> bool:
        return super().__contains__(name) or name in self._waiting()

    def __dir__(self) -> list[str]:
        return [*self, *self._waiting()]

    def get(self, name: str, default: Any = None) -> Any:
        try:
            return self[name]
        except KeyError:
            return default

    def pop(self, name: str, *default: Any) -> Any:
        self.get(name)
        return super().pop(name, *default)

    def __delitem__(self, name: str) -> None:
        if name not in self._waiting():
            super().__delitem__(name)

    def __copy__(self) -> "Result":
        copy = type(self)(self)
        copy.__dict__.update(self.__dict__)
        return copy

    def __reduce__(self) -> tuple[object, ...]:
        self.get("jac")  # every result has one
        state = {name: value for name, value in vars(self).items() if name != "_pending"}
        return type(self), (dict(self),), state or None

    def report(self) -> str:
        """Why the run ended and what to try, in words. Print it.

        It lists the attempts, if there were several. It names the violated and the active limits,
        variables in awkward units, and signs of a kink, of noise or of a wrong derivative; and
        after ``INFEASIBLE``, a few limits that conflict. For that it calls your functions again, so
        a result from a pickle gives only its message, its figures and its attempts.
        """
        fields = vars(self).get("_pending")
        return display.as_report(self, fields().diagnosis() if fields else "")

    def plot(self) -> Any:
        """Draw the objective and the residuals of `history`. Returns the Matplotlib figure."""
        return display.as_figure(self)

    def __repr__(self) -> str:
        return display.as_text(self)

    def _repr_html_(self) -> str:
        fields = vars(self).get("_pending")
        return display.as_table(self, fields().variable_names if fields else None)
