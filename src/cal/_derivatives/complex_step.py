"""Jacobians by the complex step: f'(x) d = Im f(x + i h d) / h, free of cancellation."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from cal._solve.workers import Foresight

# The error is of the order of the step's square, and nothing is subtracted.
_STEP = 1e-30
# Workers get this many points at a time.
_BATCH = 512


class ComplexStep:
    """The Jacobian of `fun`. With a CSR `pattern`, columns of one colour share a call.

    `check` is called before each call, and raises if the run has to stop.
    """

    def __init__(
        self, fun: Callable[..., Any], rows: int, name: str, check: Callable[[], None]
    ) -> None:
        self._fun, self._rows, self._name, self._check = fun, rows, name, check
        self._pattern: Any = None
        self._groups: list[NDArray[np.intc]] = []
        self.calls = 0

    def use_pattern(self, pattern: Any, groups: list[NDArray[np.intc]]) -> None:
        self._pattern, self._groups = pattern.tocsc(), groups

    def __call__(self, x: NDArray[np.float64], *args: Any) -> Any:
        if self._pattern is None:
            return np.column_stack(list(self._slopes(x, range(x.size), args)))
        jacobian = self._pattern.copy()
        for columns, slope in zip(self._groups, self._slopes(x, self._groups, args), strict=True):
            starts, ends = jacobian.indptr[columns], jacobian.indptr[columns + 1]
            counts = ends - starts
            entries = np.repeat(ends - counts.cumsum(), counts) + np.arange(counts.sum())
            jacobian.data[entries] = slope[jacobian.indices[entries]]
        return sparse.csr_matrix(jacobian)

    def _slopes(
        self, x: NDArray[np.float64], groups: Sequence[Any], args: tuple[Any, ...]
    ) -> Iterator[Any]:
        for k, columns in enumerate(groups):
            self._check()
            if isinstance(self._fun, Foresight) and k % _BATCH == 0:
                for coming in groups[k : k + _BATCH]:
                    self._fun.announce(_moved(x, coming))
            self.calls += 1
            yield self._slope(np.ravel(self._fun(_moved(x, columns), *args)))

    def _slope(self, values: NDArray[Any]) -> Any:
        if not np.isfinite(values).all():
            return np.full(self._rows, np.nan)
        if values.size != self._rows:
            raise ValueError(
                f"the output of {self._name} must have size {self._rows}, not {values.size}"
            )
        return values.imag / _STEP


def _moved(x: NDArray[np.float64], columns: Any) -> NDArray[np.complex128]:
    point = x.astype(complex)
    point[columns] += 1j * _STEP
    return point
