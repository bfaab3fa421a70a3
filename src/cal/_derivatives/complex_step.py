"""Jacobians by the complex step: f'(x) d = Im f(x + i h d) / h, free of cancellation."""

from collections.abc import Callable, Iterator, Sequence
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from cal._types import Args, Matrix, UserFunction, Vector

# The error is of the order of the step's square, and nothing is subtracted.
_STEP = 1e-30
# Workers get this many points at a time.
_BATCH = 512

_Columns: TypeAlias = int | NDArray[np.intc]


class ComplexStep:
    """The Jacobian of `fun`. With a CSR `pattern`, columns of one colour share a call.

    `check` is called before each call, and raises if the run has to stop. `announce` is told of
    each point beforehand, so that workers can take several at once.
    """

    def __init__(
        self,
        fun: UserFunction,
        rows: int,
        name: str,
        check: Callable[[], None],
        announce: Callable[[NDArray[np.complex128], Args], None] | None,
    ) -> None:
        self._fun, self._rows, self._name, self._check = fun, rows, name, check
        self._announce = announce
        self._pattern: sparse.csc_matrix | None = None
        self._groups: list[NDArray[np.intc]] = []
        self.calls = 0

    def use_pattern(self, pattern: sparse.csr_matrix, groups: list[NDArray[np.intc]]) -> None:
        self._pattern, self._groups = pattern.tocsc(), groups

    def __call__(self, x: Vector, *args: object) -> Matrix:
        if self._pattern is None:
            return np.column_stack(list(self._slopes(x, range(x.size), args)))
        jacobian = self._pattern.copy()
        for columns, slope in zip(self._groups, self._slopes(x, self._groups, args), strict=True):
            starts, ends = jacobian.indptr[columns], jacobian.indptr[columns + 1]
            counts = ends - starts
            entries = np.repeat(ends - counts.cumsum(), counts) + np.arange(counts.sum())
            jacobian.data[entries] = slope[jacobian.indices[entries]]
        return sparse.csr_matrix(jacobian)

    def _slopes(self, x: Vector, groups: Sequence[_Columns], args: Args) -> Iterator[Vector]:
        for k, columns in enumerate(groups):
            self._check()
            if self._announce is not None and k % _BATCH == 0:
                for coming in groups[k : k + _BATCH]:
                    self._announce(_moved(x, coming), args)
            self.calls += 1
            yield self._slope(np.ravel(self._fun(_moved(x, columns), *args)))

    def _slope(self, values: NDArray[np.complex128]) -> Vector:
        if not np.isfinite(values).all():
            return np.full(self._rows, np.nan)
        if values.size != self._rows:
            raise ValueError(
                f"the output of {self._name} must have size {self._rows}, not {values.size}"
            )
        return values.imag / _STEP


def _moved(x: Vector, columns: _Columns) -> NDArray[np.complex128]:
    point = x.astype(complex)
    point[columns] += 1j * _STEP
    return point
