"""What a result computes when it is asked: the fields of SciPy's methods, and its diagnosis."""

import copy
import functools
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from cal._native import core
from cal._problem.names import row_names
from cal._problem.statement import Pair, Rows, Statement
from cal._results.result import Result
from cal._scipy.inverse import InverseOperator, dense_inverse
from cal._scipy.methods import BFGS, L_BFGS_B, SLSQP, Method
from cal._solve.options import Settings

Vector = NDArray[np.float64]

# The options that say how derivatives are taken.
DIFFERENCING = ("finite_diff_rel_step", "finite_diff_abs_step", "x_scale")
_DIAGNOSING = (*DIFFERENCING, "tol_feasibility", "method")
# A Jacobian with more entries than this is returned as a sparse matrix.
_DENSE_ENTRIES = 10_000


def follow_conventions(result: Result, named: Method) -> None:
    """Adds the cheap fields of a method that was named. Those that are dear go on waiting."""
    fields = vars(result)["_pending"]()
    result["method"] = "algencan"
    result["message"] += f" cal ran its own method, with the conventions of {named.name}."
    for field in map(FIELDS.__getitem__, named.fields):
        dict.pop(result, field.name, None)
        if not field.is_dear:
            result[field.name] = field.compute(fields)


class Fields:
    """Computes the fields of the named method, or else of the one that SciPy would have chosen."""

    def __init__(
        self,
        settings: Settings,
        statement: Statement,
        x0: Vector,
        found: dict[str, Any],
        differentiator: Any,
    ) -> None:
        """`found` is a copy of the result, with its own x."""
        self._settings, self._statement, self._x0, self._found = settings, statement, x0, found
        self._x, self._differentiator = found["x"], differentiator
        self._method = settings.method or (
            SLSQP if statement.constraints else L_BFGS_B if statement.bounds else BFGS
        )

    def __iter__(self) -> Iterator[str]:
        return (FIELDS[kind].name for kind in self._method.fields)

    def __getitem__(self, name: str) -> Any:
        fields = (FIELDS[kind] for kind in self._method.fields)
        return next(field for field in fields if field.name == name).compute(self)

    @property
    def variable_names(self) -> Any:
        return self._statement.variable_names

    def diagnosis(self) -> str:
        options = {k: v for k, v in self._settings.core.items() if k in _DIAGNOSING}
        names = self.variable_names, row_names(self._statement, self._found["v"])
        return core._diagnose(self._differentiable(), options, self._x0, self._found, *names)

    def grad(self) -> Any:
        return self._found["jac"]

    def niter(self) -> Any:
        return self._found["nit"]

    def constr(self) -> list[Vector]:
        """The bounds count as a last constraint, as they do in ``v``."""
        return [*self._found["constr"], *([self._x.copy()] if self._statement.bounds else [])]

    def multipliers(self) -> Vector:
        """SLSQP's: of the equalities, then of the inequalities, each written as ``fun >= 0``."""
        equalities: list[Vector] = []
        inequalities: list[Vector] = []
        second_halves: list[Vector] = []
        for rows, v in zip(self._statement.constraints, self._found["v"], strict=False):
            if not isinstance(rows, Rows):
                continue
            lower, upper = (np.resize(limit, v.size) for limit in (rows.lower, rows.upper))
            equal = lower == upper
            below, above = v[~equal & (lower > -np.inf)], v[~equal & (upper < np.inf)]
            equalities.append(0.0 - v[equal])
            # SciPy splits a constraint that has both kinds, and moves its inequalities to the end.
            halves = second_halves if equal.any() else inequalities
            halves += np.maximum(0.0 - below, 0), np.maximum(above, 0)
        return np.concatenate([np.empty(0), *equalities, *inequalities, *second_halves])

    def jacobians(self) -> list[Any]:
        n, blocks, start = self._x.size, [], 0
        for stated, v in zip(self._statement.constraints, self._found["v"], strict=False):
            if isinstance(stated, Rows | Pair):
                blocks.append(self._jacobian[start : start + v.size, :n])
                start += v.size
            else:
                blocks.append(sparse.csr_matrix((v.size, n)))
        if self._statement.bounds:
            blocks.append(sparse.identity(n, format="csr"))
        is_small = sum(block.shape[0] for block in blocks) * n <= _DENSE_ENTRIES
        return [block.toarray() for block in blocks] if is_small else blocks

    def lagrangian_grad(self) -> Any:
        count = len(self._statement.constraints)
        pairs = zip(self.jacobians()[:count], self._found["v"], strict=False)
        return sum((a.T @ v.ravel() for a, v in pairs), self._found["jac"] + self._found["z"])

    def hess(self) -> Any:
        return self._hessian().toarray()

    def hess_inv(self) -> Any:
        return dense_inverse(self._hessian())

    def hess_inv_operator(self) -> InverseOperator:
        return InverseOperator(self._hessian())

    @functools.cached_property
    def _jacobian(self) -> Any:
        rows = sum(v.size for v in self._found["constr"])
        statement = self._differentiable()
        statement.objective = Rows("fun", lambda _: 0.0, jac=np.zeros_like)
        return self._derivative(core._jacobian_at, statement, rows)

    def _hessian(self) -> Any:
        statement = self._differentiable()
        statement.constraints = [*statement.kept_rows()]
        n = self._x.size
        lower = self._derivative(core._hessian_at, statement, n)[:n, :n]
        return lower + sparse.tril(lower, -1).T

    def _differentiable(self) -> Statement:
        """A copy of the statement, to be changed."""
        if self._differentiator is None:
            return copy.copy(self._statement)
        statement: Statement = self._differentiator.standalone(self._statement, self._x.size)
        return statement

    def _derivative(self, evaluate: Callable[..., Any], statement: Statement, rows: int) -> Any:
        options = {k: v for k, v in self._settings.core.items() if k in DIFFERENCING}
        statement.cardinality = statement.lagrangian = None
        matrix = evaluate(statement, options, self._x0, self._x)
        if matrix is None:
            return sparse.eye(rows, self._x.size, format="csr") * np.nan
        return matrix


class _Field(NamedTuple):
    name: str
    compute: Callable[[Fields], Any]
    is_dear: bool = False  # it calls the user's functions, and so waits until it is read


FIELDS = {
    "multipliers": _Field("multipliers", Fields.multipliers),
    "grad": _Field("grad", Fields.grad),
    "niter": _Field("niter", Fields.niter),
    "constr": _Field("constr", Fields.constr),
    "jac of constraints": _Field("jac", Fields.jacobians, True),
    "lagrangian_grad": _Field("lagrangian_grad", Fields.lagrangian_grad, True),
    "hess": _Field("hess", Fields.hess, True),
    "hess_inv": _Field("hess_inv", Fields.hess_inv, True),
    "hess_inv operator": _Field("hess_inv", Fields.hess_inv_operator, True),
}
