"""The option ``journal``. A solve is deterministic, so replaying its calls resumes it."""

import os
from collections.abc import Iterator
from functools import partial
from threading import Lock
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import LowLevelCallable, sparse

from cal._native.core import _ModelFunction
from cal._problem.statement import Rows, Statement
from cal._solve.fingerprints import code_digest, digest, problem_digest
from cal._solve.journal_file import JournalFile, Record, encode
from cal._types import Point, UserFunction, Vector
from cal._warnings import warn

_FORMAT, _VERSION = "cal journal", 1
_OUTPUTS = "value", "derivative"
_SPARSE_PARTS = "data", "indices", "indptr", "shape"
# A function is the one in the journal if it gives its values again, to this share.
_AGREEMENT = 1e-6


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


class Journal:
    """Between `open` and `close`, the functions that it serves are called once at each point."""

    def __init__(self, path: str) -> None:
        self._path = path
        self._file: JournalFile | None = None
        self._lock = Lock()  # workers' results arrive on other threads
        self._offsets: dict[bytes, int] = {}
        self._last_old = 0  # the offset of the last record of the earlier solves
        self._given: dict[str, Rows] = {}
        self._replayed: dict[str, bytes] = {}  # the last call of each, if it was not made

    def open(self, statement: Statement, x0: Vector) -> None:
        self._given = {rows.name: rows for rows in statement.functions() if _is_python(rows.fun)}
        if any(isinstance(rows.fun, LowLevelCallable) for rows in statement.functions()):
            warn("The journal keeps only the calls of functions in Python, not of compiled ones.")
        problem, code = problem_digest(statement, x0), code_digest(statement)
        header = encode({"format": _FORMAT, "version": _VERSION, "problem": problem, "code": code})
        file = self._file = JournalFile(self._path)
        records, self._last_old = file.records(), 0
        _, first = next(records, (0, None))
        if first is None and header.startswith(file.rest(len(header)).rstrip(b"\0")):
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
            raise self._refusal("is of another problem: its start, bounds or constraints differ")

    def _index(self, records: Iterator[tuple[int, Record]]) -> Point | None:
        """Returns the last point that has the values of the most functions."""
        latest, most = None, 1
        for offset, record in records:
            name, x = str(record["function"]), record["x"]
            vectors = [record["v"]] if "v" in (record.dtype.names or ()) else []
            self._offsets[_key(name, x, *vectors)] = self._last_old = offset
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
            kept, rows = self._recall(_key(name, x)), self._given[name]
            if kept is None:
                continue
            output = rows.python_fun(x.copy(), *rows.args)
            if self._offsets[_key(name, x)] > self._last_old:
                continue
            if rows.jac is True:
                output = next(iter(output))
            old, new = np.ravel(kept["value"]), np.ravel(dict(_fields_of("", output))[""])
            size = np.abs(old[np.isfinite(old)]).max(initial=0)
            if old.size != new.size or not np.allclose(
                new, old, rtol=0, atol=_AGREEMENT * size, equal_nan=True
            ):
                raise self._refusal(f"is of another problem: {name} now gives other values")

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
            return _output_of(kept)
        self._replayed.pop(name, None)
        output = function(*args)
        self.keep(name, points[0], output, *points[1:])
        return output

    def _recall(self, key: bytes) -> Record | None:
        with self._lock:
            offset = self._offsets.get(key)
            return None if offset is None or self._file is None else self._file.record_at(offset)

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
            is_pair = name in self._given and self._given[name].jac is True
            parts = output[:2] if is_pair else [output]
            for label, part in zip(_OUTPUTS[: 1 + is_pair], parts, strict=True):
                fields.update(_fields_of(label, part))
        except (TypeError, ValueError, IndexError):
            return
        with self._lock:
            if self._file is not None and key not in self._offsets:
                self._offsets[key] = self._file.append(encode(fields))

    def revisit(self, x: Vector) -> None:
        """The last calls, at the answer, are really made, for the state that they leave."""
        self._verify(x, [name for name in self._given if self._replayed.get(name) == x.tobytes()])

    def close(self) -> None:
        with self._lock:
            if self._file is not None:
                self._file.close()
            self._file, self._offsets, self._given, self._replayed = None, {}, {}, {}
