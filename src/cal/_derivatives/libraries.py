"""autodiff="jax" and "torch": functions written for a library, which differentiates them."""

from abc import ABC, abstractmethod
from functools import partial
from importlib import import_module
from itertools import product
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import LinearOperator

from cal._derivatives.differentiator import (
    Differentiator,
    Region,
    Vector,
    numbers,
    replaced,
    values_beside,
)
from cal._native.conversions import sparsity_pattern
from cal._native.core import _colours, _Halt
from cal._native.errors import Untraceable
from cal._problem.statement import Rows, Statement

# Up to this many variables a Hessian is formed whole.
DENSE_ORDER = 250
# A slope is checked by a difference over this share of the variables' sizes. They may differ by the
# second share of its terms, beyond the third share of the values.
_STEP, _SLOPE_TOLERANCE, _ROUNDING = 2e-5, 1e-3, 1e-12


class LibraryFunction(ABC):
    """One function. Its methods take and give NumPy's arrays, and take the function's args."""

    def __init__(self, spec: Rows) -> None:
        self.spec = spec
        self._groups: Any = None
        self.failure: Exception | None = None  # which has halted the run
        self.lacks_hessian = False  # that was the failure

    @abstractmethod
    def call(self, function: Any, *arguments: Any) -> Any:
        """Any of the user's functions, as it is."""

    @abstractmethod
    def values(self, x: Vector, *args: Any) -> Vector: ...

    @abstractmethod
    def whole_jacobian(self, x: Vector, *args: Any) -> Any: ...

    @abstractmethod
    def row_sums(self, x: Vector, weights: Any, *args: Any) -> Any:
        """weights @ the Jacobian, for a matrix of weights."""

    @abstractmethod
    def whole_hessian(self, x: Vector, weights: Vector, *args: Any) -> Any:
        """None if it is too large."""

    @abstractmethod
    def hessian_product(self, x: Vector, weights: Vector, v: Vector, *args: Any) -> Vector: ...

    @abstractmethod
    def is_input(self, value: Any) -> bool:
        """Whether one of its args may change without harm."""

    @abstractmethod
    def check_compiled(self, points: list[Vector]) -> None:
        """Raises unless its compiled code gives its values."""

    def jacobian(self, x: Vector, *args: Any) -> Any:
        """With a pattern, rows that share no column share a pass."""
        if self.spec.sparsity is None:
            return self.whole_jacobian(x, *args)
        if self._groups is None:
            rows = self.values(x, *args).size
            pattern = sparsity_pattern(self.spec.sparsity, rows, x.size, self.spec.name).tocoo()
            colours = _colours(pattern.T.tocsr())
            self._groups = (
                pattern,
                colours,
                np.equal.outer(np.arange(colours.max() + 1), colours) * 1.0,
            )
        pattern, colours, weights = self._groups
        entries = self.row_sums(x, weights, *args)[colours[pattern.row], pattern.col]
        return sparse.csr_matrix((entries, (pattern.row, pattern.col)), pattern.shape)

    def hessian(self, x: Vector, weights: Vector, *args: Any) -> Any:
        matrix = self._guarded(self.whole_hessian, x, weights, *args)
        if matrix is not None:
            return matrix
        return LinearOperator(
            (x.size, x.size),
            lambda v: self._guarded(self.hessian_product, x, weights, v.ravel(), *args),
            dtype=float,
        )

    def applied(self, spec: Rows, order: int) -> Rows:
        """With derivatives up to this order. The user's own get the library's arrays too."""

        def own(function: Any) -> Any:
            return (lambda *given: self.call(function, *given)) if callable(function) else function

        new = spec.changed(fun=own(spec.fun), jac=own(spec.jac), hess=own(spec.hess))
        new.hessp = own(spec.hessp)
        if order > 0 and isinstance(spec.jac, str):
            new.fun, new.jac = self.values, partial(self._guarded, self.jacobian)
        if order > 1 and spec.hess is None and spec.hessp is None:
            new.hess = self._objective_hessian if spec.name == "fun" else self.hessian
        return new

    def check_slope(self, x: Vector, moves: list[Vector]) -> None:
        """Raises unless the Jacobian foretells the values on the way to one of these."""
        args = self.spec.args
        jacobian = self.jacobian(x, *args)
        for moved in moves:
            step = (moved - x) / 2
            here, half, end = (
                numbers(self.spec, self.call(self.spec.fun, at, *args))
                for at in (x, x + step, moved)
            )
            bend = end - 2 * half + here
            allowed = _SLOPE_TOLERANCE * (abs(jacobian) @ abs(step)) + abs(bend)
            allowed += _ROUNDING * (abs(here) + abs(jacobian) @ abs(x))
            if not (abs(half - here - bend / 2 - jacobian @ step) > allowed).any():
                return
        if moves:
            raise Untraceable(
                "Its derivative does not match its values. Look for float(), item(), the module "
                "math, random numbers, single precision, or a wrong sparsity pattern."
            )

    def _guarded(self, derivative: Any, *arguments: Any) -> Any:
        """The values have been taken at this point, so an error is the library's."""
        try:
            return derivative(*arguments)
        except Exception as error:
            self.failure, self.lacks_hessian = error, derivative != self.jacobian
            raise _Halt from None

    def _objective_hessian(self, x: Vector, *args: Any) -> Any:
        return self.hessian(x, np.ones(1), *args)


class LibraryDifferentiator(Differentiator):
    def __init__(self, kind: str, keeps_rows: bool) -> None:
        super().__init__(kind, keeps_rows)
        try:
            import_module(kind)
        except ImportError as error:
            raise ImportError(
                f'autodiff="{kind}" needs: pip install "cal-optimize[{kind}]"'
            ) from error
        self._new_function = import_module(f"cal._derivatives.{kind}_function").Function
        self._functions: dict[str, LibraryFunction] = {}
        self._without_hessian: set[str] = set()
        self._is_fresh = False

    def standalone(self, statement: Statement, n: int) -> Statement:
        def change(spec: Rows) -> Rows:
            if not callable(spec.fun):
                return spec
            function: LibraryFunction = self._functions.get(spec.name) or self._new_function(spec)
            order = 1 if spec.name in self._without_hessian else 2
            return function.applied(spec, order * self._wants(spec))

        return replaced(statement, change)

    def plain(self, spec: Rows) -> Rows:
        function: LibraryFunction = self._new_function(spec)
        return function.applied(spec, 0)

    def _differentiated(self, spec: Rows, region: Region | None, x: Vector) -> Rows:
        function: LibraryFunction = self._new_function(spec)
        function.check_slope(x, region.around(x, _STEP) if region else [])
        function.hessian_product(x, np.ones(function.values(x, *spec.args).size), x, *spec.args)
        return function.applied(spec, 2)

    def _bound(self, statement: Statement, n: int) -> Statement:
        return self.standalone(statement, n)

    def _is_input(self, spec: Rows, value: Any) -> bool:
        return self._functions[spec.name].is_input(value)

    def _build(self, statement: Statement, region: Region, x: Vector) -> None:
        self._is_fresh = True
        self._functions = {s.name: self._new_function(s) for s in statement.functions()}
        for spec in filter(self._wants, statement.functions()):
            self._check_time()
            if self._may_roam(statement, spec):
                self._functions[spec.name].call(spec.fun, x, *spec.args)  # for its own errors
                if failure := self._failure_at(statement, spec, region, region.near(x)):
                    self._give_up(spec, failure)

    def _still_serves(self, statement: Statement, region: Region, x: Vector) -> bool:
        self._is_fresh = False
        for spec in statement.functions():
            self._functions[spec.name].spec = spec
        return all(self._may_roam(statement, s) for s in filter(self._wants, statement.functions()))

    def _confirm(self, statement: Statement, x: Vector | None) -> bool:
        """Compiled code from an earlier solve gets a second chance."""
        is_right, self.has_halted = True, False
        for spec in filter(self._wants, statement.functions()):
            function = self._functions[spec.name]
            failure = function.failure
            self.has_halted |= failure is not None
            if failure is None and x is not None:
                failure = self._failure_at(statement, spec, Region(statement, x.size), x)
            if function.lacks_hessian:
                self._without_hessian.add(spec.name)
            elif failure and self._is_fresh:
                self._give_up(spec, failure)
            is_right &= failure is None
        return is_right

    def _failure_at(self, statement: Statement, spec: Rows, region: Region, x: Vector) -> Any:
        function, moves = self._functions[spec.name], region.around(x, _STEP)
        if spec is statement.objective:
            moves += [region.clip(2 * x - moved) for moved in moves if self._kept(statement)]
            moves = [moved for moved in moves if self._is_inside(statement, x, moved)]
        try:
            function.check_slope(x, moves)
            function.check_compiled([x, *moves])
        except Exception as error:
            return error
        return None

    def _kept(self, statement: Statement) -> list[Rows]:
        rows = [c for c in statement.constraints if isinstance(c, Rows)]
        return rows if self._keeps_rows else statement.kept_rows()

    def _is_inside(self, statement: Statement, x: Vector, moved: Vector) -> bool:
        """Whether the objective may be called at `moved`, and halfway there."""
        for rows, at in product(self._kept(statement), [moved, (x + moved) / 2]):
            values = rows.matrix @ at if rows.fun is None else values_beside(self.plain(rows), at)
            if not np.all(
                ((rows.lower < values) & (values < rows.upper)) | np.equal(rows.lower, rows.upper)
            ):
                return False
        return True
