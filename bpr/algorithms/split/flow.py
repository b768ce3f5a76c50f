"""The controller's model of the cluster: how much given weights deliver, and what one more byte is worth where."""

from typing import NamedTuple

import numpy as np

from bpr.algorithms.split.channels import Channels
from bpr.arrays import Floats, add_up, ratio

SHARPNESS = 24.0
SWAMPED = 10.0  # Beyond this utilisation the power would overflow, and makes no difference.
MAX_SWEEPS = 100
TRAFFIC_PRECISION = 2e-4  # Of all that enters.
WORTH_PRECISION = 5e-3


class Worth(NamedTuple):
    """What one more byte adds to the score."""

    by_node: Floats
    by_channel: Floats
    """By channel and destination AS."""


def throughput(utilisation: Floats) -> tuple[Floats, Floats]:
    """The share of its load that a channel lets through, and how many bytes one more byte displaces there.

    The share is (1 + u^k)^(-1/k). For a large k (SHARPNESS) that is a full queue's min(1, 1/u), with the corner
    rounded, so that pressure builds up before anything is lost.
    """
    softness = 1 + np.minimum(utilisation, SWAMPED) ** SHARPNESS
    passing = softness ** (-1 / SHARPNESS) * (SWAMPED / np.maximum(utilisation, SWAMPED))
    return passing, passing * (1 - 1 / softness)


class Flow:
    """The steady flow under one set of weights, which are by channel and destination AS."""

    def __init__(self, channels: Channels, weights: Floats, entering: Floats, guess: Floats) -> None:
        """`entering` and `guess` are by node. The nearer `guess` is to the traffic, the fewer sweeps it takes."""
        self.channels = channels
        self.weights = weights
        self.entering = entering

        # Most weights are zero. These arrays have an entry for each of the others.
        used = np.flatnonzero(weights)
        self._channel = used // channels.systems
        self._weight = weights.take(used)
        self._tail = channels.nodes.tail.take(used)
        self._head = channels.nodes.head.take(used)
        self._detour_cost = channels.detour_cost.take(used)

        self.traffic = self._settle(guess)
        """By node: the rate that passes through it."""
        self.score = float(self.traffic @ channels.is_destination - self._offered @ self._detour_cost)
        """What is delivered, less the cost of the detours."""

    def _settle(self, traffic: Floats) -> Floats:
        """Losses depend on loads, and loads on the losses upstream. So sweep until the two agree."""
        capacity = self.channels.capacity
        per_capacity = 1 / np.maximum(capacity, 1e-9 * capacity.max())
        precision = TRAFFIC_PRECISION * self.entering.sum()
        for _ in range(MAX_SWEEPS):
            self._offered = traffic[self._tail] * self._weight
            self._load = add_up(self._channel, self._offered, len(capacity))
            self._passing, self._displacing = throughput(self._load * per_capacity)
            sent = self._offered * self._passing[self._channel]
            before = traffic
            traffic = self.entering + add_up(self._head, sent, len(traffic))
            if abs(traffic - before).sum() <= precision:
                break
        return traffic

    def worth(self, guess: Floats) -> Worth:
        """A byte is worth what it is worth beyond a channel, less what it displaces there.

        This is the marginal cost that Gallager's method passes upstream. `guess` is by node.
        """
        channels, nodes = self.channels, self.channels.nodes
        displaced_part = ratio(self._offered, self._load[self._channel]) * self._displacing[self._channel]
        displaced_if_idle = self._displacing * (self._load == 0)
        onward = self._weight * self._passing[self._channel]
        own_worth = channels.is_destination - add_up(self._tail, self._weight * self._detour_cost, nodes.count)

        by_node = guess
        for _ in range(MAX_SWEEPS):
            beyond = by_node[self._head]
            displaced = add_up(self._channel, displaced_part * beyond, len(self._load)) + displaced_if_idle
            gained = onward * beyond - self._weight * displaced[self._channel]
            before = by_node
            by_node = own_worth + add_up(self._tail, gained, nodes.count)
            if abs(by_node - before).max() < WORTH_PRECISION:
                break

        passing = self._passing * (channels.capacity > 0)
        return Worth(by_node, passing[:, None] * by_node[nodes.head] - displaced[:, None] - channels.detour_cost)
