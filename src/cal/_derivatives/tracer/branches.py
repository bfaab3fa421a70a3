"""One trace of one function: a graph of scalars, or a tape of whole arrays."""

from functools import cached_property
from math import inf
from typing import Any

import numpy as np
from scipy import sparse

from cal._derivatives.tracer import operations
from cal._derivatives.tracer.buffers import empty, recycling
from cal._derivatives.tracer.recording import Recorder, agree, least_errors, tracing
from cal._derivatives.tracer.session import Plan
from cal._derivatives.tracer.tape import Sweeps, Tape
from cal._derivatives.tracer.values import gathered, numbers
from cal._derivatives.tracer.whole import Whole
from cal._native.core import _ModelFunction, column_colours, with_entries
from cal._native.errors import Untraceable
from cal._problem.models import ROWS
from cal._problem.statement import Rows
from cal._types import Args, Vector

# The values of a trace that holds only at its point may differ by this share from the function's.
_LOCAL_ROUNDING = 1e-7
# An operation on whole arrays costs as much as so many entries, whatever its size; and as much as
# so many operands of a graph.
_CALL_ENTRIES, _CALL_OPERANDS = 3000, 100
# A Hessian takes two sweeps for each variable. It pays if they all touch no more entries than this.
_HESSIAN_ENTRIES = 2e7
_LEAST_GRAPH_COST, _OPERANDS_PER_GRADIENT = 100, 5000
# A Jacobian of up to so many columns, or rows, is not worth a pattern.
_FEW = 32
# So many rows are transposed at a time, within the cache.
_BLOCK = 1024


class Branch:
    """A local one holds only at the point `at`."""

    at: bytes | None
    has_tie: bool
    has_hessian: bool
    is_exact: bool  # no call in it is replaced by a polynomial
    is_old = False  # from an earlier solve, since which the user's data may have changed

    def holds(self, x: Vector, name: str, args: Args) -> bool:
        return not self.is_old and x.tobytes() == self.at

    def gives(self, x: Vector, values: Vector) -> bool:
        raise NotImplementedError

    def slope(self, x: Vector, step: Vector) -> Vector:
        raise NotImplementedError

    def derivative(self, x: Vector, weights: Vector | None) -> Any:
        """The Jacobian, or with weights the Hessian."""
        raise NotImplementedError


class GraphBranch(Branch):
    def __init__(
        self, spec: Rows, x: Vector, plan: Plan, frozen: set[str], hessian: bool | None
    ) -> None:
        recorder = Recorder(x.size, frozen)
        outputs, guards, self.truths, self.has_tie, session = recorder.record(spec, x, plan)
        self.at, self.is_exact = x.tobytes() if session.is_local else None, not session.is_local
        self._traced = recorder.finish(
            0.0,
            outputs,
            () if session.is_local else guards,
            hessian=not session.lacks_hessian and hessian,
        )
        self._traced.set_args({spec.name: spec.args})
        self.has_hessian = self._traced.model.has_hessian
        functions = (
            _ModelFunction(self._traced.model, ROWS, k) for k in range(1, 2 + self.has_hessian)
        )
        self._derivatives = [(function, function.structure()) for function in functions]

    def holds(self, x: Vector, name: str, args: Args) -> bool:
        if self.at is not None:
            return super().holds(x, name, args)
        return self._traced.set_args({name: args}) and np.array_equal(
            self._traced.guards(x), self.truths, equal_nan=True
        )

    def is_defined(self, x: Vector) -> bool:
        return bool(np.isfinite(self._traced.values(ROWS, x)).all())

    def gives(self, x: Vector, values: Vector) -> bool:
        own = self._traced.values(ROWS, x)
        allowance = (self.at is not None) * _allowance(own)
        return agree(values, own, least_errors(own) + allowance) or agree(
            values, own, self._traced.errors(ROWS, x) + allowance
        )

    def slope(self, x: Vector, step: Vector) -> Vector:
        return np.asarray(self._derivatives[0][0](x) @ step)

    def derivative(self, x: Vector, weights: Vector | None) -> Any:
        function, structure = self._derivatives[weights is not None]
        return with_entries(*structure, function.entries(x, weights))


def _allowance(values: Vector) -> float:
    return _LOCAL_ROUNDING * float(np.abs(values).max(initial=0))


class WholeBranch(Branch):
    def __init__(self, spec: Rows, x: Vector, plan: Plan, hessian: bool | None) -> None:
        tape, self._plan, self.at, node = Tape(x.size), plan, x.tobytes(), None
        try:
            with recycling(plan.buffers), tracing(plan) as session:
                output = spec.python_fun(Whole(tape, x.copy(), 0), *spec.args)
                output = gathered(next(iter(output)) if spec.jac is True else output)
            if tape.became_float:
                raise Untraceable.became_float()
            if np.iscomplexobj(output):
                raise Untraceable("It returns complex numbers.")
            node = output.node if isinstance(output, Whole) else None
            self.values: Vector = np.ravel(numbers(output)).astype(float)
        finally:
            count, self._sweeps = len(tape.nodes), tape.close(node)
        self._sweeps.check_constants()
        self.has_tie, self.is_exact = tape.has_tie, not session.is_local
        # A graph with a Hessian would cost as much as so many of these gradients, if it fits.
        fits = tape.work <= operations.MOST_OPERANDS / 2
        self.graph_cost = (
            max(_LEAST_GRAPH_COST, tape.work / _OPERANDS_PER_GRADIENT) if fits else inf
        )
        self.is_mostly_loops = tape.work < _CALL_OPERANDS * count
        pays = x.size * (tape.work + _CALL_ENTRIES * count) <= _HESSIAN_ENTRIES
        self.has_hessian = not session.lacks_hessian and (pays if hessian is None else hessian)

    def gives(self, x: Vector, values: Vector) -> bool:
        """A residual may be far smaller than its terms, which a slope shows."""
        if agree(values, self.values, np.array(_allowance(self.values))):
            return True
        return agree(values, self.values, np.array(_LOCAL_ROUNDING * _allowance(self.slope(x, x))))

    def slope(self, x: Vector, step: Vector) -> Vector:
        with recycling(self._plan.buffers):
            return self._sweeps.push(step, np.empty(self.values.size))

    def derivative(self, x: Vector, weights: Vector | None) -> Any:
        self._sweeps.check_constants()
        with recycling(self._plan.buffers):
            return self._jacobian if weights is None else self._sweeps.hessian(weights)

    @cached_property
    def _jacobian(self) -> Any:
        sweeps, m = self._sweeps, self.values.size
        if (
            min(m, sweeps.n) > _FEW
            and (found := _sparse_jacobian(sweeps, m, self._plan.memory)) is not None
        ):
            return found
        if m < sweeps.n and sweeps.can_pull:
            return np.array([sweeps.pull(np.eye(1, m, i)[0]) for i in range(m)])
        columns = empty((sweeps.n * m,)).reshape(sweeps.n, m)
        for j, column in enumerate(columns):
            sweeps.push(np.eye(1, sweeps.n, j)[0], column)
        rows = empty((sweeps.n * m,)).reshape(m, sweeps.n)
        for first in range(0, m, _BLOCK):
            rows[first : first + _BLOCK] = columns[:, first : first + _BLOCK].T
        return rows


class _Groups:
    """Columns that share no row share a sweep."""

    def __init__(self, pattern: Any) -> None:
        pattern.sort_indices()
        self.pattern, self.colours = pattern, column_colours(pattern)
        self.count = self.colours.max() + 1
        rows = np.repeat(np.arange(pattern.shape[0]), np.diff(pattern.indptr))
        self.places = self.colours[pattern.indices] * pattern.shape[0] + rows

    def jacobian(self, sweeps: Sweeps) -> Any:
        sums = empty((self.count * self.pattern.shape[0],)).reshape(self.count, -1)
        for colour, row in enumerate(sums):
            sweeps.push(1.0 * (self.colours == colour), row)
        entries = sums.ravel()[self.places], self.pattern.indices, self.pattern.indptr
        return sparse.csr_matrix(entries, self.pattern.shape)


def _sparse_jacobian(sweeps: Sweeps, m: int, memory: dict[object, Any]) -> Any:
    """The last pattern serves while one more sweep bears it out. None if it is dense."""
    groups = memory.get("groups", ...)
    if groups is None:
        return None
    if groups is not ... and groups.pattern.shape == (m, sweeps.n):
        jacobian, probe = groups.jacobian(sweeps), np.random.default_rng(0).uniform(1, 2, sweeps.n)
        if not np.any(
            abs(jacobian @ probe - sweeps.push(probe, np.empty(m)))
            > _LOCAL_ROUNDING * (abs(jacobian) @ probe)
        ):
            return jacobian
    pattern = sweeps.pattern()
    is_sparse = pattern is not None and 2 * np.diff(pattern.indptr).max() < min(m, sweeps.n)
    memory["groups"] = groups = _Groups(pattern.astype(float)) if is_sparse else None
    return groups and groups.jacobian(sweeps)
