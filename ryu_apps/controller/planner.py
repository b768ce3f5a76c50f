"""Runs `split` in a process of its own, where a search takes too long for the ASes to wait for it.

A thread would not do: NumPy and SciPy hold the interpreter's lock for long enough to make reports late.
"""

import os
import pickle
import signal
import socket
import subprocess
import sys
import threading
import time
from contextlib import suppress
from dataclasses import replace
from io import BufferedRWPair

from bpr.algorithms import Algorithm, Snapshot
from bpr.algorithms.split import Split
from bpr.atlas import Atlas
from bpr.messages import Rules

MANY_CELLS = 100_000  # Arcs times ASes. From about here, a search takes a tenth of a second.


class SplitInBackground(Algorithm):
    """Each round gets the last plan that was finished. The controller vets it against that round's reports."""

    needs_loads, complete = Split.needs_loads, Split.complete

    def __init__(self, atlas: Atlas) -> None:
        self._channel, theirs = socket.socketpair()  # Eventlet's pipes cannot carry pickled arrays.
        with theirs:
            self.process = subprocess.Popen(
                [sys.executable, "-m", "ryu_apps.controller.planner"], stdin=theirs.fileno()
            )
        self._plan = Rules()
        self._ask(replace(atlas))  # A copy has none of the cached tables.

    def decide(self, snapshot: Snapshot) -> Rules:
        if self.process.poll() is not None:
            raise RuntimeError(f"the planner process ended with status {self.process.returncode}")
        plan = self._plan
        if not self.asking.is_alive():
            self._ask({key: value for key, value in vars(snapshot).items() if key not in ("atlas", "clock")})
        return plan

    def close(self) -> None:
        self.process.kill()
        self.process.wait()
        self._channel.close()

    def _ask(self, message: object) -> None:
        def exchange() -> None:
            # The next decision reports a planner that has died.
            with suppress(OSError, EOFError, pickle.UnpicklingError), self._channel.makefile("rwb") as stream:
                _send(message, stream)
                self._plan = pickle.load(stream)

        self.asking = threading.Thread(target=exchange, daemon=True)
        self.asking.start()


def _send(message: object, stream: BufferedRWPair) -> None:
    pickle.dump(message, stream, pickle.HIGHEST_PROTOCOL)
    stream.flush()


def prompt(algorithm: Algorithm, atlas: Atlas) -> Algorithm:
    """The algorithm, in a form that answers without delay on this atlas."""
    slow = type(algorithm) is Split and len(atlas.arcs) * len(atlas) > MANY_CELLS
    return SplitInBackground(atlas) if slow else algorithm


def _plan_until_the_controller_ends() -> None:
    if hasattr(os, "SCHED_IDLE"):  # A late plan costs less than late reports.
        os.sched_setscheduler(0, os.SCHED_IDLE, os.sched_param(0))
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    split, channel = Split(), socket.socket(fileno=sys.stdin.fileno())
    channel.setblocking(True)
    with suppress(ConnectionError, EOFError, pickle.UnpicklingError), channel.makefile("rwb") as stream:
        atlas, plan = pickle.load(stream), Rules()
        while True:
            _send(plan, stream)
            plan = split.decide(Snapshot(**pickle.load(stream), atlas=atlas, clock=time.monotonic))


if __name__ == "__main__":
    _plan_until_the_controller_ends()
