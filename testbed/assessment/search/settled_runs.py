"""A simulation of steady traffic, measured once the algorithm has settled, and what each AS misses in it."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from bpr.arrays import Floats, ratio
from testbed.run.engine import other_arrived
from testbed.simulation.runner import simulation
from testbed.timetable.schedule import always_on
from topologies.model.matrices import entering
from topologies.model.scenario import Event, Scenario
from topologies.parsing.units import mbps

SETTLING_PERIODS = 25
MEASURED_PERIODS = 10
TOLERATED_LOSS = 0.001  # Of what is sent to any one AS. A limit on the total would let a small AS starve.
QUEUE_ROUNDING = 1e-3  # Bytes.


class SettledRun(NamedTuple):
    results: dict[str, Any]
    """As in `runs[]` of results.json."""
    queued: Floats
    """Bytes, by frame and arc."""
    sent: Floats
    """Bytes a second, by destination AS."""
    carried: Floats
    """Bytes a second, by arc, as are `other_sent` and `other_arrived`."""
    other_sent: Floats
    other_arrived: Floats

    def other_missed(self) -> Floats:
        """By arc: the share of its other traffic that did not arrive. As for an AS, what is only late is not missed."""
        if not any(self.results["arc_dropped_mbps"]) and not _still_filling(self.queued):
            return np.zeros_like(self.other_sent)
        return ratio(self.other_sent - self.other_arrived, self.other_sent)

    def missed(self) -> Floats:
        """What each AS did not receive of that.

        Drops alone would not tell: a deep queue can fill for minutes before its first. And a run's figures, unlike
        its frames, give no credit for a queue that drains, which could hide a loss elsewhere.
        """
        # Rules that come and go make queues swing. What the end of the run finds in those is late, but not lost.
        least_tolerated = TOLERATED_LOSS * self.sent[self.sent > 0].min()
        if self.results["dropped_mbps"] <= mbps(least_tolerated) and not _still_filling(self.queued):
            return np.zeros_like(self.sent)
        # These have six significant digits, so even the smallest AS's is far finer than the tolerance.
        received = np.array(self.results["as_received_mbps"]) / mbps(1)
        return np.maximum(self.sent - received, 0)


def _still_filling(queued: Floats) -> bool:
    """Whether some queue never gets back, in the second half of the time, to its lowest level in the first."""
    first_half, second_half = np.array_split(queued, 2)
    rise = second_half.min(axis=0) - first_half.min(axis=0)
    return bool((rise > QUEUE_ROUNDING).any())


def settled_run(scenario: Scenario, algorithm: str, load: float, cut: frozenset[int] = frozenset()) -> SettledRun:
    """Simulate from a cold start, and measure once the algorithm has had its time to settle."""
    scenario = steady(scenario, load)
    if cut:
        scenario = replace(scenario, events=(Event(0.0, "cut", "cut", links=tuple(cut)),), reconvergence=0.0)
    runner = simulation(scenario, algorithm)
    readings = [runner.engine.counters() for _ in runner.frames(detail_every=0) if runner.time >= scenario.warmup]
    first, last = readings[0], readings[-1]
    return SettledRun(
        results=runner.result(),
        queued=np.array([reading.queued for reading in readings]),
        sent=scenario.network.per_as(entering(scenario.demands, scenario.network).sum(axis=0)),
        carried=(last.carried - first.carried) / (last.time - first.time),
        other_sent=scenario.network.other_traffic_without(cut),
        other_arrived=other_arrived(first, last) / (last.time - first.time),
    )


def steady(scenario: Scenario, load: float) -> Scenario:
    """The scenario with each pair at its busiest throughout, times `load`, and with no events or daily cycle."""
    period = scenario.settings.period
    demands = [replace(demand, rate=demand.rate * load) for demand in always_on(scenario.demands)]
    return replace(
        scenario,
        network=scenario.network.at_load(load),
        demands=tuple(demands),
        events=(),
        daily=None,
        fixed_warmup=SETTLING_PERIODS * period,
        duration=(SETTLING_PERIODS + MEASURED_PERIODS) * period,
    )
