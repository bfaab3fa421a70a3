"""The derivatives of the user's functions by one of their args, at a solution."""

from numbers import Integral
from typing import TYPE_CHECKING

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import LinearOperator

from cal._derivatives.differenced import Differenced, steadiest_slope
from cal._native.core import Csr
from cal._problem.statement import Rows, Statement
from cal._problem.update import ties_of, warn_of_hidden_uses
from cal._types import Args, Array, Box, CoreOptions, Matrix, Vector

if TYPE_CHECKING:
    from cal._derivatives.differentiator import Differentiator

# Of one function, with a row for each parameter: its values, and its weighted gradient.
Partials = tuple[Array, Array]


def require_parameters(statement: Statement, wrt: object) -> None:
    args = statement.objective.args
    if not isinstance(wrt, Integral) or not -len(args) <= int(wrt) < len(args):
        raise ValueError(f"wrt must be the position of one of the {len(args)} args, not {wrt!r}")
    value = args[int(wrt)]
    if not isinstance(value, float | int | list | np.number | np.ndarray) or (
        np.asarray(value).dtype.kind not in "fiu"
    ):
        raise TypeError(f"args[{wrt}] must be a number or an array of numbers, not {value!r:.60}")


def partials(
    statement: Statement,
    x: Vector,
    v: list[Array],
    wrt: int,
    differentiator: "Differentiator | None",
    options: CoreOptions,
) -> tuple[Array, Array, Array]:
    """Of the Lagrangian, of its gradient and of the rows, each with a row for each parameter."""
    args = statement.objective.args
    value, wrt = args[wrt], wrt % len(args)
    warn_of_hidden_uses(statement, value, wrt)
    count = np.size(value)
    pairs = list(zip(statement.constraints, v, strict=False))
    lagrangian, gradient = np.zeros(count), np.zeros((count, x.size))
    rows, start = np.zeros((count, sum(y.size for _, y in pairs))), -1
    for spec, weights in [(statement.objective, np.ones(1)), *pairs]:
        ties = ties_of(spec, args) if isinstance(spec, Rows) else {}
        places = [wrt] if start < 0 else [k for k, place in ties.items() if place == wrt]
        if places and isinstance(spec, Rows):
            found = differentiator and _exact(statement, spec, places, x, weights, differentiator)
            plain = differentiator.plain(spec) if differentiator else spec
            if not found and isinstance(plain.jac, str):
                found = _from_values(statement.bounds, plain, places, x, weights, options)
            values, bend = found or _from_gradients(plain, places, x, weights)
            lagrangian += values @ weights
            gradient += bend
            if start >= 0:
                rows[:, start : start + weights.size] = values
        start += weights.size
    return lagrangian, gradient, rows


def _with(spec: Rows, places: list[int], entries: Array) -> Args:
    shape = np.shape(spec.args[places[0]])
    value = entries.reshape(shape) if shape else entries[0]
    return tuple(value if k in places else a for k, a in enumerate(spec.args))


def _exact(
    statement: Statement,
    spec: Rows,
    places: list[int],
    x: Array,
    weights: Array,
    differentiator: "Differentiator",
) -> Partials | None:
    """The parameters become variables, after x."""
    n, point = x.size, np.concatenate([x, np.ravel(spec.args[places[0]])])

    def joined(both: Array, *args: object) -> object:
        output = spec.python_fun(both[:n], *_with(spec.changed(args=args), places, both[n:]))
        return next(iter(output)) if spec.jac is True else output

    whole = differentiator.differentiated(
        statement, spec, Rows("rows", joined, spec.args, "2-point"), point, n
    )
    if whole is None:
        return None
    assert callable(whole.hess)
    jacobian = _as_matrix(whole.python_jac(point, *spec.args), point.size)
    hessian = _as_matrix(whole.hess(point, weights, *spec.args), point.size)
    if isinstance(hessian, LinearOperator):
        bend = (hessian @ np.eye(point.size, point.size - n, -n))[:n].T
    else:
        bend = _dense(hessian[n:, :n])
    return _dense(jacobian[:, n:]).T, bend


def _as_matrix(
    found: Csr | Matrix | LinearOperator | float, columns: int
) -> Matrix | LinearOperator:
    if isinstance(found, float):
        raise ValueError("a derivative by the parameters is undefined at the solution")
    return found.to_scipy(columns) if isinstance(found, Csr) else found


def _dense(matrix: Matrix) -> Array:
    return np.asarray(matrix if isinstance(matrix, np.ndarray) else matrix.toarray())


def _from_gradients(spec: Rows, places: list[int], x: Array, weights: Array) -> Partials:
    def values_and_gradient(parameters: Array) -> Array:
        args = _with(spec, places, parameters)
        values = spec.python_fun(x.copy(), *args)
        if spec.jac is True:
            values, jacobian, *_ = values
        else:
            jacobian = spec.python_jac(x.copy(), *args)
        if not (sparse.issparse(jacobian) or isinstance(jacobian, LinearOperator)):
            jacobian = np.reshape(jacobian, (weights.size, x.size))
        return np.concatenate([np.ravel(values), np.ravel(jacobian.T @ weights)])

    base = np.array(spec.args[places[0]], dtype=float).ravel()
    slopes = Differenced(values_and_gradient, base).jacobian.T
    return slopes[:, : weights.size], slopes[:, weights.size :]


def _from_values(
    bounds: Box | None,
    spec: Rows,
    places: list[int],
    x: Array,
    weights: Array,
    options: CoreOptions,
) -> Partials:
    def values(point: Array, parameters: Array) -> Array:
        return np.ravel(spec.python_fun(point.copy(), *_with(spec, places, parameters)))

    def by_x(parameters: Array) -> Differenced:
        return Differenced(lambda z: weights @ values(z, parameters), x, bounds, options)

    base = np.array(spec.args[places[0]], dtype=float).ravel()
    by_parameters, x_steps = Differenced(lambda p: values(x, p), base), by_x(base).steps
    bend = [
        steadiest_slope(lambda p: by_x(p).jacobian[0], base, k, step, x_steps)
        for k, step in enumerate(by_parameters.steps)
    ]
    return by_parameters.jacobian.T, np.array(bend)
