"""CasADi's nlpsol."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import numpy as np
from scipy.optimize import OptimizeResult

from cal._adapters import ipopt
from cal._adapters.casadi_models import Buffered, ca, problem_of
from cal._adapters.simple_bounds import SimpleBounds
from cal._problem.bounds import Limits
from cal._results.result import Result, Status
from cal._solve.run import Observer
from cal._solve.solver import Solver
from cal._types import Vector

_OUTPUTS = "x", "f", "g", "lam_x", "lam_g", "lam_p"
# It gets the state after a step, and the outputs there. It says whether to stop.
Watcher = Callable[[OptimizeResult, dict[str, Vector]], bool]

_UNIFIED = {
    Status.SOLVED: "SOLVER_RET_SUCCESS",
    Status.INFEASIBLE: "SOLVER_RET_INFEASIBLE",
    Status.EVALUATION_ERROR: "SOLVER_RET_NAN",
    Status.ITERATION_LIMIT: "SOLVER_RET_LIMITED",
    Status.EVALUATION_LIMIT: "SOLVER_RET_LIMITED",
    Status.TIME_LIMIT: "SOLVER_RET_LIMITED",
}


class IllPosed(ValueError, RuntimeError):
    """Limits cross. Libraries catch that as CasADi's RuntimeError."""


def nlpsol(name: str, nlp: Any, options: Any = None, *more: Any) -> "NlpSolver":
    """A solver to call like that of ``casadi.nlpsol``.

    Parameters
    ----------
    name : str
        For messages. The name of a plugin may follow it, as in CasADi, and is ignored.
    nlp : dict or casadi.Function
        The symbols ``x`` and ``p`` and the expressions ``f`` and ``g``, in SX or MX; or a function
        from the first two to the others.
    options : dict, optional
        Ipopt's and the core's, under ``"ipopt"`` or ``"cal"``, or as ``"ipopt.tol"``. Of CasADi's
        own, ``error_on_fail``, ``calc_lam_p``, ``expand``, ``detect_simple_bounds`` and
        ``iteration_callback`` count.
    """
    if isinstance(nlp, str):
        nlp, options, more = options, more[0] if more else None, more[1:]
    if more:
        raise TypeError("nlpsol takes a name, a problem and options")
    return NlpSolver(name, nlp, options or {})


class NlpSolver:
    """What `nlpsol` returns. It keeps its derivatives and its workspace between calls."""

    __module__ = "cal.casadi"

    def __init__(self, name: str, nlp: Any, options: Mapping[str, Any]) -> None:
        own, given = _split(options)
        self._name, self._options = name, ipopt.read_options(given)
        nlp = as_function(nlp)
        self._n, self._count, self._m = nlp.nnz_in(0), nlp.nnz_in(1), nlp.nnz_out(1)
        self._simple = SimpleBounds(nlp) if self._m and own.get("detect_simple_bounds") else None
        self._inner = inner = self._simple.nlp if self._simple else nlp
        problem, self._set_parameters = problem_of(inner, self._options, bool(own.get("expand")))
        self._solver = Solver(problem, **self._options.for_solver())
        self._raises, self._callback = own.get("error_on_fail"), own.get("iteration_callback")
        self._slope = _slope_by_p(nlp) if self._count and own.get("calc_lam_p", True) else None
        self._last: Result | None = None
        # One conversion costs far less than one for each output.
        ends = np.cumsum([0, self._n, 1, self._m, self._n, self._m, self._count]).tolist()
        joined = ca.MX.sym("outputs", ends[-1])
        self._to_matrices = ca.Function("split", [joined], ca.vertsplit(joined, ends))

    def name(self) -> str:
        return self._name

    def call(self, inputs: Any) -> Any:
        return self(**inputs) if isinstance(inputs, Mapping) else list(self(*inputs))

    def __call__(self, *in_order: Any, **inputs: Any) -> Any:
        """Takes ``x0``, ``p``, ``lbx``, ``ubx``, ``lbg``, ``ubg``, ``lam_x0`` and ``lam_g0``.

        Returns ``x``, ``f``, ``g``, ``lam_x``, ``lam_g`` and ``lam_p``, each a ``DM``: in a dict,
        or in a tuple if the inputs came in order. Multipliers make it a warm start.
        Check ``stats()["success"]``.
        """
        values = np.concatenate([*self._solve(*in_order, **inputs).values()]).tolist()
        found = dict(zip(_OUTPUTS, self._to_matrices.call([values]), strict=True))
        if self._raises and not self._result.success:
            raise RuntimeError(f"{self._name} failed. {self._result.message}")
        return tuple(found.values()) if in_order else found

    def stats(self) -> dict[str, Any]:
        """How the last call went, by CasADi's names. ``"result"`` is cal's own `Result`."""
        result = self._result
        history = result.history
        return {
            "success": result.success,
            "return_status": ipopt.ending(result).name,
            "unified_return_status": _UNIFIED.get(result.status, "SOLVER_RET_UNKNOWN"),
            "iter_count": result.inner_nit,
            "n_call_nlp_f": result.nfev,
            "n_call_nlp_grad_f": result.njev,
            "n_call_nlp_g": result.nfev if self._m else 0,
            "n_call_nlp_jac_g": result.njev if self._m else 0,
            "n_call_nlp_hess_l": result.nhev,
            "t_wall_total": result.execution_time,
            "t_proc_total": result.execution_time,
            "iterations": {
                "obj": (self._options.sign * history["fun"]).tolist(),
                "inf_pr": history["constr_violation"].tolist(),
                "inf_du": history["optimality"].tolist(),
            },
            "result": result,
        }

    @property
    def _result(self) -> Result:
        if self._last is None:
            raise RuntimeError(f"{self._name} has not been called yet")
        return self._last

    def _solve(
        self,
        x0: Any = 0.0,
        p: Any = 0.0,
        lbx: Any = -np.inf,
        ubx: Any = np.inf,
        lbg: Any = -np.inf,
        ubg: Any = np.inf,
        lam_x0: Any = 0.0,
        lam_g0: Any = 0.0,
        *,
        watcher: Watcher | None = None,
    ) -> dict[str, Vector]:
        n, m, sign = self._n, self._m, self._options.sign
        x, p = _vector(x0, n, "x0"), _vector(p, self._count, "p")
        bounds = Limits(_limit(lbx, n, "lbx", -np.inf), _limit(ubx, n, "ubx", np.inf))
        limits = Limits(_limit(lbg, m, "lbg", -np.inf), _limit(ubg, m, "ubg", np.inf))
        y, z = sign * _vector(lam_g0, m, "lam_g0"), sign * _vector(lam_x0, n, "lam_x0")
        if self._simple:
            (bounds, limits), (y, z) = (
                self._simple.moved(bounds, limits, p),
                self._simple.inner(y, z),
            )
        try:
            self._solver.update(bounds=bounds, limits=[limits] if y.size else [])
        except ValueError as error:
            raise IllPosed(str(error)) from None
        self._set_parameters(p)
        warm = ipopt.warm_start(x, y, z, self._last) if self._options.uses_duals else None
        watchers = [each for each in (watcher, self._callback and self._call_back) if each]

        def show(state: OptimizeResult) -> bool:
            g = self._inner(state.x, p)[1].full().ravel()
            outputs = self._outputs(state.x, p, state.fun, g, state.y, state.z)
            return any(each(state, outputs) for each in watchers)

        self._last = result = self._solver.solve(x, warm, Observer(show) if watchers else None)
        self._options.log(result)
        g, y = (result.constr[0], result.v[0]) if y.size else (y, y)
        return self._outputs(result.x, p, result.fun, g, y, result.z)

    def _outputs(
        self, x: Vector, p: Vector, f: float, g: Vector, y: Vector, z: Vector
    ) -> dict[str, Vector]:
        sign = self._options.sign
        if self._simple:
            g, y, z = self._simple.outer(x, g, y, z)
        by_p = np.zeros(p.size) if self._slope is None else -self._slope(x, p, sign * y)
        values = x, np.array([sign * f]), g, sign * z, sign * y, by_p
        return dict(zip(_OUTPUTS, values, strict=True))

    def _call_back(self, state: OptimizeResult, outputs: dict[str, Vector]) -> bool:
        callback: Any = self._callback
        wanted: list[Any] = [
            v if callback.numel_in(k) else [] for k, v in enumerate(outputs.values())
        ]
        return bool(callback(*wanted))


def _split(options: Mapping[str, Any]) -> tuple[dict[str, Any], dict[str, Any]]:
    """CasADi's options, and the solver's."""
    own: dict[str, Any] = {}
    solvers: dict[str, Any] = {}
    for name, value in options.items():
        group, _, rest = name.partition(".")
        if group in ("ipopt", "cal"):
            solvers.update({rest: value} if rest else value)
        else:
            own[name] = value
    if np.any(own.get("discrete", False)):
        raise ValueError("cal's variables are continuous: remove the option 'discrete'")
    for name in filter(partial(_is_solver_option, own), own):
        raise ValueError(f"option {name!r} is the solver's: write it as 'ipopt.{name}'")
    return own, solvers


def _is_solver_option(options: dict[str, Any], name: str) -> bool:
    """Of those that would have an effect, and be lost among CasADi's."""
    try:
        return not ipopt.read_options({name: options[name]}).ignored
    except ValueError:
        return False


def as_function(nlp: Any) -> Any:
    """(x, p) -> (f, g), all dense columns."""
    if isinstance(nlp, ca.Function):
        x, p = nlp.sx_in() if nlp.is_a("SXFunction") else nlp.mx_in()
        nlp = dict(zip("xpfg", (x, p, *nlp(x, p)), strict=True))
    if not isinstance(nlp, Mapping) or "x" not in nlp or not set(nlp) <= set("xpfg"):
        raise ValueError("nlp must be a dict with the key 'x', and optionally 'p', 'f' and 'g'")
    kind = type(ca.vertcat(nlp["x"]))
    x, p, f, g = (kind(ca.vec(nlp.get(k, kind(0, 1)))) for k in "xpfg")
    if f.numel() > 1:
        raise ValueError(f"the objective must be a scalar, but has {f.numel()} entries")
    return ca.Function("nlp", [x, p], [ca.densify(f if f.numel() else kind(0)), ca.densify(g)])


def _slope_by_p(nlp: Any) -> Buffered:
    x, p = nlp.sx_in() if nlp.is_a("SXFunction") else nlp.mx_in()
    f, g = nlp.call([x, p], True, False)
    y = type(x).sym("y", g.nnz())
    return Buffered([x, p, y], ca.densify(ca.gradient(f + ca.dot(y, g), p)))


def _vector(value: Any, size: int, name: str, absent: float = 0.0) -> Vector:
    """A number stands for all the entries, and a matrix is read by columns."""
    if type(value) is np.ndarray and value.shape == (size,) and value.dtype == float:
        return value
    if isinstance(value, ca.SX | ca.MX):
        raise TypeError(f"{name} must be numbers: cal's solver cannot be part of an expression")
    if not isinstance(value, np.ndarray | float | int):
        matrix = value if isinstance(value, ca.DM) else ca.DM(value)
        value = matrix.nonzeros() if matrix.is_dense() else matrix.full()
    vector = np.ravel(np.asarray(value, dtype=float), order="F")
    if vector.size == size:
        return vector
    if vector.size > 1:
        raise ValueError(f"{name} must have 1 or {size} entries, not {vector.size}")
    return np.full(size, vector[0] if vector.size else absent)


def _limit(value: Any, size: int, name: str, absent: float) -> Vector:
    if isinstance(value, float | int):
        return np.full(size, value * np.inf if abs(value) >= ipopt.INFINITE else float(value))
    return ipopt.limit(_vector(value, size, name, absent))
