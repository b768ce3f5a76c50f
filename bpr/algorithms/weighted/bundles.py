"""The links, in the groups that the model works with. Tables are by bundle and destination AS."""

import numpy as np

from bpr.algorithms.weighted.estimator import TrafficEstimate
from bpr.arrays import Bools, Floats, Ints, add_up, ratio, where_true
from bpr.model.pairs import Pairs
from bpr.model.ports import SharedPorts
from bpr.snapshot import Snapshot

HOP_COST = 0.02
"""What each extra AS hop takes off a byte's utility, so that a longer path has to pay for itself."""


class Bundles:
    """Where an AS takes rules on all its links, those to one neighbour are one bundle: weights can fill them evenly.

    Elsewhere each link is a bundle, as is each that crosses an exchange or has other traffic. What an unseen bundle
    brings to an AS that reports is counted there as entering. So that it does not count twice, such a bundle leads to
    an extra AS, in which all traffic ends.
    """

    def __init__(self, snapshot: Snapshot, traffic: TrafficEstimate, taking_rules: Bools) -> None:
        """`taking_rules` is by AS."""
        atlas, observation = snapshot.atlas, traffic.observation
        self.ases = len(atlas)
        unreported = observation.unseen | observation.clear
        self.first_arc, self.of_arc = _grouped(snapshot, taking_rules, unreported | (traffic.other > 0))
        self._entry_of_share = (self.of_arc[:, None] * self.ases + np.arange(self.ases)).ravel()
        self.edge = atlas.edge_of[self.first_arc]
        self.unreported = unreported[self.first_arc]
        """Its own AS gives no loads that can be used. See observation.py."""
        self.limited = self.unreported | observation.blind[self.first_arc]
        """It may be fuller than the reports show."""
        self.with_other = self.of_arc[traffic.other > 0]
        """Those that carry other traffic, in the order of their arcs."""

        tail, head = atlas.tail[self.first_arc], atlas.head[self.first_arc]
        ends_in = np.where(observation.unseen[self.first_arc], self.ases, head)
        self.pairs = Pairs(tail, ends_in, self.ases + 1, self.ases)
        self.is_destination = np.append(np.eye(self.ases).ravel(), np.ones(self.ases))
        """By pair: 1 where traffic has arrived."""
        self.destination = np.arange(self.pairs.count) % self.ases
        """By pair: the AS that its traffic is for."""

        self.known_capacity = add_up(self.of_arc, snapshot.capacity * ~unreported, len(self))
        self.capacity = np.where(self.unreported, np.inf, self.known_capacity)
        """An unreported bundle has no loss in the model. Instead, there is a limit on what it is offered."""
        self.smallest = float(self.capacity[self.capacity > 0].min(initial=np.inf))
        """The capacity of the smallest that works."""
        ports = atlas.shared_ports
        seen = ~unreported[ports.arc] & (snapshot.capacity[ports.arc] > 0)
        self.ports = SharedPorts(ports.capacity, self.of_arc[ports.arc[seen]], ports.outward[seen], ports.inward[seen])
        """With bundles in place of arcs."""
        self.hop_cost = HOP_COST * (1 + atlas.hops[head] - atlas.hops[tail])

    def __len__(self) -> int:
        return len(self.first_arc)

    def at_tail(self, by_pair: np.ndarray) -> np.ndarray:
        """For each entry: the figure of the pair that it leaves."""
        return by_pair[self.pairs.tail]

    def with_extra(self, by_pair: np.ndarray) -> np.ndarray:
        """Add zeros for the pairs of the extra AS."""
        return np.append(by_pair, np.zeros(self.ases, dtype=by_pair.dtype))

    def from_arcs(self, shares: Floats) -> Floats:
        """Weights by bundle, from shares by arc."""
        return add_up(self._entry_of_share, shares.ravel(), self.pairs.tail.size).reshape(self.pairs.tail.shape)

    def to_arcs(self, weights: Floats, room: Floats) -> Floats:
        """Shares by arc. Each link of a bundle gets a part in proportion to its `room`."""
        room_in_bundle = add_up(self.of_arc, room, len(self))
        return weights[self.of_arc] * ratio(room, room_in_bundle[self.of_arc])[:, None]

    def on_edges(self, flags: Bools) -> Bools:
        """Flags by edge, from flags by bundle."""
        by_edge = np.zeros((self.edge.max() + 1, self.ases), dtype=bool)
        bundles, destinations = where_true(flags)
        by_edge[self.edge[bundles], destinations] = True
        return by_edge


def _grouped(snapshot: Snapshot, taking_rules: Bools, apart: Bools) -> tuple[Ints, Ints]:
    """The first arc of each bundle, and each arc's bundle. The arcs that are `apart` stay so."""
    atlas, arcs = snapshot.atlas, len(snapshot.capacity)
    restricted = ~taking_rules
    restricted[atlas.tail[(snapshot.capacity > 0) & ~snapshot.usable]] = True
    alone = restricted[atlas.tail] | (snapshot.capacity == 0) | apart
    alone[atlas.shared_ports.arc] = True
    # Arcs with the same key are one bundle: an edge's arcs share a key, apart from those that stand alone.
    keys = atlas.edge_of * (arcs + 1) + np.where(alone, np.arange(arcs) + 1, 0)
    _, first_arc, bundle_of_arc = np.unique(keys, return_index=True, return_inverse=True)
    return first_arc, bundle_of_arc
