"""The traffic and the link failures in force at each moment, which are the same for every algorithm."""

import math
from bisect import bisect_right
from dataclasses import dataclass, replace

from topologies.matrices import demands_of, model_shares
from topologies.scenario import Demand, Event, Scenario

EPSILON = 1e-9


@dataclass(frozen=True)
class Conditions:
    phase: float
    """The last time at which one of the scenario's demands started or stopped."""
    factor: float
    crowds: tuple[tuple[int, float], ...]
    """Each flash crowd's goal and rate."""
    down: frozenset[int]

    def demands(self, scenario: Scenario) -> list[Demand]:
        active = [demand for demand in scenario.demands if demand.start <= self.phase < demand.stop]
        if self.factor != 1:
            active = [replace(demand, rate=demand.rate * self.factor) for demand in active if self.factor]
        for goal, rate in self.crowds:
            active += demands_of(
                rate * model_shares("flash-crowd", scenario.network, scenario.routes, goal), scenario.network
            )
        return active


class Timetable:
    """A scenario's timetable. Events can be added while it plays."""

    def __init__(self, scenario: Scenario) -> None:
        self.scenario = scenario
        self.events = list(scenario.events)
        self._phases = sorted({0.0, math.inf} | {t for demand in scenario.demands for t in (demand.start, demand.stop)})

    def add(self, event: Event) -> None:
        self.events.insert(bisect_right(self.events, event.at, key=lambda other: other.at), event)

    def conditions(self, time: float) -> Conditions:
        time += EPSILON
        factor, crowds, down = 1.0, [], frozenset[int]()
        for event in self.events:
            if event.at > time:
                break
            if event.action == "load":
                factor = event.value
            elif event.action == "flash-crowd" and time < event.at + event.lasting:
                crowds += [(goal, event.value / len(event.systems)) for goal in event.systems]
            elif event.action in ("cut", "restore"):
                down = down.union(event.links) if event.action == "cut" else down.difference(event.links)
        if daily := self.scenario.daily:
            # In steps of one period and of 2%, as each step restarts the senders and needs an optimum of its own.
            period = self.scenario.settings.period
            factor *= round(50 * daily.factor((time // period + 0.5) * period)) / 50
        return Conditions(self._phases[bisect_right(self._phases, time) - 1], factor, tuple(crowds), down)

    def next_change(self, time: float) -> float:
        time += EPSILON
        times = [t for event in self.events for t in (event.at, event.at + event.lasting) if t > time]
        if self.scenario.daily:
            period = self.scenario.settings.period
            times.append((time // period + 1) * period)
        return min([self._phases[bisect_right(self._phases, time)], *times])

    def stretches(self, start: float, end: float) -> list[tuple[float, Conditions]]:
        """The length and the conditions of each unchanging stretch of time."""
        found = []
        while start < end - EPSILON:
            until = min(self.next_change(start), end)
            found.append((until - start, self.conditions(start)))
            start = until
        return found
