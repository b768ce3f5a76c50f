"""A simulation of steady traffic, measured once the algorithm has settled, and what each AS misses in it."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from bpr.arrays import Bools, Floats, ratio
from bpr.model.links import INTACT, Damage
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
    offered: Floats
    """Bytes a second, by arc, as are the next three."""
    carried: Floats
    other_sent: Floats
    other_arrived: Floats
    missed_by_pair: Floats
    """Bytes a second, by source AS and destination AS."""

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

    def missed_of(self, pairs: Bools) -> Floats:
        """Likewise, of the traffic of only some pairs. They are by source AS and destination AS."""
        return np.minimum((self.missed_by_pair * pairs).sum(axis=0), self.missed())


def _still_filling(queued: Floats) -> bool:
    """Whether some queue never gets back, in the second half of the time, to its lowest level in the first."""
    first_half, second_half = np.array_split(queued, 2)
    rise = second_half.min(axis=0) - first_half.min(axis=0)
    return bool((rise > QUEUE_ROUNDING).any())


def settled_run(scenario: Scenario, algorithm: str, load: float, damage: Damage = INTACT) -> SettledRun:
    """Simulate from a cold start, and measure once the algorithm has had its time to settle."""
    scenario = steady(scenario, load)
    network = scenario.network
    if damage:
        members = [(link, at) for link in damage.links for at in range(len(network.links[link].members))]
        cut = Event(0.0, "cut", "cut", members=(*members, *damage.members), routers=tuple(damage.routers))
        scenario = replace(scenario, events=(cut,), reconvergence=0.0)
    runner = simulation(scenario, algorithm)
    frames = runner.frames(detail_every=0)
    while runner.time < scenario.warmup:
        next(frames)
    arrived_before = runner.engine.senders().arrived
    readings = [runner.engine.counters(), *(runner.engine.counters() for _ in frames)]
    first, last = readings[0], readings[-1]
    seconds = last.time - first.time
    sent = network.by_as(network.per_as(entering(scenario.demands, network)))
    carried = (last.carried - first.carried) / seconds
    return SettledRun(
        results=runner.result(),
        queued=np.array([reading.queued for reading in readings]),
        sent=sent.sum(axis=0),
        offered=carried + (last.arc_dropped + last.queued - first.arc_dropped - first.queued) / seconds,
        carried=carried,
        other_sent=network.other_traffic_without(damage.links),
        other_arrived=other_arrived(first, last) / seconds,
        missed_by_pair=sent - (runner.engine.senders().arrived - arrived_before) / seconds,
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
