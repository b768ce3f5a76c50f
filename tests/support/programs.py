"""The controller and NCS programs as an operator runs them, on loopback."""

import json
import queue
import signal
import socket
import subprocess
import threading
import time
from contextlib import contextmanager, suppress

from tests.support import BPR, TRIANGLE, bpr, environment, wait_for


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as free:
        return free.getsockname()[1]


def configured(folder, *options, scenario=TRIANGLE, **settings):
    """The folder, with the files of `bpr configure` in it, and these settings in each."""
    bpr("configure", scenario, "--out", folder, "--port", free_port(), *options)
    for file in folder.glob("*.json"):
        with editing(file) as config:
            config["settings"] |= settings
    return folder


@contextmanager
def editing(file):
    config = json.loads(file.read_text())
    yield config
    file.write_text(json.dumps(config))


class Program:
    def __init__(self, role, file, command=BPR, **variables):
        self.file, self.log = file, file.with_suffix(".log")
        self.seen = []
        """Every event so far."""
        with self.log.open("a") as log:
            options = {"stdout": subprocess.PIPE, "stderr": log, "text": True, "env": environment(**variables)}
            self.process = subprocess.Popen([*command, role, str(file)], **options)
        self._events = queue.Queue()
        self._reader = threading.Thread(target=self._read)
        self._reader.start()

    def __enter__(self):
        self.await_event("configured")
        return self

    def events(self, kind, since=0):
        return [event for event in self.seen if event["event"] == kind and event["clock"] > since]

    def await_line(self, words, seconds=60):
        """In its log."""
        with suppress(AssertionError):
            return wait_for(
                lambda: [line for line in self.log.read_text().splitlines() if words in line], seconds, 0.2
            )[0]
        raise AssertionError(f"never saw {words!r} in:\n{self.log.read_text()}")

    def __exit__(self, *_):
        self.process.kill()
        self.process.wait()
        self._reader.join()

    def await_event(self, *kinds):
        deadline = time.monotonic() + 60
        while True:
            event = self._events.get(timeout=max(0, deadline - time.monotonic()))
            assert event, f"the program ended:\n{self.log.read_text()}"
            if event["event"] in kinds:
                return event

    @contextmanager
    def reloading(self):
        """Edit the configuration in the block. Afterwards `refusal` is the cause, or None if it was applied."""
        good = self.file.read_text()
        with editing(self.file) as config:
            yield config
        self.process.send_signal(signal.SIGHUP)
        self.refusal = self.await_event("configured", "reload-refused").get("cause")
        if self.refusal:
            self.file.write_text(good)

    def _read(self):
        with self.process.stdout as lines:
            for line in lines:
                self.seen.append(json.loads(line))
                self._events.put(self.seen[-1])
        self._events.put(None)
