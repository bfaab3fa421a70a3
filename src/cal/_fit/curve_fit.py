"""The entry point that mirrors scipy.optimize.curve_fit."""

import inspect
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import linalg

from cal._fit import arguments, curve
from cal._fit.display import Curve
from cal._fit.least_squares import labels_of, least_squares
from cal._fit.result import FitResult
from cal._problem.bounds import Limits
from cal._problem.problem import ConstraintsLike
from cal._types import JacLike, UserFunction, Vector


class CurveFit(tuple[Any, ...]):
    """What `curve_fit` returns: SciPy's tuple, which can also report and plot the fit.

    Attributes
    ----------
    result : FitResult
        All that `least_squares` has found.
    """

    __module__ = "cal"

    result: FitResult

    def report(self) -> str:
        """Each parameter with its error, the strong correlations and the chi-square. Print it."""
        return self.result.report()

    def plot(self) -> Any:
        """Draw the data, the curve with its 95% confidence band, and the residuals.

        Returns the Matplotlib figure. A fit from a pickle has no model, and draws its residuals.
        """
        return self.result.plot()


class _Start(list[float]):
    """Named like a pandas Series."""

    index: Any


def curve_fit(
    f: UserFunction,
    xdata: Any,
    ydata: ArrayLike,
    p0: ArrayLike | None = None,
    sigma: ArrayLike | None = None,
    absolute_sigma: bool = False,
    check_finite: bool | None = None,
    bounds: object = (-np.inf, np.inf),
    method: str | None = None,
    jac: JacLike = None,
    *,
    full_output: bool = False,
    nan_policy: str | None = None,
    constraints: ConstraintsLike = (),
    autodiff: str | None = None,
    **kwargs: Any,
) -> CurveFit:
    """Fit ``f(xdata, *p)`` to `ydata`, subject to bounds and constraints.

    This takes what `scipy.optimize.curve_fit` takes, and returns the same.

    Parameters
    ----------
    f : callable
        The model, ``f(xdata, a, b, ...)``. Its signature names the parameters.
    xdata : array_like or object
        Lists, arrays and columns become arrays of floats. The model gets anything else as it is.
    ydata : array_like
        The data.
    p0 : array_like, optional
        The start. By default 1 for each parameter of `f`, or a value within its bounds.
    sigma : array_like, optional
        The standard deviation of all the points or of each, or their covariance matrix.
    absolute_sigma : bool, optional
        Take `sigma` as it is. By default the errors are scaled by the reduced chi-square.
    check_finite : bool, optional
        Whether NaN or infinity in the data is an error at once. It is by default.
    bounds : Bounds or (lower, upper), optional
        As in `least_squares`.
    method : {"lm", "trf", "dogbox"}, optional
        cal runs its own method for each.
    jac : callable or {"2-point", "3-point", "cs"}, optional
        The model's Jacobian, ``jac(xdata, a, b, ...)``, with a row for each point.
    full_output : bool, optional
        Also return a dict with ``nfev`` and ``fvec``, a message, and the code 1.
    nan_policy : {None, "raise", "omit"}, optional
        With ``"omit"``, points that have a NaN are left out.
    constraints : constraint or sequence of constraints, optional
        As in `minimize`. Their functions take the vector of the parameters.
    autodiff : {"numpy", "jax", "torch"}, optional
        As in `minimize`.
    **kwargs
        Further arguments and options of `least_squares`, such as ``loss`` and ``maxfev``.

    Returns
    -------
    CurveFit
        The pair ``popt, pcov``: the parameters, and their covariance along the bounds and
        constraints that are active. If the data cannot tell some parameters apart, a warning names
        them, and all of ``pcov`` is infinite.

    Raises
    ------
    RuntimeError
        If the fit fails. Its attribute ``result`` holds the best point.

    Examples
    --------
    >>> popt, pcov = cal.curve_fit(lambda x, a, b: a * x + b, [0, 1, 2], [1.0, 3.1, 4.9])
    >>> popt.round(6)
    array([1.95, 1.05])
    """
    if "args" in kwargs or "kwargs" in kwargs:
        raise ValueError("curve_fit takes no args: bind them to f with functools.partial")
    names = _parameter_names(f)
    if p0 is None and not names:
        raise ValueError("Unable to determine number of fit parameters: give p0")
    start = np.ones(len(names)) if p0 is None else arguments.read_start(np.ravel(p0), "p0")
    box = arguments.read_box(bounds, start.size)
    named = _Start(_start_within(box) if p0 is None else start)
    names = [*names, *(f"p[{j}]" for j in range(len(names), start.size))][: start.size]
    named.index = labels_of(p0) or names
    data = curve.read_data(xdata, ydata, sigma, check_finite, nan_policy)
    if autodiff is None and curve.wants_column(f, xdata, data, np.array(named)):
        data.x = xdata
    if isinstance(kwargs.get("warm_start"), CurveFit):
        kwargs["warm_start"] = kwargs["warm_start"].result
    is_plain = method in (None, "lm") and not arguments.is_bounded(box) and "loss" not in kwargs
    if is_plain and not constraints and 1 < data.y.size < start.size:
        raise TypeError(
            f"The number of func parameters={start.size} must not exceed the number of data "
            f"points={data.y.size}"
        )
    weights, by_columns = data.weights(), bool(kwargs.pop("col_deriv", False))
    if callable(jac):
        jac = partial(curve.jacobian_for, jac, data.x, weights, by_columns)
    if autodiff in ("jax", "torch"):  # which make their own arrays of the args
        fun, kwargs["args"] = partial(curve.residuals_of, f), (data.x, data.y, weights)
    else:
        fun = partial(curve.residuals_for, f, data.x, data.y, weights)
    _translate(kwargs, is_plain)
    result = least_squares(
        fun, named, jac, box, method or "trf", constraints=constraints, autodiff=autodiff, **kwargs
    )
    statistics = vars(result).get("_pending")
    if statistics is not None:
        statistics.is_absolute = bool(absolute_sigma)
        statistics.curve = Curve(
            partial(curve.model_values, f, autodiff), data.x, data.y, data.errors()
        )
    if not result.success:
        error = RuntimeError(f"Optimal parameters not found: {result.message}")
        vars(error)["result"] = result
        raise error
    return _answer(result, full_output)


def _parameter_names(f: UserFunction) -> list[str]:
    try:
        parameters = inspect.signature(f).parameters.values()
    except (TypeError, ValueError):
        if not callable(f):
            raise TypeError(f"f must be a function, not {f!r:.60}") from None
        return []
    names = [p.name for p in parameters if p.kind in (p.POSITIONAL_ONLY, p.POSITIONAL_OR_KEYWORD)]
    return names[1:]


def _start_within(box: Limits) -> Vector:
    """As in SciPy: the middle of two bounds, or 1 from a lone one."""
    lower, upper = np.asarray(box.lb), np.asarray(box.ub)
    has_lower, has_upper = np.isfinite(lower), np.isfinite(upper)
    lower, upper = np.where(has_lower, lower, 0), np.where(has_upper, upper, 0)
    beside = np.where(has_upper, upper - 1, lower + 1)
    return np.asarray(np.where(has_lower & has_upper, lower / 2 + upper / 2, beside))


def _translate(kwargs: dict[str, Any], is_plain: bool) -> None:
    """From those of scipy.optimize.leastsq, to which SciPy gives a plain fit."""
    if most := kwargs.pop("maxfev", None):
        kwargs.setdefault("maxfev" if is_plain else "max_nfev", most)
    if noise := kwargs.pop("epsfcn", None):
        kwargs.setdefault("diff_step", np.sqrt(max(noise, np.finfo(float).eps)))
    for name in "factor", "diag":
        kwargs.pop(name, None)


def _answer(result: FitResult, full_output: bool) -> CurveFit:
    covariance = result.covariance
    if np.isinf(covariance).any():
        covariance = np.full_like(covariance, np.inf)
    parts: tuple[object, ...] = result.x.copy(), covariance.copy()
    if full_output:
        information = {"nfev": int(result.attempts["nfev"].sum()), "fvec": result.fun}
        if isinstance(result.jac, np.ndarray):
            information |= _minpack_factors(result)
        parts += information, result.message, 1
    answer = CurveFit(parts)
    answer.result = result
    return answer


def _minpack_factors(result: FitResult) -> dict[str, object]:
    """Of J[:, ipvt] = Q R, where the transpose of fjac has R in its upper triangle."""
    q, r, order = linalg.qr(result.jac, mode="economic", pivoting=True)
    fjac = np.zeros(result.jac.shape[::-1])
    fjac[:, : len(r)] = r.T
    return {"fjac": fjac, "ipvt": order, "qtf": q.T @ result.fun}
