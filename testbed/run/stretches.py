"""Divides a live run into stretches in which the algorithm and the conditions held, after they had settled."""

import hashlib
import threading
from typing import Any

from testbed.run.engine import SenderCounts
from testbed.run.frames import Frame
from testbed.run.runner import ScenarioRunner, frame_interval
from testbed.timetable.conditions import EPSILON
from topologies.model.cuts import Cuts
from topologies.model.scenario import WARMUP_PERIODS, Event

CONTROL_STATE = ("controller", "stopped", "refusing")
UNDOES = {"announce": "withdraw", "start-bgp": "stop-bgp", "start-ncs": "freeze-injector"}


def _holds(event: Event, time: float) -> bool:
    match event.action:
        case "flash-crowd":
            return time + EPSILON < event.at + event.lasting
        case "delay":
            return event.lasting > 0
        case "lie":
            return event.value != 1
    return event.action in UNDOES.values()


class StretchMarker:
    def __init__(self, runner: ScenarioRunner) -> None:
        self.runner = runner
        self.scenario = scenario = runner.scenario
        self._always_changing = bool(scenario.daily or scenario.series_end)
        """Such traffic would never let anything settle, so its changes end no stretch."""
        self._number = 0
        self._settled_at = scenario.warmup
        self._previous: Frame | None = None
        self._number_read: int | None = None
        """That of the last stretch whose senders have had their first reading."""
        self._first_reading: SenderCounts | None = None
        self._finished: list[dict[str, Any]] = []
        self._lock = threading.Lock()

    def mark(self, frame: Frame) -> Frame:
        """The keys to add to the frame that has just ended. Its `stretch` is null while things settle."""
        previous, self._previous = self._previous, frame
        start, end = previous["time"] if previous else 0.0, frame["time"]
        before = self._traffic(max(0.0, start - 2 * EPSILON))
        if frame["events"] or self._traffic(end - 2 * EPSILON) != before:
            self._number += 1
            self._settled_at = max(self._settled_at, end + self._settling(previous or frame, frame))
        settled = start >= self._settled_at - EPSILON
        number = self._number if settled else None
        return {"stretch": number, "conditions": self._fingerprint(start), "also": self._in_force(start)}

    def readings(self, stopping: bool) -> list[dict[str, Any]]:
        """Call it between frames. The senders' counters are read only as a stretch begins and as it ends."""
        if stopping or self._number != self._number_read or self._change_is_due():
            self.end_reading()
        with self._lock:
            if self._number != self._number_read and self.runner.time >= self._settled_at - EPSILON and not stopping:
                self._number_read, self._first_reading = self._number, self.runner.engine.senders()
            finished, self._finished = self._finished, []
        return finished

    def end_reading(self) -> None:
        """Call it just before a change."""
        with self._lock:
            first, self._first_reading = self._first_reading, None
            if first:
                last = self.runner.engine.senders()
                offered, arrived = (last.offered - first.offered).tolist(), (last.arrived - first.arrived).tolist()
                self._finished.append({"stretch": self._number_read, "offered": offered, "arrived": arrived})

    def _settling(self, previous: Frame, frame: Frame) -> float:
        settings = self.scenario.settings
        usual = WARMUP_PERIODS * settings.period
        control_changed = any(frame[key] != previous[key] for key in CONTROL_STATE)
        if control_changed and frame["algorithm"] == previous["algorithm"]:
            return max(usual, settings.lifetime + settings.period)  # Rules outlast whoever made them.
        return usual

    def _change_is_due(self) -> bool:
        """Within the next frame."""
        now = self.runner.time
        last_moment = now + frame_interval(self.scenario) - 2 * EPSILON
        if now >= self.scenario.duration - EPSILON:
            return True
        if any(now - EPSILON <= event.at <= last_moment for event in self.runner.timetable.events):
            return True
        return self._traffic(last_moment) != self._traffic(now - 2 * EPSILON)

    def _traffic(self, time: float) -> object:
        """The part that changes with no event to tell of it."""
        conditions = self.runner.timetable.conditions(time)
        return conditions.crowds, None if self._always_changing else conditions.phase

    def _in_force(self, time: float) -> list[str]:
        """The events that still hold, of those that leave no other trace in a frame."""
        latest = {}
        for event in self.runner.timetable.events:
            if event.at <= time + EPSILON:
                subject = event.ases, event.links, event.routers
                latest[UNDOES.get(event.action, event.action), subject] = event
        # A frame lists the links that are down, so only the other kinds of failure are named.
        damage, network = self.runner.timetable.conditions(time).damage, self.scenario.network
        failed = [f"{name} cut" for name in Cuts(damage.members, damage.routers).names(network)]
        return failed + [event.description for event in latest.values() if _holds(event, time)]

    def _fingerprint(self, time: float) -> str:
        """The same wherever DVR would meet the same traffic, links and routes."""
        now = self.runner.timetable.conditions(time)
        routes = self.runner.routing.routes
        failed = [*map(sorted, (now.damage.links, now.damage.routers, routes.down, routes.stale))]
        facts = now.phase, float(now.factor), now.crowds, failed, sorted(now.damage.members)
        return hashlib.sha256(repr(facts).encode()).hexdigest()[:12]
