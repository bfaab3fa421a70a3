"""cyipopt's class Problem."""

import sys
from operator import index
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import OptimizeResult

from cal._adapters import ipopt
from cal._adapters.oracle import EvaluationError, Malformed, Oracle, Structure
from cal._problem.bounds import Limits
from cal._results.result import Result
from cal._solve.run import Observer
from cal._solve.solver import Solver
from cal._types import Vector
from cal._warnings import warn

CyIpoptEvaluationError = EvaluationError
# Of the objective, the variables and the rows.
_Scaling: TypeAlias = tuple[float, Vector | None, Vector | None]


def is_installed() -> bool:
    """Whether this stands under cyipopt's name. It then reports its endings as cyipopt does."""
    return getattr(sys.modules.get("cyipopt"), "Problem", None) is Problem


class Problem:
    """Minimize ``objective(x)`` subject to ``lb <= x <= ub`` and ``cl <= constraints(x) <= cu``.

    Parameters
    ----------
    n, m : int
        The numbers of variables and of constraints.
    problem_obj : object, optional
        Has the callbacks; by default the problem itself does, as a subclass. They are
        ``objective(x)``, ``gradient(x)``, ``constraints(x)``, ``jacobian(x)`` and
        ``hessian(x, lagrange, obj_factor)``. The last two give the entries that
        ``jacobianstructure()`` and ``hessianstructure()`` list as (rows, columns), or else all of
        the Jacobian and the Hessian's lower triangle, by rows. Derivatives may be left out.
        ``intermediate(alg_mod, iter_count, obj_value, inf_pr, inf_du, mu, d_norm,
        regularization_size, alpha_du, alpha_pr, ls_trials)`` is called at the start and after each
        step, and stops the run by returning False.
    lb, ub, cl, cu : array_like, optional
        The limits. From 1e19 on they are infinite.
    """

    __module__ = "cal.cyipopt"

    # Subclasses choose any names for their own attributes, so these are mangled.
    def __init__(
        self,
        n: int,
        m: int,
        problem_obj: object = None,
        lb: ArrayLike | None = None,
        ub: ArrayLike | None = None,
        cl: ArrayLike | None = None,
        cu: ArrayLike | None = None,
    ) -> None:
        self.__n, self.__m = index(n), index(m)
        if n < 1 or m < 0:
            raise ValueError(f"n must be positive and m not negative, but they are {n} and {m}")
        if m and cl is None and cu is None:
            raise ValueError("constraints need their limits: give cl, cu or both")
        self.__bounds = Limits(_limit(lb, n, "lb", -np.inf), _limit(ub, n, "ub", np.inf))
        self.__limits = _limit(cl, m, "cl", -np.inf), _limit(cu, m, "cu", np.inf)
        self.__owner = self if problem_obj is None else problem_obj
        for name in ("objective", "constraints") if m else ("objective",):
            if not callable(getattr(self.__owner, name, None)):
                raise ValueError(f"the problem needs a method {name}(x)")
        self.__options: dict[str, object] = {}
        self.__scaling: _Scaling | None = None
        self.__run: _Run | None = None

    def add_option(self, name: str | bytes, value: object) -> None:
        """Set an option of Ipopt's or of cal's core. Raises TypeError if there is no such."""
        try:
            ipopt.read_options({name: value})
        except ValueError as error:
            raise TypeError(str(error)) from None
        self.__options[ipopt.text(name)] = value
        self.__run = None

    def set_problem_scaling(
        self,
        obj_scaling: float = 1.0,
        x_scaling: ArrayLike | None = None,
        g_scaling: ArrayLike | None = None,
    ) -> None:
        """Give one over each typical size. It counts with ``nlp_scaling_method="user-scaling"``."""
        self.__scaling = (
            float(obj_scaling),
            None if x_scaling is None else _vector(x_scaling, self.__n, "x_scaling"),
            None if g_scaling is None else _vector(g_scaling, self.__m, "g_scaling"),
        )
        self.__run = None

    addOption, setProblemScaling = add_option, set_problem_scaling

    def solve(
        self,
        x: ArrayLike,
        lagrange: ArrayLike | None = (),
        zl: ArrayLike | None = (),
        zu: ArrayLike | None = (),
    ) -> tuple[Vector, dict[str, Any]]:
        """Solve from `x`, and from the multipliers of an earlier ``info`` if they are given.

        Returns
        -------
        x : ndarray
        info : dict
            ``x``, ``g``, ``obj_val``, ``mult_g``, ``mult_x_L``, ``mult_x_U``, Ipopt's code as
            ``status``, and cal's ``message``. ``status_msg`` has that in bytes, or after `install`
            cyipopt's words for the code.
        """
        n, m = self.__n, self.__m
        y, lower, upper = (
            _vector(v, size, name) if v is not None and np.size(v) else np.zeros(size)
            for v, size, name in ((lagrange, m, "lagrange"), (zl, n, "zl"), (zu, n, "zu"))
        )
        x = _vector(x, n, "x")
        try:
            if self.__run is None:
                data = self.__owner, self.__bounds, self.__limits, self.__options, self.__scaling
                self.__run = _Run(*data)
            run = self.__run
            info = describe(run.solve(x, y, upper - lower), run.oracle.sign)
        except Malformed as error:
            if not is_installed():
                raise
            warn(f"The problem is not solved: {error}.")
            info = {"x": x, "g": np.full(m, np.nan), "obj_val": np.nan}
            info |= _multipliers(np.zeros(m), np.zeros(n), 1) | _status(error.code, str(error))
        return info["x"].copy(), info

    def close(self) -> None:
        """Free the workspace."""
        self.__run = None

    def get_current_iterate(self, scaled: bool = False) -> dict[str, Vector] | None:
        """Inside ``intermediate``: ``x``, ``g`` and the multipliers, in the problem's own units."""
        return _if_running("iterate", self.__run.iterate() if self.__run else None)

    def get_current_violations(self, scaled: bool = False) -> dict[str, Vector] | None:
        """Inside ``intermediate``: the residuals of the optimality conditions, likewise."""
        return _if_running("violations", self.__run.violations() if self.__run else None)


def _if_running(name: str, found: dict[str, Vector] | None) -> dict[str, Vector] | None:
    if found is None and is_installed():
        raise RuntimeError(f"get_current_{name} can only be called during a call to solve")
    return found


class _Run:
    """A solver for one set of options."""

    def __init__(
        self,
        owner: object,
        bounds: Limits,
        limits: tuple[Vector, Vector],
        given: dict[str, object],
        scaling: _Scaling | None,
    ) -> None:
        self.bounds, self.limits = bounds, limits
        self.options = options = ipopt.read_options(given)
        keywords, scales = options.for_solver(), []
        if scaling is not None and options.uses_scales and "nlp_scaling_method" in given:
            objective, variables, rows = scaling
            options.sign *= -1 if objective < 0 else 1
            scales = [None if s is None else 1 / np.abs(s) for s in (objective, rows)]
            keywords |= {} if variables is None else {"x_scale": 1 / np.abs(variables)}
        self.oracle = oracle_of(owner, np.size(bounds.lb), limits[0].size, options)
        self.solver = Solver(self.oracle.problem(bounds, limits, scales), **keywords)
        self.intermediate = getattr(owner, "intermediate", None)
        self.state: OptimizeResult | None = None
        self.last: Result | None = None

    def solve(self, x: Vector, y: Vector, z: Vector) -> Result:
        sign = self.oracle.sign
        warm = ipopt.warm_start(x, sign * y, sign * z, self.last)
        self.oracle.forget()
        observer = None if self.intermediate is None else Observer(self.show)
        try:
            self.last = self.solver.solve(x, warm if self.options.uses_duals else None, observer)
        finally:
            self.state = None
        self.options.log(self.last)
        return self.last

    def show(self, state: OptimizeResult) -> bool:
        assert self.intermediate is not None
        step = 0.0 if self.state is None else float(np.abs(state.x - self.state.x).max())
        self.state = state
        errors = state.constr_violation, state.optimality, state.complementarity
        f = self.oracle.sign * state.fun
        answer = self.intermediate(0, state.inner_nit, f, *errors, step, 0.0, 1.0, 1.0, 1)
        return answer is not None and not answer

    def iterate(self) -> dict[str, Vector] | None:
        if self.state is None:
            return None
        x = self.state.x
        g = np.array(self.oracle.rows(x.copy()) if self.state.y.size else [], float).ravel()
        return {"x": x.copy(), "g": g, **_multipliers(self.state.y, self.state.z, self.oracle.sign)}

    def violations(self) -> dict[str, Vector] | None:
        if self.state is None or (now := self.iterate()) is None:
            return None
        x, g, y, z = now["x"], now["g"], self.state.y, self.state.z
        (lb, ub), (cl, cu) = np.asarray(self.bounds), self.limits
        return {
            "x_L_violation": np.maximum(lb - x, 0),
            "x_U_violation": np.maximum(x - ub, 0),
            "compl_x_L": -z * np.where(z < 0, x - lb, 0),
            "compl_x_U": z * np.where(z > 0, ub - x, 0),
            "grad_lag_x": self.oracle.sign * (self.oracle.lagrangian_gradient(x, y) + z),
            "g_violation": np.abs(g - np.clip(g, cl, cu)),
            "compl_g": np.abs(y) * np.where(y > 0, cu - g, np.where(y < 0, g - cl, 0)),
        }


def oracle_of(owner: object, n: int, m: int, options: ipopt.IpoptOptions) -> Oracle:
    """From an object with cyipopt's callbacks."""
    wanted = {
        "objective": True,
        "gradient": options.uses_gradient,
        "constraints": m,
        "jacobian": m and options.uses_jacobian,
        "hessian": options.uses_hessian,
    }
    names = filter(wanted.get, wanted)
    functions = {name: f for name in names if (f := getattr(owner, name, None)) is not None}
    structures: list[Structure | None] = [None, None]
    for k, (name, rows) in enumerate([("jacobian", m), ("hessian", n)]):
        if name not in functions and (k or not m or not hasattr(owner, "jacobianstructure")):
            continue
        if (listed := getattr(owner, name + "structure", None)) is not None:
            cells = listed()
        else:
            cells = np.tril_indices(n) if k else np.indices((m, n))
        structures[k] = Structure(name, cells[0], cells[1], (rows, n))
    return Oracle(functions, structures[0], structures[1], options.sign)


def describe(result: Result, sign: float = 1.0) -> dict[str, Any]:
    """cyipopt's ``info``."""
    count = len(result.constr or ())
    g, y = (np.concatenate([np.empty(0), *(v or ())[:count]]) for v in (result.constr, result.v))
    return {
        "x": result.x,
        "g": g,
        "obj_val": sign * result.fun,
        **_multipliers(y, result.z, sign),
        **_status(ipopt.ending(result).code, result.message),
    }


def _status(code: int, message: str) -> dict[str, Any]:
    words = ipopt.WORDS[code] if is_installed() else message
    return {"status": code, "status_msg": words.encode(), "message": message}


def _multipliers(y: Vector, z: Vector, sign: float) -> dict[str, Vector]:
    lower, upper = np.maximum(-z, 0), np.maximum(z, 0)
    return {"mult_g": sign * y, "mult_x_L": sign * lower, "mult_x_U": sign * upper}


def _vector(values: ArrayLike, size: int, name: str) -> Vector:
    vector = np.array(values, dtype=float).ravel()
    if vector.size != size:
        raise ValueError(f"{name} must have {size} entries, not {vector.size}")
    return vector


def _limit(values: ArrayLike | None, size: int, name: str, absent: float) -> Vector:
    vector = np.full(size, absent) if values is None else ipopt.limit(_vector(values, size, name))
    return np.where(np.isnan(vector), absent, vector)
