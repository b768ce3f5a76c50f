"""What the two apps share as processes: events for a supervisor, reloading, and dying loudly."""

import functools
import json
import logging
import os
import signal
import sys
import threading
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any, Generic, TypeVar

from ryu_apps.config import Config, ConfigError

log = logging.getLogger("bpr")
C = TypeVar("C", bound=Config)
Function = TypeVar("Function", bound=Callable[..., Any])
POLL = 0.1
"""The longest that a main loop waits before it looks for a reload."""

_output = threading.Lock()


def emit(event: str, **fields: Any) -> None:
    """Write one line of JSON to standard output. The log for people goes to standard error."""
    with _output:
        sys.stdout.write(json.dumps({"event": event, "clock": time.time(), **fields}) + "\n")
        sys.stdout.flush()


def exit_on_error(function: Function) -> Function:
    """End the process if this raises. The frameworks would log it and limp on with a dead thread."""

    @functools.wraps(function)
    def guarded(*arguments: Any) -> Any:
        try:
            return function(*arguments)
        except Exception:
            log.exception("%s failed", function.__qualname__)
            os._exit(1)

    return guarded  # type: ignore[return-value]


class Reloader(Generic[C]):
    def __init__(self, path: Path, kind: type[C]) -> None:
        self.path, self._kind, self._asked = path, kind, False
        signal.signal(signal.SIGHUP, self._ask)
        self.config = kind.read(path)

    def _ask(self, *_: object) -> None:
        self._asked = True

    def reloaded(self) -> bool:
        """Whether a SIGHUP has brought a new configuration. A faulty one is logged and left aside."""
        if not self._asked:
            return False
        self._asked = False
        try:
            self.config = self._kind.read(self.path)
        except ConfigError as error:
            log.error("keeping the old configuration: %s", error)
            return False
        return True
