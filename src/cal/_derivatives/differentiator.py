"""What the kinds of automatic differentiation share: where to look, and how to give up."""

import copy
import inspect
import linecache
import sysconfig
import traceback
from abc import ABC, abstractmethod
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from time import perf_counter
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from cal._native.arrays import read_box
from cal._native.core import Csr, _Halt
from cal._native.errors import Untraceable
from cal._problem.statement import Pair, Rows, Statement
from cal._types import Matrix, UserFunction, Vector
from cal._warnings import warn

# A second point lies this share of each variable's size from the first.
_NEAR = 1e-3
_LIBRARIES = {"cal", "jax", "numpy", "pandas", "scipy", "torch"}
_NAMES_SHOWN = 3
_UNDEFINED_SLOPE = (
    "Its exact derivative is NaN or infinite where the run has to go, as that of a root or a norm "
    "is at zero, or that of an exponential which overflows."
)


class Region:
    """Where the user's functions may be called, besides the points that the run visits."""

    def __init__(self, statement: Statement, n: int, free: int = 0) -> None:
        """So many `free` entries follow the n variables."""
        self._lower, self._upper = read_box(statement.bounds or (-np.inf, np.inf), n)
        if free:
            self._lower = np.append(self._lower, np.full(free, -np.inf))
            self._upper = np.append(self._upper, np.full(free, np.inf))

    @property
    def box(self) -> tuple[Vector, Vector]:
        return self._lower, self._upper

    def clip(self, x: Vector) -> Vector:
        return np.clip(x, self._lower, self._upper)

    def around(self, x: Vector, share: float = _NEAR) -> list[Vector]:
        """A tiny entry may be in tiny units, or all but zero. Then there is a point for each."""
        is_tiny = (x != 0) & (np.abs(x) < _NEAR)
        return [self.near(x, share), *([self.near(x, share, 0)] if is_tiny.any() else [])]

    def near(self, x: Vector, share: float = _NEAR, zero: float = _NEAR) -> Vector:
        """A point in general position, inside the box. Entries up to `zero` have the size 1."""
        lower, upper = self._lower, self._upper
        size = np.minimum(np.where(np.abs(x) <= zero, 1, np.abs(x)), upper - lower)
        random = np.random.default_rng(0).uniform(-1, 1, x.size)
        move = share * size * (random + np.copysign(1, random)) / 2
        return self.clip(x + np.where((x + move < lower) | (x + move > upper), -move, move))


class _Fingerprint(NamedTuple):
    """A function's exact values at one point. They change if any data that it reads do."""

    x: Vector
    inputs: dict[int, object]  # copies of those args that are free to change
    values: Vector


class Differentiator(ABC):
    """Supplies the missing derivatives of one solver's functions."""

    def __init__(self, kind: str, keeps_rows: bool, wants_hessians: bool) -> None:
        self._kind, self._keeps_rows, self._wants_hessians = kind, keeps_rows, wants_hessians
        self._without_hessian: set[str] = set()  # for which one has failed
        self._given_up: set[str] = set()
        self._unreported: dict[str, list[str]] = {}  # the names, by their cause
        self._fingerprints: dict[str, _Fingerprint] = {}
        self._deadline = 0.0
        self.has_halted = False  # it was this that ended the last run
        self.may_resume = False  # whose derivatives were right, but too few

    def prepare(
        self, statement: Statement, x0: Vector, is_bound: bool, deadline: float
    ) -> Statement | None:
        """Before a solve: the statement to bind, or None if the one that is bound still serves.

        Raises _Halt if perf_counter passes a `deadline` that is not zero.
        """
        self._deadline = deadline
        region = Region(statement, x0.size)
        x = region.clip(x0)
        try:
            serves = (
                is_bound
                and self._reads_same_data(statement, region)
                and self._still_serves(statement, region, x)
            )
            if not serves:
                self._fingerprints = {}
                self._build(statement, region, x)
            self._take_fingerprints(statement, region, x)
            return None if serves else self._bound(statement, x.size)
        finally:
            self._deadline = 0
            self._report()

    def confirm(self, statement: Statement, x: Vector | None) -> bool:
        """After a solve that ended at x: whether its derivatives were those of the functions."""
        try:
            return self._confirm(statement, x)
        finally:
            self._report()

    def gives_up_undefined(self, statement: Statement, x: Vector) -> bool:
        """Gives up the functions that have values at x, but no derivative. Returns whether any."""
        before = len(self._given_up)
        pairs = zip(
            statement.functions(), self.standalone(statement, x.size).functions(), strict=True
        )
        for spec, whole in pairs:
            if not (
                self._wants(spec) and isinstance(spec.jac, str) and self._may_roam(statement, spec)
            ):
                continue
            with suppress(_Halt):
                if np.isfinite(values_beside(whole, x)).all() and not _is_finite(
                    whole.python_jac(x.copy(), *spec.args), x.size
                ):
                    self._give_up(spec, Untraceable(_UNDEFINED_SLOPE))
        self._report()
        return len(self._given_up) > before

    def supplies_hessians(self, statement: Statement) -> bool:
        return self._wants_hessians and any(map(self._wants, statement.functions()))

    def differentiated(
        self, statement: Statement, spec: Rows, joined: Rows, point: Vector, n: int
    ) -> Rows | None:
        """`joined` is one of the statement's functions, with parameters after its n variables.

        Returns it with a jac and a hess that hold at the point, or else warns and returns None.
        """
        if spec.name in self._given_up:
            return None
        region = Region(statement, n, point.size - n) if self._may_roam(statement, spec) else None
        try:
            return self._differentiated(joined, region, point)
        except Exception as error:
            self._note(spec, error)
            self._report()
            return None

    def plain(self, spec: Rows) -> Rows:
        """So that its own functions can be called with NumPy's arrays."""
        return spec

    def sources(self, statement: Statement) -> dict[str, str]:
        return {spec.name: self._source(spec) for spec in statement.functions()}

    @abstractmethod
    def standalone(self, statement: Statement, n: int) -> Statement:
        """With derivatives that owe nothing to a later solve."""

    @abstractmethod
    def _build(self, statement: Statement, region: Region, x: Vector) -> None: ...

    @abstractmethod
    def _differentiated(self, spec: Rows, region: Region | None, x: Vector) -> Rows: ...

    @abstractmethod
    def _bound(self, statement: Statement, n: int) -> Statement: ...

    @abstractmethod
    def _still_serves(self, statement: Statement, region: Region, x: Vector) -> bool: ...

    @abstractmethod
    def _confirm(self, statement: Statement, x: Vector | None) -> bool: ...

    @abstractmethod
    def _is_input(self, spec: Rows, value: object) -> bool:
        """Whether one of its args may change without harm."""

    def _keeps_data(self, spec: Rows) -> bool:
        """Whether its derivatives could outlast a change of the data that it reads."""
        return True

    def _take_fingerprints(self, statement: Statement, region: Region, x: Vector) -> None:
        beside = None
        for spec in filter(self._keeps_data, filter(self._wants, statement.functions())):
            if spec.name not in self._fingerprints and self._may_roam(statement, spec):
                self._check_time()
                beside = region.near(x) if beside is None else beside
                inputs = {
                    k: copy.copy(a) for k, a in enumerate(spec.args) if self._is_input(spec, a)
                }
                values = values_beside(self.plain(spec), beside)
                self._fingerprints[spec.name] = _Fingerprint(beside, inputs, values)

    def _reads_same_data(self, statement: Statement, region: Region) -> bool:
        """Where the bounds have moved past a fingerprint, the other checks have to do."""
        for spec in statement.functions():
            if spec.name not in self._fingerprints:
                continue
            x, inputs, values = self._fingerprints[spec.name]
            if not np.array_equal(x, region.clip(x)):
                del self._fingerprints[spec.name]
                continue
            args = (
                inputs.get(k, a) if self._is_input(spec, a) else a for k, a in enumerate(spec.args)
            )
            again = values_beside(self.plain(spec.changed(args=tuple(args))), x)
            if not np.array_equal(values, again, equal_nan=True):
                return False
        return True

    def _source(self, spec: Rows) -> str:
        if self._wants(spec):
            return self._kind
        return "differences" if isinstance(spec.jac, str) else "given"

    def _wants(self, spec: Rows) -> bool:
        has_second = (spec.hess or spec.hessp or spec.squares) is not None  # residuals need none
        is_whole = not isinstance(spec.jac, str) and (has_second or not self._wants_hessians)
        return callable(spec.fun) and not is_whole and spec.name not in self._given_up

    def _wants_hessian(self, spec: Rows) -> bool:
        return self._wants_hessians and spec.name not in self._without_hessian

    def _may_roam(self, statement: Statement, spec: Rows) -> bool:
        """Whether the function may be called anywhere in the box."""
        is_kept = spec is statement.objective and (self._keeps_rows or bool(statement.kept_rows()))
        return statement.lower_level is None and not is_kept

    def _check_time(self) -> None:
        if self._deadline and perf_counter() > self._deadline:
            raise _Halt

    def _give_up(self, spec: Rows, error: Exception) -> None:
        self._given_up.add(spec.name)
        self._note(spec, error)

    def _note(self, spec: Rows, error: Exception) -> None:
        cause = str(error) if isinstance(error, Untraceable) else _unexpected(error)
        self._unreported.setdefault(f"{_place(spec.python_fun, error)}\n{cause}", []).append(
            spec.name
        )

    def _report(self) -> None:
        unreported, self._unreported = self._unreported, {}
        for cause, names in unreported.items():
            more = len(names) - _NAMES_SHOWN
            listed = ", ".join(names[:_NAMES_SHOWN]) + (f" and {more} more" if more > 0 else "")
            warn(
                f'autodiff="{self._kind}" cannot follow {listed}, so the missing derivatives are '
                f"approximated.{cause}"
            )


def replaced(statement: Statement, change: Callable[[Rows], Rows]) -> Statement:
    """With each function changed."""
    new = copy.copy(statement)
    new.objective = change(statement.objective)
    new.constraints = [
        change(c)
        if isinstance(c, Rows)
        else Pair(change(c.g), change(c.h), c.size)
        if isinstance(c, Pair)
        else c
        for c in statement.constraints
    ]
    return new


def numbers(spec: Rows, output: Any) -> Vector:
    """The values in what a function has returned."""
    values = next(iter(output)) if spec.jac is True else output
    if isinstance(values, np.ma.MaskedArray):
        values = np.ma.filled(values.astype(float), np.nan)
    return np.array(values, dtype=float).ravel()


def values_beside(spec: Rows, x: Vector) -> Vector:
    """At a point that the run has not asked for, where an error may just mean undefined."""
    with np.errstate(all="ignore"), suppress(ArithmeticError, ValueError):
        return numbers(spec, spec.python_fun(x.copy(), *spec.args))
    return np.array([np.nan])


def _is_finite(jacobian: Csr | Matrix | float, n: int) -> bool:
    matrix: sparse.spmatrix = jacobian.to_scipy(n) if isinstance(jacobian, Csr) else jacobian
    return bool(np.isfinite(matrix.data if sparse.issparse(matrix) else matrix).all())


def _unexpected(error: Exception) -> str:
    first_line = str(error).strip().partition("\n")[0][:200]
    return (
        f"It raised {type(error).__name__}: {first_line}\n"
        "Use the operations that the manual lists, or give the derivatives. With NumPy, "
        "wrap that call in cal.external."
    )


def _place(function: UserFunction, error: Exception) -> str:
    """The user's last line before the error, or else the function's first."""
    while isinstance(function, partial):
        function = function.func
    function = inspect.unwrap(function)
    code = getattr(
        function if hasattr(function, "__code__") else type(function).__call__, "__code__", None
    )
    places = [(code.co_filename, code.co_firstlineno)] if code else []
    installed = sysconfig.get_path("purelib")
    for frame, line in traceback.walk_tb(error.__traceback__):
        name = frame.f_code.co_filename
        is_foreign = bool(places) and name.startswith(installed) and name != places[0][0]
        if (
            frame.f_globals.get("__name__", "").partition(".")[0] not in _LIBRARIES
            and not is_foreign
        ):
            places.append((name, line))
    if not places:
        return ""
    name, line = places[-1]
    return f'\n  File "{name}", line {line}\n    {linecache.getline(name, line).strip()}'.rstrip()
