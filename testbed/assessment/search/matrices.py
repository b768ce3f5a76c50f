"""A scenario's traffic as a table: a matrix for each stretch of time in which no demand starts or stops."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from bpr.arrays import Floats
from testbed.assessment.search.settled_runs import TOLERATED_LOSS
from topologies.errors import InputError
from topologies.model.scenario import Demand, Scenario

MAX_CELLS = 20_000_000


class Matrix(NamedTuple):
    demands: tuple[Demand, ...]
    tolerated: Floats
    """By destination AS: the rate that it may miss."""

    def at(self, load: float) -> tuple[Demand, ...]:
        return tuple(
            Demand(one.source, one.routers, one.to, one.rate * load, to_router=one.to_router) for one in self.demands
        )


@dataclass(frozen=True)
class Matrices:
    pairs: tuple[Demand, ...]
    """Only their ends count."""
    rates: Floats
    """By matrix and pair. No matrix is empty."""
    starts: Floats
    """By matrix, in the scenario's seconds."""
    ases: int

    @classmethod
    def of(cls, scenario: Scenario) -> "Matrices":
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
        return cls(pairs, rates[busy], times[:-1][busy], len(scenario.network.ases))

    def __len__(self) -> int:
        return len(self.rates)

    def __getitem__(self, index: int) -> Matrix:
        return self.envelope(range(index, index + 1))

    @cached_property
    def totals(self) -> Floats:
        return self.rates.sum(axis=1)

    @property
    def busiest(self) -> int:
        return int(self.totals.argmax())

    @cached_property
    def _sent_to(self) -> Floats:
        """By matrix and destination AS."""
        sent = np.zeros((self.ases, len(self)))
        np.add.at(sent, [pair.to for pair in self.pairs], self.rates.T)
        return sent.T

    def envelope(self, span: range) -> Matrix:
        """At least as hard to carry as each of these: every pair at its most, and every tolerance at its least."""
        rows = slice(span.start, span.stop)
        most = self.rates[rows].max(axis=0).tolist()
        demands = tuple(replace(pair, rate=rate) for pair, rate in zip(self.pairs, most, strict=True) if rate)
        sent = self._sent_to[rows]
        least_sent = sent.min(axis=0, where=sent > 0, initial=np.inf)
        return Matrix(demands, TOLERATED_LOSS * least_sent)
