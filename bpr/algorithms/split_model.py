"""The controller's model of the cluster: how much given weights deliver, and what one more byte is worth where."""

import numpy as np

from bpr.algorithms.base import Snapshot
from bpr.arrays import Bools, Floats, add_up, ratio

DETOUR_COST = 0.02
"""What each extra AS hop takes off a byte's worth, so that a detour has to pay for itself."""
SHARPNESS = 24.0
SWAMPED = 10.0  # Beyond this utilisation the power would overflow, and makes no difference.
MAX_SWEEPS = 100


class Channels:
    """The links, in the groups that the model works with. Tables are by channel and destination AS.

    Where an AS takes rules on all its links, those to one neighbour are one channel, since weights can fill
    them evenly. Elsewhere each link is a channel. A silent AS gets one channel straight to the destination.
    """

    def __init__(self, snapshot: Snapshot) -> None:
        atlas, count = snapshot.atlas, len(snapshot.atlas)
        self.count = count
        live = snapshot.capacity * snapshot.heard[atlas.tail]
        restricted = ~snapshot.accepting
        restricted[atlas.tail[(live > 0) & ~snapshot.usable]] = True
        apart = np.where(restricted[atlas.tail] | (live == 0), np.arange(len(live)) + 1, 0)
        _, first, self.of_arc = np.unique(atlas.edge_of * (len(live) + 1) + apart, True, True)
        self.real = len(first)
        self.silent = np.flatnonzero(~snapshot.heard)
        self.edge = atlas.edge_of[first]
        self.tail = np.r_[atlas.tail[first], self.silent]
        self.head = np.r_[atlas.head[first], np.full(len(self.silent), count)]
        self.capacity = np.r_[add_up(self.of_arc, live, self.real), np.zeros(len(self.silent))]
        self.usable = self.padded((snapshot.usable & snapshot.accepting[atlas.tail])[first])
        self.detour = DETOUR_COST * self.padded(1 + atlas.hops[atlas.head[first]] - atlas.hops[atlas.tail[first]])
        # A node is an AS and a destination. An extra AS stands for everything beyond the silent ones.
        self.nodes = (count + 1) * count
        self.tail_node = self.tail[:, None] * count + np.arange(count)
        self.head_node = self.head[:, None] * count + np.arange(count)
        self.arrived = np.r_[np.eye(count).ravel(), np.ones(count)]
        self._arc_cell = (self.of_arc[:, None] * count + np.arange(count)).ravel()

    def padded(self, table: np.ndarray) -> np.ndarray:
        """Add rows of zeros for the silent ASes' channels."""
        return np.concatenate([table, np.zeros((len(self.silent), *table.shape[1:]), dtype=table.dtype)])

    def from_arcs(self, shares: Floats) -> Floats:
        weights = add_up(self._arc_cell, shares.ravel(), self.tail_node.size).reshape(self.tail_node.shape)
        weights[self.real :] = self.silent[:, None] != np.arange(self.count)
        return weights

    def per_node(self, table: Floats) -> Floats:
        """For each entry, the total over all channels of its AS for its destination."""
        return add_up(self.tail_node.ravel(), table.ravel(), self.nodes)[self.tail_node]

    def normalised(self, table: Floats) -> Floats:
        return ratio(table, self.per_node(table))

    def on_edges(self, flags: Bools, edges: int) -> Bools:
        by_edge = np.zeros((edges, self.count), dtype=bool)
        channels, columns = np.divmod(np.flatnonzero(flags[: self.real]), self.count)
        by_edge[self.edge[channels], columns] = True
        return by_edge


class Flow:
    """The steady flow under one set of weights.

    A channel at utilisation u lets through the share (1 + u^k)^(-1/k). For a large k (SHARPNESS) that is a full
    queue's min(1, 1/u), with the corner rounded, so that pressure builds up before anything is lost.
    """

    def __init__(self, channels: Channels, weights: Floats, entering: Floats, guess: Floats) -> None:
        """`entering` and `guess` are by node. The nearer `guess` is to the traffic, the fewer sweeps it takes."""
        self.channels, self.weights = channels, weights
        used = np.flatnonzero(weights)
        self._channel, self._weight = used // channels.count, weights.ravel()[used]
        self._tail, self._head = channels.tail_node.ravel()[used], channels.head_node.ravel()[used]
        self._detour = channels.detour.ravel()[used]
        per_capacity = 1 / np.maximum(channels.capacity, 1e-9 * channels.capacity.max())
        traffic, close_enough = guess, 2e-4 * entering.sum()
        for _ in range(MAX_SWEEPS):
            self._offered = traffic[self._tail] * self._weight
            self.load = add_up(self._channel, self._offered, len(per_capacity))
            self.utilisation = self.load * per_capacity
            softness = 1 + np.minimum(self.utilisation, SWAMPED) ** SHARPNESS
            self._passing = softness ** (-1 / SHARPNESS) * (SWAMPED / np.maximum(self.utilisation, SWAMPED))
            before = traffic
            traffic = entering + add_up(self._head, self._offered * self._passing[self._channel], channels.nodes)
            if abs(traffic - before).sum() <= close_enough:
                break
        self._blocking = self._passing * (1 - 1 / softness)
        self.traffic = traffic
        self.score = float(traffic @ channels.arrived - self._offered @ self._detour)

    def worth(self, guess: Floats) -> tuple[Floats, Floats]:
        """What one more byte adds to the score: at each node, and on each channel for each destination.

        On a full channel it only displaces others. This is the marginal cost that Gallager's method passes upstream.
        """
        channels, worth = self.channels, guess
        mix = ratio(self._offered, self.load[self._channel]) * self._blocking[self._channel]
        onward = self._weight * self._passing[self._channel]
        base = channels.arrived - add_up(self._tail, self._weight * self._detour, channels.nodes)
        idle_blocking = self._blocking * (self.load == 0)
        for _ in range(MAX_SWEEPS):
            beyond, before = worth[self._head], worth
            displaced = add_up(self._channel, mix * beyond, len(self.load)) + idle_blocking
            worth = base + add_up(self._tail, onward * beyond - self._weight * displaced[self._channel], channels.nodes)
            if abs(worth - before).max() < 5e-3:
                break
        passing = self._passing * (channels.capacity > 0)
        return worth, passing[:, None] * worth[channels.head_node] - displaced[:, None] - channels.detour
