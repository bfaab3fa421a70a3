"""Digests by which a journal knows its problem again, in another process."""

import hashlib
from collections.abc import Iterable, Iterator
from functools import partial
from math import isfinite
from types import CodeType, FunctionType, MethodType

import numpy as np
from scipy import sparse

from cal._problem.statement import Statement
from cal._types import Vector


def digest(*parts: bytes) -> bytes:
    return hashlib.sha256(b"".join(b"%d:%b" % (len(part), part) for part in parts)).digest()


def problem_digest(statement: Statement, x0: Vector) -> str:
    """Of all that a problem states in numbers."""
    numbers = [x0, *(statement.bounds or ())]
    for rows in statement.functions():
        numbers += [rows.lower, rows.upper]
        if rows.squares is not None:
            numbers.append(np.zeros(1))
        if rows.jac is True:
            numbers.append(np.ones(1))
        if sparse.issparse(rows.matrix):
            matrix = sparse.csr_matrix(rows.matrix)
            numbers += [matrix.data, matrix.indices, matrix.indptr]
        elif rows.matrix is not None:
            numbers.append(rows.matrix)
    return digest(*(np.asarray(part, "<f8").tobytes() for part in numbers)).hex()


def code_digest(statement: Statement) -> str:
    """Of the functions' code, and of the data that it can be seen to use. This is only a hint."""
    parts: list[bytes] = []
    for rows in statement.functions():
        parts += _traits((rows.fun, rows.jac, *_opened(rows.args)), set())
    return digest(*parts).hex()


def _opened(args: Iterable[object]) -> Iterator[object]:
    """Among the args, integers and lists are data too."""
    for arg in args:
        if isinstance(arg, dict | list):
            yield from _opened(arg.values() if isinstance(arg, dict) else arg)
        else:
            yield repr(arg) if isinstance(arg, int) else arg


def _traits(value: object, seen: set[int]) -> Iterator[bytes]:
    """Integers and lists are left out, since a function counts and logs its calls in those."""
    if isinstance(value, float | str):
        if isinstance(value, str) or isfinite(value):
            yield repr(value).encode()
    elif isinstance(value, np.ndarray):
        if not value.dtype.hasobject:
            yield digest(value.tobytes())
    elif isinstance(value, CodeType):
        constants = [one for one in value.co_consts if isinstance(one, int)]
        yield value.co_code + repr((value.co_names, constants)).encode()
        yield from _traits(value.co_consts, seen)
    elif isinstance(value, tuple):
        for part in value:
            yield from _traits(part, seen)
    elif callable(value) and not isinstance(value, type) and id(value) not in seen:
        seen.add(id(value))
        yield from _traits(_parts_of(value), seen)


def _parts_of(function: object) -> tuple[object, ...]:
    if isinstance(function, partial):
        return function.func, function.args, *function.keywords.values()
    if isinstance(function, MethodType):
        return function.__func__, *_data_of(function.__self__)
    if not isinstance(function, FunctionType):
        return type(function).__call__, *_data_of(function)
    named = [function.__globals__.get(name) for name in function.__code__.co_names]
    own = [one for one in named if getattr(one, "__module__", None) in (None, function.__module__)]
    cells = []
    for cell in function.__closure__ or ():
        try:
            cells.append(cell.cell_contents)
        except ValueError:  # it is empty
            continue
    return function.__code__, function.__defaults__, *_without_text([*own, *cells])


def _data_of(owner: object) -> list[object]:
    return _without_text(list(getattr(owner, "__dict__", {}).values()))


def _without_text(values: list[object]) -> list[object]:
    """Such as the path of a scratch folder."""
    return [value for value in values if not isinstance(value, str)]
