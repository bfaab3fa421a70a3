"""SciPy's ``workers``: a number of processes, a function like ``map``, or an executor."""

import os
import pickle
from collections.abc import Callable, Generator, Iterable, Sequence
from concurrent import futures
from dataclasses import dataclass
from numbers import Integral
from typing import Any, Protocol, TypeAlias, TypeVar, cast

import numpy as np

from cal._types import Args, Point, UserFunction
from cal._warnings import warn

_Item = TypeVar("_Item")
_Outcome = TypeVar("_Outcome")


class Executor(Protocol):
    """Such as those of concurrent.futures, or a Dask client."""

    @property
    def submit(self) -> UserFunction: ...


Map: TypeAlias = UserFunction
Workers: TypeAlias = int | Executor | Map


def read_workers(workers: Any) -> Workers:
    """A positive number of processes, or the map or executor itself."""
    if hasattr(workers, "submit") or callable(workers):
        return cast(Workers, workers)
    if not isinstance(workers, Integral) or (int(workers) < 1 and workers != -1):
        raise ValueError(
            f"workers must be -1, a positive number, a map or an executor, not {workers!r}"
        )
    return (os.cpu_count() or 1) if workers == -1 else int(workers)


def map_in_order(
    task: Callable[[_Item], _Outcome], items: Sequence[_Item], workers: Executor | Map
) -> Generator[_Outcome | Exception, None, None]:
    """What `task` returns for each item, in order, or the exception of a worker that failed."""
    if hasattr(workers, "submit"):
        yield from _results([workers.submit(task, item) for item in items])
        return
    mapped = workers(task, items)
    # Dask's map gives futures.
    are_futures = isinstance(mapped, list) and all(hasattr(one, "cancel") for one in mapped)
    yield from _results(mapped) if are_futures else mapped


def _results(pending: "list[futures.Future[_Outcome]]") -> Iterable[_Outcome | Exception]:
    try:
        for future in pending:
            try:
                yield future.result()
            except Exception as error:
                yield error
    finally:
        for future in pending:
            if not future.done():
                future.cancel()


def pickles(value: object) -> bool:
    try:
        pickle.dumps(value)
    except Exception:
        return False
    return True


def portable(error: Exception) -> Exception:
    """An exception that cannot be unpickled would break a whole pool of processes."""
    try:
        pickle.loads(pickle.dumps(error))
    except Exception:
        return RuntimeError(repr(error))
    return error


@dataclass(eq=False)
class _Raised:
    error: Exception

    def __reduce__(self) -> tuple[object, ...]:
        return type(self), (portable(self.error),)


@dataclass(eq=False)
class _Call:
    """One call of the objective. Its exception waits until the run asks for that point."""

    fun: UserFunction
    args: Args

    def __call__(self, x: Point) -> object:
        try:
            value = self.fun(x, *self.args)
        except Exception as error:
            return _Raised(error)
        return value.copy() if isinstance(value, np.ndarray) else value


class Foresight:
    """A function whose calls can be announced, and are then made side by side."""

    def __init__(self, fun: UserFunction, args: Args, workers: Workers) -> None:
        self._call, self._workers = _Call(fun, args), workers
        self._pool: futures.Executor | None = None
        self._announced: list[Point] = []
        self._expected: dict[bytes, int] = {}
        self._running: Generator[object, None, None] | None = None
        self._done: list[object] = []
        if isinstance(workers, int) and not pickles(self._call):
            warn(
                "workers is ignored: processes need a function and args that pickle. Define the "
                "function at the top of a module, or pass a ThreadPoolExecutor."
            )
            self._workers = map

    def set_args(self, args: Args) -> None:
        self._call = _Call(self._call.fun, args)

    def announce(self, x: Point) -> None:
        self._announced.append(x)

    def __call__(self, x: Point, *args: object) -> object:
        if self._announced:
            self._start()
        place = self._expected.get(x.tobytes())
        if place is None or self._running is None:
            return self._call.fun(x, *args)
        while len(self._done) <= place:
            self._done.append(next(self._running))
        outcome = self._done[place]
        if isinstance(outcome, _Raised | Exception):
            raise outcome.error if isinstance(outcome, _Raised) else outcome
        return outcome

    def _start(self) -> None:
        points = self._announced
        self._drop_batch()
        workers = self._workers
        if isinstance(workers, int):
            workers = self._pool = self._pool or futures.ProcessPoolExecutor(workers)
        self._expected = {x.tobytes(): place for place, x in enumerate(points)}
        self._running = map_in_order(self._call, points, workers)

    def _drop_batch(self) -> None:
        if self._running is not None:
            self._running.close()
        self._announced, self._expected, self._running, self._done = [], {}, None, []

    def close(self) -> None:
        """Ends a solve: no value is kept, and no process."""
        self._drop_batch()
        if self._pool is not None:
            self._pool.shutdown()
        self._pool = None
