"""AMPL .nl files in text form, read and differentiated by CasADi. A maximum becomes a minimum."""

import gzip
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

import casadi
import numpy as np
from scipy import sparse
from scipy.optimize import Bounds, NonlinearConstraint

import cal
from bench.instance import Array, Instance

# Up to this many entries, an array is cheaper to hand over than a SciPy matrix is to build.
DENSE_ENTRIES = 2500
# Codes of the format: kinds of rows, and which bounds a complementary variable has.
FREE_ROW, COMPLEMENTARY_ROW = "3", "5"
LOWER_BOUND, UPPER_BOUND = 1, 2


def load(path: Path) -> Instance:
    data = gzip.decompress(path.read_bytes()) if path.suffix == ".gz" else path.read_bytes()
    if not data.startswith(b"g"):
        raise ValueError(f"{path.name} is not an .nl file in text form")
    lines = [line.partition("#")[0].strip() for line in data.decode().splitlines()]
    links = _take_complementarity(lines)
    model = casadi.NlpBuilder()
    with tempfile.TemporaryDirectory() as folder:
        plain = Path(folder, "problem.nl")
        plain.write_text("\n".join(lines) + "\n")
        model.import_nl(str(plain))
    if any(model.discrete):
        raise ValueError(f"{path.name} has integer variables")

    graph = casadi.Function("nl", [casadi.vertcat(*model.x)], [model.f, casadi.vertcat(*model.g)])
    x = casadi.SX.sym("x", len(model.x))
    f, body = graph.expand()(x)
    f = f if f.numel() else casadi.SX(0)
    lower, upper = np.array(model.x_lb), np.array(model.x_ub)

    kept = [row for row in range(len(model.g)) if row not in links]
    rows = body[kept] if kept else casadi.SX(0, 1)
    constraints = []
    if kept:
        limits = np.array(model.g_lb)[kept], np.array(model.g_ub)[kept]
        value, jac, hess = _differentiate(rows, x)
        constraints.append(NonlinearConstraint(value, *limits, jac, hess))

    pairs = None
    if links:
        g = casadi.vertcat(*(sign * body[row] for row, (sign, _) in links.items()))
        h = casadi.vertcat(
            *(x[j] - lower[j] if sign > 0 else upper[j] - x[j] for sign, j in links.values())
        )
        values, jacs, hesses = zip(_differentiate(g, x), _differentiate(h, x), strict=True)
        pairs = cal.ComplementarityConstraint(values[0], values[1], jacs, hesses, size=len(links))
        rows = casadi.vertcat(rows, g, h)

    objective = _vector([x], f)
    hessian, gradient = casadi.hessian(f, x)
    problem = cal.Problem(
        lambda point: objective(point)[0],
        jac=_vector([x], gradient),
        hess=_matrix([x], hessian),
        bounds=Bounds(lower, upper),
        constraints=constraints,
    )
    symbolic = {"x": x, "f": casadi.densify(f), "g": casadi.densify(rows)}
    return Instance(problem, np.clip(model.x_init, lower, upper), pairs, symbolic)


def _take_complementarity(lines: list[str]) -> dict[int, tuple[int, int]]:
    """Frees the rows that CasADi would refuse, and returns each one's sign and variable."""
    links: dict[int, tuple[int, int]] = {}
    if "r" not in lines:
        return links
    first = lines.index("r") + 1
    for row in range(int(lines[1].split()[1])):
        kind, *fields = lines[first + row].split()
        if kind == COMPLEMENTARY_ROW:
            bounds, variable = map(int, fields)
            if bounds not in (LOWER_BOUND, UPPER_BOUND):
                raise ValueError(f"row {row} is a two-sided complementarity")
            links[row] = (1 if bounds == LOWER_BOUND else -1), variable - 1
            lines[first + row] = FREE_ROW
    lines[2] = " ".join(lines[2].split()[:2])
    return links


def _differentiate(rows: Any, x: Any) -> tuple[Callable[..., Any], ...]:
    weights = casadi.SX.sym("v", rows.numel())
    hessian, _ = casadi.hessian(casadi.dot(weights, rows), x)
    return (
        _vector([x], rows),
        _matrix([x], casadi.jacobian(rows, x)),
        _matrix([x, weights], hessian),
    )


class _Nonzeros:
    """Evaluates the nonzeros of an expression, without CasADi's conversions of arguments."""

    def __init__(self, inputs: list[Any], output: Any) -> None:
        self.function: Any = casadi.Function("nonzeros", inputs, [output])
        self.buffer, self.evaluate = self.function.buffer()
        self.inputs = [np.zeros(symbol.numel()) for symbol in inputs]
        self.output = np.zeros(output.nnz())
        for position, array in enumerate(self.inputs):
            self.buffer.set_arg(position, array.data)
        self.buffer.set_res(0, self.output.data)

    def __call__(self, *arguments: Array) -> Array:
        for array, argument in zip(self.inputs, arguments, strict=True):
            array[:] = argument
        self.evaluate()
        return self.output.copy()


def _vector(inputs: list[Any], output: Any) -> Callable[..., Array]:
    return _Nonzeros(inputs, casadi.densify(output))


def _matrix(inputs: list[Any], output: Any) -> Callable[..., Any]:
    # CasADi stores by columns, so the transpose comes out by rows.
    shape, transposed = output.shape, output.T
    if output.numel() <= DENSE_ENTRIES:
        entries = _vector(inputs, transposed)
        return lambda *arguments: entries(*arguments).reshape(shape)
    nonzeros = _Nonzeros(inputs, transposed)
    starts, columns = (np.array(part, np.int32) for part in transposed.sparsity().get_ccs())
    return lambda *arguments: sparse.csr_matrix((nonzeros(*arguments), columns, starts), shape)
