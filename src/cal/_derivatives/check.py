"""A check of the user's derivatives against finite differences."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import LowLevelCallable, sparse
from scipy.sparse.linalg import LinearOperator

from cal._native.arrays import read_box, read_point
from cal._native.conversions import assemble
from cal._problem.problem import Problem
from cal._problem.statement import Rows, Statement
from cal._types import Matrix, UserFunction, Vector

_EPSILON = float(np.finfo(float).eps)
# Balances truncation and rounding in a formula of second order.
_STEP = _EPSILON ** (1 / 3)
# An entry is wrong only if it is off by this many times the error of the estimate itself.
_SAFETY = 10
_MOST_SHOWN = 10


class DerivativeMismatch(NamedTuple):
    """An entry of a derivative that differs from its estimate."""

    name: str
    """The derivative, such as ``"jac"`` or ``"constraints[1].hess"``."""
    entry: tuple[int, ...]
    """``(column,)`` in the gradient, or else ``(row, column)``."""
    given: float
    estimate: float


@dataclass
class DerivativeCheck:
    """What `check_derivatives` found. It is true if nothing is wrong, and prints as a report.

    Attributes
    ----------
    checked : list of str
        The derivatives that were compared.
    mismatches : list of DerivativeMismatch
        The wrong entries, the worst first.
    """

    __module__ = "cal"

    checked: list[str] = field(default_factory=list)
    mismatches: list[DerivativeMismatch] = field(default_factory=list)

    @property
    def ok(self) -> bool:
        """Whether every entry agrees with its estimate."""
        return not self.mismatches

    def __bool__(self) -> bool:
        return self.ok

    def __repr__(self) -> str:
        if not self.checked:
            return "No derivative was given, so none was checked."
        if self.ok:
            return f"These agree with finite differences: {', '.join(self.checked)}."
        lines = [f"Entries that differ from finite differences: {len(self.mismatches)}"]
        lines += (
            f"  {name}{list(entry)} is {given:.9g}, but should be about {estimate:.9g}"
            for name, entry, given, estimate in self.mismatches[:_MOST_SHOWN]
        )
        if len(self.mismatches) > _MOST_SHOWN:
            lines.append(f"  and {len(self.mismatches) - _MOST_SHOWN} more, in .mismatches")
        return "\n".join(lines)


def check_derivatives(
    fun: Problem | UserFunction, x0: ArrayLike, *, rtol: float = 1e-5, **problem: Any
) -> DerivativeCheck:
    """Compare each derivative that a problem gives with finite differences, entry by entry.

    Parameters
    ----------
    fun : Problem or callable
        A problem whose functions are written in Python, or its objective.
    x0 : array_like, shape (n,)
        Where to compare. It is projected on the bounds, and no function is called outside them.
        With a lower-level set, the functions must be defined in a neighbourhood of `x0`.
    rtol : float, optional
        The relative difference that is tolerated, beyond the error of the estimate.
    **problem
        With an objective, the other arguments of `Problem`.

    Returns
    -------
    DerivativeCheck

    Notes
    -----
    Each comparison takes about ``3 n`` evaluations. A Hessian is compared with differences of the
    given first derivative, so mend that first; without one it is not checked. The Hessian of a
    constraint is compared for one fixed vector of weights between 1 and 2.

    Examples
    --------
    >>> cal.check_derivatives(lambda x: x @ x, [1.0, 3.0], jac=lambda x: [2 * x[0], x[1]])
    Entries that differ from finite differences: 1
      jac[1] is 3, but should be about 6
    """
    if isinstance(fun, Problem) and problem:
        raise TypeError(f"{', '.join(problem)} cannot be given beside a Problem")
    if not rtol >= 0:
        raise ValueError(f"rtol must not be negative, but is {rtol}")
    statement = Statement(fun if isinstance(fun, Problem) else Problem(fun, **problem))
    x = read_point(x0, "x0")
    lower, upper = read_box(statement.bounds or (-np.inf, np.inf), x.size)
    place = _Place(np.clip(x, lower, upper), lower, upper, rtol)
    check = DerivativeCheck()
    for rows in (rows for rows in statement.functions() if rows.matrix is None):
        for name, function, derivative in _derivatives(rows, place.x):
            check.checked.append(name)
            check.mismatches += place.compare(name, function, derivative)
    check.mismatches.sort(key=lambda m: -np.nan_to_num(abs(m.given - m.estimate), nan=np.inf))
    return check


def _derivatives(rows: Rows, x: Vector) -> Iterator[tuple[str, Callable[[Vector], Vector], Matrix]]:
    """Each given derivative at x, with its name and the function whose Jacobian it should be."""
    if any(isinstance(f, LowLevelCallable) for f in (rows.fun, rows.jac, rows.hess, rows.hessp)):
        raise TypeError(f"{rows.name} has a compiled function: only Python's can be checked")
    if isinstance(rows.jac, str):
        return
    prefix = "" if rows.name == "fun" else f"{rows.name}."

    def values(point: Vector) -> Vector:
        output = rows.python_fun(point.copy(), *rows.args)
        return np.array(output[0] if rows.jac is True else output, dtype=float).ravel()

    count = values(x).size

    def jacobian(point: Vector) -> Matrix:
        if rows.jac is True:
            output = rows.python_fun(point.copy(), *rows.args)[1]
        else:
            output = rows.python_jac(point.copy(), *rows.args)
        return _matrix(output, (count, x.size), f"{prefix}jac")

    yield f"{prefix}jac", values, jacobian(x)

    weights = np.random.default_rng(0).uniform(1, 2, count) if prefix else np.ones(1)
    square = x.size, x.size
    if rows.hess is not None:
        name = f"{prefix}hess"
        hessian = rows.hess(x.copy(), *([weights.copy()] if prefix else []), *rows.args)
    elif (hessp := rows.hessp) is not None:
        name = "hessp"
        hessian = LinearOperator(square, lambda p: hessp(x.copy(), p, *rows.args), dtype=float)
    else:
        return
    yield name, lambda point: jacobian(point).T @ weights, _matrix(hessian, square, name)


def _matrix(value: Any, shape: tuple[int, int], name: str) -> Matrix:
    """A copy, as an array or in CSC form."""
    if isinstance(value, LinearOperator):
        value = assemble(value)
    if not sparse.issparse(value):
        value = np.array(value, dtype=float)
    if 1 in shape and np.prod(value.shape) == shape[0] * shape[1]:
        value = value.reshape(shape)
    if value.shape != shape:
        raise ValueError(f"the output of {name} must have shape {shape}, not {value.shape}")
    return sparse.csc_matrix(value, dtype=float, copy=True) if sparse.issparse(value) else value


@dataclass
class _Place:
    """The point of comparison, and the box around it."""

    x: Vector
    lower: Vector
    upper: Vector
    rtol: float

    def compare(
        self, name: str, function: Callable[[Vector], Vector], derivative: Matrix
    ) -> Iterator[DerivativeMismatch]:
        centre = function(self.x)
        if not np.isfinite(centre).all():
            raise ValueError(f"{name} cannot be checked: the function is not finite at x0")
        for j in np.flatnonzero(self.lower < self.upper).tolist():
            estimate, error = self._estimate(function, centre, j)
            column = derivative[:, j]
            given = column if isinstance(column, np.ndarray) else column.toarray().ravel()
            allowed = self.rtol * np.abs(estimate) + _SAFETY * error
            wrong = ~(np.abs(given - estimate) <= allowed) & np.isfinite(allowed)
            for i in np.flatnonzero(wrong).tolist():
                entry = (j,) if name == "jac" else (i, j)
                yield DerivativeMismatch(name, entry, float(given[i]), float(estimate[i]))

    def _estimate(
        self, function: Callable[[Vector], Vector], centre: Vector, j: int
    ) -> tuple[Vector, Vector]:
        """Column j by one-sided differences of second order, and its error from a double step."""
        above, below = self.upper[j] - self.x[j], self.x[j] - self.lower[j]
        step = min(_STEP * max(1.0, abs(self.x[j])), max(above, below) / 4)
        if above < 4 * step:
            step = -step

        def at(multiple: int) -> Vector:
            point = self.x.copy()
            point[j] = np.clip(point[j] + multiple * step, self.lower[j], self.upper[j])
            return function(point)

        one, two, four = at(1), at(2), at(4)
        with np.errstate(invalid="ignore"):
            fine = (4 * (one - centre) - (two - centre)) / (2 * step)
            coarse = (4 * (two - centre) - (four - centre)) / (4 * step)
            rounding = 4 * _EPSILON * (np.abs(centre) + np.abs(four)) / abs(step)
            return fine, np.abs(fine - coarse) + rounding
