"""Puts the lab ahead of the machine's other work.

A userspace switch that waits for the CPU loses packets: its sockets hold under 100.
"""

import os
from contextlib import suppress
from pathlib import Path

NICENESS = -10


def raise_priority() -> None:
    """For this process and all that it starts. It has to lead a session of its own."""
    with suppress(OSError):
        os.nice(NICENESS)
    # Most kernels share the CPU evenly among sessions, and heed a process's niceness only within its session.
    with suppress(OSError):
        Path("/proc/self/autogroup").write_text(str(NICENESS))
