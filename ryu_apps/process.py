"""What the two programs share as processes: events for a supervisor, threads, and dying loudly."""

import functools
import json
import logging
import os
import sys
import threading
import time
from collections.abc import Callable
from concurrent.futures import Future
from contextlib import suppress
from typing import Any, ParamSpec, TypeVar

log = logging.getLogger("bpr")
P = ParamSpec("P")
T = TypeVar("T")
POLL = 0.1
"""The longest that a loop waits before it looks for a reload."""

_output = threading.Lock()


def emit(event: str, **fields: Any) -> None:
    """Write one line of JSON to standard output. The log for people goes to standard error.

    The program goes on if nobody reads it any more, or its disk is full.
    """
    with _output, suppress(OSError):
        sys.stdout.write(json.dumps({"event": event, "clock": time.time(), **fields}) + "\n")
        sys.stdout.flush()


@functools.lru_cache(maxsize=1024)
def warn_once(trouble: str) -> None:
    """For what would otherwise be logged in every period."""
    log.warning("%s", trouble)


def exit_on_error(function: Callable[P, T]) -> Callable[P, T]:
    """End the process if this raises. The frameworks would log it and limp on with a dead thread."""

    @functools.wraps(function)
    def guarded(*arguments: P.args, **options: P.kwargs) -> T:
        try:
            return function(*arguments, **options)
        except Exception:
            log.exception("%s failed", function.__qualname__)
            os._exit(1)

    return guarded


def in_background(function: Callable[..., T], *arguments: Any) -> Future[T]:
    """Call it in a thread of its own, which under Ryu is a green one."""
    future: Future[T] = Future()

    def call() -> None:
        try:
            future.set_result(function(*arguments))
        except Exception as error:
            future.set_exception(error)

    threading.Thread(target=call, daemon=True).start()
    return future
