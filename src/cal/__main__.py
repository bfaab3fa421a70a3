"""`python -m cal`: the command `calopt`, inside Python."""

import os
import signal
import sys

from cal._native.command import run


def _write(text: str, is_error: bool) -> None:
    stream = sys.stderr if is_error else sys.stdout
    try:
        stream.buffer.write(text.encode())
        stream.buffer.flush()
    except OSError:  # or else Python would try again as it exits
        os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())
        raise


def _interrupt(number: int, frame: object) -> None:
    """The solve ends with its best point. A second Ctrl-C ends the program at once."""
    signal.signal(number, signal.SIG_DFL if number == signal.SIGINT else signal.SIG_IGN)
    raise KeyboardInterrupt


def main() -> int:
    for name in "SIGINT", "SIGTERM", "SIGHUP":
        number = getattr(signal, name, None)
        if number and signal.getsignal(number) in (signal.default_int_handler, signal.SIG_DFL):
            signal.signal(number, _interrupt)
    status, error = run(sys.argv[1:], os.environ, _write)
    if error is not None and not isinstance(error, KeyboardInterrupt):
        raise error
    return status


if __name__ == "__main__":
    sys.exit(main())
