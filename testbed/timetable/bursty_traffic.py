"""What a scenario's bursty demands send at each moment. Both engines and the optimum read it from here."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from itertools import pairwise

import numpy as np

from bpr.arrays import Floats, add_up, where_true
from testbed.timetable.burst_draws import BurstDraws
from testbed.timetable.conditions import Conditions
from topologies.model.bursts import Bursts
from topologies.model.matrices import entering
from topologies.model.scenario import Demand, Scenario

Plan = list[tuple[float, float]]
"""Times, and the rate from each of them on."""


def _by_entry(demands: Iterable[Demand]) -> dict[Bursts, list[Demand]]:
    found = defaultdict(list)
    for demand in demands:
        if demand.bursts:
            found[demand.bursts].append(demand)
    return found


class BurstyTraffic:
    def __init__(self, scenario: Scenario) -> None:
        self._network = scenario.network
        self._shape = len(scenario.network.routers), len(scenario.network.destination_as)
        self._entries = {bursts: BurstDraws(bursts, own) for bursts, own in _by_entry(scenario.demands).items()}
        self.follow([])

    def follow(self, demands: Iterable[Demand]) -> None:
        """The demands that are now in force, at their mean rates. Smooth ones are left out."""
        by_entry = _by_entry(demands)
        self.active = [demand for own in by_entry.values() for demand in own]
        """Each router of each of these is a *source*, in this order."""
        self._draws = [self._entries[bursts] for bursts in by_entry]
        for draws in self._draws:
            draws.follow(by_entry[draws.bursts])
        _, width = self._shape
        cells = [router * width + one.destination(self._network) for one in self.active for router in one.routers]
        self._cells = np.array(cells, dtype=np.intp)

    def sent(self, start: float, end: float) -> Floats:
        """The bytes between two times, by source."""
        return np.concatenate([np.zeros(0), *(draws.sent(start, end) for draws in self._draws)])

    def entering(self, start: float, end: float) -> Floats:
        """The same by router and destination."""
        routers, width = self._shape
        return add_up(self._cells, self.sent(start, end), routers * width).reshape(self._shape)

    def plans(self, start: float, end: float, origin: float = 0.0) -> list[Plan]:
        """By source: the slot that `start` is in, and each change of rate up to `end`. `origin` is added to times."""
        plans = []
        for draws in self._draws:
            times, rates = draws.rates(start, end)
            changed = np.diff(rates, axis=0, prepend=-1) != 0
            sources, slots = where_true(changed.T)
            changes = list(zip((origin + times[slots]).round(6).tolist(), rates[slots, sources].tolist(), strict=True))
            ends = changed.sum(axis=0).cumsum().tolist()
            plans += [changes[first:last] for first, last in pairwise([0, *ends])]
        return plans


def mean_rates(
    scenario: Scenario, stretches: list[tuple[float, Conditions]], start: float
) -> Iterator[tuple[Conditions, float, Floats]]:
    """For each set of conditions: how long it holds, and all that enters meanwhile, by router and destination."""
    windows = defaultdict(list)
    for length, conditions in stretches:
        windows[conditions].append((start, start + length))
        start += length
    bursty = BurstyTraffic(scenario)
    for conditions, own in windows.items():
        demands = conditions.demands(scenario)
        smooth = entering([demand for demand in demands if not demand.bursts], scenario.network)
        bursty.follow(demands)
        seconds = sum(end - begin for begin, end in own)
        yield conditions, seconds, smooth + sum(bursty.entering(*window) for window in own) / seconds
