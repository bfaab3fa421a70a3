"""The fields that the results of SciPy's methods have, computed when they are asked for."""

import functools
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import sparse

from cal._derivatives.complex_step import ComplexStep
from cal._derivatives.differenced import differencing_options
from cal._native import core
from cal._problem.statement import Pair, Rows, Statement
from cal._results.finished import FinishedRun
from cal._results.result import Result
from cal._scipy.inverse import InverseOperator, dense_inverse
from cal._scipy.methods import BFGS, L_BFGS_B, SLSQP, Method
from cal._types import Array, Matrix, Vector

# A Jacobian with more entries than this is returned as a sparse matrix.
_DENSE_ENTRIES = 10_000


def follow_conventions(result: Result, named: Method) -> None:
    """Adds the cheap fields of a method that was named. Those that are dear go on waiting."""
    fields = vars(result)["_pending"]()
    result["method"] = "algencan"
    result["message"] += f" cal ran its own method, with the conventions of {named.name}."
    for field in map(_FIELDS.__getitem__, named.fields):
        dict.pop(result, field.name, None)
        if not field.is_dear:
            result[field.name] = field.compute(fields)


def field_names(method: Method | None) -> list[str]:
    return [] if method is None else [_FIELDS[kind].name for kind in method.fields]


@dataclass(eq=False, repr=False)
class Fields(FinishedRun):
    """Computes the fields of the named method, or else of the one that SciPy would have chosen."""

    named: Method | None

    @property
    def _method(self) -> Method:
        unconstrained = L_BFGS_B if self.statement.bounds else BFGS
        return self.named or (SLSQP if self.statement.constraints else unconstrained)

    def __iter__(self) -> Iterator[str]:
        return iter(field_names(self._method))

    def __getitem__(self, name: str) -> object:
        fields = (_FIELDS[kind] for kind in self._method.fields)
        return next(field for field in fields if field.name == name).compute(self)

    def grad(self) -> object:
        return self.found["jac"]

    def niter(self) -> object:
        return self.found["nit"]

    def constr(self) -> list[Vector]:
        """The bounds count as a last constraint, as they do in ``v``."""
        return [*self.found["constr"], *([self.x.copy()] if self.statement.bounds else [])]

    def multipliers(self) -> Vector:
        """SLSQP's: of the equalities, then of the inequalities, each written as ``fun >= 0``."""
        equalities: list[Vector] = []
        inequalities: list[Vector] = []
        second_halves: list[Vector] = []
        for rows, v in zip(self.statement.constraints, self.found["v"], strict=False):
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

    def jacobians(self) -> list[Matrix]:
        n, blocks, start = self.x.size, [], 0
        for stated, v in zip(self.statement.constraints, self.found["v"], strict=False):
            if isinstance(stated, Rows | Pair):
                blocks.append(self._jacobian[start : start + v.size, :n])
                start += v.size
            else:
                blocks.append(sparse.csr_matrix((v.size, n)))
        if self.statement.bounds:
            blocks.append(sparse.identity(n, format="csr"))
        is_small = sum(block.shape[0] for block in blocks) * n <= _DENSE_ENTRIES
        return [block.toarray() for block in blocks] if is_small else blocks

    def lagrangian_grad(self) -> object:
        count = len(self.statement.constraints)
        pairs = zip(self.jacobians()[:count], self.found["v"], strict=False)
        return sum((a.T @ v.ravel() for a, v in pairs), self.found["jac"] + self.found["z"])

    def hess(self) -> object:
        return self._hessian().toarray()

    def hess_inv(self) -> Array:
        return dense_inverse(self._hessian())

    def hess_inv_operator(self) -> InverseOperator:
        return InverseOperator(self._hessian())

    def residual_jacobian(self) -> Matrix | None:
        """From central differences, unless it is given. None if it is undefined."""
        statement = self._differentiable()
        statement.constraints, statement.cardinality = [*statement.kept_rows()], None
        binding = core.bind(statement, differencing_options(self.options), self.x, ComplexStep)
        return core.residual_jacobian(binding, self.x0, self.x)

    @functools.cached_property
    def _jacobian(self) -> sparse.csr_matrix:
        rows = sum(v.size for v in self.found["constr"])
        statement = self._differentiable()
        statement.objective = Rows("fun", lambda _: 0.0, jac=np.zeros_like)
        return self._derivative(statement, rows, wants_hessian=False)

    def _hessian(self) -> sparse.csr_matrix:
        statement = self._differentiable()
        statement.constraints = [*statement.kept_rows()]
        n = self.x.size
        lower = self._derivative(statement, n, wants_hessian=True)[:n, :n]
        return lower + sparse.tril(lower, -1).T

    def _derivative(
        self, statement: Statement, rows: int, wants_hessian: bool
    ) -> sparse.csr_matrix:
        statement.cardinality = statement.lagrangian = None
        binding = core.bind(statement, differencing_options(self.options), self.x, ComplexStep)
        matrix = core.differentiate(binding, self.x0, self.x, wants_hessian)
        if matrix is None:
            return sparse.eye(rows, self.x.size, format="csr") * np.nan
        return matrix


class _Field(NamedTuple):
    name: str
    compute: Callable[[Fields], object]
    is_dear: bool = False  # it calls the user's functions, and so waits until it is read


_FIELDS = {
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
