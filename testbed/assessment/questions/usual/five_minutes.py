"""The traffic as five-minute means, which is how links are billed and how their counters are read."""

from typing import NamedTuple

import numpy as np

from bpr.arrays import Floats, Ints
from testbed.assessment.search.case import Case
from testbed.assessment.search.matrices import Matrices, Matrix
from testbed.assessment.search.trials import full_trial
from topologies.model.scenario import Scenario

INTERVAL = 300.0
MOST_MEANS = 300  # Each takes a simulation. A day has 288.
BILLED_SHARE = 0.95


class Means(NamedTuple):
    rates: Floats
    """By distinct mean, and pair."""
    counts: Ints
    """How many intervals each stands for."""
    is_sample: bool

    @classmethod
    def of(cls, scenario: Scenario, matrices: Matrices) -> "Means":
        """Over the series, or else from the first traffic to the last. What never stops lasts for the run."""
        last = max(scenario.series_end or scenario.duration, matrices.starts.item(-1))
        ends = np.where(np.isinf(matrices.ends), last, matrices.ends)
        extent = (
            [scenario.series_start or 0, scenario.series_end] if scenario.series_end else [matrices.starts[0], ends[-1]]
        )
        starts, ends, (first, last) = (
            (scenario.speedup * np.array(times)).round(2) for times in (matrices.starts, ends, extent)
        )
        edges = np.linspace(first, last, max(1, round((last - first) / INTERVAL)) + 1)
        if edges[-1] == edges[0]:
            return cls(matrices.rates[:1], np.ones(1, dtype=np.intp), is_sample=False)

        def mean_rates(interval: int) -> Floats:
            start, end = edges[interval : interval + 2]
            seconds = np.maximum(np.minimum(ends, end) - np.maximum(starts, start), 0)
            rates: Floats = seconds[seconds > 0] @ matrices.rates[seconds > 0] / (end - start)
            return rates

        # Intervals that lie between the same two changes of the traffic are alike.
        changes = np.union1d(starts, ends)
        bounds = np.searchsorted(changes, edges[:-1], side="right"), np.searchsorted(changes, edges[1:])
        _, intervals, counts = np.unique(bounds, axis=1, return_index=True, return_counts=True)
        if len(intervals) <= MOST_MEANS:
            return cls(np.array([mean_rates(interval) for interval in intervals]), counts, is_sample=False)

        # The sample is spread evenly from the quietest interval to the busiest.
        by_total = np.argsort([mean_rates(interval).sum() for interval in intervals], stable=True)
        ranks = (np.arange(MOST_MEANS) + 0.5) / MOST_MEANS * counts.sum()
        chosen, counts = np.unique(by_total[np.searchsorted(counts[by_total].cumsum(), ranks)], return_counts=True)
        return cls(np.array([mean_rates(interval) for interval in intervals[chosen]]), counts, is_sample=True)

    def mean(self, loads: Floats) -> Floats:
        """By arc, from `loads` by mean and arc."""
        mean: Floats = np.average(loads, axis=0, weights=self.counts)
        return mean

    def billed(self, loads: Floats) -> Floats:
        """Likewise, the 95th percentile: the busiest 5% of the intervals are left out, and the next one counts."""
        busiest_first = np.argsort(-loads, axis=0)
        left_out = int(round((1 - BILLED_SHARE) * self.counts.sum(), 6))
        first_billed = (self.counts[busiest_first].cumsum(axis=0) > left_out).argmax(axis=0)
        arcs = np.arange(loads.shape[1])
        return loads[busiest_first[first_billed, arcs], arcs]


def carried(case: Case, matrices: Matrices, algorithm: str, rates: Floats) -> Floats:
    """By mean and arc: what gets across, with the other traffic. `rates` is by mean and pair."""
    trial, any_loss = full_trial(case, algorithm), np.full(len(case.network.ases), np.inf)
    only_other = np.minimum(case.other_traffic, case.network.capacity)
    return np.array([trial(Matrix(matrices, row, any_loss), 1.0).carried if row.any() else only_other for row in rates])
