"""cal behind CasADi's own nlpsol and Opti.

Each of CasADi's Python functions forwards to one of its extension module. Replacing those reaches
every caller, however and whenever it has imported the name.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np
from scipy.optimize import OptimizeResult

from cal._adapters.casadi import IllPosed, NlpSolver, as_function
from cal._adapters.casadi_models import ca
from cal._adapters.opti import Built, SolveError
from cal._types import Vector
from cal._warnings import warn

_EXTENSION = ca.nlpsol.__globals__["_casadi"]
_CREATE = ca.Opti.__init__
_STAYS = "so CasADi's own Ipopt solves it"


class _StandIn(NlpSolver):
    """What only a casadi.Function can do is left to CasADi's own solver."""

    def __init__(self, name: str, nlp: Any, options: Any) -> None:
        super().__init__(name, nlp, options)
        self._given = name, nlp, options

    def __reduce__(self) -> tuple[Any, ...]:
        name, nlp, options = self._given
        return _StandIn, (name, as_function(nlp), options)

    @cached_property
    def _original(self) -> Any:
        name, nlp, options = self._given
        build = getattr(_EXTENSION.nlpsol, "args", [_EXTENSION.nlpsol])[0]
        return build(name, "ipopt", nlp, options)

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_") or name == "this" or not hasattr(ca.Function, name):
            raise AttributeError(name)
        return getattr(self._original, name)

    def __call__(self, *in_order: Any, **inputs: Any) -> Any:
        if not any(isinstance(value, ca.SX | ca.MX) for value in (*in_order, *inputs.values())):
            return super().__call__(*in_order, **inputs)
        warn(f"{self.name()} is made part of an expression, {_STAYS}.")
        return self._original(*in_order, **inputs)


def _nlpsol(original: Any, *arguments: Any) -> Any:
    if len(arguments) not in (3, 4) or arguments[1] != "ipopt":
        return original(*arguments)
    name, _, nlp, *options = arguments
    if isinstance(nlp, Mapping | ca.Function):
        return _StandIn(name, nlp, options[0] if options else {})
    warn(f"{name} is not given as expressions or as a function, {_STAYS}.")
    return original(*arguments)


@dataclass
class _State:
    """What an Opti and its copies keep for cal. CasADi keeps the values itself."""

    options: dict[str, Any] | None = None  # None if the solver is not Ipopt
    callback: Any = None
    built: Built | None = None
    stats: dict[str, Any] | None = None


def _state(opti: Any) -> _State:
    state: _State = vars(opti).setdefault("_cal", _State())
    return state


class _Solution(ca.OptiSol):
    def __init__(self, opti: Any) -> None:
        self._copy = opti.debug
        for name in "value", "value_variables", "value_parameters", "stats", "str", "disp":
            setattr(self, name, getattr(self._copy, name))

    def __deepcopy__(self, memo: object = None) -> "_Solution":
        return _Solution(self._copy)

    __copy__ = __deepcopy__

    @property
    def opti(self) -> Any:
        return self._copy.debug

    def __repr__(self) -> str:
        return f"OptiSol({self._copy})"

    __str__ = __repr__


def _solver(original: Any, opti: Any, name: str, own: Any = None, solvers: Any = None) -> None:
    original(opti, name, own or {}, solvers or {})
    options = {**(own or {}), **{f"ipopt.{k}": value for k, value in (solvers or {}).items()}}
    state = _state(opti)
    state.options, state.stats = options if name == "ipopt" else None, None


def _callback_class(original: Any, opti: Any, *callback: Any) -> None:
    original(opti, *callback)
    _state(opti).callback = callback[0] if callback else None


def _store(opti: Any, outputs: dict[str, Vector]) -> None:
    """CasADi takes them in the scaled units in which it would have solved."""
    x, y = outputs["x"], outputs["lam_g"]
    if hasattr(opti, "x_linear_scale"):
        x = (x - np.ravel(opti.x_linear_scale_offset)) / np.ravel(opti.x_linear_scale)
        y = y * np.ravel(opti.g_linear_scale) / opti.f_linear_scale
    ca.OptiAdvanced(opti).res({"x": x, "lam_g": y})


def _solve(accepts_limit: bool, original: Any, opti: Any) -> Any:
    state = _state(opti)
    if state.options is None:
        return original(opti)
    if (shared := ca.OptiAdvanced(opti)).problem_dirty():  # unlike opti.advanced, it is no copy
        shared.bake()
    if state.built is None or not state.built.fits(opti, state.options):
        state.built = Built(opti, state.options)

    lists: dict[str, list[float]] = {"obj": [], "inf_pr": [], "inf_du": []}
    state.stats = unfinished = {
        "success": False,
        "return_status": "Invalid_Problem_Definition",
        "iter_count": 0,
        "iterations": lists,
    }

    def watch(now: OptimizeResult, outputs: dict[str, Vector]) -> bool:
        _store(opti, outputs)
        unfinished.update(iter_count=now.inner_nit, return_status="User_Requested_Stop")
        figures = outputs["f"][0], now.constr_violation, now.optimality
        for past, figure in zip(lists.values(), figures, strict=True):
            past.append(figure)
        state.callback.call(now.inner_nit)
        return False

    try:
        _store(opti, state.built.solve(opti, state.callback and watch)[0])
    except IllPosed:
        _store(
            opti, {"x": np.ravel(opti.value(opti.x, opti.initial())), "lam_g": np.zeros(opti.ng)}
        )
        raise
    state.stats = stats = state.built.solver.stats()
    if stats["success"] or (
        accepts_limit and stats["unified_return_status"] == "SOLVER_RET_LIMITED"
    ):
        return _Solution(opti)
    error = SolveError(
        f"Solver failed, and return_status is '{stats['return_status']}'. "
        f"{stats['result'].message} opti.debug.value has the best point."
    )
    error.solution = _Solution(opti)
    raise error


def _last_stats(opti: Any) -> dict[str, Any] | None:
    """None if cal has not solved the problem as it now stands."""
    return _state(opti).stats if ca.OptiAdvanced(opti).solved() else None


def _stats(original: Any, opti: Any) -> Any:
    return _last_stats(opti) or original(opti)


def _return_status(original: Any, opti: Any) -> Any:
    stats = _last_stats(opti)
    return stats["return_status"] if stats else original(opti)


def _create(opti: Any, *arguments: Any) -> None:
    """An Opti that is made from another, as by copy.copy, is the same problem."""
    _CREATE(opti, *arguments)
    if arguments and isinstance(arguments[0], ca.Opti):
        opti._cal = _state(arguments[0])


def _copy(original: Any, opti: Any) -> Any:
    copy = original(opti)
    copy._cal = replace(_state(opti))
    return copy


def _show_infeasibilities(original: Any, opti: Any, *arguments: Any) -> None:
    if _state(opti).stats is None:
        original(opti, *arguments)
        return
    tolerance = arguments[0] if arguments else 0
    g, lower, upper = (np.ravel(opti.value(v)) for v in (opti.g, opti.lbg, opti.ubg))
    print(f"Violated constraints (tol {tolerance:g}), in order of declaration:")
    for i in np.flatnonzero(~(abs(g - np.clip(g, lower, upper)) <= tolerance)).tolist():
        print(f"row {i}: {lower[i]:g} <= {g[i]:g} <= {upper[i]:g}\n{opti.g_describe(i)}")


def _to_function(original: Any, opti: Any, *arguments: Any) -> Any:
    if _state(opti).options is not None:
        warn(f"This Opti is made into a function, {_STAYS}.")
    return original(opti, *arguments)


_REPLACEMENTS: dict[str, Callable[..., Any]] = {
    "nlpsol": _nlpsol,
    "Opti_solver": _solver,
    "Opti_callback_class": _callback_class,
    "Opti_solve": partial(_solve, False),
    "Opti_solve_limited": partial(_solve, True),
    "Opti_stats": _stats,
    "Opti_return_status": _return_status,
    "Opti__debug": _copy,
    "Opti__advanced": _copy,
    "Opti_copy": _copy,
    "Opti_to_function": _to_function,
    "OptiAdvanced_show_infeasibilities": _show_infeasibilities,
}


def install() -> None:
    """Make CasADi's ``"ipopt"`` mean cal, in every ``nlpsol`` and ``Opti.solver`` from now on.

    That includes those in libraries, such as AeroSandbox, do-mpc and rockit, whether they are
    imported before or after.
    """
    originals = {name: getattr(_EXTENSION, name) for name in _REPLACEMENTS}
    ca.Opti.__init__ = _create
    for name, original in originals.items():
        if not isinstance(original, partial):
            setattr(_EXTENSION, name, partial(_REPLACEMENTS[name], original))
