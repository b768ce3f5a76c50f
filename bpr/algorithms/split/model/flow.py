"""The steady flow of traffic under one set of weights.

An *entry* is an arc and a destination AS. Most have no weight, so a flow works on a list of those that may have.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from bpr.algorithms.split.model.cluster import Cluster
from bpr.algorithms.split.model.port_flow import PortFlow
from bpr.algorithms.split.model.queues import Queue
from bpr.algorithms.weighted import parameters
from bpr.arrays import Bools, Floats, Ints, add_up

MAX_SWEEPS = 100
PRECISION = 2e-4  # A share.


class Entries(NamedTuple):
    """Parallel arrays."""

    place: Ints
    """In a flattened table by arc and destination AS."""
    arc: Ints
    tail: Ints
    """The pair that it leaves."""
    head: Ints
    onward: Floats
    hop_cost: Floats

    @classmethod
    def of(cls, cluster: Cluster, listed: Bools) -> "Entries":
        place = np.flatnonzero(listed)
        return cls(
            place=place,
            arc=place // cluster.ases,
            tail=cluster.pairs.tail.take(place),
            head=cluster.pairs.head.take(place),
            onward=cluster.onward.take(place),
            hop_cost=parameters.HOP_COST * cluster.extra_hops.take(place).astype(float),
        )


class Flow:
    def __init__(self, cluster: Cluster, entries: Entries, weight: Floats, queue: Queue, like: "Flow | None") -> None:
        """`weight` is by entry. A flow that is `like` this one saves sweeps."""
        self.cluster = cluster
        self.entries = entries
        self.weight = weight
        self.traffic: Floats = self._settle(like.traffic if like else cluster.entering, queue)
        """By pair: the rate that it forwards."""
        guess = like.survival if like else np.ones(cluster.pairs.count)
        self.survival: Floats = surviving(entries, weight * self.passing[entries.arc], guess)
        """By pair: the share of that which is delivered."""

    @classmethod
    def of(cls, cluster: Cluster, weights: Floats, queue: Queue, like: "Flow | None" = None) -> "Flow":
        """From a table by arc and destination AS."""
        entries = Entries.of(cluster, weights > 0)
        return cls(cluster, entries, weights.take(entries.place), queue, like)

    def with_queue(self, queue: Queue) -> "Flow":
        return Flow(self.cluster, self.entries, self.weight, queue, self)

    def as_table(self, by_entry: Floats) -> Floats:
        table = np.zeros(self.cluster.onward.shape)
        table.put(self.entries.place, by_entry)
        return table

    @cached_property
    def weights(self) -> Floats:
        """By arc and destination AS, as is `offers`."""
        return self.as_table(self.weight)

    @cached_property
    def offers(self) -> Floats:
        return self.as_table(self.offered)

    @cached_property
    def lost(self) -> Floats:
        """By arc. What a port loses of its load from outside the model is shared among its links."""
        lost = self.load * (1 - self.passing)
        if ports := self.cluster.ports:
            at_ports = self.cluster.at_ports * (1 - self.port_passing)
            for queues in (ports.outward, ports.inward):
                lost[ports.arc] += at_ports[queues] / np.bincount(queues)[queues]
        return lost

    @cached_property
    def burden(self) -> Floats:
        """By arc: what it takes off the objective, in loss, extra hops and money."""
        for_hops = add_up(self.entries.arc, self.offered * self.entries.hop_cost, len(self.load))
        return self.lost + for_hops + self.cluster.money.paid(self.load)

    def _settle(self, traffic: Floats, queue: Queue) -> Floats:
        """Losses depend on loads, and loads on the losses upstream. So sweep until the two agree."""
        cluster, entries = self.cluster, self.entries
        self.port_passing = np.ones(len(cluster.at_ports))
        """By queue of a port."""
        for _ in range(MAX_SWEEPS):
            self.offered = traffic[entries.tail] * self.weight
            """By entry."""
            self.load = add_up(entries.arc, self.offered, len(cluster.other)) + cluster.other
            """By arc, as is `passing`: the share of it that gets across."""
            self.passing = queue(self.load * cluster.per_capacity)
            if cluster.ports:
                self.at_ports = PortFlow(cluster.ports, self.load, cluster.at_ports, queue)
                self.passing *= self.at_ports.passing
                self.port_passing = self.at_ports.queue_passing
            passed_on = self.offered * self.passing[entries.arc] * entries.onward
            before, traffic = traffic, cluster.entering + add_up(entries.head, passed_on, len(traffic))
            if (abs(traffic - before) <= PRECISION * traffic).all():
                break
        return traffic


def upstream(entries: Entries, share: Floats, own: Floats, guess: Floats) -> Floats:
    """By pair: its `own` figure, plus a `share` of the figure beyond each of its entries."""
    by_pair = guess
    for _ in range(MAX_SWEEPS):
        before, by_pair = by_pair, own + add_up(entries.tail, share * by_pair[entries.head], len(own))
        if (abs(by_pair - before) <= PRECISION * abs(by_pair)).all():
            break
    return by_pair


def downstream(entries: Entries, share: Floats, entering: Floats, guess: Floats) -> Floats:
    """By pair: what enters there, plus the `share` that each entry brings of the figure before it."""
    return upstream(entries._replace(tail=entries.head, head=entries.tail), share, entering, guess)


def surviving(entries: Entries, crossing: Floats, guess: Floats) -> Floats:
    """By pair: the share of its traffic that is delivered. `crossing` is the share that gets across each entry."""
    arriving = add_up(entries.tail, crossing * (1 - entries.onward), len(guess))
    return upstream(entries, crossing * entries.onward, arriving, guess)
