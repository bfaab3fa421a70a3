"""The types that several packages share."""

from collections.abc import Callable, Iterable, Mapping
from typing import Any, Protocol, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import LowLevelCallable, sparse
from scipy.optimize import Bounds, HessianUpdateStrategy

Vector: TypeAlias = NDArray[np.float64]
Array: TypeAlias = NDArray[np.float64]  # of any shape
# A point of a function that may be differentiated by complex steps.
Point: TypeAlias = Vector | NDArray[np.complex128]
Matrix: TypeAlias = Array | sparse.spmatrix
MatrixLike: TypeAlias = ArrayLike | sparse.spmatrix
# The lower and the upper limits, each a number or a sequence of numbers.
Box: TypeAlias = tuple[ArrayLike, ArrayLike]
# Numbers, words, and arrays with an entry for each variable.
CoreOptions: TypeAlias = dict[str, float | str | Vector]
# By the names of Result's attributes.
ResultFields: TypeAlias = dict[str, Any]

Args: TypeAlias = tuple[Any, ...]
# What it returns is checked where it is read.
UserFunction: TypeAlias = Callable[..., Any]
Function: TypeAlias = UserFunction | LowLevelCallable


class Projects(Protocol):
    """A lower-level set."""

    @property
    def project(self) -> Function: ...


class _Sparse(Protocol):
    """A sparse array or matrix. The oldest SciPy has no name for both."""

    def tocsr(self) -> object: ...


# What the public functions take. A type checker sees a list of mixed entries as one of objects.
JacLike: TypeAlias = Function | bool | np.bool_ | str | None
HessLike: TypeAlias = Function | ArrayLike | _Sparse | HessianUpdateStrategy | str | None
BoundsLike: TypeAlias = Bounds | Iterable[object] | None
LowerLevel: TypeAlias = Projects | Function | None
Options: TypeAlias = Mapping[str, object]
