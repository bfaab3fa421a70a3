"""The entry point that mirrors scipy.optimize.least_squares."""

from collections.abc import Iterable, Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from cal._fit import arguments
from cal._fit.result import FitResult, fit_result
from cal._problem.problem import ConstraintsLike, FitProblem, Squares
from cal._solve.options import require_known
from cal._solve.solver import Solver
from cal._types import JacLike, MatrixLike, Options, UserFunction


def least_squares(
    fun: UserFunction,
    x0: ArrayLike,
    jac: JacLike = "2-point",
    bounds: object = (-np.inf, np.inf),
    method: str = "trf",
    ftol: float | None = 1e-8,
    xtol: float | None = 1e-8,
    gtol: float | None = 1e-8,
    x_scale: ArrayLike | str | None = None,
    loss: str | UserFunction = "linear",
    f_scale: float = 1.0,
    diff_step: ArrayLike | None = None,
    tr_solver: str | None = None,
    tr_options: Options | None = None,
    jac_sparsity: MatrixLike | None = None,
    max_nfev: int | None = None,
    verbose: int = 0,
    args: Iterable[object] = (),
    kwargs: Mapping[str, object] | None = None,
    callback: UserFunction | None = None,
    workers: object = None,
    *,
    constraints: ConstraintsLike = (),
    autodiff: str | None = None,
    options: Options | None = None,
    **more_options: Any,
) -> FitResult:
    """Minimize half the sum of the squares of residuals, subject to bounds and constraints.

    This takes what `scipy.optimize.least_squares` takes, and returns its fields.

    Parameters
    ----------
    fun : callable
        The residuals, ``fun(x, *args, **kwargs) -> vector``. They must be finite at `x0`. Elsewhere
        NaN or infinity means that the model is undefined there.
    x0 : array_like, shape (n,)
        The start, within the bounds. The index of a pandas Series names the parameters.
    jac : callable or {"2-point", "3-point", "cs"}, optional
        The Jacobian, as an array, a sparse matrix or a ``LinearOperator``; or its differences.
    bounds : Bounds or (lower, upper), optional
        Each side is a number, or one for each parameter. Equal bounds fix a parameter.
    method : {"trf", "dogbox", "lm"}, optional
        cal runs its own method for each.
    ftol, xtol, gtol : float or None, optional
        The largest sets ``tol_optimality``, within 1e-12 and 1e-4.
    x_scale : array_like or "jac", optional
        The typical size of each parameter. Without numbers, the start and the Jacobian give it.
    loss : {"linear", "soft_l1", "huber", "cauchy", "arctan"} or callable, optional
        The cost is ``f_scale**2 / 2 * sum(loss(z))``, with ``z = (residuals / f_scale)**2``. A
        function returns its values and its first two derivatives, in an array of three rows.
    f_scale : float, optional
        The size from which a residual is an outlier.
    diff_step : array_like, optional
        The relative step of differences.
    tr_solver, tr_options : optional
        They tune the insides of SciPy's methods, and have no effect.
    jac_sparsity : array_like or sparse matrix, optional
        Where the Jacobian may be nonzero, so that differences can share calls.
    max_nfev : int, optional
        The most calls of `fun`, apart from those for differences. The option ``maxfev`` counts all.
    verbose : {0, 1, 2}, optional
        Print nothing, the outcome, or a table of the iterations too.
    args, kwargs : optional
        Further arguments of `fun` and `jac`.
    callback : callable, optional
        Called after each outer iteration, as ``callback(x)`` or ``callback(intermediate_result)``.
        Raising `StopIteration` ends the run.
    workers : int, map-like callable or executor, optional
        Evaluate the points of differences side by side.
    constraints : constraint or sequence of constraints, optional
        As in `minimize`.
    autodiff : {"numpy", "jax", "torch"}, optional
        As in `minimize`.
    options : dict, optional
        Those of `minimize`, such as ``max_time``, ``journal`` and ``warm_start``.
    **more_options
        Further options.

    Returns
    -------
    FitResult
        Check its ``success`` before using its ``x``.

    See Also
    --------
    curve_fit

    Examples
    --------
    >>> total = {"type": "eq", "fun": lambda x: x.sum() - 6}
    >>> cal.least_squares(lambda x: x - [1, 3], [0, 0], constraints=total).x.round(6)
    array([2., 4.])
    """
    if not callable(fun):
        raise TypeError(f"fun must be a function, not {fun!r:.60}")
    if verbose not in (0, 1, 2):
        raise ValueError(f"verbose must be 0, 1 or 2, not {verbose!r:.60}")
    given = {**(options or {}), **more_options}
    warm_start = given.pop("warm_start", None)
    require_known(given, "least_squares")
    x = arguments.read_start(x0, "x0")
    box = arguments.read_box(bounds, x.size)
    arguments.require_inside(x, box)
    beyond_lm = {
        "bounds": arguments.is_bounded(box),
        "loss": loss != "linear",
        "jac_sparsity": jac_sparsity is not None,
    }
    arguments.check_method(method, tr_solver, beyond_lm)
    squares = Squares(
        arguments.read_loss(loss),
        arguments.read_scale(f_scale),
        arguments.read_most_points(max_nfev),
        partial(
            arguments.check_first_residuals,
            x.size * (method == "lm"),
            arguments.is_on_bound(x, box),
        ),
    )
    problem = FitProblem(
        partial(arguments.checked_residuals, arguments.with_keywords(fun, kwargs), box),
        tuple(args),
        partial(arguments.checked_jacobian, arguments.with_keywords(jac, kwargs))
        if callable(jac)
        else jac,
        bounds=box if beyond_lm["bounds"] else None,
        constraints=constraints,
        lower_level=given.pop("lower_level", None),
        autodiff=autodiff,
        squares=squares,
        sparsity=jac_sparsity,
        relative_step=diff_step,
        variable_names=labels_of(x0),
    )
    own = arguments.core_options({"ftol": ftol, "xtol": xtol, "gtol": gtol}, x_scale)
    if "tol" in given:
        del own["tol_optimality"]
    own |= {"workers": workers, "disp": verbose == 2}
    run = Solver(problem, **own | given).solve(x, warm_start, callback)
    result = fit_result(run, problem.variable_names, box, jac_sparsity is not None)
    if verbose:
        summary = f"The cost is {result.cost:.8g}, after {result.nfev} evaluations."
        print(summary if verbose == 2 else f"{result.message}\n{summary}")
    return result


def labels_of(x0: object) -> Sequence[str] | None:
    """The index of a pandas Series, unless it only counts."""
    index = getattr(x0, "index", None)
    if index is None or callable(index) or list(index) == list(range(len(index))):
        return None
    return [str(label) for label in index]
