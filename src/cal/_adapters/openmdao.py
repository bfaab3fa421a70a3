"""An OpenMDAO driver."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
from scipy import sparse
from scipy.optimize import Bounds, NonlinearConstraint

from cal._adapters import ipopt
from cal._results.result import Result
from cal._solve.minimize import minimize
from cal._types import Array, Vector

try:
    from openmdao.api import AnalysisError, Group
    from openmdao.core import driver
except ImportError as error:
    raise ImportError(
        'cal.openmdao needs OpenMDAO: pip install "cal-optimize[openmdao]"'
    ) from error

_WITH_TOTALS = None, "SLSQP", "trust-constr", "BFGS", "CG", "L-BFGS-B", "Newton-CG", "TNC"
_WITHOUT_TOTALS = "COBYLA", "COBYQA", "Nelder-Mead", "Powell"
_FEATURES = {
    "optimization": True,
    "equality_constraints": True,
    "inequality_constraints": True,
    "two_sided_constraints": True,
    "linear_constraints": True,
    "simultaneous_derivatives": True,
    "multiple_objectives": False,
    "active_set": False,
    "integer_design_vars": False,
    "distributed_design_vars": False,
}

Named = dict[str, Vector]


class Driver(driver.Driver):
    """Optimizes a model with its total derivatives. It takes the place of ScipyOptimizeDriver.

    An ``AnalysisError`` marks a point as undefined, and the run goes round it.

    Parameters
    ----------
    **options : object
        ``tol``, ``maxiter``, ``disp`` and ``journal`` are those of `cal.minimize`, and
        ``optimizer`` is its ``method``: with one that takes no derivatives, such as ``"COBYLA"``,
        no totals are computed. ``singular_jac_behavior`` and ``singular_jac_tol`` are those of
        ScipyOptimizeDriver.

    Attributes
    ----------
    opt_settings : dict
        Any other options of `cal.minimize`.
    solution : Result or None
        Of the last run, in the driver's scaling.
    """

    __module__ = "cal.openmdao"

    def __init__(self, **options: Any) -> None:
        super().__init__(**options)
        self._support(_FEATURES)
        self.opt_settings: dict[str, object] = {}
        self.solution: Result | None = None
        self.fail = False
        self._multipliers: tuple[Named, Named] = {}, {}

    def _declare_options(self) -> None:
        declare = self.options.declare
        declare("optimizer", None, values=_WITH_TOTALS + _WITHOUT_TOTALS, desc="Whose conventions.")
        declare("tol", None, lower=0.0, allow_none=True, desc="The tolerance.")
        declare("maxiter", None, lower=0, allow_none=True, desc="The most iterations.")
        declare("disp", False, types=(int, bool), desc="Whether to print the iterations.")
        declare("journal", None, desc="A file that keeps each evaluation, to resume from.")
        declare(
            "singular_jac_behavior",
            "warn",
            values=["error", "warn", "ignore"],
            desc="What to do if the first totals have a zero row or column.",
        )
        declare("singular_jac_tol", 1e-16, desc="What counts as zero there.")

    @property
    def _scipy_optimize_result(self) -> Result | None:
        """Scripts read ScipyOptimizeDriver's message there, since it has no public place."""
        return self.solution

    def _support(self, features: Mapping[str, bool]) -> None:
        self.supports._read_only = False
        self.supports.update(features)
        self.supports._read_only = True

    def _get_name(self) -> str:
        return "cal"

    def _setup_driver(self, problem: Any) -> None:
        self._support({"gradients": self.options["optimizer"] in _WITH_TOTALS})
        super()._setup_driver(problem)
        if len(self._objs) > 1:
            raise RuntimeError(f"{self.msginfo} currently does not support multiple objectives.")

    def run(self) -> bool:
        """Leaves the model at the best point. Returns whether the run has failed."""
        self.result.reset()
        self.iter_count, self._total_jac, self._total_jac_linear = 0, None, None
        self._check_for_missing_objective()
        self._check_for_invalid_desvar_values()
        if not self._designvars:
            raise RuntimeError("Problem has no design variables.")
        model = _Model(self)
        options = {name: self.options[name] for name in ("maxiter", "disp", "journal")}
        self.solution = result = minimize(
            model.objective,
            model.x0,
            method=self.options["optimizer"],
            jac=model.gradient if self.supports["gradients"] else None,
            bounds=Bounds(*model.limits("design_var", model.variables)),
            constraints=model.constraints(),
            tol=self.options["tol"],
            options={k: value for k, value in options.items() if value is not None}
            | self.opt_settings,
        )
        model.visit(result.x)
        self._multipliers = model.multipliers(result)
        self.fail = not result.success
        if self.fail and self._problem().comm.rank == 0:
            print(f"Optimization FAILED.\n{result.message}")
        return self.fail

    def get_multipliers(self, driver_scaling: bool = False) -> tuple[Named, Named]:
        """Those of the design variables' bounds, and of the constraints, by their names.

        As in ``compute_lagrange_multipliers``, one is positive at an upper limit.
        """
        if self.solution is None:
            raise RuntimeError("there are no multipliers before run_driver")
        z, y = ({name: v.copy() for name, v in part.items()} for part in self._multipliers)
        z, y = (z, y) if driver_scaling else self._autoscaler.apply_mult_unscaling(z, y)
        return z, y


class _Model:
    """A driver's model as functions of one vector. It is run once for each point."""

    def __init__(self, owner: Driver) -> None:
        self._driver, self._problem = owner, owner._problem()
        self.variables: Named = owner.get_design_var_values()
        self.x0 = _joined(self.variables.values())
        self._run()
        self._at = self.x0.tobytes()
        self._totals: Array | None = None
        self._is_checked = owner.options["singular_jac_behavior"] == "ignore"
        has_totals = owner.supports["gradients"]
        self._linear = {
            k: v for k, v in self._rows.items() if has_totals and owner._cons[k]["linear"]
        }
        self._curved = {k: v for k, v in self._rows.items() if k not in self._linear}
        if self._linear:
            self._matrix = sparse.csr_matrix(self._linear_totals())
        if has_totals:
            self._problem.get_total_coloring(owner._coloring_info, run_model=False)

    def _run(self) -> None:
        owner = self._driver
        with driver.RecordingDebugging(owner._get_name(), owner.iter_count, owner):
            owner.iter_count += 1
            with self._problem.model._relevance.nonlinear_active("iter"):
                owner._run_solve_nonlinear()
        self._f: float = _joined(owner.get_objective_values().values()).item()
        self._rows: Named = {
            k: np.ravel(v).copy() for k, v in owner.get_constraint_values().items()
        }

    def visit(self, x: Vector) -> bool:
        """Returns whether the model is defined there."""
        if x.tobytes() != self._at:
            self._at, self._totals = b"", None
            self._driver._vectors["design_var"].set_data(x, driver_scaling=True)
            self._driver._set_design_vars(driver_scaling=True)
            try:
                self._run()
            except AnalysisError:
                self._f, self._rows = np.nan, {k: v * np.nan for k, v in self._rows.items()}
            self._at = x.tobytes()
        return not np.isnan(self._f)

    def objective(self, x: Vector) -> float:
        self.visit(x)
        return self._f

    def gradient(self, x: Vector) -> Any:
        return self._totals_at(x)[0]

    def _values(self, x: Vector) -> Vector:
        self.visit(x)
        return _joined(map(self._rows.__getitem__, self._curved | self._linear))

    def _jacobian(self, x: Vector) -> Any:
        blocks = [sparse.csr_matrix(self._totals_at(x)[1:])] if self._curved else []
        return sparse.vstack([*blocks, *([self._matrix] if self._linear else [])], "csr")

    def _linear_totals(self) -> Any:
        """OpenMDAO leaves the units out of any totals but its usual ones, unless it is told."""
        owner: Any = self._driver
        totals = self._totals_of(self._linear)
        if not any(meta["units"] for meta in (*owner._designvars.values(), *owner._cons.values())):
            return totals
        owner._total_jac_linear._identify_unit_active_vars()
        return owner._total_jac_linear.compute_totals()

    def _totals_of(self, names: Iterable[str]) -> Array:
        totals: Array = self._driver._compute_totals(list(names), list(self.variables), "array")
        return totals

    def _totals_at(self, x: Vector) -> Any:
        if self.visit(x) and self._totals is None:
            try:
                self._totals = self._totals_of([*self._driver._objs, *self._curved]).copy()
                self._check_once()
            except AnalysisError:
                pass
        if self._totals is None:
            return np.full((1 + sum(map(np.size, self._curved.values())), x.size), np.nan)
        return self._totals

    def _check_once(self) -> None:
        groups = self._problem.model.system_iter(include_self=True, recurse=True, typ=Group)
        options, was_checked, self._is_checked = self._driver.options, self._is_checked, True
        if was_checked or not self._driver._total_jac or any(g._has_approx for g in groups):
            return
        raises = options["singular_jac_behavior"] == "error"
        self._driver._total_jac.check_total_jac(raise_error=raises, tol=options["singular_jac_tol"])

    def limits(self, kind: str, named: Named) -> tuple[Vector, Vector]:
        owner = self._driver
        scaled = owner._autoscaler.get_bounds_scaling(kind)
        given = owner._cons if kind == "constraint" else owner._designvars
        pairs = [_limits(given[name], scaled[name], part.size) for name, part in named.items()]
        return _joined(pair[0] for pair in pairs), _joined(pair[1] for pair in pairs)

    def constraints(self) -> list[Any]:
        """Linear rows take their values from the model too, so no wrong mark hides a miss."""
        if not self._rows:
            return []
        jac = self._jacobian if self._driver.supports["gradients"] else "2-point"
        limits = self.limits("constraint", self._curved | self._linear)
        return [NonlinearConstraint(self._values, *limits, jac)]

    def multipliers(self, result: Result) -> tuple[Named, Named]:
        rows = self._curved | self._linear
        return _split(result.z, self.variables), _split(_joined(result.v), rows)


def _limits(meta: Mapping[str, Any], scaled: Any, size: int) -> tuple[Vector, Vector]:
    """A negative scaler turns a lower limit into an upper one, which OpenMDAO leaves unsaid."""

    def entries(value: Any, absent: float) -> Vector:
        return ipopt.limit(np.broadcast_to(np.ravel(absent if value is None else value), size))

    if (equals := getattr(scaled, "equals", None)) is not None:
        return entries(equals, 0), entries(equals, 0)
    ends = np.array([entries(scaled.lower, np.nan), entries(scaled.upper, np.nan)])
    ends[np.isinf(ends)] = np.nan
    has_ends = np.isfinite([entries(meta["lower"], np.inf), entries(meta["upper"], np.inf)])
    has_lower, has_upper = np.where(entries(meta["total_scaler"], 1) < 0, has_ends[::-1], has_ends)
    return np.where(has_lower, np.fmin(*ends), -np.inf), np.where(has_upper, np.fmax(*ends), np.inf)


def _joined(parts: Iterable[Any]) -> Vector:
    return np.concatenate([np.empty(0), *map(np.ravel, parts)])


def _split(vector: Vector, named: Mapping[str, Vector]) -> Named:
    ends = np.cumsum([part.size for part in named.values()], dtype=int)
    return dict(zip(named, np.split(vector, ends), strict=False))
