"""The results of a live run: figures for each stretch, and a chart's points. Its memory does not grow with time."""

from collections import deque
from dataclasses import replace
from typing import Any

import numpy as np

from testbed.results.gains import gains
from testbed.results.heading import heading
from testbed.results.recording import Recording
from testbed.results.tally import LISTS, OTHER, Tally
from testbed.run.engine import SenderCounts
from testbed.run.frames import SERIES, Frame
from testbed.run.sender_figures import shared_out
from testbed.run.validity import UNJUDGED_SECONDS
from topologies.model.scenario import Scenario

MOST_POINTS = 720
MOST_STRETCHES = 100
MOST_EVENTS = 200
SAME_TRAFFIC = 0.03  # Bursts differ from one stretch to the next, and senders can fall short.
CHARTED = (*SERIES, "dvr_mbps")
STATE = ("algorithm", "controller", "load", "down", "reduced_mbps", "stopped", "refusing", "also")
MIXED = "mixed"


class Points:
    """A chart's points. When there are too many, each comes to stand for twice as many frames."""

    def __init__(self) -> None:
        self._points: list[Frame] = []
        self._seconds = 1.0
        self._open = Tally(0.0, CHARTED)
        self._algorithm = ""

    def add(self, frame: Frame) -> None:
        self._gather(frame)
        if len(self._points) >= MOST_POINTS:
            points, self._points = self.all(), []
            self._seconds *= 2
            self._open = Tally(0.0, CHARTED)
            for point in points:
                self._gather(point)

    def all(self) -> list[Frame]:
        if not self._open.seconds:
            return list(self._points)
        return [*self._points, {"time": self._open.end, "algorithm": self._algorithm} | self._open.means()]

    def _gather(self, frame: Frame) -> None:
        if self._open.seconds >= self._seconds:
            self._points = self.all()
            self._open = Tally(self._open.end, CHARTED)
        self._open.add(frame)
        self._algorithm = frame["algorithm"]


class Stretch:
    def __init__(self, start: float, frame: Frame) -> None:
        """`frame` is its first."""
        self.number = frame["stretch"]
        self.tally = Tally(start, (*CHARTED, *LISTS, *OTHER))
        self.counts: SenderCounts | None = None
        self._senders: dict[str, Any] = {"as_offered_mbps": None, "as_delivered_mbps": None}
        self._conditions = frame["conditions"]
        self._state = {key: frame[key] for key in STATE}

    def add(self, frame: Frame) -> None:
        self.tally.add(frame)
        if frame["conditions"] != self._conditions:
            self._conditions = None  # A series of matrices, or the daily cycle, has moved on.

    def close(self) -> None:
        """The counts are by pair of ASes, which is too much to keep for every stretch."""
        if self.counts:
            self._senders = shared_out(*self.counts, figures=self.tally.figures())
            self.counts = None

    def as_result(self) -> dict[str, Any]:
        self.close()
        tally = self.tally
        span = {"from_s": tally.start, "to_s": tally.end, "valid": not tally.machine_limited}
        return self._state | span | {"conditions": self._conditions} | tally.figures() | self._senders


class Session:
    def __init__(self, scenario: Scenario, engine: str) -> None:
        self.scenario = scenario
        self.engine = engine
        self.recording = Recording(scenario, MIXED)
        self.points = Points()
        self._algorithms: dict[str, None] = {}
        """Those that have run, in order."""
        self._events: deque[dict[str, Any]] = deque(maxlen=MOST_EVENTS)
        self._stretches: deque[Stretch] = deque(maxlen=MOST_STRETCHES)
        self._time = 0.0

    def take(self, kind: str, content: Any) -> None:
        self.recording.take(kind, content)
        if kind == "frame":
            self._add(content)
        elif kind == "senders" and self._stretches and (stretch := self._stretches[-1]).number == content["stretch"]:
            stretch.counts = SenderCounts(np.array(content["offered"]), np.array(content["arrived"]))

    def results(self, optimum_exact: bool, failure: BaseException | None) -> dict[str, Any]:
        """What results.json holds. Its one run covers the whole time, and takes an algorithm's name only if alone."""
        whole, run = self.recording.tally, self.recording.run(failure)
        first, *others = algorithms = list(self._algorithms)
        run |= {"algorithm": MIXED if others else first, "algorithms": algorithms} | gains(run, None)
        played = replace(self.scenario, duration=whole.end, fixed_warmup=whole.start)
        results = heading(played, self.engine, whole.means()["optimum_mbps"], optimum_exact)
        if len(self._stretches) == MOST_STRETCHES or len(self._events) == MOST_EVENTS:
            results["notes"].append(f"Only the last {MOST_STRETCHES} stretches and {MOST_EVENTS} events are listed.")
        results |= {"complete": not failure, "machine": run.pop("machine"), "runs": [run]}
        return results | {"live": True, "events": list(self._events), "stretches": self._compared_stretches(run)}

    def _add(self, frame: Frame) -> None:
        start, self._time = self._time, frame["time"]
        self.points.add(frame)
        self._algorithms[frame["algorithm"]] = None
        self._events += [{"time_s": frame["time"], "event": event} for event in frame["events"]]
        if frame["stretch"] is None:
            return
        if not self._stretches or self._stretches[-1].number != frame["stretch"]:
            if self._stretches:
                self._stretches[-1].close()
            self._stretches.append(Stretch(start, frame))
        self._stretches[-1].add(frame)

    def _compared_stretches(self, run: dict[str, Any]) -> list[dict[str, Any]]:
        """Less than a period says little, as an algorithm may swing within one."""
        period = self.scenario.settings.period
        stretches = [stretch.as_result() for stretch in self._stretches if stretch.tally.seconds >= period]
        if not run["valid"] and "ended_early" not in run:
            for stretch in stretches:
                stretch["valid"] &= stretch["to_s"] > UNJUDGED_SECONDS
        for stretch in stretches:
            alike = [index for index, other in enumerate(stretches) if _is_baseline(other, stretch)]
            longest = max(alike, key=lambda index: stretches[index]["to_s"] - stretches[index]["from_s"], default=None)
            stretch |= {"dvr_stretch": longest} | gains(stretch, None if longest is None else stretches[longest])
        return stretches


def _is_baseline(other: dict[str, Any], stretch: dict[str, Any]) -> bool:
    """Whether `other` shows what DVR does in the conditions of `stretch`."""
    if other["algorithm"] != "dvr" or not (other["valid"] and stretch["valid"] and stretch["conditions"]):
        return False
    same_traffic = abs(other["offered_mbps"] - stretch["offered_mbps"]) <= SAME_TRAFFIC * stretch["offered_mbps"]
    return bool(same_traffic and other["conditions"] == stretch["conditions"])
