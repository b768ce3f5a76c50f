"""The links, in the groups that the model works with. Tables are by channel and destination AS."""

import numpy as np

from bpr.algorithms.base import Snapshot
from bpr.arrays import Bools, Floats, Ints, add_up, ratio, where_true
from bpr.nodes import Nodes

DETOUR_COST = 0.02
"""What each extra AS hop takes off a byte's worth, so that a detour has to pay for itself."""


class Channels:
    """Where an AS takes rules on all its links, those to one neighbour are one channel: weights can fill them evenly.

    Elsewhere each link is a channel. After these real ones, each silent AS gets one channel to an extra AS, which
    stands for everything beyond it.
    """

    def __init__(self, snapshot: Snapshot, silent_capacity: Floats) -> None:
        """`silent_capacity` is by AS: what it is taken to carry if it is silent."""
        atlas = snapshot.atlas
        self.systems = len(atlas)
        known_capacity = snapshot.capacity * snapshot.heard[atlas.tail]
        first_arc, self.of_arc = _grouped(snapshot, known_capacity)
        self.real = len(first_arc)
        self.silent = np.flatnonzero(~snapshot.heard)
        self.edge = atlas.edge_of[first_arc]
        """Of each real channel."""

        tail, head = atlas.tail[first_arc], atlas.head[first_arc]
        beyond = np.full(len(self.silent), self.systems)
        self.nodes = Nodes(np.append(tail, self.silent), np.append(head, beyond), self.systems + 1, self.systems)
        self.is_destination = np.append(np.eye(self.systems).ravel(), np.ones(self.systems))
        """By node: 1 where traffic has arrived."""

        self.capacity = np.append(add_up(self.of_arc, known_capacity, self.real), silent_capacity[self.silent])
        self.detour_cost = DETOUR_COST * self.padded(1 + atlas.hops[head] - atlas.hops[tail])
        self.usable = self.padded(snapshot.usable[first_arc] & snapshot.accepting[tail])

    def padded(self, table: np.ndarray) -> np.ndarray:
        """Add rows of zeros for the silent ASes' channels."""
        padding = np.zeros((len(self.silent), *table.shape[1:]), dtype=table.dtype)
        return np.concatenate([table, padding])

    def at_tail(self, by_node: np.ndarray) -> np.ndarray:
        """For each entry: the figure of the node that it leaves."""
        return by_node[self.nodes.tail]

    def with_beyond(self, by_node: np.ndarray) -> np.ndarray:
        """Add zeros for the nodes of the extra AS."""
        return np.append(by_node, np.zeros(self.systems, dtype=by_node.dtype))

    def from_arcs(self, shares: Floats) -> Floats:
        """Weights by channel, from shares by arc. A silent AS passes on all that is not its own."""
        cells = self.of_arc[:, None] * self.systems + np.arange(self.systems)
        weights = add_up(cells.ravel(), shares.ravel(), self.nodes.tail.size).reshape(self.nodes.tail.shape)
        weights[self.real :] = self.silent[:, None] != np.arange(self.systems)
        return weights

    def to_arcs(self, weights: Floats, room: Floats) -> Floats:
        """Shares by arc. Each link of a channel gets a part in proportion to its `room`."""
        room_in_channel = add_up(self.of_arc, room, self.real)
        return weights[self.of_arc] * ratio(room, room_in_channel[self.of_arc])[:, None]

    def on_edges(self, flags: Bools, edges: int) -> Bools:
        by_edge = np.zeros((edges, self.systems), dtype=bool)
        channels, destinations = where_true(flags[: self.real])
        by_edge[self.edge[channels], destinations] = True
        return by_edge


def _grouped(snapshot: Snapshot, known_capacity: Floats) -> tuple[Ints, Ints]:
    """The first arc of each real channel, and each arc's channel."""
    atlas, arcs = snapshot.atlas, len(known_capacity)
    restricted = ~snapshot.accepting
    restricted[atlas.tail[(known_capacity > 0) & ~snapshot.usable]] = True
    alone = restricted[atlas.tail] | (known_capacity == 0)
    # Arcs with the same key are one channel: an edge's arcs share a key, apart from those that stand alone.
    keys = atlas.edge_of * (arcs + 1) + np.where(alone, np.arange(arcs) + 1, 0)
    _, first_arc, channel_of_arc = np.unique(keys, return_index=True, return_inverse=True)
    return first_arc, channel_of_arc
