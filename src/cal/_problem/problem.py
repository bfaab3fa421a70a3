"""The objects with which a user states a problem."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import KW_ONLY, dataclass, field
from numbers import Integral
from typing import TYPE_CHECKING, Any, NamedTuple, TypeAlias

from numpy.typing import ArrayLike
from scipy.optimize import LinearConstraint, NonlinearConstraint

from cal._types import (
    BoundsLike,
    Function,
    HessLike,
    JacLike,
    LowerLevel,
    MatrixLike,
    UserFunction,
    Vector,
)


@dataclass(eq=False)
class ComplementarityConstraint:
    """``0 <= g(x)``, ``0 <= h(x)`` and ``g(x)[i] * h(x)[i] == 0`` for each ``i``.

    Parameters
    ----------
    g, h : callable
        Each maps ``x`` to a vector of the same length ``p``.
    jac : pair, optional
        The Jacobians of `g` and `h`, each as in `scipy.optimize.NonlinearConstraint`, or None.
    hess : pair, optional
        Likewise their weighted Hessians ``hess(x, v)``.
    size : int, optional
        ``p``. Needed only if `g` and `h` are both compiled.

    Notes
    -----
    In a `Result`, this constraint's entries of ``constr`` and ``v`` have shape ``(2, p)``: the row
    of `g`, then that of `h`. See also ``mpcc_multipliers`` and ``stationarity`` there.
    """

    __module__ = "cal"

    g: Function
    h: Function
    jac: Any = None  # as given, like the attributes of a Problem
    hess: Any = None
    _: KW_ONLY
    size: int | None = None

    def __post_init__(self) -> None:
        for name, pair in ("jac", self.jac), ("hess", self.hess):
            is_pair = isinstance(pair, tuple | list) and len(pair) == 2
            if not (is_pair or pair is None or isinstance(pair, str)):
                raise TypeError(f"{name} must be a pair: one entry for g, and one for h")
        if self.size is not None:
            _require_count("size", self.size)


@dataclass(frozen=True)
class CardinalityConstraint:
    """At most `k` entries of ``x`` are nonzero.

    Parameters
    ----------
    k : int
        Not negative.

    Notes
    -----
    In a `Result`, this constraint's entry of ``constr`` holds the number of nonzeros, and its entry
    of ``v`` a zero. The multipliers of the entries held at zero are part of ``z``.
    """

    __module__ = "cal"

    k: int

    def __post_init__(self) -> None:
        _require_count("k", self.k)


# A dict, too, is an iterable.
ConstraintsLike: TypeAlias = (
    LinearConstraint
    | NonlinearConstraint
    | ComplementarityConstraint
    | CardinalityConstraint
    | Iterable[object]
    | None
)
# From x and the weights of the rows, the lower triangle of the Hessian of the Lagrangian.
Lagrangian: TypeAlias = Callable[[Vector, Vector], object]


@dataclass(eq=False)
class Problem:
    """A nonlinear program, without a start.

    The arguments are those of `minimize`. A problem pickles if its functions do.

    Parameters
    ----------
    fun : callable
        The objective, ``fun(x, *args) -> float``.
    args : tuple, optional
        Further arguments of `fun`, `jac`, `hess` and `hessp`.
    jac, hess, hessp : optional
        The derivatives of the objective.
    bounds : Bounds or sequence of (min, max), optional
        The box.
    constraints : constraint or sequence of constraints, optional
        The general constraints.
    lower_level : optional
        A set that takes the place of the box.
    autodiff : {"numpy", "jax", "torch"}, optional
        Take the derivatives that are not given from the functions' own code.

    See Also
    --------
    Solver, multistart, check_derivatives
    """

    __module__ = "cal"

    # They stay as they were given, in a form that only their owner knows, so only __init__ has
    # types. Those of every form would make a type checker refuse `problem.jac(x)`.
    fun: Any
    args: Any = ()
    jac: Any = None
    hess: Any = None
    hessp: Any = None
    bounds: Any = None
    constraints: Any = ()
    lower_level: Any = None
    autodiff: str | None = field(default=None, kw_only=True)

    if TYPE_CHECKING:

        def __init__(
            self,
            fun: Function,
            args: object = (),
            jac: JacLike = None,
            hess: HessLike = None,
            hessp: Function | None = None,
            bounds: BoundsLike = None,
            constraints: ConstraintsLike = (),
            lower_level: LowerLevel = None,
            *,
            autodiff: str | None = None,
        ) -> None: ...

    def __post_init__(self) -> None:
        if isinstance(self.bounds, Iterator):
            self.bounds = list(self.bounds)
        if isinstance(self.constraints, Iterator):
            self.constraints = list(self.constraints)


@dataclass(eq=False)
class AdaptedProblem(Problem):
    """What Ipopt's interfaces have, and SciPy's lacks."""

    lagrangian: Lagrangian | None = None
    # For the objective and each constraint: its rows' typical sizes, or None.
    scales: Sequence[ArrayLike | None] = ()


class Squares(NamedTuple):
    """What makes an objective of a function that returns residuals."""

    loss: int | UserFunction  # as cal.h numbers them, or the user's
    scale: float
    most_points: int  # calls apart from those for differences, or 0 for no limit
    check_start: Callable[[Vector], None]  # raises if the residuals there will not do


@dataclass(eq=False)
class FitProblem(Problem):
    """One whose `fun` returns residuals."""

    squares: Squares | None = None
    sparsity: MatrixLike | None = None
    relative_step: ArrayLike | None = None
    variable_names: Sequence[str] | None = None


def _require_count(name: str, value: object) -> None:
    if not isinstance(value, Integral) or isinstance(value, bool):
        raise TypeError(f"{name} must be an integer, not {value!r}")
    if int(value) < 0:
        raise ValueError(f"{name} must not be negative, but is {value}")
