"""A scenario's traffic as a table: a matrix for each stretch of time in which no demand starts or stops."""

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import compress

import numpy as np
from scipy.sparse import csr_matrix

from bpr.arrays import Bools, Floats
from bpr.model.network import Network
from testbed.assessment.search.settled_runs import TOLERATED_LOSS
from testbed.assessment.search.viewpoint import Viewpoint
from topologies.errors import InputError
from topologies.model.scenario import Demand, Scenario

MAX_CELLS = 20_000_000


@dataclass(frozen=True, eq=False)
class Matrix:
    of: "Matrices"
    rates: Floats
    """By pair."""
    tolerated: Floats
    """By destination AS: the rate that it may miss."""

    @cached_property
    def entering(self) -> Floats:
        """By router and destination."""
        return self.of.at_routers(self.rates)

    @cached_property
    def watched(self) -> Floats:
        """The part of that whose loss counts."""
        return self.of.at_routers(self.rates * self.of.is_watched)

    @cached_property
    def watched_by_as(self) -> Floats:
        """By destination AS."""
        return self.of.network.per_as(self.watched.sum(axis=0))

    def at(self, load: float) -> tuple[Demand, ...]:
        rates = (load * self.rates).tolist()
        return tuple(replace(pair, rate=rate) for pair, rate in zip(self.of.pairs, rates, strict=True) if rate)


@dataclass(frozen=True, eq=False)
class Matrices:
    network: Network
    pairs: tuple[Demand, ...]
    """Only their ends count."""
    rates: Floats
    """By matrix and pair."""
    starts: Floats
    """By matrix, in the scenario's seconds, as are `ends`. A time with no traffic has no matrix."""
    ends: Floats
    viewpoint: Viewpoint | None = None
    """With none, all loss counts."""

    @classmethod
    def of(cls, scenario: Scenario, viewpoint: Viewpoint | None = None) -> "Matrices":
        demands = scenario.demands
        ends = [(demand.source, *demand.pair) for demand in demands]
        column_of = {pair: column for column, pair in enumerate(dict.fromkeys(ends))}
        windows = np.array([(demand.start, demand.stop) for demand in demands])
        times = np.unique(windows)
        if (len(times) - 1) * len(column_of) > MAX_CELLS:
            raise InputError(
                f"{scenario.name}: its traffic has {len(times) - 1:,} matrices of {len(column_of):,} pairs, and an"
                f" assessment takes {MAX_CELLS:,} rates in all. Use a longer 'interval', or keep fewer with 'largest'."
            )
        rates = np.zeros((len(times) - 1, len(column_of)))
        for demand, pair, (first, last) in zip(demands, ends, np.searchsorted(times, windows).tolist(), strict=True):
            rates[first:last, column_of[pair]] += demand.rate
        busy = rates.any(axis=1)
        pairs = tuple(Demand(source, routers, to, 0.0, to_router=pop) for source, routers, to, pop in column_of)
        return cls(scenario.network, pairs, rates[busy], times[:-1][busy], times[1:][busy], viewpoint)

    def __len__(self) -> int:
        return len(self.rates)

    def __getitem__(self, index: int) -> Matrix:
        return self.envelope(range(index, index + 1))

    def envelope(self, span: range) -> Matrix:
        """At least as hard to carry as each of these: every pair at its most, and every tolerance at its least."""
        rows = slice(span.start, span.stop)
        sent = self._sent_to[rows]
        least_sent = sent.min(axis=0, where=sent > 0, initial=np.inf)
        return Matrix(self, self.rates[rows].max(axis=0), TOLERATED_LOSS * least_sent)

    @cached_property
    def is_watched(self) -> Bools:
        """By pair: whether its loss counts."""
        if not self.viewpoint:
            return np.ones(len(self.pairs), dtype=bool)
        return self.viewpoint.pairs[[pair.source for pair in self.pairs], [pair.to for pair in self.pairs]]

    @cached_property
    def totals(self) -> Floats:
        """By matrix, of the watched traffic."""
        return self.rates @ self.is_watched

    @property
    def busiest(self) -> int:
        return int(self.totals.argmax())

    def at_routers(self, rates: Floats) -> Floats:
        """By router and destination, from rates by pair."""
        table: Floats = self._shares.T @ rates
        return table.reshape(len(self.network.routers), -1)

    def most(self, shares: Floats) -> float:
        """Of the watched traffic at any one time, if each router and destination counts with this share."""
        return float((self.rates @ (self.is_watched * (self._shares @ shares.ravel()))).max())

    def without(self, gone: Bools) -> "Matrices":
        """`gone` is by router and destination. Every matrix keeps its place, so some may now be empty."""
        if not (columns := np.flatnonzero(self._shares @ gone.ravel()).tolist()):
            return self
        pairs, rates = list(self.pairs), self.rates.copy()
        for column in columns:
            pair = pairs[column]
            routers = tuple(compress(pair.routers, ~gone[list(pair.routers), pair.destination(self.network)]))
            rates[:, column] *= len(routers) / len(pair.routers)
            pairs[column] = replace(pair, routers=routers)
        return replace(self, pairs=tuple(pairs), rates=rates)

    @cached_property
    def _shares(self) -> csr_matrix:
        """A row for each pair, and a column for each router and destination."""
        width = len(self.network.destination_as)
        counts = np.array([len(pair.routers) for pair in self.pairs])
        routers = np.array([router for pair in self.pairs for router in pair.routers], dtype=np.intp)
        destinations = np.repeat([pair.destination(self.network) for pair in self.pairs], counts)
        by_row = 1 / np.repeat(counts, counts), routers * width + destinations, np.append(0, counts.cumsum())
        return csr_matrix(by_row, (len(self.pairs), len(self.network.routers) * width))

    @cached_property
    def _sent_to(self) -> Floats:
        """By matrix and destination AS, of the watched traffic."""
        sent = np.zeros((len(self.network.ases), len(self)))
        np.add.at(sent, [pair.to for pair in self.pairs], (self.rates * self.is_watched).T)
        return sent.T
