"""The links, in the groups that the program works with. Tables are by bundle and destination AS."""

import numpy as np

from bpr.algorithms.weighted.estimator import TrafficEstimate
from bpr.arrays import Bools, Floats, Ints, add_up, ratio
from bpr.model.pairs import Pairs
from bpr.model.ports import SharedPorts
from bpr.snapshot import Snapshot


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
        unreported = observation.unreported
        self.first_arc, self.of_arc = _grouped(snapshot, taking_rules, unreported | (traffic.other > 0))
        self._entry_of_share = (self.of_arc[:, None] * self.ases + np.arange(self.ases)).ravel()

        tail, head = atlas.tail[self.first_arc], atlas.head[self.first_arc]
        self.pairs = Pairs(tail, head, self.ases + 1, self.ases)
        self.unseen = observation.unseen[self.first_arc]
        self.head = np.where(self.unseen, self.ases * self.ases + np.arange(self.ases), self.pairs.head)
        """The pair that the traffic comes to."""
        self.is_destination = np.append(np.eye(self.ases).ravel(), np.ones(self.ases))
        """By pair: 1 where traffic has arrived."""
        self.destination = np.arange(self.pairs.count) % self.ases
        """By pair: the AS that its traffic is for."""

        ports = atlas.shared_ports
        seen = ~unreported[ports.arc] & (snapshot.capacity[ports.arc] > 0)
        self.ports = SharedPorts(ports.capacity, self.of_arc[ports.arc[seen]], ports.outward[seen], ports.inward[seen])
        """With bundles in place of arcs."""

    def __len__(self) -> int:
        return len(self.first_arc)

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
