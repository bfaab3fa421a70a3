"""Jacobians by the complex step: f'(x) d = Im f(x + i h d) / h, free of cancellation."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

# The error is of the order of the step's square, and nothing is subtracted.
_STEP = 1e-30


class ComplexStep:
    """The Jacobian of `fun`. With a CSR `pattern`, columns that share no row share a call."""

    def __init__(self, fun: Callable[..., Any], rows: int, pattern: Any, name: str) -> None:
        self._fun, self._rows, self._pattern, self._name = fun, rows, pattern, name
        if pattern is not None:
            self._colours = _colour_columns(pattern)
            self._entry_rows = np.repeat(np.arange(rows), np.diff(pattern.indptr))

    def __call__(self, x: NDArray[np.float64], *args: Any) -> Any:
        if self._pattern is None:
            return np.column_stack([self._slope(x, j, args) for j in range(x.size)])
        pattern, colours = self._pattern, self._colours
        slopes = np.array([self._slope(x, colours == k, args) for k in range(colours.max() + 1)])
        entries = slopes[colours[pattern.indices], self._entry_rows]
        return sparse.csr_matrix((entries, pattern.indices, pattern.indptr), shape=pattern.shape)

    def _slope(self, x: NDArray[np.float64], columns: Any, args: tuple[Any, ...]) -> Any:
        point = x.astype(complex)
        point[columns] += 1j * _STEP
        values = np.ravel(self._fun(point, *args))
        if not np.isfinite(values).all():
            return np.full(self._rows, np.nan)
        if values.size != self._rows:
            raise ValueError(
                f"the output of {self._name} must have size {self._rows}, not {values.size}"
            )
        return values.imag / _STEP


def _colour_columns(pattern: Any) -> NDArray[np.intp]:
    """Give each column the first colour that none of its rows has seen."""
    by_column = pattern.tocsc()
    starts, rows = by_column.indptr.tolist(), by_column.indices.tolist()
    seen = [0] * pattern.shape[0]  # a bit for each colour
    colours = np.empty(pattern.shape[1], np.intp)
    for j in range(colours.size):
        column = rows[starts[j] : starts[j + 1]]
        taken = 0
        for i in column:
            taken |= seen[i]
        first_free = ~taken & (taken + 1)
        for i in column:
            seen[i] |= first_free
        colours[j] = first_free.bit_length() - 1
    return colours
