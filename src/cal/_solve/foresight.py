"""Calls that the core announces are made by the workers, with all the functions at a point."""

from collections.abc import Generator
from concurrent import futures
from dataclasses import dataclass, field
from functools import partial

import numpy as np

from cal._problem.statement import Rows, Statement
from cal._solve.journal import Journal
from cal._solve.workers import Workers, map_in_order, pickles, portable
from cal._types import Args, Point, UserFunction
from cal._warnings import warn


@dataclass(eq=False)
class _Raised:
    """An exception waits until the run asks for its point."""

    error: Exception

    def __reduce__(self) -> tuple[object, ...]:
        return type(self), (portable(self.error),)


@dataclass(eq=False)
class _Visit:
    """The calls at one point, in their order, by the names of the functions."""

    x: Point
    calls: dict[str, tuple[UserFunction, Args]] = field(default_factory=dict)


def _make_calls(visit: _Visit) -> dict[str, object]:
    outputs: dict[str, object] = {}
    for name, (fun, args) in visit.calls.items():
        try:
            output = fun(visit.x.copy(), *args)
        except Exception as error:
            outputs[name] = _Raised(error)
            break
        outputs[name] = output.copy() if isinstance(output, np.ndarray | list) else output
    return outputs


def _takes_any_function(workers: Workers) -> bool:
    """Threads pickle nothing, and Dask pickles lambdas too."""
    owner = getattr(workers, "__self__", workers)
    is_dask = type(owner).__module__.startswith("distributed.")
    return is_dask or isinstance(owner, futures.ThreadPoolExecutor)


class Foresight:
    """Gathers the points that are announced, and starts them all at the next call."""

    def __init__(self, workers: Workers, journal: Journal | None) -> None:
        self._workers, self._journal = workers, journal
        self._pool: futures.Executor | None = None
        self._announced: dict[bytes, _Visit] = {}
        self._places: dict[bytes, int] = {}
        self._visits: list[_Visit] = []
        self._running: Generator[dict[str, object] | Exception, None, None] | None = None
        self._done: list[dict[str, object] | Exception] = []

    def serve(self, given: Statement, statement: Statement) -> Statement:
        """`statement`, where the workers call those functions of `given` that are differenced."""
        served = {
            rows.name: rows.python_fun
            for rows in given.functions()
            if callable(rows.fun) and isinstance(rows.jac, str)
        }
        for name in self._unsendable(given, served):
            del served[name]

        def change(rows: Rows) -> Rows:
            if rows.name not in served:
                return rows
            return rows.changed(
                fun=partial(self._call, rows.name, rows.python_fun),
                announce=partial(self._announce, rows.name, served[rows.name]),
            )

        return statement.with_functions(change)

    def _unsendable(self, given: Statement, served: dict[str, UserFunction]) -> list[str]:
        """The user's own workers get the objective as it is, and the rows if they are like it."""
        if _takes_any_function(self._workers):
            return []
        names = [
            rows.name
            for rows in given.functions()
            if rows.name in served and not pickles((rows.fun, rows.args))
        ]
        if not isinstance(self._workers, int):
            return [] if "fun" in names else names
        if names:
            warn(
                f"workers is ignored for {', '.join(names[:3])}: processes need a function and "
                "args that pickle. Define the function at the top of a module, or pass a "
                "ThreadPoolExecutor."
            )
        return names

    def _announce(self, name: str, fun: UserFunction, x: Point, args: Args) -> None:
        self._announced.setdefault(x.tobytes(), _Visit(x)).calls[name] = fun, args

    def _call(self, name: str, here: UserFunction, x: Point, *args: object) -> object:
        if self._announced:
            self._start()
        place = self._places.get(x.tobytes())
        if place is None or self._running is None:
            return here(x, *args)
        while len(self._done) <= place:
            self._done.append(next(self._running))
        outputs = self._done[place]
        if isinstance(outputs, Exception):
            raise outputs
        self._keep(self._visits[place], outputs)
        if name not in outputs:
            return here(x, *args)
        output = outputs[name]
        if isinstance(output, _Raised):
            raise output.error
        return output

    def _keep(self, visit: _Visit, outputs: dict[str, object]) -> None:
        for name, output in outputs.items():
            if self._journal is not None and not isinstance(output, _Raised):
                self._journal.keep(name, visit.x, output)

    def _is_new(self, visit: _Visit) -> bool:
        journal = self._journal
        return journal is None or not all(journal.holds(name, visit.x) for name in visit.calls)

    def _start(self) -> None:
        visits = list(filter(self._is_new, self._announced.values()))
        self._drop_batch()
        workers = self._workers
        if isinstance(workers, int):
            workers = self._pool = self._pool or futures.ProcessPoolExecutor(workers)
        self._visits = visits
        self._places = {visit.x.tobytes(): place for place, visit in enumerate(visits)}
        on_done = None if self._journal is None else self._keep
        self._running = map_in_order(_make_calls, visits, workers, on_done)

    def _drop_batch(self) -> None:
        if self._running is not None:
            self._running.close()
        self._announced, self._places, self._running = {}, {}, None
        self._visits, self._done = [], []

    def close(self) -> None:
        """Ends a solve: no value is kept, and no process."""
        self._drop_batch()
        if self._pool is not None:
            self._pool.shutdown()
        self._pool = None
