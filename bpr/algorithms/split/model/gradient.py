"""What one more byte on an entry would add to the score: Gallager's marginal cost, for a network that loses traffic.

A byte gains its value times the chance that it is delivered. It costs what it pushes out of each queue on its way, and
what it pays there. The chance and the cost are passed upstream from the destination, as backpressure is.
"""

from typing import NamedTuple

import numpy as np

from bpr.algorithms.split.model.flow import MAX_SWEEPS, Entries, Flow, downstream
from bpr.algorithms.split.model.queues import displacing
from bpr.arrays import Floats, add_up, ratio

PRECISION = 5e-3  # Of a byte's value.


class Values(NamedTuple):
    """What a byte is worth if it is delivered."""

    entering: Floats
    """By the pair at which it enters."""
    other: Floats
    """By arc."""
    at_ports: Floats


class Gradient:
    """For a flow through soft queues."""

    def __init__(self, flow: Flow, values: Values, prices: Floats, like: "Gradient | None", base: float = 1.0) -> None:
        """`prices` is by arc and destination AS. With a `base` of 0, hops and money cost nothing."""
        self._flow = flow
        self._prices = prices
        self._base = base
        cluster, entries = flow.cluster, flow.entries
        passed_on = flow.weight * flow.passing[entries.arc] * entries.onward

        # A queue mixes its traffic, so a byte at a pair has the mean value of all that came there.
        guess = flow.traffic * (like.value if like else values.entering)
        worth = downstream(entries, passed_on, cluster.entering * values.entering, guess)
        self.value: Floats = np.where(flow.traffic > 0, ratio(worth, flow.traffic), values.entering)
        """By pair, as is `cost`: of a byte that it forwards."""
        self.cost: Floats = like.cost if like else np.zeros(cluster.pairs.count)

        pushed_out = ratio(displacing(flow.load * cluster.per_capacity, flow.passing), flow.load)
        in_money = base * cluster.money.slope(flow.load)
        paid = prices.take(entries.place) + base * entries.hop_cost
        gained = flow.offered * self._gain_beyond(entries)
        at_risk = cluster.other * values.other + add_up(entries.arc, gained, len(flow.load))
        precision = PRECISION * self.value.max() ** (base == 0)
        for _ in range(MAX_SWEEPS):
            # A byte that is pushed out here is not there to cost anything further on.
            cost_beyond = self.cost[entries.head]
            at_stake = at_risk - add_up(entries.arc, flow.offered * entries.onward * cost_beyond, len(flow.load))
            self._toll = pushed_out * at_stake + in_money
            """By arc."""
            if cluster.ports:
                self._toll += flow.at_ports.displaced(at_stake, values.at_ports)
            on_entry = flow.weight * (self._toll[entries.arc] + paid) + passed_on * cost_beyond
            before, self.cost = self.cost, add_up(entries.tail, on_entry, cluster.pairs.count)
            if abs(self.cost - before).max() < precision:
                break

    def on(self, entries: Entries) -> Floats:
        """By entry, for each byte of its pair's traffic. The entries need not be the flow's."""
        beyond = self._gain_beyond(entries) - entries.onward * self.cost[entries.head]
        paid = self._prices.take(entries.place) + self._base * entries.hop_cost
        return self._flow.passing[entries.arc] * beyond - self._toll[entries.arc] - paid

    @property
    def at_present(self) -> Floats:
        """By pair: the mean over its entries, by their weights."""
        return self.value * self._flow.survival - self.cost

    def _gain_beyond(self, entries: Entries) -> Floats:
        delivered = 1 - entries.onward * (1 - self._flow.survival[entries.head])
        return self.value[entries.tail] * delivered
