"""Keeps a scenario running, on either engine, and takes events for it."""

import math
import queue
import time
from collections.abc import Generator
from dataclasses import replace
from pathlib import Path

from testbed.api import simulation
from testbed.running.frames import Frame
from testbed.running.optimum import Optimum
from topologies.scenario import Event, Scenario


class LiveRun:
    def __init__(self, scenario: Scenario, algorithm: str, duration: float = math.inf) -> None:
        self.scenario = replace(scenario, duration=duration, live=True)
        self.algorithm = algorithm
        self._events: queue.Queue[Event] = queue.Queue()

    def inject(self, event: Event) -> None:
        """May be called from any thread."""
        self._events.put(event)

    def emulated(self, logs: Path) -> Generator[Frame, None, None]:
        from testbed.emulation.isolation import Lab
        from testbed.emulation.jobs import play

        with Lab(play, self.scenario, self.algorithm, logs, Optimum(self.scenario)) as lab:
            for kind, content in lab.messages():
                if kind == "frame":
                    yield content
                    while not self._events.empty():
                        lab.send(self._events.get())

    def simulated(self) -> Generator[Frame, None, None]:
        """At the pace of the clock."""
        runner = simulation(self.scenario, self.algorithm, Optimum(self.scenario), lines=2000)
        started = time.monotonic()
        for frame in runner.frames():
            yield frame
            time.sleep(max(0.0, started + frame["time"] - time.monotonic()))
            while not self._events.empty():
                runner.inject(self._events.get())
