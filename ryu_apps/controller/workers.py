"""Other processes, for work that would hold up requests.

A thread would not do: under Ryu threads take turns, and elsewhere they share the interpreter's lock. Starting
Python and SciPy takes a second, so one *fork server* does that once, and copies itself for each worker. The
standard library's own cannot be used under eventlet. Every process here ends when its socket closes, so none
outlives the controller, however that dies.
"""

import os
import pickle
import queue
import signal
import socket
import subprocess
import sys
import threading
import traceback
from collections.abc import Callable
from contextlib import closing, suppress
from importlib import import_module
from io import BufferedRWPair
from typing import Any, TypeVar

T = TypeVar("T")
CUT_OFF = (OSError, EOFError, pickle.UnpicklingError)
NICENESS = 5  # A late plan costs less than late reports.


class WorkerError(Exception):
    """The call raised, or its process ended."""


class Worker:
    def __init__(self, channel: socket.socket) -> None:
        self._channel = channel

    def call(self, function: Callable[..., T], *arguments: Any) -> T:
        """Blocks only the calling thread. One call at a time, of a module-level function."""
        try:
            with self._channel.makefile("rwb") as stream:
                _send((function, arguments), stream)
                answer: T | WorkerError = pickle.load(stream)
        except CUT_OFF:
            raise WorkerError("its process ended") from None
        if isinstance(answer, WorkerError):
            raise answer
        return answer

    def close(self) -> None:
        """Ends the process, even in the middle of a call."""
        with suppress(OSError):
            self._channel.shutdown(socket.SHUT_RDWR)
        self._channel.close()


class ForkServer:
    def __init__(self) -> None:
        self._start()

    def new_worker(self) -> Worker:
        if self.process.poll() is not None:
            self._start()
        ours, theirs = socket.socketpair()
        # If the server has just died, the worker's first call says so.
        with theirs, suppress(OSError):
            socket.send_fds(self._channel, [b"+"], [theirs.fileno()])
        return Worker(ours)

    def run(self, function: Callable[..., T], *arguments: Any) -> T:
        """One call, in a worker of its own."""
        with closing(self.new_worker()) as worker:
            return worker.call(function, *arguments)

    def close(self) -> None:
        self._channel.close()
        self.process.wait()

    def _start(self) -> None:
        self._channel, theirs = socket.socketpair()
        with theirs:
            self.process = subprocess.Popen(
                [sys.executable, "-P", "-c", f"from {__name__} import serve; serve()"],
                stdin=theirs.fileno(),
                stdout=2,  # Whatever a user's algorithm prints goes to the log, not among the events.
                env=os.environ | {"PYTHONPATH": os.pathsep.join(sys.path), "PYTHONUNBUFFERED": "1"},
            )


def _send(message: object, stream: BufferedRWPair) -> None:
    pickle.dump(message, stream, pickle.HIGHEST_PROTOCOL)
    stream.flush()


def serve() -> None:
    """The fork server's life: make a worker for each socket that arrives."""
    signal.signal(signal.SIGHUP, signal.SIG_IGN)  # A reload may be sent to the whole process group.
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    signal.signal(signal.SIGCHLD, signal.SIG_IGN)  # The kernel then clears away the workers that end.
    import_module("ryu_apps.controller.planner")  # Once, for all of them.
    requests = socket.socket(fileno=os.dup(0))
    requests.setblocking(True)
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    while descriptors := socket.recv_fds(requests, 1, 1)[1]:
        with socket.socket(fileno=descriptors[0]) as channel:
            if os.fork() == 0:
                try:
                    requests.close()
                    _work(channel)
                finally:
                    os._exit(1)


def _work(channel: socket.socket) -> None:
    """A worker's life. A second thread reads the calls, and so notices the end even during one."""
    signal.signal(signal.SIGCHLD, signal.SIG_DFL)
    os.nice(NICENESS)
    channel.setblocking(True)
    calls: queue.Queue[tuple[Callable[..., Any], tuple[Any, ...]]] = queue.Queue()

    def listen() -> None:
        try:
            with channel.makefile("rb") as stream, suppress(*CUT_OFF):
                while True:
                    calls.put(pickle.load(stream))
        finally:
            os._exit(0)

    threading.Thread(target=listen, daemon=True).start()
    with channel.makefile("rwb") as stream:
        while True:
            function, arguments = calls.get()
            try:
                answer = function(*arguments)
            except Exception:
                answer = WorkerError(traceback.format_exc())
            _send(answer, stream)
