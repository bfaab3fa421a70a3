"""What a result keeps of its run, in order to call the user's functions again."""

import copy
from collections.abc import Sequence
from dataclasses import dataclass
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


@dataclass(eq=False, repr=False)
class FinishedRun:
    statement: Statement
    options: CoreOptions
    differentiator: "Differentiator | None"
    x0: Vector
    found: ResultFields  # a copy of the result, with its own x

    @property
    def x(self) -> Vector:
        x: Vector = self.found["x"]
        return x

    @property
    def variable_names(self) -> Sequence[str] | None:
        return self.statement.variable_names

    def diagnosis(self) -> str:
        options = {k: v for k, v in self.options.items() if k in _DIAGNOSING}
        names = self.variable_names, row_names(self.statement, self.found["v"])
        binding = core.bind(self._differentiable(), options, self.x, ComplexStep)
        return core.diagnosis(binding, self.x0, self.found, *names)

    def _differentiable(self) -> Statement:
        """A copy of the statement, to be changed."""
        statement = copy.copy(self.statement)
        if squares := statement.objective.squares:
            statement.objective = statement.objective.changed(
                squares=squares._replace(most_points=0)
            )
        if self.differentiator is None:
            return statement
        return self.differentiator.standalone(statement, self.x.size)
