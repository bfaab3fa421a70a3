"""New data for a problem that is already stated."""

import copy
import inspect
from collections.abc import Sequence
from contextlib import suppress
from itertools import islice
from math import inf
from numbers import Real
from types import FunctionType
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from cal._problem.bounds import read_bounds, without_none
from cal._problem.statement import Rows, Statement
from cal._types import Args, Array, BoundsLike
from cal._warnings import warn


def with_args(statement: Statement, args: object) -> Statement:
    """A constraint that was given one of the objective's arrays gets its successor too."""
    args = args if isinstance(args, tuple) else (args,)
    old = statement.objective.args
    if len(args) != len(old):
        raise ValueError(f"args must have {len(old)} entries, as before, not {len(args)}")
    for place, (before, after) in enumerate(zip(old, args, strict=True)):
        if after is not before:
            warn_of_hidden_uses(statement, before, place)
    changed = copy.copy(statement)
    changed.objective = statement.objective.changed(args=args)
    changed.constraints = [
        _following(rows, old, args) if isinstance(rows, Rows) and rows.args else rows
        for rows in statement.constraints
    ]
    return changed


def ties_of(rows: Rows, objective_args: Args) -> dict[int, int]:
    """For each of a constraint's args that is one of the objective's arrays, that one's place."""
    if rows.ties is not None:
        return rows.ties
    places = {id(a): k for k, a in enumerate(objective_args) if isinstance(a, np.ndarray)}
    return {k: places[id(a)] for k, a in enumerate(rows.args) if id(a) in places}


def _following(rows: Rows, old: Args, new: Args) -> Rows:
    ties = ties_of(rows, old)
    args = tuple(new[ties[k]] if k in ties else a for k, a in enumerate(rows.args))
    return rows.changed(args=args, ties=ties)


def warn_of_hidden_uses(statement: Statement, value: object, place: int) -> None:
    """Of constraints that seem to share args[place], in a way that cannot be followed."""
    objective_args = statement.objective.args
    for rows in islice(statement.functions(), 1, None):
        loose = [a for k, a in enumerate(rows.args) if k not in ties_of(rows, objective_args)]
        if isinstance(value, np.ndarray):
            uses = _holds_part(loose, value) or (
                inspect.isfunction(rows.fun) and _mentions(rows.fun, value)
            )
        else:
            uses = type(value) is not bool and isinstance(value, Real | list)
            uses = uses and any(a is value for a in loose)
        if uses:
            warn(
                f"{rows.name} seems to use args[{place}], but counts as fixed. To tie it to that, "
                'give one NumPy array to both: in args, and in the "args" of a dict constraint.'
            )
            return


def _holds_part(args: list[Any], array: Array) -> bool:
    """Whether args have a view of the array, or are its entries, as `"args": array` makes them."""
    if any(isinstance(a, np.ndarray) and np.may_share_memory(a, array) for a in args):
        return True
    return (
        bool(args) and all(isinstance(a, np.number) for a in args) and np.array_equal(args, array)
    )


def _mentions(function: FunctionType, value: object) -> bool:
    seen = [function.__globals__.get(name) for name in function.__code__.co_names]
    with suppress(ValueError):  # a cell may be empty
        seen += (cell.cell_contents for cell in function.__closure__ or ())
    return any(other is value for other in [*seen, *(function.__defaults__ or ())])


def with_bounds(statement: Statement, bounds: BoundsLike) -> Statement:
    if statement.lower_level is not None:
        raise ValueError("bounds cannot be given to a problem with a lower_level")
    changed = copy.copy(statement)
    lower, upper = read_bounds(bounds) or (-inf, inf)
    changed.bounds = _own(lower, "bounds"), _own(upper, "bounds")
    return changed


def with_limits(statement: Statement, limits: Sequence[object]) -> Statement:
    constraints = list(statement.constraints)
    if not isinstance(limits, list | tuple) or len(limits) != len(constraints):
        raise ValueError(
            f"limits must list (lb, ub) or None for each of {len(constraints)} constraints"
        )
    for i, (rows, pair) in enumerate(zip(constraints, limits, strict=True)):
        if pair is None:
            continue
        if not isinstance(rows, Rows):
            raise ValueError(f"constraints[{i}] has no limits, so limits[{i}] must be None")
        if not isinstance(pair, list | tuple | np.ndarray) or len(pair) != 2:
            raise ValueError(f"limits[{i}] must be (lb, ub) or None, not {pair!r:.60}")
        lower, upper = without_none(pair[0], -inf), without_none(pair[1], inf)
        name = f"limits[{i}]"
        constraints[i] = rows.changed(lower=_own(lower, name), upper=_own(upper, name))
    changed = copy.copy(statement)
    changed.constraints = constraints
    return changed


def _own(limit: ArrayLike, name: str) -> Array:
    try:
        return np.array(limit, dtype=float)
    except (TypeError, ValueError) as error:
        raise TypeError(f"{name} must hold numbers, not {limit!r:.60}") from error
