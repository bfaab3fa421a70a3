"""cyipopt's counterpart of scipy.optimize.minimize."""

import copy
from collections.abc import Mapping
from functools import partial
from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import OptimizeResult

from cal._adapters import ipopt
from cal._adapters.cyipopt import describe
from cal._adapters.oracle import EvaluationError
from cal._problem.bounds import Limits, read_bounds, without_none
from cal._problem.problem import ConstraintsLike
from cal._problem.statement import listed
from cal._solve.minimize import minimize
from cal._types import BoundsLike, Function, HessLike, JacLike, Options, UserFunction

_RENAMED = {"maxiter": "max_iter", "eps": "finite_diff_abs_step"}

_Given = TypeVar("_Given")


def minimize_ipopt(
    fun: UserFunction,
    x0: ArrayLike,
    args: object = (),
    kwargs: Options | None = None,
    method: str | None = None,
    jac: JacLike = None,
    hess: HessLike = None,
    hessp: Function | None = None,
    bounds: BoundsLike = None,
    constraints: ConstraintsLike = (),
    tol: float | None = None,
    callback: UserFunction | None = None,
    options: Mapping[Any, Any] | None = None,
) -> OptimizeResult:
    """`cal.minimize` with Ipopt's options, and keywords for the functions.

    `kwargs` go to `fun`, `jac`, `hess` and `hessp`, and a dict constraint may have its own
    ``"kwargs"``. With a `method`, the options and the result are those of `cal.minimize`.

    Returns
    -------
    OptimizeResult
        ``x``, ``success``, ``fun``, ``nfev``, ``njev``, ``nit``, and the ``info`` of
        `Problem.solve`, with its ``status`` and ``message``.
    """
    keywords, sign, uses_hessian = dict(options or {}), 1.0, True
    if method is None:
        given = {_RENAMED.get(ipopt.text(k), k): value for k, value in keywords.items()}
        read = ipopt.read_options({"print_level": 0, **({"tol": tol} if tol else {}), **given})
        keywords, sign, uses_hessian, tol = read.for_solver(), read.sign, read.uses_hessian, None
    if not uses_hessian:
        hess = hessp = None
    box = read_bounds(bounds)
    result = minimize(
        _wrapped(fun, kwargs, sign, is_pair=jac is True),
        np.ravel(x0),
        args,
        method,
        _wrapped(jac, kwargs, sign),
        _wrapped(hess, kwargs, sign),
        _wrapped(hessp, kwargs, sign),
        bounds=box and Limits(*map(ipopt.limit, box)),
        constraints=[_constraint(given, uses_hessian) for given in listed(constraints)],
        tol=tol,
        callback=callback,
        options=keywords,
    )
    if method is not None:
        return result
    info = describe(result, sign)
    return OptimizeResult(
        x=result.x if np.ndim(x0) else result.x[0],
        success=result.success,
        status=info["status"],
        message=info["status_msg"],
        fun=info["obj_val"],
        info=info,
        nfev=result.nfev,
        njev=result.njev,
        nit=result.inner_nit,
    )


def _wrapped(
    function: _Given, kwargs: Options | None, sign: float = 1.0, is_pair: bool = False
) -> _Given | UserFunction:
    if not callable(function):
        return function
    bound = partial(function, **kwargs or {})

    def signed(output: Any) -> object:
        return output if sign > 0 else -(output if hasattr(output, "shape") else np.array(output))

    def call(*arguments: object) -> object:
        try:
            output = bound(*arguments)
        except EvaluationError:
            return (np.nan, np.nan) if is_pair else np.nan
        return tuple(map(signed, output)) if is_pair else signed(output)

    return call


def _constraint(given: Any, uses_hessian: bool) -> object:
    if isinstance(given, Mapping):
        kwargs, is_pair = given.get("kwargs"), given.get("jac") is True
        return {
            **given,
            "fun": _wrapped(given.get("fun"), kwargs, is_pair=is_pair),
            "jac": _wrapped(given.get("jac"), kwargs),
            "hess": _wrapped(given.get("hess"), kwargs) if uses_hessian else None,
        }
    constraint = copy.copy(given)
    if hasattr(given, "lb"):
        constraint.lb = ipopt.limit(without_none(given.lb, -np.inf))
        constraint.ub = ipopt.limit(without_none(given.ub, np.inf))
    return constraint
