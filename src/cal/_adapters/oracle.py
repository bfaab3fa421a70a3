"""A problem from functions in Ipopt's form: entries in fixed structures, and one Hessian."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import NonlinearConstraint

from cal._native.core import Csr, with_entries
from cal._problem.bounds import Limits
from cal._problem.problem import AdaptedProblem
from cal._types import UserFunction, Vector


class EvaluationError(ArithmeticError):
    """Raised by a callback to say that it has no value at this point."""


class Malformed(ValueError):
    """A derivative does not fit its structure. `code` is the status that cyipopt gives for that."""

    def __init__(self, message: str, code: int = -13) -> None:
        super().__init__(message)
        self.code = code


class Structure:
    """Where a list of entries goes in a matrix. They may come in any order, and repeats add up."""

    def __init__(
        self, name: str, rows: ArrayLike, columns: ArrayLike, shape: tuple[int, int]
    ) -> None:
        rows, columns = (np.ravel(index).astype(np.int64) for index in (rows, columns))
        code = -12 if name == "hessian" else -100
        if rows.size != columns.size:
            sizes = f"{rows.size} rows and {columns.size} columns"
            raise Malformed(f"{name}structure gives {sizes}", code)
        for index, size in zip((rows, columns), shape, strict=True):
            if index.size and not 0 <= index.min() <= index.max() < size:
                raise Malformed(f"{name}structure has an index outside the shape {shape}", code)
        if name == "hessian":
            rows, columns = np.maximum(rows, columns), np.minimum(rows, columns)
        cells, self._places = np.unique(rows * shape[1] + columns, return_inverse=True)
        self._indptr = np.searchsorted(cells, np.arange(shape[0] + 1) * shape[1]).astype(np.intc)
        self._indices = (cells % shape[1]).astype(np.intc)
        self._name, self._rows, self._columns, self._width = name, rows, columns, shape[1]

    def weighted_rows(self, entries: ArrayLike, weights: Vector) -> ArrayLike:
        return np.bincount(self._columns, np.ravel(entries) * weights[self._rows], self._width)

    def pattern(self) -> object:
        return self.filled(np.ones(self._places.size)).to_scipy(self._width)

    def filled(self, entries: ArrayLike) -> Csr:
        values = np.ravel(entries)
        if values.size != self._places.size:
            raise Malformed(
                f"{self._name} returned {values.size} entries, but its structure has "
                f"{self._places.size}"
            )
        summed = np.bincount(self._places, values, self._indices.size)
        return with_entries(self._indptr, self._indices, summed)


@dataclass
class Oracle:
    """Code written for Ipopt may count on its order of calls at a point: values, then first
    derivatives, then the Hessian. So each call here makes those before it, if they are missing.
    """

    functions: dict[str, UserFunction]  # by cyipopt's names; derivatives may be absent
    jacobian_structure: Structure | None
    hessian_structure: Structure | None
    sign: float = 1.0  # of the objective

    def __post_init__(self) -> None:
        self.forget()

    def forget(self) -> None:
        """Between solves the functions may change."""
        self._point = b""
        self._called: set[str] = set()

    def problem(
        self,
        bounds: Limits | None,
        limits: tuple[Vector, Vector],
        scales: Sequence[ArrayLike | None] = (),
    ) -> AdaptedProblem:
        given = self.functions
        jac = self._jacobian if "jacobian" in given else "2-point"
        structure = None if "jacobian" in given else self.jacobian_structure
        rows = NonlinearConstraint(
            self.rows, *limits, jac, finite_diff_jac_sparsity=structure and structure.pattern()
        )
        return AdaptedProblem(
            self._objective,
            jac=self._gradient if "gradient" in given else None,
            bounds=bounds,
            constraints=[rows] if limits[0].size else [],
            lagrangian=self._hessian if "hessian" in given else None,
            scales=scales,
        )

    def _call(self, name: str, x: Vector, before: tuple[str, ...] = (), *more: object) -> Any:
        """None if there is no value."""
        if (point := x.tobytes()) != self._point:
            self._point, self._called = point, set()
        try:
            for earlier in before:
                if earlier not in self._called and earlier in self.functions:
                    self.functions[earlier](x.copy())
                    self._called.add(earlier)
            output = self.functions[name](x, *more)
        except EvaluationError:
            return None
        if output is None:
            raise TypeError(f"{name} returned None")
        self._called.add(name)
        return output

    def _signed(self, output: ArrayLike | None) -> ArrayLike:
        return np.nan if output is None else output if self.sign > 0 else np.negative(output)

    def _objective(self, x: Vector) -> ArrayLike:
        return self._signed(self._call("objective", x))

    def _gradient(self, x: Vector) -> ArrayLike:
        return self._signed(self._call("gradient", x, ("objective",)))

    def rows(self, x: Vector) -> ArrayLike:
        values = self._call("constraints", x)
        return np.nan if values is None else values

    def lagrangian_gradient(self, x: Vector, weights: Vector) -> Vector:
        """NaN unless the first derivatives are given."""
        if "gradient" not in self.functions or (weights.size and "jacobian" not in self.functions):
            return np.full(x.size, np.nan)
        gradient = np.ravel(self._gradient(x.copy())).astype(float)
        if self.jacobian_structure:
            entries = self._call("jacobian", x.copy(), ("constraints",))
            gradient += self.jacobian_structure.weighted_rows(entries, weights)
        return gradient

    def _jacobian(self, x: Vector) -> Csr | float:
        return _matrix(self.jacobian_structure, self._call("jacobian", x, ("constraints",)))

    def _hessian(self, x: Vector, weights: Vector) -> Csr | float:
        before = "objective", "constraints", "gradient", "jacobian"
        return _matrix(self.hessian_structure, self._call("hessian", x, before, weights, self.sign))


def _matrix(structure: Structure | None, entries: ArrayLike | None) -> Csr | float:
    return np.nan if structure is None or entries is None else structure.filled(entries)
