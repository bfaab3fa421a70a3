from collections.abc import Callable, Iterable, Sequence
from typing import Any, Literal, Protocol, SupportsFloat, TypeAlias, TypedDict, final, overload

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import LowLevelCallable, sparse
from scipy.optimize import Bounds

_Array: TypeAlias = NDArray[np.float64]
_Indices: TypeAlias = NDArray[np.intc]
_Args: TypeAlias = tuple[object, ...]
_InPython: TypeAlias = Callable[..., object]
_Function: TypeAlias = _InPython | LowLevelCallable
_Options: TypeAlias = dict[str, float | str | _Array]
_Fields: TypeAlias = dict[str, Any]

__version__: str
_C_API: object
HISTORY: np.dtype[np.void]
ATTEMPT: np.dtype[np.void]

class _Halt(Exception): ...

# What the layers above hand in. These protocols exist only here.

class _RowsSpec(Protocol):
    @property
    def kind(self) -> Literal["rows"]: ...
    @property
    def name(self) -> str: ...
    @property
    def fun(self) -> _Function | None: ...
    @property
    def args(self) -> _Args: ...
    @property
    def jac(self) -> _Function | Literal[True] | str | None: ...
    @property
    def hess(self) -> _Function | None: ...
    @property
    def hessp(self) -> _Function | None: ...
    @property
    def lower(self) -> ArrayLike: ...
    @property
    def upper(self) -> ArrayLike: ...
    @property
    def matrix(self) -> ArrayLike | sparse.spmatrix | None: ...
    @property
    def sparsity(self) -> ArrayLike | sparse.spmatrix | None: ...
    @property
    def relative_step(self) -> float | _Array: ...
    @property
    def keep_feasible(self) -> ArrayLike | None: ...
    @property
    def scales(self) -> ArrayLike | None: ...
    @property
    def span(self) -> tuple[int, int] | None: ...
    @property
    def announce(self) -> Callable[[_Array | NDArray[np.complex128], _Args], None] | None: ...

class _PairsSpec(Protocol):
    @property
    def kind(self) -> Literal["pairs"]: ...
    @property
    def g(self) -> _RowsSpec: ...
    @property
    def h(self) -> _RowsSpec: ...
    @property
    def size(self) -> int | None: ...

class _CardinalitySpec(Protocol):
    @property
    def kind(self) -> Literal["cardinality"]: ...

class _Projects(Protocol):
    @property
    def project(self) -> _Function: ...

class _StatementSpec(Protocol):
    @property
    def objective(self) -> _RowsSpec: ...
    @property
    def constraints(self) -> Sequence[_RowsSpec | _PairsSpec | _CardinalitySpec]: ...
    @property
    def shared(self) -> _RowsSpec | None: ...
    @property
    def bounds(self) -> tuple[ArrayLike, ArrayLike] | None: ...
    @property
    def lower_level(self) -> _Projects | _Function | None: ...
    @property
    def cardinality(self) -> int | None: ...
    @property
    def keeps_rows(self) -> bool: ...
    @property
    def lagrangian(self) -> Callable[[_Array, _Array], object] | None: ...
    def functions(self) -> Iterable[_RowsSpec]: ...

class _ComplexStepSpec(Protocol):
    calls: int
    def use_pattern(self, pattern: sparse.csr_matrix, groups: list[_Indices]) -> None: ...
    def __call__(self, x: _Array, *args: object) -> object: ...

class _HookSpec(Protocol):
    @property
    def show(self) -> Callable[[_Fields], bool] | None: ...
    @property
    def shows_all(self) -> bool: ...
    @property
    def keeps_points(self) -> bool: ...
    @property
    def logs(self) -> bool: ...
    @property
    def magical_step(self) -> Callable[[_Array], object] | None: ...
    @property
    def inner(self) -> Callable[[Subproblem], object] | None: ...
    @property
    def derivative_free(self) -> bool: ...
    @property
    def search(self) -> Callable[[Subproblem], object] | None: ...
    @property
    def may_drop_hessians(self) -> bool: ...
    @property
    def may_tie(self) -> bool: ...

# From a function, its number of rows, its name, a check of the limits, and an `announce` or None.
_NewComplexStep: TypeAlias = Callable[
    [
        _InPython,
        int,
        str,
        Callable[[], None],
        Callable[[NDArray[np.complex128], _Args], None] | None,
    ],
    _ComplexStepSpec,
]
# The multipliers v and z, and the state that an earlier solve returned.
_WarmStart: TypeAlias = tuple[Sequence[ArrayLike] | None, ArrayLike | None, ArrayLike | None]

# options.pxi

class _IpoptSettings(TypedDict):
    core: dict[str, float | str]
    is_quiet: bool
    uses_gradient: bool
    uses_jacobian: bool
    uses_hessian: bool
    uses_scales: bool
    uses_duals: bool
    ignored: list[str]
    unmet: str
    sign: float

def describe_options() -> list[
    tuple[str, str, float | str, float, float, tuple[str, ...], str]
]: ...
def read_ipopt_options(pairs: list[tuple[str, str]]) -> _IpoptSettings: ...

# attempts.pxi

def describe_reasons() -> dict[str, str]: ...

# binding.pxi, solve.pxi and subproblem.pxi

@final
class Binding:
    @property
    def n(self) -> int: ...
    def set_options(self, options: _Options) -> None: ...
    def update(self, old: _StatementSpec, new: _StatementSpec) -> None: ...
    def differences_python(self) -> bool: ...
    def cancel(self) -> None: ...
    def forget(self) -> None: ...

def bind(
    statement: _StatementSpec,
    options: _Options,
    x0: _Array,
    new_complex_step: _NewComplexStep,
    for_run: bool = False,
    deadline: float = 0,
) -> Binding: ...
def solve(
    binding: Binding, x0: _Array, warm_start: _WarmStart | None, wanted_hooks: _HookSpec | None
) -> tuple[_Fields, _Array | None]: ...

@final
class Subproblem:
    @property
    def x0(self) -> NDArray[np.float64]: ...
    @property
    def tolerance(self) -> float: ...
    @property
    def iteration(self) -> int: ...
    @property
    def bounds(self) -> Bounds: ...
    def fun(self, x: ArrayLike) -> float: ...
    def jac(self, x: ArrayLike) -> NDArray[np.float64]: ...
    def fun_and_jac(self, x: ArrayLike) -> tuple[float, NDArray[np.float64]]: ...
    def project(self, x: ArrayLike) -> NDArray[np.float64]: ...

# derivatives.pxi and analysis.pxi

def differentiate(
    binding: Binding, x0: _Array, x: _Array, wants_hessian: bool
) -> sparse.csr_matrix | None: ...
def residual_jacobian(
    binding: Binding, x0: _Array, x: _Array
) -> _Array | sparse.csr_matrix | None: ...
def difference_steps(binding: Binding) -> list[float]: ...

@final
class Kkt:
    @property
    def state(self) -> int: ...
    @property
    def weak(self) -> int: ...
    @overload
    def solve(
        self, bx: _Array, by: _Array | None, wants_multipliers: Literal[True]
    ) -> tuple[_Array, _Array, _Array]: ...
    @overload
    def solve(
        self, bx: _Array, by: _Array | None, wants_multipliers: Literal[False]
    ) -> tuple[_Array, None, None]: ...

def factor_kkt(
    binding: Binding, point: ArrayLike, v: Sequence[ArrayLike], bound_multipliers: ArrayLike
) -> Kkt: ...
def diagnosis(
    binding: Binding,
    x0: _Array,
    found: _Fields,
    variable_names: Sequence[str] | None,
    row_names: Sequence[str | None] | None,
) -> str: ...

# matrices.pxi

@final
class Csr:
    def to_scipy(self, columns: int) -> sparse.csr_matrix: ...

def with_entries(indptr: _Indices, indices: _Indices, values: ArrayLike) -> Csr: ...
def column_colours(pattern: sparse.csr_matrix) -> NDArray[np.int_]: ...

# model.pxi

class _ModelDescription(TypedDict):
    warning: str
    x0: _Array
    lower: _Array
    upper: _Array
    row_lower: _Array
    row_upper: _Array
    y0: _Array | None
    z0: _Array | None
    pairs: int
    maximizes: bool
    variable_names: list[str] | None
    row_names: list[str] | None

@final
class _Model:
    def __init__(
        self,
        nl: bytes,
        rows: bytes | None,
        columns: bytes | None,
        relax_integers: bool,
        objective: int,
        libraries: bytes,
    ) -> None: ...
    def describe(self) -> _ModelDescription: ...
    @property
    def has_hessian(self) -> bool: ...
    def free_workspace(self) -> None: ...
    def set_parameters(self, values: ArrayLike) -> None: ...

@final
class _ModelFunction:
    def __init__(self, model: _Model, part: int, order: int) -> None: ...
    def __call__(
        self, x: ArrayLike, v: ArrayLike | None = None
    ) -> float | _Array | sparse.csr_matrix: ...
    def entries(self, x: ArrayLike, v: ArrayLike | None = None) -> _Array: ...
    def rounding(self, x: ArrayLike) -> _Array: ...
    def structure(self) -> tuple[_Indices, _Indices]: ...

# graph.pxi

@final
class _Graph:
    operand_count: int
    def __init__(self, variables: int, limit: int) -> None: ...
    def add_parameters(self, count: int) -> int: ...
    def model(
        self,
        objective: SupportsFloat,
        rows: Sequence[SupportsFloat],
        guards: Sequence[SupportsFloat] = (),
        row_names: bytes | None = None,
        hessian_work: float = ...,
    ) -> _Model: ...

class _ArrayHooks(Protocol):
    def ufunc(
        self, ufunc: np.ufunc, method: str, inputs: _Args, keywords: dict[str, object]
    ) -> object: ...
    def function(
        self, function: _InPython, arguments: _Args, keywords: dict[str, object]
    ) -> object: ...
    def attribute(self, scalar: _Scalar, name: str) -> object: ...

@final
class _Trace:
    truths: list[float]
    has_tie: bool
    refusal: Exception | None
    is_lenient: bool
    def __init__(self, graph: _Graph, arrays: _ArrayHooks | None = None) -> None: ...
    def inputs(self, first_node: int, values: ArrayLike) -> NDArray[np.object_]: ...
    def open(self) -> None: ...
    def close(self) -> list[_Scalar]: ...
    def discard(self) -> None: ...

@final
class _Scalar:
    value: float
    varies: bool
    is_condition: bool
    is_live: bool
    kind: Any  # the class of its arrays
    size: int
    def numbers(self) -> Any: ...
    def __float__(self) -> float: ...

def graph_operations() -> dict[str, Callable[..., Any]]: ...
def scalar_values(items: list[_Scalar | float]) -> NDArray[np.float64]: ...
def combine(matrix: sparse.csr_matrix, items: list[_Scalar | float]) -> list[_Scalar | float]: ...
