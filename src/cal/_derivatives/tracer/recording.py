"""Traces functions into one graph, and checks the result against them."""

import sys
import threading
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import partial, wraps
from typing import Any, NamedTuple

import numpy as np
import scipy.special
from numpy.typing import ArrayLike

from cal._derivatives.tracer import operations
from cal._derivatives.tracer.array import Array, Hooks, Number, objects
from cal._native.core import _Graph, _Model, _ModelFunction, _Scalar, _Trace
from cal._native.errors import Untraceable
from cal._problem.models import OBJECTIVE, ROWS, G
from cal._problem.statement import Rows
from cal._types import Args, UserFunction, Vector

# Larger arrays in args are taken as constants.
_MOST_INPUTS = 1_000_000
# NumPy's order of operations may differ from the graph's, and so may its errors, by this factor.
_ROUNDING_MARGIN = 1e4

_PATCHING = threading.RLock()


def disagreement() -> Untraceable:
    return Untraceable(
        "Its trace does not give the values that it does. Look for try/except, isinstance, random "
        "numbers, single precision, or state that changes between calls."
    )


def can_be_input(value: object) -> bool:
    if type(value) is np.ndarray:
        return value.dtype == float and 0 < value.size <= _MOST_INPUTS
    return isinstance(value, float)


class Recording(NamedTuple):
    outputs: list[Number]
    guards: list[_Scalar]
    truths: Vector
    has_tie: bool


class Recorder:
    """A graph that is being filled, and the entries of args that are its parameters."""

    def __init__(self, n: int, frozen: set[str]) -> None:
        """`frozen` collects the names of the functions whose args have become constants."""
        self._frozen = frozen
        self._graph = _Graph(n, operations.MOST_OPERANDS)
        self._first_nodes: dict[int, int] = {}  # by the id of an array
        # For each: the name of a function, a place in its args, and a shape.
        self._inputs: list[tuple[str, int, tuple[int, ...]]] = []
        self._last: _Trace | None = None

    def record(self, spec: Rows, x: Vector) -> Recording:
        """If the function does with its args what has no traced form, they are constants."""
        nodes = [self._first_node(spec, k) for k in range(len(spec.args))]
        if any(nodes):
            try:
                return self._record(spec, x, nodes)
            except Exception:
                nodes = [0] * len(nodes)
                self._frozen.add(spec.name)
        return self._record(spec, x, nodes)

    def discard_last(self) -> None:
        if self._last is not None:
            self._last.discard()

    def finish(
        self,
        objective: Number,
        rows: Sequence[Number],
        guards: Sequence[Number] = (),
        names: bytes | None = None,
    ) -> "Traced":
        return Traced(self._graph.model(objective, rows, guards, names), self._inputs)

    def _first_node(self, spec: Rows, k: int) -> int:
        value = spec.args[k]
        if not can_be_input(value):
            return 0
        if isinstance(value, float) or id(value) not in self._first_nodes:
            self._first_nodes[id(value)] = self._graph.add_parameters(np.size(value))
            self._inputs.append((spec.name, k, np.shape(value)))
        return self._first_nodes[id(value)]

    def _record(self, spec: Rows, x: Vector, nodes: list[int]) -> Recording:
        self._last = trace = _Trace(self._graph, Hooks)
        pairs = zip(nodes, spec.args, strict=True)
        args = [_traced(trace, node, value) if node else value for node, value in pairs]
        try:
            with np.errstate(all="ignore"), _special_functions(spec.python_fun):
                output = spec.python_fun(Array(trace.inputs(1, x)), *args)
                outputs = _entries(next(iter(output)) if spec.jac is True else output)
        except Exception as error:
            refusal = trace.refusal
            trace.discard()
            if refusal is None or isinstance(error, Untraceable):
                raise
            raise refusal.with_traceback(error.__traceback__) from None  # NumPy has replaced it
        finally:
            guards = trace.close()
        return Recording(outputs, guards, np.array(trace.truths), trace.has_tie)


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

    def values(self, part: int, x: Vector) -> tuple[Vector, Vector]:
        """With what rounding may have done to each."""
        return self._parts[part].entries(x), _ROUNDING_MARGIN * self._parts[part].rounding(x)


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
    entries = objects(output).ravel().tolist()
    return [a if type(a) is _Scalar and a.is_live else _entry(a) for a in entries]


def _entry(value: Any) -> Number:
    item = objects(value).item() if isinstance(value, Array | np.ndarray) else value
    return item if type(item) is _Scalar and item.is_live else float(item)


def _is_traced(value: object) -> bool:
    if isinstance(value, list | tuple):
        return any(map(_is_traced, value))
    return isinstance(value, Array | _Scalar) or getattr(value, "dtype", None) == np.dtype(object)


def _dispatching(original: UserFunction, traced: UserFunction) -> Any:
    @wraps(original)
    def function(*arguments: object, **keywords: object) -> object:
        is_traced = _is_traced([*arguments, *keywords.values()])
        return (traced if is_traced else original)(*arguments, **keywords)

    return function


_STAND_INS = {
    name: _dispatching(getattr(scipy.special, name), getattr(operations, name))
    for name in ("logsumexp", "softmax", "log_softmax")
}


@contextmanager
def _special_functions(function: UserFunction) -> Iterator[None]:
    """These are no ufuncs, and offer no hook. So while a function is traced, their names in SciPy
    and in its module stand for functions that treat other arrays as before."""
    while isinstance(function, partial):
        function = function.func
    module = sys.modules.get(getattr(function, "__module__", ""))
    own = getattr(function, "__globals__", vars(module) if module else {})
    with _PATCHING:
        patched = [
            (names, name)
            for names in (vars(scipy.special), own)
            for name, stand_in in _STAND_INS.items()
            if names.get(name) is stand_in.__wrapped__
        ]
        for names, name in patched:
            names[name] = _STAND_INS[name]
        try:
            yield
        finally:
            for names, name in patched:
                names[name] = _STAND_INS[name].__wrapped__
