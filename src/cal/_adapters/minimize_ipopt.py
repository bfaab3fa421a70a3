"""cyipopt's counterpart of scipy.optimize.minimize."""

import copy
from collections.abc import Mapping, Sequence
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
from cal._results.result import Result
from cal._solve.minimize import minimize
from cal._types import BoundsLike, Function, HessLike, JacLike, Options, UserFunction, Vector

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
    read = None if method is not None else _read_options(options or {}, tol)
    sign, uses_hessian = (read.sign, read.uses_hessian) if read else (1.0, True)
    if not uses_hessian:
        hess = hessp = None
    if read and not read.uses_gradient and jac is not True:
        jac = None
    uses_jacobian = read is None or read.uses_jacobian
    is_one_pair = isinstance(bounds, Sequence) and len(bounds) == 2 and all(map(_is_limit, bounds))
    box = read_bounds([bounds] if is_one_pair else bounds)
    rows = [_constraint(given, uses_jacobian, uses_hessian) for given in listed(constraints)]
    result = minimize(
        _wrapped(fun, kwargs, sign, is_pair=jac is True),
        np.ravel(x0),
        args,
        method,
        _wrapped(jac, kwargs, sign),
        _wrapped(hess, kwargs, sign),
        _wrapped(hessp, kwargs, sign),
        bounds=box and Limits(*map(ipopt.limit, box)),
        constraints=rows,
        tol=None if read else tol,
        callback=callback,
        options=read.for_solver() if read else dict(options or {}),
    )
    if read is None:
        return result
    read.log(result)
    info = describe(result, sign) | _one_sided(rows, result, sign)
    return OptimizeResult(
        x=result.x,
        success=result.success,
        status=info["status"],
        message=info["status_msg"],
        fun=info["obj_val"],
        info=info,
        nfev=result.nfev,
        njev=result.njev,
        nit=result.inner_nit,
    )


def _read_options(options: Mapping[Any, Any], tol: float | None) -> ipopt.IpoptOptions:
    given = {_RENAMED.get(ipopt.text(k), k): value for k, value in options.items()}
    return ipopt.read_options({"print_level": 0, **({"tol": tol} if tol else {}), **given})


def _is_limit(value: object) -> bool:
    return value is None or np.isscalar(value)


def _one_sided(constraints: list[Any], result: Result, sign: float) -> dict[str, Vector]:
    """The rows and their multipliers as cyipopt has them: each is = 0 or >= 0, in SciPy's old form.

    A constraint with both kinds leaves its equalities in its place, and the rest after all others.
    """
    blocks, later = [np.empty((2, 0))], list[Vector]()
    for given, g, y in zip(constraints, result.constr, result.v, strict=False):
        if not hasattr(given, "lb"):
            blocks.append(np.array([g, y]))
            continue
        lb, ub = (np.broadcast_to(limit, g.shape) for limit in (given.lb, given.ub))
        below = np.array([g - lb, np.minimum(y, 0)])[:, (lb != ub) & (lb > -np.inf)]
        above = np.array([ub - g, -np.maximum(y, 0)])[:, (lb != ub) & (ub < np.inf)]
        blocks.append(np.array([g - lb, y])[:, lb == ub])
        (later if blocks[-1].size else blocks).append(np.hstack([below, above]))
    g, y = np.hstack(blocks + later)
    return {"g": g, "mult_g": sign * y}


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


def _constraint(given: Any, uses_jacobian: bool, uses_hessian: bool) -> Any:
    if isinstance(given, Mapping):
        kwargs, is_pair = given.get("kwargs"), given.get("jac") is True
        return {
            **given,
            "fun": _wrapped(given.get("fun"), kwargs, is_pair=is_pair),
            "jac": _wrapped(given.get("jac"), kwargs) if uses_jacobian or is_pair else None,
            "hess": _wrapped(given.get("hess"), kwargs) if uses_hessian else None,
        }
    constraint = copy.copy(given)
    if hasattr(given, "jac") and not uses_jacobian:
        constraint.jac = "2-point"
    if hasattr(given, "lb"):
        constraint.lb = ipopt.limit(without_none(given.lb, -np.inf))
        constraint.ub = ipopt.limit(without_none(given.ub, np.inf))
    return constraint
