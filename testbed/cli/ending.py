"""How a command that has results to save meets Ctrl-C, SIGTERM and a closed terminal."""

import os
import signal
import sys
from collections.abc import Iterator
from contextlib import contextmanager


@contextmanager
def ending_once() -> Iterator[None]:
    """The first such signal raises KeyboardInterrupt. Later ones are let pass, or they would cut the saving short."""
    ending = False

    def end(number: int, _frame: object) -> None:
        nonlocal ending
        if number == signal.SIGHUP:
            _leave_terminal()
        if not ending:
            ending = True
            raise KeyboardInterrupt

    numbers = [signal.SIGINT, signal.SIGTERM]
    if signal.getsignal(signal.SIGHUP) != signal.SIG_IGN:  # Under nohup, the run goes on.
        numbers.append(signal.SIGHUP)
    before = {number: signal.signal(number, end) for number in numbers}
    try:
        yield
    finally:
        if not ending:
            for number, handler in before.items():
                signal.signal(number, handler)


def _leave_terminal() -> None:
    """Writing to a terminal that has closed would fail. A file or a pipe still gets the last words."""
    for stream in (sys.stdout, sys.stderr):
        try:
            os.write(stream.fileno(), b"")
        except OSError:
            os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())
