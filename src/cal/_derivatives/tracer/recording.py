"""Traces functions into one graph, and checks the result against them."""

import math
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from cal._derivatives.tracer import operations
from cal._derivatives.tracer.array import Array, Hooks, Number, Objects, objects
from cal._derivatives.tracer.blank import release
from cal._derivatives.tracer.names import learns_from, replaced_names
from cal._derivatives.tracer.session import Plan, Session, within
from cal._derivatives.tracer.values import settled
from cal._native.core import _Graph, _Model, _ModelFunction, _Scalar, _Trace
from cal._native.errors import TooLarge, Untraceable
from cal._problem.models import OBJECTIVE, ROWS, G
from cal._problem.statement import Rows
from cal._types import Args, Vector

# Larger arrays in args are taken as constants.
_MOST_INPUTS = 1_000_000
# NumPy's order of operations may differ from the graph's, and so may its errors, by this factor.
_ROUNDING_MARGIN, _EPSILON = 1e4, 2.0**-52
# A Hessian pays if it costs no more than so many gradients, or than so many operations.
_HESSIAN_GRADIENTS, _SLIGHT_WORK = 300, 5e6


def disagreement() -> Untraceable:
    return Untraceable(
        "Its trace does not give the values that it does. Look for try/except, isinstance, random "
        "numbers, single precision, or state that changes between calls."
    )


def can_be_input(value: object) -> bool:
    if type(value) is np.ndarray:
        return value.dtype == float and 0 < value.size <= _MOST_INPUTS
    return isinstance(value, float)


@contextmanager
def tracing(plan: Plan) -> Iterator[Session]:
    session = Session(plan)
    with ExitStack() as stack:
        stack.callback(release, session)
        if plan.replaces_names:
            stack.enter_context(replaced_names(plan))
        with np.errstate(all="ignore"), within(session):
            yield session


class Recording(NamedTuple):
    outputs: list[Number]
    guards: list[_Scalar]
    truths: Vector
    has_tie: bool
    session: Session


class Recorder:
    """A graph that is being filled, and the entries of args that are its parameters."""

    def __init__(self, n: int, frozen: set[str]) -> None:
        """`frozen` collects the names of the functions whose args have become constants."""
        self._frozen = frozen
        self._graph = _Graph(n, operations.MOST_OPERANDS)
        self._first_nodes: dict[int, int] = {}  # by the id of an array
        # For each: the name of a function, a place in its args, and a shape.
        self._inputs: list[tuple[str, int, tuple[int, ...]]] = []
        self._trace: _Trace | None = None
        # The functions share the scalars of x, until one of them writes to it.
        self._variables: tuple[Objects, bytes, Objects] | None = None

    def record(self, spec: Rows, x: Vector, plan: Plan) -> Recording:
        """Each is at the same x. Names are replaced only for a function that fails without, and
        its args are constants if it does with them what has no graph."""
        for value in filter(can_be_input, spec.args):
            with within(Session(plan)):
                operations.require_room(np.size(value))
        takes_inputs = spec.name not in self._frozen
        nodes = [takes_inputs and self._first_node(spec, k) for k in range(len(spec.args))]
        while True:
            try:
                recording = self._record(spec, x, nodes, plan)
                if not any(nodes) or not (
                    recording.session.is_local or recording.session.opaque_calls
                ):
                    return recording
                self.discard_last()
            except TooLarge:
                raise
            except Exception as error:
                if learns_from(plan, error):
                    continue
                if not any(nodes):
                    raise
            nodes = [0] * len(nodes)
            self._frozen.add(spec.name)

    def discard_last(self) -> None:
        if self._trace is not None:
            self._trace.discard()
        self._trace = self._variables = None

    def finish(
        self,
        objective: Number,
        rows: Sequence[Number],
        guards: Sequence[Number] = (),
        names: bytes | None = None,
        hessian: bool | None = True,
    ) -> "Traced":
        """With None, it gets a Hessian if that pays."""
        gradients = self._graph.operand_count * (1 + len(rows))
        paying = _HESSIAN_GRADIENTS * gradients + _SLIGHT_WORK
        work = paying if hessian is None else math.inf if hessian else 0
        self._variables = None
        return Traced(self._graph.model(objective, rows, guards, names, work), self._inputs)

    def _first_node(self, spec: Rows, k: int) -> int:
        value = spec.args[k]
        if not can_be_input(value):
            return 0
        if isinstance(value, float) or id(value) not in self._first_nodes:
            self._first_nodes[id(value)] = self._graph.add_parameters(np.size(value))
            self._inputs.append((spec.name, k, np.shape(value)))
        return self._first_nodes[id(value)]

    def _open(self, x: Vector) -> tuple[_Trace, Objects]:
        self._trace = trace = self._trace or _Trace(self._graph, Hooks)
        trace.open()
        if self._variables is None or self._variables[0].tobytes() != self._variables[1]:
            items = trace.inputs(1, x)
            self._variables = (
                items,
                items.tobytes(),
                items.copy(),
            )  # which keeps the addresses in use
        return trace, self._variables[0].view()

    def _record(self, spec: Rows, x: Vector, nodes: list[int], plan: Plan) -> Recording:
        trace, variables = self._open(x)
        trace.is_lenient = not plan.replaces_names
        pairs = zip(nodes, spec.args, strict=True)
        args = [_traced(trace, node, value) if node else value for node, value in pairs]
        try:
            with tracing(plan) as session:
                output = spec.python_fun(Array(variables), *args)
                outputs = _entries(next(iter(output)) if spec.jac is True else output)
            if trace.refusal and trace.is_lenient:
                raise trace.refusal
        except BaseException as error:
            refusal = trace.refusal
            self.discard_last()
            if (
                refusal is None
                or not isinstance(error, Exception)
                or isinstance(error, Untraceable)
            ):
                raise
            raise refusal.with_traceback(error.__traceback__) from None  # NumPy has replaced it
        guards = trace.close()
        return Recording(outputs, guards, np.array(trace.truths), trace.has_tie, session)


class Traced:
    """A finished graph."""

    def __init__(self, model: _Model, inputs: list[tuple[str, int, tuple[int, ...]]]) -> None:
        self.model, self._inputs = model, inputs
        self._parts = [_ModelFunction(model, part, 0) for part in (OBJECTIVE, ROWS, G)]

    def set_args(self, args: Mapping[str, Args]) -> bool:
        """By the functions' names. Returns whether they still have their kinds and shapes."""
        values = [np.empty(0)]
        for name, k, shape in self._inputs:
            value = args[name][k]
            if not can_be_input(value) or np.shape(value) != shape:
                return False
            values.append(np.ravel(value))
        self.model.set_parameters(np.concatenate(values))
        return True

    def guards(self, x: Vector) -> Vector:
        return self._parts[G].entries(x)

    def values(self, part: int, x: Vector) -> Vector:
        return self._parts[part].entries(x)

    def errors(self, part: int, x: Vector) -> Vector:
        """What rounding may have done to each value. It costs a Jacobian."""
        return _ROUNDING_MARGIN * self._parts[part].rounding(x)


def least_errors(values: Vector) -> Vector:
    return _ROUNDING_MARGIN * _EPSILON * np.abs(values)


def agree(plain: Vector, traced: Vector, errors: Vector) -> bool:
    """A function that is undefined anywhere is so as a whole."""
    if not np.isfinite(plain).all():
        return not np.isfinite(traced).all()
    if plain.size != traced.size or not np.isfinite(traced).all():
        return False
    return bool((np.abs(plain - traced) <= errors).all())


def _traced(trace: _Trace, node: int, value: ArrayLike) -> object:
    scalars = trace.inputs(node, value)
    return Array(scalars) if scalars.ndim else scalars.item()


def _entries(output: object) -> list[Number]:
    """Scalars of an earlier trace, and anything else, become floats."""
    entries = objects(settled(output)).ravel().tolist()
    return [a if type(a) is _Scalar and a.is_live else _entry(a) for a in entries]


def _entry(value: Any) -> Number:
    item = objects(value).item() if isinstance(value, Array | np.ndarray) else value
    return item if type(item) is _Scalar and item.is_live else float(item)
