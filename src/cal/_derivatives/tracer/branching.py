"""A function with traces of its own: one for each way through its branches."""

from dataclasses import dataclass

import numpy as np

from cal._derivatives.differentiator import Region, numbers, values_beside
from cal._derivatives.tracer.recording import Recorder, Traced, agree, disagreement
from cal._native.core import Csr, _Halt, _ModelFunction, with_entries
from cal._native.errors import Untraceable
from cal._problem.models import ROWS
from cal._problem.statement import Rows
from cal._types import Args, Vector

_TRACES_KEPT = 4


@dataclass(eq=False)
class _Branch:
    traced: Traced
    truths: Vector
    has_tie: bool
    is_old: bool = False  # from an earlier solve, since which the user's data may have changed

    def __post_init__(self) -> None:
        functions = (_ModelFunction(self.traced.model, ROWS, order) for order in (1, 2))
        count = 1 + self.traced.model.has_hessian
        self.derivatives = [
            (f, f.structure()) for f, _ in zip(functions, range(count), strict=False)
        ]

    def holds(self, x: Vector) -> bool:
        return np.array_equal(self.traced.guards(x), self.truths, equal_nan=True)

    def gives(self, x: Vector, values: Vector) -> bool:
        return agree(values, *self.traced.values(ROWS, x))


class Branching:
    """Values come from the function itself, and each derivative from a trace that gives them too.

    When there is none, the run is halted, and `failure` says why.
    """

    def __init__(self, spec: Rows, region: Region | None, frozen: set[str]) -> None:
        self._frozen = frozen
        self._branches: list[_Branch] = []  # the last to serve comes first
        self.failure: Exception | None = None
        self.has_halted = False
        self.begin(spec, region)

    def begin(self, spec: Rows, region: Region | None) -> None:
        """A new solve. Without a region, the function is called only where the run asks."""
        self._spec, self._region = spec, region
        self._called_at = self._chosen_at = b""
        self._values = np.empty(0)
        self._branches = self._branches if region else []  # which could not be confirmed
        for branch in self._branches:
            branch.is_old = True

    def confirm(self, x: Vector) -> bool:
        """Whether the last trace holds beside x too. One value alone says nothing of slopes."""
        if not self._chosen_at or self._region is None:
            return True
        branch, beside = self._branches[0], self._region.near(x)
        if not branch.holds(beside):
            return not branch.is_old
        if branch.gives(beside, values_beside(self._spec, beside)):
            return True
        self.failure = None if branch.is_old else disagreement()
        return False

    def try_out(self, points: list[Vector]) -> Exception | None:
        """Returns what keeps it from being traced."""
        for x in points:
            self._called_at, self._values = x.tobytes(), values_beside(self._spec, x)
            try:
                self._choose(x, self._spec.args)
            except Exception as error:
                return error
        return None

    def applied(self, spec: Rows) -> Rows:
        has_hessian = all(branch.traced.model.has_hessian for branch in self._branches)
        takes_hessian = has_hessian and spec.hess is None and spec.hessp is None
        hess = self._objective_hessian if spec.name == "fun" else self._hessian
        return spec.changed(
            fun=self._function,
            jac=self._jacobian if isinstance(spec.jac, str) else spec.jac,
            hess=hess if takes_hessian else spec.hess,
        )

    def _function(self, x: Vector, *args: object) -> object:
        key, self._called_at = x.tobytes(), b""
        output = self._spec.python_fun(x, *args)
        self._called_at, self._values = key, numbers(self._spec, output)
        return output

    def _jacobian(self, x: Vector, *args: object) -> Csr | float:
        return self._derivative(0, x, None, args)

    def _hessian(self, x: Vector, weights: Vector, *args: object) -> Csr | float:
        return self._derivative(1, x, weights, args)

    def _objective_hessian(self, x: Vector, *args: object) -> Csr | float:
        return self._derivative(1, x, np.ones(1), args)

    def _derivative(self, k: int, x: Vector, weights: Vector | None, args: Args) -> Csr | float:
        if x.tobytes() != self._called_at:
            self._function(x.copy(), *args)  # its own errors are the user's to see
        if not np.isfinite(self._values).all():
            return np.nan
        try:
            derivatives = self._choose(x, args).derivatives
            if k >= len(derivatives):
                raise Untraceable("Its Hessian is too large to form. Give a hess, or a hessp.")
        except Exception as error:
            self.failure, self.has_halted = error, True
            raise _Halt from None
        function, structure = derivatives[k]
        return with_entries(*structure, function.entries(x, weights))

    def _choose(self, x: Vector, args: Args) -> _Branch:
        """The function must last have been called at x."""
        if x.tobytes() != self._chosen_at:
            branch = self._known(x, args) or self._new(x, args)
            others = [other for other in self._branches if other is not branch]
            self._branches, self._chosen_at = [branch, *others][:_TRACES_KEPT], x.tobytes()
        return self._branches[0]

    def _known(self, x: Vector, args: Args) -> _Branch | None:
        for branch in list(self._branches):
            if branch.traced.set_args({self._spec.name: args}):
                if not branch.holds(x):
                    continue
                if branch.gives(x, self._values):
                    return branch
                if not branch.is_old:
                    raise disagreement()
            self._branches.remove(branch)
        return None

    def _new(self, x: Vector, args: Args) -> _Branch:
        """A branch that is taken only on an equality, as a cache's is, says nothing of slopes."""
        branch = self._trace(x, args)
        if branch.has_tie:
            if self._region is None:
                raise Untraceable("It branches on an equality. Test an inequality instead.")
            branch = self._trace(self._region.near(x), args)
            if not np.isfinite(branch.traced.values(ROWS, x)[0]).all():
                return branch  # so the derivatives are undefined here
        if not branch.gives(x, self._values):
            raise disagreement()
        return branch

    def _trace(self, x: Vector, args: Args) -> _Branch:
        recorder = Recorder(x.size, self._frozen)
        recording = recorder.record(self._spec.changed(args=args), x)
        traced = recorder.finish(0.0, recording.outputs, recording.guards)
        traced.set_args({self._spec.name: args})
        return _Branch(traced, recording.truths, recording.has_tie)
