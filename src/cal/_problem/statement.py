"""SciPy's many ways to state a problem, reduced to one. Nothing here depends on the start."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, fields
from math import inf
from operator import attrgetter
from typing import Any, ClassVar, Literal, TypeAlias, cast

import numpy as np
from numpy.typing import ArrayLike
from scipy import LowLevelCallable, sparse
from scipy.optimize import Bounds, HessianUpdateStrategy, LinearConstraint, NonlinearConstraint
from scipy.sparse.linalg import LinearOperator

from cal._problem.bounds import read_bounds, without_none
from cal._problem.problem import (
    AdaptedProblem,
    CardinalityConstraint,
    ComplementarityConstraint,
    ConstraintsLike,
    FitProblem,
    Lagrangian,
    Problem,
    Squares,
)
from cal._types import (
    Args,
    Box,
    Function,
    HessLike,
    JacLike,
    LowerLevel,
    MatrixLike,
    Point,
    UserFunction,
    Vector,
)
from cal._warnings import warn

_SCHEMES = ("2-point", "3-point", "cs")
# A function, True if fun returns it too, or one of _SCHEMES.
Jacobian: TypeAlias = Function | Literal[True] | str
_SINGLE_CONSTRAINT = (
    dict,
    NonlinearConstraint,
    LinearConstraint,
    ComplementarityConstraint,
    CardinalityConstraint,
    Mapping,
)


@dataclass(slots=True)
class Rows:
    """The objective, which is named "fun", or ``lower <= fun(x, *args) <= upper``."""

    kind: ClassVar[Literal["rows"]] = "rows"

    name: str
    fun: Function | None  # None in linear rows
    args: Args = ()
    jac: Jacobian | None = None  # likewise
    hess: Function | None = None
    lower: ArrayLike = -inf
    upper: ArrayLike = inf
    hessp: Function | None = None  # None if there is a hess
    matrix: MatrixLike | None = None  # takes the place of fun in linear rows
    sparsity: MatrixLike | None = None
    relative_step: float | Vector = 0.0
    keep_feasible: ArrayLike | None = None  # a flag, or one for each row; None if all are false
    scales: ArrayLike | None = None  # the typical size of each row
    ties: dict[int, int] | None = None  # see ties_of; fixed by the first update
    label: str | None = None  # the user's name for it
    span: tuple[int, int] | None = None  # its first row and their count in Statement.shared
    announce: Callable[[Point, Args], None] | None = None  # hears where fun will soon be called
    squares: Squares | None = None  # of an objective whose fun returns residuals

    @property
    def python_fun(self) -> UserFunction:
        """`fun`, of rows that are known to be neither linear nor compiled."""
        return cast(UserFunction, self.fun)

    @property
    def python_jac(self) -> UserFunction:
        """`jac`, where it is known to be a function in Python."""
        return cast(UserFunction, self.jac)

    def changed(self, **changes: object) -> "Rows":
        rows = Rows(*_ROWS_FIELDS(self))
        for name, value in changes.items():
            setattr(rows, name, value)
        return rows


_ROWS_FIELDS = attrgetter(*(field.name for field in fields(Rows)))


@dataclass(slots=True)
class Pair:
    """The two sides of a complementarity constraint."""

    kind: ClassVar[Literal["pairs"]] = "pairs"

    g: Rows
    h: Rows
    size: int | None


class Cardinality:
    """The place of a cardinality constraint, which has no rows. See Statement.cardinality."""

    kind: ClassVar[Literal["cardinality"]] = "cardinality"


class Statement:
    """A problem whose every part is checked, named and in one form."""

    __slots__ = (
        "bounds",
        "cardinality",
        "constraints",
        "keeps_rows",
        "lagrangian",
        "lower_level",
        "objective",
        "row_names",
        "shared",
        "variable_names",
    )

    def __init__(self, problem: Problem) -> None:
        self.objective = _read_objective(problem)
        self.bounds = read_bounds(problem.bounds)
        self.lower_level = problem.lower_level
        if self.lower_level is not None:
            _check_lower_level(self.lower_level, self.bounds)
        self.cardinality: int | None = None
        self.keeps_rows = False  # whether any asks for it
        self.constraints: list[Rows | Pair | Cardinality] = []
        for i, constraint in enumerate(listed(problem.constraints)):
            if isinstance(constraint, CardinalityConstraint):
                if self.cardinality is None or constraint.k < self.cardinality:
                    self.cardinality = constraint.k
                self.constraints.append(Cardinality())
            else:
                rows = _read_constraint(constraint, f"constraints[{i}]")
                self.keeps_rows |= isinstance(rows, Rows) and rows.keep_feasible is not None
                self.constraints.append(rows)
        self.variable_names: Sequence[str] | None = getattr(problem, "variable_names", None)
        # Of the first constraint.
        self.row_names: Sequence[str] | None = getattr(problem, "row_names", None)
        self.shared: Rows | None = None  # evaluates all the constraints that have a span
        self.lagrangian: Lagrangian | None = None
        if isinstance(problem, AdaptedProblem):
            self.lagrangian = problem.lagrangian
            for function, scales in zip(self.functions(), problem.scales, strict=False):
                function.scales = scales

    def __copy__(self) -> "Statement":
        twin = object.__new__(Statement)
        for name in self.__slots__:
            setattr(twin, name, getattr(self, name))
        return twin

    def functions(self) -> Iterator[Rows]:
        """The objective, and then those of the constraints in their order."""
        yield self.objective
        for constraint in self.constraints:
            if isinstance(constraint, Rows):
                yield constraint
            elif isinstance(constraint, Pair):
                yield from (constraint.g, constraint.h)

    def with_functions(self, change: Callable[[Rows], Rows]) -> "Statement":
        """A copy, in which each of `functions` has been through `change`."""
        twin = self.__copy__()
        twin.objective, twin.constraints = change(self.objective), []
        for part in self.constraints:
            if isinstance(part, Pair):
                twin.constraints.append(Pair(change(part.g), change(part.h), part.size))
            else:
                twin.constraints.append(change(part) if isinstance(part, Rows) else part)
        return twin

    def kept_rows(self) -> list[Rows]:
        return [c for c in self.constraints if isinstance(c, Rows) and c.keep_feasible is not None]

    def give_up_kept_rows(self, options_allow: bool) -> None:
        """Only the barrier solver comes to a limit from the inside. Warns where it cannot run."""
        is_plain = self.lower_level is None and all(isinstance(c, Rows) for c in self.constraints)
        self.keeps_rows = options_allow and is_plain
        for rows in () if self.keeps_rows else self.kept_rows():
            rows.keep_feasible = None
            warn(
                f"keep_feasible cannot be honoured for {rows.name}: it needs the barrier solver, "
                "which the options or the other constraints rule out."
            )


def read_lengths(value: object, name: str) -> float | Vector:
    """A step or a size: one for all the variables, or a new array with one for each."""
    try:
        lengths = np.abs(np.array(value, dtype=float)).ravel()
    except (TypeError, ValueError) as error:
        raise TypeError(f"{name} must be a number or an array, not {value!r:.60}") from error
    if not lengths.size or not np.isfinite(lengths).all():
        raise ValueError(f"{name} must be finite, not {value!r:.60}")
    return lengths if lengths.size > 1 else float(lengths[0])


def _is_function(value: object) -> bool:
    return callable(value) or isinstance(value, LowLevelCallable)


def _check_lower_level(lower_level: LowerLevel, bounds: Box | None) -> None:
    if not _is_function(getattr(lower_level, "project", lower_level)):
        raise TypeError("lower_level must be a projection function, or have a method project(x)")
    if bounds is not None:
        raise ValueError(
            "bounds and lower_level cannot both be given: make the bounds part of the set, "
            "or a LinearConstraint"
        )


def _part(name: str, part: str) -> str:
    return part if name == "fun" else f"the {part} of {name}"


def _read_rows(name: str, fun: Function | None, args: Args, jac: JacLike, hess: HessLike) -> Rows:
    compiled = isinstance(fun, LowLevelCallable)
    if not compiled and not callable(fun):
        raise TypeError(f"{name} needs a function to call, not {fun!r:.60}")
    jacobian = jac if callable(jac) else _read_jac(jac, name, compiled)
    hessian = hess if hess is None or callable(hess) else _read_hess(hess, name)
    if compiled and args:
        raise ValueError(f"{name} is compiled and takes no args: use its user_data")
    return Rows(name, fun, args, jacobian, hessian)


def _read_jac(jac: JacLike, name: str, compiled: bool) -> Jacobian:
    if isinstance(jac, np.bool_):
        jac = bool(jac)
    if jac is None or jac is False:
        return "2-point"
    if isinstance(jac, LowLevelCallable):
        return jac
    if jac is not True and not (isinstance(jac, str) and jac in _SCHEMES):
        raise ValueError(
            f"{_part(name, 'jac')} must be a function, True, None or one of {_SCHEMES}, "
            f"not {jac!r:.60}"
        )
    if compiled and jac in (True, "cs"):
        raise ValueError(f"{_part(name, 'jac')} cannot be {jac!r} for a compiled function")
    return jac


def _read_hess(hess: HessLike, name: str) -> LowLevelCallable | None:
    if isinstance(hess, LowLevelCallable):
        return hess
    if isinstance(hess, HessianUpdateStrategy) or (isinstance(hess, str) and hess in _SCHEMES):
        return None
    raise ValueError(
        f"{_part(name, 'hess')} must be a function, a HessianUpdateStrategy, None or one of "
        f"{_SCHEMES}, not {hess!r:.60}"
    )


def _read_objective(problem: Problem) -> Rows:
    args = problem.args if isinstance(problem.args, tuple) else (problem.args,)
    hess = problem.hess
    if hess is not None and _is_matrix(hess):
        hess = _constant(hess)
    objective = _read_rows("fun", problem.fun, args, problem.jac, hess)
    if problem.hessp is not None and objective.hess is None:
        if not _is_function(problem.hessp):
            raise TypeError(f"hessp must be a function, not {problem.hessp!r:.60}")
        objective.hessp = problem.hessp
    if isinstance(problem, FitProblem):
        objective.squares, objective.sparsity = problem.squares, problem.sparsity
        if problem.relative_step is not None:
            objective.relative_step = read_lengths(problem.relative_step, "diff_step")
    return objective


def _is_matrix(value: object) -> bool:
    if callable(value):
        return isinstance(value, LinearOperator)
    return isinstance(value, np.ndarray | list) or bool(sparse.issparse(value))


def _constant(matrix: Any) -> UserFunction:
    if sparse.issparse(matrix):
        matrix = matrix.tocsr()
    return lambda *_: matrix


def listed(constraints: ConstraintsLike) -> Iterable[object]:
    if isinstance(constraints, (list, tuple)):
        return constraints
    if constraints is None:
        return ()
    if isinstance(constraints, _SINGLE_CONSTRAINT) or not isinstance(constraints, Iterable):
        return (constraints,)
    return list(constraints)


def _read_constraint(constraint: object, name: str) -> Rows | Pair:
    if isinstance(constraint, NonlinearConstraint):
        rows = _read_rows(name, constraint.fun, (), constraint.jac, constraint.hess)
        rows.sparsity = constraint.finite_diff_jac_sparsity
        if constraint.finite_diff_rel_step is not None:
            step = constraint.finite_diff_rel_step
            rows.relative_step = read_lengths(step, f"{name}.finite_diff_rel_step")
    elif isinstance(constraint, LinearConstraint):
        rows = Rows(name, None, matrix=constraint.A)
    elif isinstance(constraint, Mapping):
        return _read_dict(constraint, name)
    elif isinstance(constraint, ComplementarityConstraint):
        return _read_pair(constraint, name)
    elif isinstance(constraint, Bounds):
        raise TypeError(f"{name} is a Bounds: pass it as bounds=")
    else:
        raise TypeError(
            f"{name} must be a dict, LinearConstraint, NonlinearConstraint, "
            f"ComplementarityConstraint or CardinalityConstraint, not {type(constraint).__name__}"
        )
    rows.lower = without_none(constraint.lb, -inf)
    rows.upper = without_none(constraint.ub, inf)
    keep = constraint.keep_feasible
    if keep is not False and np.count_nonzero(keep):
        rows.keep_feasible = keep
    return rows


def _read_dict(constraint: Mapping[str, Any], name: str) -> Rows:
    kind = constraint.get("type")
    if not isinstance(kind, str) or kind.lower() not in ("eq", "ineq"):
        raise ValueError(f'{name}["type"] must be "eq" or "ineq", not {kind!r}')
    args = constraint.get("args", ())
    args = tuple(args) if isinstance(args, Iterable) else (args,)
    get = constraint.get
    rows = _read_rows(name, get("fun"), args, get("jac"), get("hess"))
    rows.lower, rows.upper = 0.0, (0.0 if kind.lower() == "eq" else inf)
    rows.label = None if get("name") is None else str(get("name"))
    return rows


def _read_pair(pair: ComplementarityConstraint, name: str) -> Pair:
    jac = pair.jac if isinstance(pair.jac, tuple | list) else (pair.jac, pair.jac)
    hess = pair.hess if isinstance(pair.hess, tuple | list) else (pair.hess, pair.hess)
    g = _read_rows(f"{name}.g", pair.g, (), jac[0], hess[0])
    h = _read_rows(f"{name}.h", pair.h, (), jac[1], hess[1])
    return Pair(g, h, pair.size)
