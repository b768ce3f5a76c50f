"""The traffic and the failures in force at each moment, which are the same for every algorithm."""

from bisect import bisect_right, insort
from dataclasses import dataclass, field, replace

from bpr.arrays import Floats
from bpr.model.links import Damage
from bpr.model.network import Network
from testbed.timetable.schedule import Schedule
from topologies.model.cuts import Cuts
from topologies.model.matrices import demands_of, model_shares
from topologies.model.scenario import Demand, Event, Scenario

EPSILON = 1e-9
DAILY_LEVELS = 50  # The daily cycle's factor moves in steps of 2%.


@dataclass(frozen=True)
class Conditions:
    phase: float
    """The last time at which one of the scenario's demands started or stopped."""
    factor: float
    crowds: tuple[tuple[int, float], ...]
    """Each flash crowd's goal and rate."""
    cuts: Cuts
    damage: Damage = field(compare=False)
    schedule: Schedule = field(compare=False, repr=False)

    def demands(self, scenario: Scenario) -> list[Demand]:
        active = self.schedule.at(self.phase)
        if self.factor == 0:
            active = []
        elif self.factor != 1:
            active = [replace(demand, rate=demand.rate * self.factor) for demand in active]
        for goal, rate in self.crowds:
            shares = model_shares("flash-crowd", scenario.network, scenario.routes, goal)
            active += demands_of(rate * shares, scenario.network)
        return active

    def other_traffic(self, network: Network) -> Floats:
        """By arc."""
        return self.factor * network.other_traffic_without(self.damage.links)


class Timetable:
    """A scenario's timetable. Events can be added while it plays."""

    def __init__(self, scenario: Scenario) -> None:
        self.scenario = scenario
        self.events = list(scenario.events)
        self._schedule = Schedule(scenario.demands)
        self._phases = self._schedule.changes
        self._damage: dict[Cuts, Damage] = {}

    def add(self, event: Event) -> None:
        insort(self.events, event, key=lambda other: other.at)

    def conditions(self, time: float) -> Conditions:
        time += EPSILON
        factor = 1.0
        crowds: list[tuple[int, float]] = []
        cuts = Cuts()
        for event in self.events:
            if event.at > time:
                break
            if event.action == "load":
                factor = event.value
            elif event.action == "flash-crowd" and time < event.at + event.lasting:
                crowds += [(goal, event.value / len(event.ases)) for goal in event.ases]
            cuts = cuts.after(event, self.scenario.network)
        if daily := self.scenario.daily:
            # In steps of time and of level, as each step restarts the senders and needs an optimum of its own.
            period = self.scenario.settings.period
            mid_period = (time // period + 0.5) * period
            factor *= round(DAILY_LEVELS * daily.factor(mid_period)) / DAILY_LEVELS
        phase = self._phases[bisect_right(self._phases, time) - 1]
        if cuts not in self._damage:
            self._damage[cuts] = cuts.damage(self.scenario.network)
        return Conditions(phase, factor, tuple(crowds), cuts, self._damage[cuts], self._schedule)

    def next_change(self, time: float) -> float:
        time += EPSILON
        next_phase = self._phases[bisect_right(self._phases, time)]
        changes = [next_phase]
        for event in self.events:
            changes += [moment for moment in (event.at, event.at + event.lasting) if moment > time]
        if self.scenario.daily:
            period = self.scenario.settings.period
            changes.append((time // period + 1) * period)
        return min(changes)

    def stretches(self, start: float, end: float) -> list[tuple[float, Conditions]]:
        """The length and the conditions of each unchanging stretch of time."""
        found = []
        while start < end - EPSILON:
            until = min(self.next_change(start), end)
            found.append((until - start, self.conditions(start)))
            start = until
        return found
