"""The controller's model of the cluster: how much given weights deliver, and the marginal utilities."""

from typing import NamedTuple

import numpy as np

from bpr.algorithms.split.port_flow import PortFlow
from bpr.algorithms.split.queues import Queue, displacing
from bpr.algorithms.weighted.bundles import Bundles
from bpr.arrays import Floats, Ints, add_up, ratio

MAX_SWEEPS = 100
TRAFFIC_PRECISION = 2e-4  # Of all that enters...
LINK_PRECISION = 0.02  # ...or of the smallest bundle, whose traffic can be a trifle beside that.
UTILITY_PRECISION = 5e-3
NARROW = 0.01  # A bundle is narrow if it cannot take this share of a destination's traffic.


class Offer(NamedTuple):
    """The traffic that a flow begins with."""

    entering: Floats
    """By pair."""
    other: Floats
    """For each of the bundles that has other traffic."""
    at_ports: Floats
    """By queue of a port: the load from outside the model."""


class MarginalUtility(NamedTuple):
    """What one more byte adds to the score."""

    by_pair: Floats
    by_bundle: Floats
    """By bundle and destination AS."""


class Flow:
    """The steady flow under one set of weights, which are by bundle and destination AS."""

    def __init__(self, bundles: Bundles, weights: Floats, offer: Offer, guess: Floats, queue: Queue) -> None:
        """`guess` is by pair. The nearer it is to the traffic, the fewer sweeps it takes."""
        self.bundles = bundles
        self.weights = weights
        self.offer = offer
        self.entering = offer.entering

        # Most weights are zero. These arrays have an entry for each of the others.
        used = np.flatnonzero(weights > 0)  # Several times faster on flags than on numbers.
        self._used = used
        self._bundle = used // bundles.ases
        self._weight = weights.take(used)
        self._tail = bundles.pairs.tail.take(used)
        self._head = bundles.pairs.head.take(used)
        self._hop_cost = bundles.hop_cost.take(used)

        self.traffic = self._settle(guess, queue)
        """By pair: the rate that passes through it."""
        to_ases = (self.traffic * bundles.is_destination).reshape(-1, bundles.ases).sum(axis=0)
        other = offer.other * self._passing[bundles.with_other]
        at_ports = self._at_ports.besides_passed if bundles.ports else offer.at_ports
        self.delivered = np.concatenate([to_ases, other, at_ports])
        """By *receiver*: each destination AS, each bundle's other traffic, and each port queue's outside load."""
        self.cost = float(self._offered @ self._hop_cost)
        """Of the extra hops."""

    def offered(self, rows: Ints) -> Floats:
        """The rate offered to each of the bundles `rows`, by destination AS."""
        return self.weights[rows] * self.traffic[self.bundles.pairs.tail[rows]]

    def under(self, weights: Floats, queue: Queue) -> "Flow":
        """The same traffic, with other weights or another kind of queue."""
        return Flow(self.bundles, weights, self.offer, self.traffic, queue)

    def _settle(self, traffic: Floats, queue: Queue) -> Floats:
        """Losses depend on loads, and loads on the losses upstream. So sweep until the two agree."""
        capacity, ports = self.bundles.capacity, self.bundles.ports
        total = self.entering.sum()
        self._per_capacity = 1 / np.maximum(capacity, 1e-9 * total)
        self._per_capacity[ports.arc] = 0  # Their only queues are the ports'.
        other = add_up(self.bundles.with_other, self.offer.other, len(capacity))
        precision = min(TRAFFIC_PRECISION * total, LINK_PRECISION * self.bundles.smallest)
        for _ in range(MAX_SWEEPS):
            self._offered = traffic[self._tail] * self._weight
            self._load = add_up(self._bundle, self._offered, len(capacity)) + other
            self._passing = queue(self._load * self._per_capacity)
            if ports:
                self._at_ports = PortFlow(ports, self._load, self.offer.at_ports, queue)
                self._passing *= self._at_ports.passing
            sent = self._offered * self._passing[self._bundle]
            before = traffic
            traffic = self.entering + add_up(self._head, sent, len(traffic))
            if abs(traffic - before).sum() <= precision:
                break
        return traffic

    def marginal_utility(self, values: Floats, link_prices: Floats, guess: Floats) -> MarginalUtility:
        """A byte is worth what it is worth beyond a bundle, less what it displaces there. For the soft queue.

        This is the marginal cost that Gallager's method passes upstream. `values` is what a byte is worth at each
        receiver, `link_prices` is what it pays on each bundle, and `guess` is by pair.
        """
        bundles, pairs = self.bundles, self.bundles.pairs
        pushed_out = displacing(self._load * self._per_capacity, self._passing)
        displaced_part = ratio(self._offered, self._load[self._bundle]) * pushed_out[self._bundle]
        other_values, port_values = np.split(values[bundles.ases :], [len(bundles.with_other)])
        other_at_stake = add_up(bundles.with_other, self.offer.other * other_values, len(self._load))
        other_displaced = ratio(other_at_stake, self._load) * pushed_out
        passing = self._passing[:, None] * self._room_for_a_step()
        onward = self._weight * passing.take(self._used)
        charges = link_prices + bundles.hop_cost
        paid = self._weight * charges.take(self._used)
        value_by_pair = values[bundles.destination]
        own_utility = bundles.is_destination * value_by_pair - add_up(self._tail, paid, pairs.count)

        by_pair = guess
        precision = UTILITY_PRECISION * value_by_pair
        for _ in range(MAX_SWEEPS):
            beyond = by_pair[self._head]
            displaced = add_up(self._bundle, displaced_part * beyond, len(self._load)) + other_displaced
            if bundles.ports:
                at_stake = add_up(self._bundle, self._offered * beyond, len(self._load)) + other_at_stake
                displaced += self._at_ports.displaced(at_stake, port_values)
            gained = onward * beyond - self._weight * displaced[self._bundle]
            before = by_pair
            by_pair = own_utility + add_up(self._tail, gained, pairs.count)
            if (abs(by_pair - before) < precision).all():
                break

        by_bundle = passing * by_pair[pairs.head] - displaced[:, None] - charges
        return MarginalUtility(by_pair, by_bundle)

    def _room_for_a_step(self) -> Floats:
        """By bundle and destination AS: 1, or less where the bundle is narrow.

        A narrow bundle that is idle has room for one more byte, but a search's smallest step would swamp it.
        """
        by_destination = self.entering.reshape(-1, self.bundles.ases).sum(axis=0)
        step = NARROW * np.maximum(by_destination, 1)  # A byte a second, for a destination with no traffic.
        room: Floats = np.minimum(self.bundles.capacity[:, None] / step, 1)
        return room
