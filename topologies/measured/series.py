"""One traffic matrix, or several that follow one another."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from bpr.arrays import Floats, Ints, add_up
from topologies.measured.directory import Destination, Entry
from topologies.model.scenario import Demand
from topologies.parsing.clock import Clock
from topologies.parsing.units import format_rate
from topologies.parsing.wording import counted, span


class Totals(NamedTuple):
    """Of all the traffic at one time."""

    first: float
    least: float
    mean: float
    most: float


@dataclass(frozen=True)
class Series:
    """It has a *cell* for each pair that has traffic in a matrix. `matrices`, `pairs` and `rates` are by cell."""

    edges: Floats
    """In seconds from the start: when each matrix begins, and when the last one ends."""
    matrices: Ints
    pairs: Ints
    rates: Floats
    entries: list[Entry]
    destinations: list[Destination]
    other_traffic: csr_array | None = None
    """By matrix and arc, without the ports: the rate of flows that are in no cell, since no rule can move them."""
    clock: Clock = field(default_factory=Clock)

    def __len__(self) -> int:
        return len(self.edges) - 1

    @property
    def usual_length(self) -> float:
        return float(np.median(np.diff(self.edges)))

    def by_matrix(self) -> Floats:
        return add_up(self.matrices, self.rates, len(self))

    def totals(self) -> Totals:
        totals = self.by_matrix()
        mean = np.average(totals, weights=np.diff(self.edges))
        return Totals(totals.item(0), float(totals.min()), float(mean), float(totals.max()))

    def summary(self) -> str:
        pairs = counted(len(np.unique(self.pairs)), "pair")
        first, least, mean, most = map(format_rate, self.totals())
        if len(self) == 1:
            return f"The traffic: {pairs}, {first} in all."
        extent = f"{counted(len(self), 'matrix')} over {span(self.edges[-1])}, between {pairs}"
        return f"The traffic: {extent}. In all: {first} at first, least {least}, mean {mean}, most {most}."

    def demands(self, matrix: int) -> Iterator[Demand]:
        """Those of one matrix, with no start and no stop."""
        first, last = np.searchsorted(self.matrices, [matrix, matrix + 1])
        for pair, rate in zip(self.pairs[first:last].tolist(), self.rates[first:last].tolist(), strict=True):
            entry, destination = divmod(pair, len(self.destinations))
            as_, routers = self.entries[entry]
            to, to_router = self.destinations[destination]
            yield Demand(as_, routers, to, rate, to_router=to_router)

    def busiest(self) -> list[Demand]:
        """The demands of the matrix with the most traffic."""
        return list(self.demands(int(self.by_matrix().argmax())))

    def between(self, first: int, last: int) -> "Series":
        """With the matrices from `first` up to, and without, `last`."""
        kept = (first <= self.matrices) & (self.matrices < last)
        return replace(
            self,
            edges=self.edges[first : last + 1] - self.edges[first],
            matrices=self.matrices[kept] - first,
            pairs=self.pairs[kept],
            rates=self.rates[kept],
            other_traffic=None if self.other_traffic is None else self.other_traffic[first:last],
            clock=replace(self.clock, start=self.clock.start + self.edges.item(first)),
        )

    def largest(self, count: int) -> "Series":
        """With only the pairs that send most, over the whole series."""
        pairs, pair_of_cell = np.unique(self.pairs, return_inverse=True)
        volumes = add_up(pair_of_cell, self.rates * np.diff(self.edges)[self.matrices], len(pairs))
        kept = np.isin(pair_of_cell, np.argsort(-volumes, kind="stable")[:count])
        return replace(self, matrices=self.matrices[kept], pairs=self.pairs[kept], rates=self.rates[kept])
