"""A function with traces of its own: one for each way through its branches, or for each point."""

import math
from typing import Any

import numpy as np

from cal._derivatives.differentiator import Region, numbers, values_beside
from cal._derivatives.tracer.branches import Branch, GraphBranch, WholeBranch
from cal._derivatives.tracer.names import learns_from
from cal._derivatives.tracer.recording import disagreement
from cal._derivatives.tracer.session import Dense, Plan
from cal._native.core import _Halt
from cal._native.errors import TooLarge, Untraceable
from cal._problem.statement import Rows
from cal._types import Args, Vector

_TRACES_KEPT = 4
# A local trace leaves a tie by the first share of the sizes. Its slope is checked over the second,
# and may be off by the third, beyond the fourth share of the values.
_HAIR, _STEP, _SLOPE_TOLERANCE, _ROUNDING = 1e-10, 2e-5, 1e-3, 1e-12
# So many groups of variables are checked for a slope that is grossly wrong.
_GROUPS, _GROUP_TOLERANCE = 8, 0.05
# The differences of an opaque call may span a kink for this share of the values.
_AT_KINKS = 2e-3
_WRONG_SLOPE = (
    "Its traced slope does not match its values. Look for a jump inside an integral, a wrong jac, "
    "a loose tolerance, random numbers, or state that changes between calls."
)


class Branching:
    """Each derivative comes from a trace that gives the function's own values too.

    When there is none, the run is halted, and `failure` says why.
    """

    def __init__(
        self, spec: Rows, region: Region | None, frozen: set[str], plan: Plan, hessian: bool | None
    ) -> None:
        """With None, it gets a Hessian if the first trace shows that to pay."""
        self._frozen, self._plan = frozen, plan
        self.hessian = spec.hess is None and spec.hessp is None and not spec.squares and hessian
        self._branches: list[Branch] = []  # the last to serve comes first
        self.failure: Exception | None = None
        self.lacks_hessian = False  # that is the failure
        self.has_halted = False
        self.wants_graph = False  # secants have taken longer than a graph with a Hessian would
        self._patience = math.inf  # the gradients until then
        self._gives_values = False  # a trace does, so that no call is made twice
        self.begin(spec, region)

    def begin(self, spec: Rows, region: Region | None) -> None:
        """A new solve. Without a region, the function is called only where the run asks."""
        self._spec, self._region = spec, region
        self._plan.box = region.box if region else self._plan.box
        self._called_at = self._chosen_at = b""
        self._gradients = 0
        self._values = np.empty(0)
        self._branches = self._branches if region else []  # which could not be confirmed
        for branch in self._branches:
            branch.is_old = True

    def confirm(self, x: Vector) -> bool:
        """Whether the last trace holds beside x too. One value alone says nothing of slopes."""
        if not (self._chosen_at or self._gives_values) or self._region is None:
            return True
        if self._gives_values or self._branches[0].at is not None:
            self.failure = self._check_slope(x)
            self._branches, self._chosen_at = [], b""  # a result must not keep their memory
            self._plan.buffers.clear()
            return self.failure is None
        branch, beside = self._branches[0], self._region.near(x)
        if not branch.holds(beside, self._spec.name, self._spec.args):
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
                branch = self._choose(x, self._spec.args)
            except Exception as error:
                return error
            if branch.at is None:
                continue
            if failure := self._check_slope(x):
                return self.try_out(points) if self._falls_back_on_scalars() else failure
            self._gives_values = (
                isinstance(branch, WholeBranch) and branch.is_exact and self._spec.jac is not True
            )
            forgoes_hessian = self.hessian is None and not branch.has_hessian and branch.is_exact
            if (
                isinstance(branch, WholeBranch)
                and forgoes_hessian
                and self._plan.most_entries < math.inf
            ):
                self._patience = branch.graph_cost
            break
        self.hessian = self.hessian is not False and all(b.has_hessian for b in self._branches)
        return None

    def applied(self, spec: Rows) -> Rows:
        hess = self._objective_hessian if spec.name == "fun" else self._hessian
        return spec.changed(
            fun=self._function,
            jac=self._jacobian if isinstance(spec.jac, str) else spec.jac,
            hess=spec.hess if self.hessian is False else hess,
        )

    def _function(self, x: Vector, *args: object) -> object:
        key, self._called_at = x.tobytes(), b""
        if self._gives_values and self._keep_trace(x, args):
            self._called_at = key
            return self._values.copy()
        output = self._spec.python_fun(x, *args)
        self._called_at, self._values = key, numbers(self._spec, output)
        return output

    def _keep_trace(self, x: Vector, args: Args) -> bool:
        """After an error the function itself is called, since that may be the user's to see."""
        self._branches, self._chosen_at = [], b""
        try:
            branch = WholeBranch(self._spec.changed(args=args), x, self._plan, self.hessian)
        except Exception:
            return False
        self._values = branch.values
        if not branch.has_tie:
            self._branches, self._chosen_at = [branch], x.tobytes()
        return True

    def _jacobian(self, x: Vector, *args: object) -> Any:
        self._gradients += 1
        if self._gradients > self._patience:
            self.wants_graph = self.has_halted = True
            raise _Halt
        return self._derivative(x, None, args)

    def _hessian(self, x: Vector, weights: Vector, *args: object) -> Any:
        return self._derivative(x, weights, args)

    def _objective_hessian(self, x: Vector, *args: object) -> Any:
        return self._derivative(x, np.ones(1), args)

    def _derivative(self, x: Vector, weights: Vector | None, args: Args) -> Any:
        if x.tobytes() != self._called_at:
            self._function(x.copy(), *args)  # its own errors are the user's to see
        if not np.isfinite(self._values).all():
            return np.nan
        try:
            branch = self._choose(x, args)
            self.lacks_hessian = weights is not None and not branch.has_hessian
            if self.lacks_hessian:
                raise Untraceable("Its Hessian cannot be formed.")
            return branch.derivative(x, weights)
        except Exception as error:
            self.failure, self.has_halted = error, True
            raise _Halt from None

    def _check_slope(self, x: Vector) -> Exception | None:
        """A large variable can hide the others, so unless it is exact they also move in turn."""
        if self._region is None:
            return None
        try:
            if x.tobytes() != self._called_at:
                self._function(x.copy(), *self._spec.args)
            branch = self._choose(x, self._spec.args)
            moves = self._region.around(x, _STEP)
            moves += [self._region.clip(2 * x - moved) for moved in moves]
            is_right = self._foretells(branch, x, moves, _SLOPE_TOLERANCE)
            groups = np.array_split(np.argsort(abs(x)), min(x.size, _GROUPS))
            for group in groups if not branch.is_exact and x.size > 1 else ():
                is_moved = np.isin(np.arange(x.size), group)
                own = [np.where(is_moved, moved, x) for moved in moves]
                is_right = is_right and self._foretells(branch, x, own, _GROUP_TOLERANCE)
        except Exception as error:
            return error
        return None if is_right else Untraceable(_WRONG_SLOPE)

    def _foretells(self, branch: Branch, x: Vector, moves: list[Vector], tolerance: float) -> bool:
        """Each value, on the way to one of these points at least. A kink may lie on another's."""
        here, is_open = self._values, np.ones(self._values.size, bool)
        rounding = _ROUNDING * _beside_mean(here)
        if not branch.is_exact:
            rounding += _ROUNDING * abs(branch.slope(x, x))
        for moved in moves:
            slope = branch.slope(x, (moved - x) / 2)
            allowed = tolerance * _beside_mean(slope) + rounding
            half = values_beside(self._spec, (x + moved) / 2)
            is_open &= abs(half - here - slope) > allowed
            if is_open.any():
                bend = values_beside(self._spec, moved) - 2 * half + here
                is_open &= abs(half - here - bend / 2 - slope) > allowed + abs(bend)
            if is_open.sum() <= (not branch.is_exact) * _AT_KINKS * is_open.size:
                return True
        return False

    def _choose(self, x: Vector, args: Args) -> Branch:
        """The function must last have been called at x."""
        if x.tobytes() != self._chosen_at:
            self._branches = [branch for branch in self._branches if branch.at is None]
            branch = self._known(x, args) or self._new(x, args)
            others = [other for other in self._branches if other is not branch]
            self._branches, self._chosen_at = [branch, *others][:_TRACES_KEPT], x.tobytes()
        return self._branches[0]

    def _known(self, x: Vector, args: Args) -> Branch | None:
        for branch in list(self._branches):
            if not branch.holds(x, self._spec.name, args):
                continue
            if branch.gives(x, self._values):
                return branch
            if not branch.is_old:
                raise disagreement()
            self._branches.remove(branch)
        return None

    def _new(self, x: Vector, args: Args) -> Branch:
        """A branch that is taken only on an equality, as a cache's is, says nothing of slopes."""
        branch = self._trace(x, args)
        if branch.has_tie:
            if self._region is None:
                raise Untraceable("It branches on an equality. Test an inequality instead.")
            if branch.at is None:
                branch = self._trace(self._region.near(x), args)
            if branch.at is not None:
                return self._trace(self._region.near(x, _HAIR), args)
            if isinstance(branch, GraphBranch) and not branch.is_defined(x):
                return branch  # so the derivatives are undefined here
        if branch.gives(x, self._values):
            return branch
        if self._falls_back_on_scalars():
            return self._new(x, args)
        raise disagreement()

    def _falls_back_on_scalars(self) -> bool:
        plan = self._plan
        if not plan.keeps_whole or plan.most_entries == math.inf:
            return False
        plan.keeps_whole, plan.most_entries, self._gives_values = False, math.inf, False
        self._branches, self._chosen_at = [], b""
        return True

    def _trace(self, x: Vector, args: Args) -> Branch:
        """Each kind is tried once where the other does not do."""
        spec, plan = self._spec.changed(args=args), self._plan
        plan.order = 1 if self.hessian is False else 2
        if not plan.keeps_whole:
            try:
                return GraphBranch(spec, x, plan, self._frozen, self.hessian)
            except (Dense, TooLarge):
                plan.keeps_whole = True
        try:
            branch = WholeBranch(spec, x, plan, self.hessian)
            if not (branch.is_mostly_loops and self._falls_back_on_scalars()):
                return branch
        except Exception as error:
            may_mend = not isinstance(error, TooLarge) and learns_from(plan, error)
            if not (may_mend or self._falls_back_on_scalars()):
                raise
        return self._trace(x, args)


def _beside_mean(values: Vector) -> Vector:
    return np.asarray(abs(values) + np.mean(abs(values)))
