"""A CasADi function (x, p) -> (f, g), as a problem: on cal's graph if it fits, else by calls."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import NonlinearConstraint

from cal._adapters.ipopt import IpoptOptions
from cal._adapters.oracle import Oracle, Structure
from cal._native.core import _Graph, _Model, _Trace, graph_operations
from cal._native.errors import Untraceable
from cal._problem.models import OBJECTIVE, ROWS, model_functions
from cal._problem.problem import Problem
from cal._types import UserFunction, Vector

try:
    import casadi as ca
except ImportError as error:
    raise ImportError('cal.casadi needs CasADi: pip install "cal-optimize[casadi]"') from error

__all__ = ["Buffered", "ca", "problem_of"]

_MOST_OPERANDS = 500_000_000
# Products stay whole if they take more multiplications than these, in all and for each operation.
_LEAST_PRODUCTS, _PRODUCTS_PER_OPERATION = 20_000, 100
_OP = graph_operations()
_SAME = {
    "ADD": "add", "MUL": "multiply", "DIV": "divide", "POW": "power", "CONSTPOW": "power",
    "SQ": "square", "FABS": "absolute", "LT": "less",
    "LE": "less_equal", "EQ": "equal", "NE": "not_equal", "NOT": "logical_not",
    "AND": "logical_and", "OR": "logical_or", "ATAN2": "arctan2",
    **{f"A{f}".upper(): f"arc{f}" for f in ("sin", "cos", "tan", "sinh", "cosh", "tanh")},
    **{f.upper(): f for f in ("sin", "cos", "tan", "sinh", "cosh", "tanh", "sqrt", "exp", "log")},
    **{f.upper(): f for f in ("expm1", "log1p", "erf", "floor", "ceil", "fmod")},
}  # fmt: skip
_COMPOSED: dict[str, UserFunction] = {
    "ASSIGN": lambda a: a,
    "NEG": lambda a: -a,
    "SUB": lambda a, b: a - b,
    "TWICE": lambda a: 2 * a,
    "INV": lambda a: _OP["divide"](1, a),
    "SIGN": lambda a: (a > 0) - (a < 0),
    "COPYSIGN": lambda a, b: _OP["where"](_OP["arctan2"](b, -1) < 0, -abs(a), abs(a)),
    "FMIN": lambda a, b: _skipping_nan("minimum", a, b),
    "FMAX": lambda a, b: _skipping_nan("maximum", a, b),
    "HYPOT": lambda a, b: _OP["sqrt"](a**2 + b**2),
    "IF_ELSE_ZERO": lambda a, b: _OP["where"](a, b, 0),
}
_OPERATIONS = {
    getattr(ca, f"OP_{name}"): function
    for name, function in ({name: _OP[same] for name, same in _SAME.items()} | _COMPOSED).items()
    if hasattr(ca, f"OP_{name}")
}


def _skipping_nan(name: str, a: Any, b: Any) -> Any:
    where, is_undefined = _OP["where"], _OP["is_undefined"]
    return where(is_undefined(a), b, where(is_undefined(b), a, _OP[name](a, b)))


class Buffered:
    """Calls a function of dense vectors through its buffers, and gives one output's nonzeros."""

    def __init__(self, inputs: list[Any], output: Any) -> None:
        function = ca.Function("f", inputs, [output])
        self._inputs = [np.zeros(symbol.nnz()) for symbol in inputs]
        self._output = np.zeros(output.nnz())
        self._buffer, self._run = function.buffer()
        for k, array in enumerate(self._inputs):
            self._buffer.set_arg(k, array.data)
        self._buffer.set_res(0, self._output.data)

    def __call__(self, *values: ArrayLike) -> Vector:
        for array, value in zip(self._inputs, values, strict=True):
            array[:] = value
        self._run()
        return np.full(self._output.size, np.nan) if self._buffer.ret() else self._output.copy()


def _work(function: Any) -> Vector:
    """The multiplications in its matrix products, and the number of all its operations."""
    if function.is_a("SXFunction"):
        return np.array([0.0, function.n_instructions()])
    if not function.is_a("MXFunction"):  # such as a map, which repeats the function that it has
        parts = map(function.get_function, function.get_function())
        repeated = (_work(part) * function.nnz_out() / max(part.nnz_out(), 1) for part in parts)
        return sum(repeated, np.zeros(2))
    total, known = np.array([0.0, function.n_instructions()]), dict[int, Vector]()
    for k in range(function.n_instructions()):
        if (code := function.instruction_id(k)) == ca.OP_MTIMES:
            a, b = map(function.instruction_MX(k).dep, (1, 2))
            total[0] += a.nnz() * b.nnz() / max(b.size1(), 1)
        elif code == ca.OP_CALL:
            called = function.instruction_MX(k).which_function()
            if hash(called) not in known:
                known[hash(called)] = _work(called)
            total += known[hash(called)]
    return total


def problem_of(
    nlp: Any, options: IpoptOptions, expands: bool
) -> tuple[Problem, Callable[[Vector], None]]:
    """The problem, still without limits, and the function that sets its parameters."""
    products, operations = (0, 0) if expands else _work(nlp)
    is_exact = options.uses_gradient and options.uses_jacobian
    if products > max(_LEAST_PRODUCTS, _PRODUCTS_PER_OPERATION * operations) or not is_exact:
        return _by_calls(nlp, options)
    try:
        model = _on_graph(nlp if nlp.is_a("SXFunction") else nlp.expand(), options.sign)
    except (RuntimeError, Untraceable):  # the first is CasADi's, for what has no scalar form
        return _by_calls(nlp, options)
    (fun, jac, hess), rows = (model_functions(model, part) for part in (OBJECTIVE, ROWS))
    uses_hessian = options.uses_hessian
    constraint = NonlinearConstraint(rows[0], 0, 0, rows[1], rows[2] if uses_hessian else None)
    constraints = [constraint] if nlp.nnz_out(1) else []
    problem = Problem(fun, (), jac, hess if uses_hessian else None, constraints=constraints)
    return problem, model.set_parameters


def _on_graph(nlp: Any, sign: float) -> _Model:
    n, count = nlp.nnz_in(0), nlp.nnz_in(1)
    graph = _Graph(n, _MOST_OPERANDS)
    first = graph.add_parameters(count)
    trace = _Trace(graph)
    inputs = trace.inputs(1, np.zeros(n)), trace.inputs(first, np.zeros(count))
    outputs: list[list[Any]] = [[0.0], [0.0] * nlp.nnz_out(1)]
    work: list[Any] = [math.nan] * nlp.sz_w()
    for k in range(nlp.n_instructions()):
        code, read, written = (
            nlp.instruction_id(k),
            nlp.instruction_input(k),
            nlp.instruction_output(k),
        )
        if code == ca.OP_OUTPUT:
            outputs[written[0]][written[1]] = work[read[0]]
        elif code == ca.OP_INPUT:
            work[written[0]] = inputs[read[0]][read[1]]
        elif code == ca.OP_CONST:
            work[written[0]] = nlp.instruction_constant(k)
        elif code in _OPERATIONS:
            work[written[0]] = _OPERATIONS[code](*(work[place] for place in read))
        else:
            raise Untraceable(f"The graph lacks CasADi's operation {code}.")
    return graph.model(sign * outputs[0][0], outputs[1])


def _by_calls(nlp: Any, options: IpoptOptions) -> tuple[Problem, Callable[[Vector], None]]:
    x, p = nlp.sx_in() if nlp.is_a("SXFunction") else nlp.mx_in()
    f, g = nlp.call([x, p], True, False)
    m, parameters = g.nnz(), np.zeros(p.nnz())

    def caller(output: Any, *more: Any) -> Callable[..., Vector]:
        function = Buffered([p, x, *more], output)
        return lambda *values: function(parameters, *values)

    functions = {"objective": caller(f), **({"constraints": caller(g)} if m else {})}
    jacobian = hessian = None
    if options.uses_gradient:
        functions["gradient"] = caller(ca.densify(ca.gradient(f, x)))
    if m and options.uses_jacobian:
        functions["jacobian"] = caller(matrix := ca.jacobian(g, x))
        jacobian = _structure("jacobian", matrix.sparsity())
    elif m:
        jacobian = _structure("jacobian", ca.jacobian_sparsity(g, x))
    if options.uses_hessian:
        weights, factor = type(x).sym("weights", m), type(x).sym("factor")
        matrix = ca.tril(ca.hessian(factor * f + ca.dot(weights, g), x)[0])
        functions["hessian"] = caller(matrix, weights, factor)
        hessian = _structure("hessian", matrix.sparsity())
    oracle = Oracle(functions, jacobian, hessian, options.sign)

    def set_parameters(values: Vector) -> None:
        parameters[:] = values
        oracle.forget()

    return oracle.problem(None, (np.zeros(m), np.zeros(m))), set_parameters


def _structure(name: str, sparsity: Any) -> Structure:
    rows, columns = sparsity.get_triplet()
    return Structure(name, rows, columns, sparsity.shape)
