"""The public solver object."""

from collections.abc import Sequence
from functools import partial
from typing import Any, TypedDict, cast

from numpy.typing import ArrayLike

from cal._derivatives.differenced import differencing_options
from cal._derivatives.partials import partials, require_parameters
from cal._native.arrays import read_point, sized_array
from cal._problem.bounds import Limits
from cal._problem.problem import Problem
from cal._problem.statement import Rows, listed
from cal._problem.update import with_args, with_bounds, with_limits
from cal._results.result import Result
from cal._results.sensitivity import Sensitivity, covariance, sensitivity
from cal._solve.options import read_options
from cal._solve.runner import Runner
from cal._types import Array, BoundsLike, Box, ResultFields, UserFunction, Vector


class _Updates(TypedDict, total=False):
    """What `Solver.update` has changed, as a pickle holds it."""

    args: object
    bounds: Box | None
    limits: list[Box | None]


class Solver:
    """A solver for one problem. It keeps its workspace and symbolic factorization between solves.

    The problem's functions may change their values from one solve to the next, for instance by
    reading an array in ``args``. Bounds, limits and the matrices of linear constraints are read
    once, at the first solve; `update` changes the first two.

    Parameters
    ----------
    problem : Problem
        What to minimize.
    **options : Any
        The options of `minimize`, and also its `method`, `tol`, `callback` and `autodiff`.

    Attributes
    ----------
    problem : Problem
        As given, without the changes of `update`.

    Notes
    -----
    A solver runs one solve at a time. Give each thread, and each nested solve, its own.

    Examples
    --------
    >>> solver = cal.Solver(cal.Problem(lambda x: (x[0] - 2) ** 2, bounds=[(0, 1)]))
    >>> first = solver.solve([0.5])
    >>> solver.solve(warm_start=first).x
    array([1.])
    """

    __module__ = "cal"
    # Subclasses choose any names for their own attributes, so these are mangled.
    __slots__ = ("__options", "__problem", "__runner", "__updates")
    __problem: Problem
    __options: dict[str, Any]
    __updates: _Updates | None
    __runner: Runner

    def __init__(self, problem: Problem, **options: object) -> None:
        if hasattr(self, "_Solver__runner"):
            raise RuntimeError("this Solver already has a problem")
        if not isinstance(problem, Problem):
            raise TypeError(f"problem must be a cal.Problem, not {type(problem).__name__}")
        autodiff = options.get("autodiff", problem.autodiff)
        self.__runner = Runner(problem, read_options(options), autodiff)
        self.__problem, self.__options = problem, options
        self.__updates = None

    @property
    def problem(self) -> Problem:
        try:
            return self.__problem
        except AttributeError:  # before __init__
            return cast(Problem, None)

    def __reduce__(self) -> tuple[object, ...]:
        made = partial(type(self), **self.__options), (self.__problem,)
        return made if self.__updates is None else (*made, self.__updates)

    def __setstate__(self, updates: _Updates) -> None:
        bounds = updates.get("bounds")
        self.update(updates.get("args"), bounds and Limits(*bounds), updates.get("limits"))

    def update(
        self, args: object = None, bounds: BoundsLike = None, limits: Sequence[object] | None = None
    ) -> None:
        """Change the problem's data for the solves to come, and keep the workspace.

        What is None stays as it is. After an error, nothing has changed.

        Parameters
        ----------
        args : tuple, optional
            The objective's, as many as before. A dict constraint whose own ``"args"`` hold one of
            the old arrays gets the new one in its place.
        bounds : Bounds or sequence of (min, max), optional
            As in `minimize`.
        limits : list, optional
            For each constraint object, ``(lb, ub)`` or None. Those of a dict are at first
            ``(0, 0)`` or ``(0, inf)``.
        """
        runner = self.__idle_runner()
        statement = runner.statement
        updates: _Updates = self.__updates.copy() if self.__updates else {}
        if args is not None:
            statement, updates["args"] = with_args(statement, args), args
        if bounds is not None:
            statement = with_bounds(statement, bounds)
            updates["bounds"] = statement.bounds
        if limits is not None:
            statement = with_limits(statement, limits)
            updates["limits"] = [
                (rows.lower, rows.upper) if isinstance(rows, Rows) else None
                for rows in statement.constraints
            ]
        runner.restate(statement)
        self.__updates = updates

    def solve(
        self,
        x0: ArrayLike | None = None,
        warm_start: Result | None = None,
        callback: UserFunction | None = None,
    ) -> Result:
        """Solve the problem.

        Parameters
        ----------
        x0 : array_like, shape (n,), optional
            The start. By default ``warm_start.x``, or else that of a problem from `read_nl`, with
            the multipliers that its file has.
        warm_start : Result, optional
            The result of a nearby problem of the same shape, whose multipliers, penalty, scaling
            and curvature are carried over.
        callback : callable, optional
            As in `minimize`. It replaces the solver's own for this solve.

        Returns
        -------
        Result

        Raises
        ------
        RuntimeError
            If this solver is already solving.
        """
        runner = self.__idle_runner()
        if x0 is None and warm_start is None:
            x0, warm_start = _own_start(self.__problem)
        return runner.solve(_read_start(x0, warm_start), warm_start, callback)

    def sensitivity(self, result: Result, wrt: int = 0) -> Sensitivity:
        """The derivatives of a solution by ``args[wrt]``, from one factorization.

        Parameters
        ----------
        result : Result
            A solution of the problem as it stands.
        wrt : int, optional
            The position in ``args`` of a number or an array, whose entries are the parameters. A
            dict constraint depends on them if its own ``"args"`` hold that very array.

        Returns
        -------
        Sensitivity
            Exact under ``autodiff``, and otherwise from differences of gradients.

        Raises
        ------
        numpy.linalg.LinAlgError
            If the active set is degenerate, or the reduced Hessian singular.
        """
        runner = self.__idle_runner()
        statement, options = runner.statement, differencing_options(runner.settings.core)
        require_parameters(statement, wrt)

        def by_args() -> tuple[Array, Array, Array]:
            return partials(statement, result.x, result.v, wrt, runner.differentiator, options)

        return runner.with_kkt(result, partial(sensitivity, partials=by_args))

    def covariance(self, result: Result) -> Array:
        """The inverse of the reduced Hessian at a solution, as an ``(n, n)`` matrix.

        If the objective is minus a log-likelihood, this estimates the covariance of ``x``, given
        the active constraints. The roots of its diagonal are then the standard errors.

        Parameters
        ----------
        result : Result
            A solution of the problem as it stands.

        Raises
        ------
        numpy.linalg.LinAlgError
            If the active set is degenerate, or the reduced Hessian singular.
        """
        return self.__idle_runner().with_kkt(result, covariance)

    def cancel(self) -> None:
        """End the running solve, if any, with the status ``STOPPED``. Any thread may call this."""
        if hasattr(self, "_Solver__runner"):
            self.__runner.cancel()

    def __idle_runner(self) -> Runner:
        try:
            runner = self.__runner
        except AttributeError:
            message = "this Solver has no problem: Solver.__init__ was not called"
            raise RuntimeError(message) from None
        runner.require_idle()
        return runner


def _own_start(problem: Problem) -> tuple[Vector | None, Result | None]:
    """That of a problem from a file."""
    warm_start = getattr(problem, "_warm_start", None)
    if warm_start is not None and len(warm_start["v"]) != len(list(listed(problem.constraints))):
        warm_start = None
    return getattr(problem, "x0", None), warm_start


def _read_start(x0: ArrayLike | None, warm_start: ResultFields | None) -> Vector:
    if warm_start is None:
        if x0 is None:
            raise TypeError("x0 is required, unless warm_start is given")
        return read_point(x0, "x0")
    if not isinstance(warm_start, dict) or "x" not in warm_start:
        raise TypeError(f"warm_start must be an earlier Result, not {type(warm_start).__name__}")
    if x0 is None:
        return read_point(warm_start["x"], "warm_start.x")
    x = read_point(x0, "x0")
    sized_array(warm_start["x"], x.size, "warm_start.x")
    return x
