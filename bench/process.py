"""Measures runs. In a process of its own, a crash, a hang or a peak of memory stays with one."""

import multiprocessing
import resource
import sys
import time
from collections.abc import Callable
from multiprocessing.connection import Connection
from typing import Any, TypeVar

Value = TypeVar("Value")


class RunError(Exception):
    """The process raised an exception, crashed, or ran out of time."""


def best_of(solve: Callable[[], Value], rounds: int) -> tuple[float, Value]:
    """The least seconds of so many calls, and what the last returned."""
    seconds = []
    for _ in range(rounds):
        start = time.perf_counter()
        value = solve()
        seconds.append(time.perf_counter() - start)
    return min(seconds), value


def isolated(prepare: Callable[[], Callable[[], Value]], seconds: float) -> Value:
    """Returns prepare()() from a forked process. Only the second call is on the clock."""
    context = multiprocessing.get_context("fork")
    reader, writer = context.Pipe(duplex=False)
    process = context.Process(target=_serve, args=(prepare, writer), daemon=True)
    process.start()
    writer.close()
    try:
        _receive(reader, None)
        value: Value = _receive(reader, seconds)
        return value
    except EOFError:
        process.join()
        raise RunError(f"crashed with exit code {process.exitcode}") from None
    finally:
        process.kill()
        process.join()
        reader.close()


def peak_megabytes() -> float:
    """The most memory that this process has held."""
    unit = 1 if sys.platform == "darwin" else 1024
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit / 1e6


def _serve(prepare: Callable[[], Callable[[], Any]], writer: Connection) -> None:
    try:
        run = prepare()
        writer.send(None)
        writer.send(run())
    except Exception as error:
        writer.send(RunError(f"{type(error).__name__}: {' '.join(str(error).split())[:200]}"))


def _receive(reader: Connection, seconds: float | None) -> Any:
    if not reader.poll(seconds):
        raise RunError("time limit")
    message = reader.recv()
    if isinstance(message, RunError):
        raise message
    return message
