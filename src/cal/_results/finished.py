"""What a result keeps of its run, in order to call the user's functions again."""

import copy
from collections.abc import Sequence
from typing import TYPE_CHECKING

from cal._derivatives.complex_step import ComplexStep
from cal._derivatives.differenced import DIFFERENCING
from cal._native import core
from cal._problem.names import row_names
from cal._problem.statement import Statement
from cal._types import CoreOptions, ResultFields, Vector

if TYPE_CHECKING:
    from cal._derivatives.differentiator import Differentiator

_DIAGNOSING = (*DIFFERENCING, "tol_feasibility", "method")


class FinishedRun:
    def __init__(
        self,
        statement: Statement,
        options: CoreOptions,
        differentiator: "Differentiator | None",
        x0: Vector,
        found: ResultFields,
    ) -> None:
        """`found` is a copy of the result, with its own x."""
        self._statement, self._options, self._differentiator = statement, options, differentiator
        self._x0, self._found = x0, found
        self._x: Vector = found["x"]

    @property
    def variable_names(self) -> Sequence[str] | None:
        return self._statement.variable_names

    def diagnosis(self) -> str:
        options = {k: v for k, v in self._options.items() if k in _DIAGNOSING}
        names = self.variable_names, row_names(self._statement, self._found["v"])
        binding = core.bind(self._differentiable(), options, self._x, ComplexStep)
        return core.diagnosis(binding, self._x0, self._found, *names)

    def _differentiable(self) -> Statement:
        """A copy of the statement, to be changed."""
        if self._differentiator is None:
            return copy.copy(self._statement)
        return self._differentiator.standalone(self._statement, self._x.size)
