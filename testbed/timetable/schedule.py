"""Which of a scenario's demands are on at each moment."""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from topologies.model.scenario import Demand


class Schedule:
    """A series of matrices has very many demands, but few windows of time. So a look-up goes by window."""

    def __init__(self, demands: Sequence[Demand]) -> None:
        self._demands = demands
        by_window = defaultdict(list)
        for index, demand in enumerate(demands):
            by_window[demand.start, demand.stop].append(index)
        self._members = list(by_window.values())
        self._starts = np.array([start for start, _ in by_window])
        self._stops = np.array([stop for _, stop in by_window])
        self.changes: list[float] = sorted({0.0, math.inf}.union(*by_window))
        """The times at which a demand starts or stops."""

    def at(self, time: float) -> list[Demand]:
        """In the scenario's order."""
        open_windows = np.flatnonzero((self._starts <= time) & (time < self._stops))
        indices = sorted(index for window in open_windows for index in self._members[window])
        return [self._demands[index] for index in indices]


def always_on(demands: Sequence[Demand]) -> tuple[Demand, ...]:
    """Smooth traffic in which each pair sends its highest mean rate. A series' matrices do not add up."""
    by_pair = defaultdict(list)
    for demand in demands:
        by_pair[demand.pair].append(demand)
    busiest = {pair: _busiest_time(own) for pair, own in by_pair.items()}
    return tuple(
        replace(demand, start=0.0, stop=math.inf, bursts=None)
        for demand in demands
        if demand.start <= busiest[demand.pair] < demand.stop
    )


def _busiest_time(demands: list[Demand]) -> float:
    rises = [(demand.start, demand.rate) for demand in demands]
    falls = [(demand.stop, -demand.rate) for demand in demands]
    times, changes = zip(*sorted(rises + falls), strict=True)  # At the same time, falls come first.
    return float(times[np.cumsum(changes).argmax()])
