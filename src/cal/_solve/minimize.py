"""The entry point that mirrors scipy.optimize.minimize."""

from collections.abc import Mapping
from typing import Any, cast

from numpy.typing import ArrayLike

# Bound now, since a program may go on to put cal's in its place.
from scipy.optimize import minimize as scipy_minimize

from cal._problem.problem import ConstraintsLike, Problem
from cal._results.result import Result
from cal._solve.solver import Solver
from cal._types import BoundsLike, Function, HessLike, JacLike, LowerLevel, Options, UserFunction


def minimize(
    fun: Function,
    x0: ArrayLike | None,
    args: object = (),
    method: str | UserFunction | None = None,
    jac: JacLike = None,
    hess: HessLike = None,
    hessp: Function | None = None,
    bounds: BoundsLike = None,
    constraints: ConstraintsLike = (),
    tol: float | None = None,
    callback: UserFunction | None = None,
    options: Options | None = None,
    *,
    lower_level: LowerLevel = None,
    autodiff: str | None = None,
    **kwargs: Any,
) -> Result:
    """Minimize a function of several variables, subject to bounds and constraints.

    This takes what `scipy.optimize.minimize` takes, and can be passed to it as ``method``.

    Parameters
    ----------
    fun : callable or LowLevelCallable
        The objective, ``fun(x, *args) -> float``. NaN or infinity means that it is undefined there.
    x0 : array_like, shape (n,)
        The start. It is projected on the bounds. None stands for ``warm_start.x``.
    args : tuple, optional
        Further arguments of `fun`, `jac`, `hess` and `hessp`.
    method : str or callable, optional
        ``"algencan"``, the augmented Lagrangian, which is the default; or the classical
        ``"penalty"``, ``"exact-penalty"`` or ``"barrier"``. With the name of one of SciPy's methods
        cal still runs its own, and follows that method's conventions: its result fields, its
        callback and its options. A function is a solver of your own, which is called as SciPy
        would call it.
    jac : callable, bool or {"2-point", "3-point", "cs"}, optional
        The gradient, ``jac(x, *args)``. True means that `fun` returns ``(value, gradient)``. The
        default is finite differences.
    hess : callable, matrix, str or HessianUpdateStrategy, optional
        The Hessian, ``hess(x, *args)``, as an array, a sparse matrix or a ``LinearOperator``; or
        such a matrix itself, if it is constant. With None, a string or an update strategy, cal uses
        its own approximation.
    hessp : callable, optional
        The Hessian times a vector, ``hessp(x, p, *args)``. Used if `hess` gives no matrix.
    bounds : Bounds or sequence of (min, max), optional
        None or NaN stands for no limit. No function is called outside the bounds.
    constraints : constraint or sequence of constraints, optional
        Each is a ``LinearConstraint``, a ``NonlinearConstraint``, a `ComplementarityConstraint`, a
        `CardinalityConstraint`, or a dict with ``"type"`` (``"eq"``, or ``"ineq"`` for
        ``fun(x) >= 0``), ``"fun"``, and optionally ``"jac"``, ``"hess"``, ``"args"``, and a
        ``"name"`` for `Result.report`.
    tol : float, optional
        Sets ``tol_optimality``, ``tol_feasibility`` and ``tol_complementarity``.
    callback : callable, optional
        Called after each outer iteration, as ``callback(intermediate_result)``, ``callback(x)`` or
        ``callback(x, state)``. Raising `StopIteration`, or returning True in the last form, ends
        the run at the point shown.
    options : dict, optional
        The options of the core, such as ``maxiter``, ``maxfev``, ``max_time``, ``x_scale``,
        ``second_order`` and ``inner``; SciPy's, which map to their nearest meaning; and these:

        disp : bool
            Print a table of the iterations.
        workers : int, map-like callable or executor
            Evaluate the points of differences side by side, with the same result.
        journal : path
            Append each evaluation to this file. The same call resumes from it.
        return_all : bool
            Keep the start and each outer iterate in ``allvecs``.
        warm_start : Result
            Carry over the multipliers, penalty, scaling and curvature of a nearby problem.
        inner : {"derivative-free", "global"} or callable
            Besides the core's own inner solvers: a direct search, a global search over finite
            bounds, or a function of a `Subproblem`.
        derivative_free : bool
            Trust a global or callable ``inner`` for optimality, and take no derivative.
        rng : int or numpy.random.Generator
            The seed of those two searches. The default is 0.
        magical_step : callable
            ``magical_step(x)`` returns a point or None before each inner iteration. The point is
            taken if it lowers the augmented Lagrangian.
    lower_level : Set, object with ``project(x)``, or callable, optional
        A closed convex set that takes the place of `bounds`, given by its projection. See
        `cal.sets`.
    autodiff : {"numpy", "jax", "torch"}, optional
        Take exact derivatives from the functions' own code, wherever they are not given: by tracing
        plain NumPy code, or from the library that it is written for. A function for which that
        fails gets a warning, and differences. ``result.derivatives`` says which was used for each.
    **kwargs
        Further options.

    Returns
    -------
    Result
        Check its ``success`` before using its ``x``.

    Notes
    -----
    Any function may be a `scipy.LowLevelCallable`. If all are, the solve runs without the GIL. Each
    returns 0, or 1 if it is undefined at ``x``, or 2 to stop the run::

        fun, jac, hess            int (int n, double *x, double *out, void *user_data)
        hessp, constraint's hess  int (int n, double *x, double *v, double *out, void *user_data)
        lower_level               int (int n, double *x, void *user_data)

    Only the projection may write to ``x``. A matrix ``out`` is dense, row-major and zero on entry;
    declare it ``cal_matrix *`` instead to give a sparse one through ``cal_api.h``. A compiled
    constraint has as many rows as its ``lb`` or ``ub`` has entries.

    Examples
    --------
    >>> disc = {"type": "ineq", "fun": lambda x: 2 - x @ x}
    >>> cal.minimize(lambda x: x[0] + x[1], [1.0, 0.0], constraints=disc).x.round(6)
    array([-1., -1.])
    """
    if options is not None:
        if not isinstance(options, (dict, Mapping)):
            raise TypeError(f"options must be a dict, not {type(options).__name__}")
        kwargs = {**options, **kwargs}
    if callable(method):
        own = {"lower_level": lower_level, "autodiff": autodiff}
        kwargs |= {name: value for name, value in own.items() if value is not None}
        stated = jac, hess, hessp, bounds, constraints, tol, callback
        return cast(Result, scipy_minimize(fun, x0, args, method, *stated, kwargs))
    if method is not None:
        kwargs["method"] = method
    if tol is not None:
        kwargs.setdefault("tol", tol)
    in_options = kwargs.pop("lower_level", None)
    if lower_level is None:
        lower_level = in_options
    warm_start = kwargs.pop("warm_start", None)
    problem = Problem(fun, args, jac, hess, hessp, bounds, constraints, lower_level)
    problem.autodiff = kwargs.pop("autodiff", autodiff)
    return Solver(problem, **kwargs).solve(x0, warm_start, callback)
