"""The command `calopt`, which is also `python -m cal`."""

import os
import signal
import sys

from cal._native.command import run


def _write(text: str, is_error: bool) -> None:
    stream = sys.stderr if is_error else sys.stdout
    try:
        stream.buffer.write(text.encode())
        stream.buffer.flush()
    except BrokenPipeError:  # a reader that leaves must not cost the .sol file
        os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())


def _interrupt(number: int, frame: object) -> None:
    """The solve ends with its best point. A second Ctrl-C ends the program at once."""
    signal.signal(number, signal.SIG_DFL)
    raise KeyboardInterrupt


def main() -> int:
    if signal.getsignal(signal.SIGINT) is signal.default_int_handler:
        signal.signal(signal.SIGINT, _interrupt)
    status, error = run(sys.argv[1:], os.environ, _write)
    if error is not None and not isinstance(error, KeyboardInterrupt):
        raise error
    return status


if __name__ == "__main__":
    sys.exit(main())
