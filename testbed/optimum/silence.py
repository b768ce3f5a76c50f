"""Keeps HiGHS quiet. SciPy's build prints a line for its developers in some integer programs, whatever it is told."""

import ctypes
import os
from collections.abc import Iterator
from contextlib import contextmanager

STANDARD_OUTPUT = 1


@contextmanager
def silenced() -> Iterator[None]:
    kept = os.dup(STANDARD_OUTPUT)
    try:
        with open(os.devnull, "wb") as nowhere:
            os.dup2(nowhere.fileno(), STANDARD_OUTPUT)
        yield
    finally:
        ctypes.CDLL(None).fflush(None)  # Or the line would wait in C's buffer, and come out later.
        os.dup2(kept, STANDARD_OUTPUT)
        os.close(kept)
