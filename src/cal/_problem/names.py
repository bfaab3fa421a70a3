"""The user's names for variables and rows."""

from cal._problem.statement import Rows, Statement
from cal._types import Array


def row_names(statement: Statement, v: list[Array]) -> list[str | None] | None:
    """For every row that has a multiplier in v; None for one, or for all, that have no name."""
    labels = [getattr(constraint, "label", None) for constraint in statement.constraints]
    if statement.row_names is None and not any(labels):
        return None
    names: list[str | None] = []
    for constraint, label, values in zip(statement.constraints, labels, v, strict=False):
        if not names and values.size == len(statement.row_names or ()):
            names += statement.row_names or ()
        elif label and values.size > 1:
            names += (f"{label}[{k}]" for k in range(values.size))
        elif isinstance(constraint, Rows) or values.ndim > 1:  # a cardinality has no row
            names += [label] * values.size
    return names


def name_of(statement: Statement, v: list[Array], n: int, k: int) -> str:
    """k counts the n variables, and then the rows."""
    if k < n:
        return statement.variable_names[k] if statement.variable_names else f"x[{k}]"
    row, names = k - n, row_names(statement, v)
    if names and (name := names[row]):
        return name
    for i, values in enumerate(v):
        if row < values.size:
            return f"constraints[{i}]" + (f" row {row}" if values.size > 1 else "")
        row -= values.size
    raise IndexError(k)
