"""The option ``journal``. A solve is deterministic, so replaying its calls resumes it."""

import os
from collections.abc import Iterator
from functools import partial
from threading import Lock
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import LowLevelCallable, sparse

from cal._native.core import _ModelFunction
from cal._problem.statement import Rows, Statement
from cal._solve.fingerprints import code_digest, digest, problem_digest
from cal._solve.journal_file import JournalFile, Record, encode
from cal._types import Args, Point, UserFunction, Vector
from cal._warnings import warn

_FORMAT, _VERSION = "cal journal", 1
_OUTPUTS = "value", "derivative"
_SPARSE_PARTS = "data", "indices", "indptr", "shape"
# A function is the one in the journal if it gives its values again: to the first share of their
# size and of their change since the start, or to the second of their size there.
_AGREEMENT, _ROUNDING = 1e-6, 1e-12
# One that is random may differ by this many times what two new calls do.
_CHANCE = 100


class _Function(NamedTuple):
    call: Any
    args: Args
    is_pair: bool  # it returns a value and a derivative


def read_path(path: Any) -> str:
    try:
        return os.path.abspath(os.fsdecode(path))
    except TypeError:
        raise TypeError(f"option journal must be a path, not {path!r:.60}") from None


def _is_python(function: object) -> bool:
    return callable(function) and not isinstance(function, _ModelFunction)


def _key(name: str, *points: Point) -> bytes:
    return digest(name.encode(), *(point.tobytes() for point in points))


def _fields_of(label: str, output: Any) -> Iterator[tuple[str, ArrayLike]]:
    """Raises TypeError or ValueError for what is neither numbers nor a sparse matrix."""
    if sparse.issparse(output):
        matrix = sparse.csr_matrix(output)
        yield from ((f"{label}_{part}", getattr(matrix, part)) for part in _SPARSE_PARTS)
        return
    try:
        array = np.asarray(output)
    except ValueError:  # a list of numbers and arrays
        array = np.hstack(output)
    if array.dtype.kind not in "iufc":
        raise TypeError
    yield label, array


def _output_of(record: Record) -> object:
    names, outputs = record.dtype.names or (), []
    for label in _OUTPUTS:
        if label in names:
            outputs.append(record[label])
        elif f"{label}_data" in names:
            *parts, shape = (record[f"{label}_{part}"].copy() for part in _SPARSE_PARTS)
            outputs.append(sparse.csr_matrix(tuple(parts), tuple(shape)))
    return tuple(outputs) if len(outputs) > 1 else outputs[0]


def _numbers_of(output: Any, is_pair: bool) -> list[Vector]:
    """A sparse matrix is known by the sums of its rows."""
    return [
        np.array(
            part.sum(axis=1) if sparse.issparse(part) else next(_fields_of("", part))[1]
        ).ravel()
        for part in (output[:2] if is_pair else [output])
    ]


def _agree(old: Vector, first: Vector, new: Vector, again: Vector) -> bool:
    if not old.size == new.size == again.size == first.size:
        return False
    with np.errstate(invalid="ignore"):
        size, change, start, chance = (
            np.abs(values[np.isfinite(values)]).max(initial=0)
            for values in (old, old - first, first, new - again)
        )
    allowed = _AGREEMENT * min(size, change) + _ROUNDING * max(size, start) + _CHANCE * chance
    return np.allclose(new, old, rtol=0, atol=allowed, equal_nan=True)


def _checked_functions(statement: Statement) -> dict[str, _Function]:
    """The values, and then the first derivatives."""
    every = list(statement.functions())
    named = [(rows.name, _Function(rows.fun, rows.args, rows.jac is True)) for rows in every]
    named += [(f"{rows.name}.jac", _Function(rows.jac, rows.args, False)) for rows in every]
    return {name: function for name, function in named if _is_python(function.call)}


class Journal:
    """Between `open` and `close`, the functions that it serves are called once at each point."""

    def __init__(self, path: str) -> None:
        self._path = path
        self._file: JournalFile | None = None
        self._lock = Lock()  # workers' results arrive on other threads
        self._offsets: dict[bytes, int] = {}
        self._last_old = 0  # the offset of the last record of the earlier solves
        self._first: dict[str, bytes] = {}  # the key of each function's first record
        self._given: dict[str, _Function] = {}
        self._replayed: dict[str, bytes] = {}  # the last call of each, if it was not made

    def open(self, statement: Statement, x0: Vector) -> None:
        self._given = _checked_functions(statement)
        if any(isinstance(rows.fun, LowLevelCallable) for rows in statement.functions()):
            warn("The journal keeps only the calls of functions in Python, not of compiled ones.")
        problem, code = problem_digest(statement, x0), code_digest(statement)
        header = encode({"format": _FORMAT, "version": _VERSION, "problem": problem, "code": code})
        file = self._file = JournalFile(self._path)
        records, self._last_old = file.records(), 0
        _, first = next(records, (0, None))
        torn = file.rest(len(header) + 1)
        if first is None and len(torn) <= len(header) and header.startswith(torn.rstrip(b"\0")):
            file.append(header)
            return
        self._check_header(first, problem)
        latest = self._index(records)
        if file.is_damaged():
            raise self._refusal("is damaged before its last record")
        if first is not None and first["code"] != code and latest is not None:
            self._verify(latest, list(self._given))

    def _refusal(self, fault: str) -> ValueError:
        return ValueError(f"the journal {self._path!r} {fault}. Move it, or name another file.")

    def _check_header(self, header: Record | None, problem: str) -> None:
        names = () if header is None else header.dtype.names or ()
        if header is None or names[:2] != ("format", "version") or header["format"] != _FORMAT:
            raise self._refusal("is a file of another kind")
        if header["version"] != _VERSION:
            raise self._refusal(f"has version {header['version']}, which needs a newer cal")
        if header["problem"] != problem:
            raise self._refusal(
                "is of another problem: its start, bounds, constraints or jac differ"
            )

    def _index(self, records: Iterator[tuple[int, Record]]) -> Point | None:
        """Returns the last point that has the values of the most functions."""
        latest, most = None, 1
        for offset, record in records:
            name, x = str(record["function"]), record["x"]
            vectors = [record["v"]] if "v" in (record.dtype.names or ()) else []
            key = _key(name, x, *vectors)
            self._offsets[key] = self._last_old = offset
            self._first.setdefault(name, key)
            count = self._count_at(x) if name in self._given else 0
            if count >= most:
                latest, most = x, count
        return latest

    def _count_at(self, x: Point) -> int:
        """Of the first function and the last, which are enough to tell."""
        names = list(self._given)
        return self.holds(names[0], x) + self.holds(names[-1], x)

    def _verify(self, x: Point, names: list[str]) -> None:
        """Makes calls that the journal has, and refuses it if an earlier solve got other values."""
        for name in names:
            if self.holds(name, x) and not self._repeats(name, x):
                with self._lock:
                    assert self._file is not None
                    self._file.undo_appends()
                raise self._refusal(f"is of another problem: {name} now gives other values")

    def _repeats(self, name: str, x: Point) -> bool:
        call, args, is_pair = self._given[name]
        output = call(x.copy(), *args)
        self._replayed.pop(name, None)
        if self._offsets[_key(name, x)] > self._last_old:
            return True
        keys = _key(name, x), self._first[name]
        old, first = (_numbers_of(self._recall(key), is_pair) for key in keys)
        new = _numbers_of(output, is_pair)
        return all(map(_agree, old, first, new, new)) or all(
            map(_agree, old, first, new, _numbers_of(call(x.copy(), *args), is_pair))
        )

    def serve(self, statement: Statement) -> Statement:
        def change(rows: Rows) -> Rows:
            changes = {}
            for part in "fun", "jac", "hess", "hessp":
                name = rows.name if part == "fun" else f"{rows.name}.{part}"
                takes_vector = part == "hessp" or (part == "hess" and rows.name != "fun")
                if _is_python(getattr(rows, part)):
                    changes[part] = partial(self._call, name, getattr(rows, part), 1 + takes_vector)
            return rows.changed(**changes)

        return statement.with_functions(change)

    def _call(self, name: str, function: UserFunction, count: int, *args: Any) -> object:
        """The first `count` arguments are arrays, which the function may overwrite."""
        points = [array.copy() for array in args[:count]]
        kept = self._recall(_key(name, *points))
        if kept is not None:
            self._replayed[name] = points[0].tobytes()
            return kept
        self._replayed.pop(name, None)
        self.revisit(points[0])
        output = function(*args)
        self.keep(name, points[0], output, *points[1:])
        return output

    def _recall(self, key: bytes) -> object:
        """The output that is kept, or None."""
        with self._lock:
            if key not in self._offsets or self._file is None:
                return None
            return _output_of(self._file.record_at(self._offsets[key]))

    def holds(self, name: str, x: Point) -> bool:
        return _key(name, x) in self._offsets

    def keep(self, name: str, x: Point, output: Any, *vectors: Vector) -> None:
        """What cannot be stored is left to the solver, which takes an operator and refuses junk."""
        key = _key(name, x, *vectors)
        if key in self._offsets:
            return
        fields: dict[str, ArrayLike] = {
            "function": name,
            "x": x,
            **dict(zip("v", vectors, strict=False)),
        }
        try:
            is_pair = name in self._given and self._given[name].is_pair
            parts = output[:2] if is_pair else [output]
            for label, part in zip(_OUTPUTS[: 1 + is_pair], parts, strict=True):
                fields.update(_fields_of(label, part))
        except (TypeError, ValueError, IndexError):
            return
        with self._lock:
            if self._file is not None and key not in self._offsets:
                self._offsets[key] = self._file.append(encode(fields))

    def revisit(self, x: Vector) -> None:
        """Really makes the last calls that were replayed at x, for the state that they leave."""
        point = x.tobytes()
        if point in self._replayed.values():
            self._verify(x, [name for name in self._given if self._replayed.get(name) == point])

    def close(self) -> None:
        with self._lock:
            if self._file is not None:
                self._file.close()
            self._file = None
            self._offsets, self._first, self._given, self._replayed = {}, {}, {}, {}
