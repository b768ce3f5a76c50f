"""The paths that members' traffic takes through outsiders, and what the probes on them show of each link.

DVR is public, so the controller knows which links lie behind a member's link to an outsider. A *path* is such a link
and a destination. It can be *followed* for as long as each outsider has one exit for that destination, and that exit
is not at an exchange, whose ports have other users.
"""

from typing import NamedTuple

import numpy as np

from bpr.arrays import Bools, Floats, Ints, where_true
from bpr.atlas import Atlas
from bpr.messages import STANDING_QUEUE, Probed

NONE = -1
MOST_LOSS = 0.999  # A path that loses everything still needs a finite figure.


class Hop(NamedTuple):
    """The paths that have gone so many links into outsiders, and the link that each takes next."""

    paths: Ints
    arcs: Ints


class OutsidePaths:
    def __init__(self, atlas: Atlas) -> None:
        self._shape = atlas.dvr_arcs.shape
        is_outsider = ~np.array([as_.member for as_ in atlas.ases])
        leads_out = ~is_outsider[atlas.tail] & is_outsider[atlas.head]
        self.first_arc, self.destination = where_true(leads_out[:, None] & (atlas.hops[atlas.head] >= 0))
        """By path."""
        only_exit = _only_exits(atlas, is_outsider)
        self.hops: list[Hop] = []
        reached = atlas.head[self.first_arc]
        while len(paths := np.flatnonzero(only_exit[reached, self.destination] != NONE)):
            self.hops.append(Hop(paths, only_exit[reached[paths], self.destination[paths]]))
            reached[paths] = atlas.head[self.hops[-1].arcs]
        self._is_plain = (reached == self.destination) & ~np.isin(self.first_arc, atlas.shared_ports.arc)
        """By path: it has no queues but those of the links that are followed."""
        self.followable = only_exit[atlas.tail] == np.arange(len(atlas.arcs))[:, None]
        """By arc and destination AS."""

    def along(self, by_entry: np.ndarray) -> np.ndarray:
        """By path, from a table by arc and destination AS."""
        return by_entry[self.first_arc, self.destination]

    def carrying(self, sent: Floats, passing: Floats, is_known: Bools) -> Floats:
        """By arc and destination AS: what members offer to outsiders' links. The last two are by arc."""
        offered = np.zeros(self._shape)
        under_way = self.along(sent)
        for paths, arcs in self.hops:
            under_way[paths] *= is_known[arcs]
            np.add.at(offered, (arcs, self.destination[paths]), under_way[paths])
            under_way[paths] *= passing[arcs]
        return offered

    def least_on_links(self, by_path: Floats) -> Floats:
        """By arc: the least figure of any path that crosses it. Infinite where none has one."""
        least = np.full(self._shape[0], np.inf)
        for paths, arcs in self.hops:
            np.fmin.at(least, arcs, by_path[paths])
        return least

    def on_links(self, probed: Probed) -> tuple[Floats, Floats]:
        """By arc: the loss and the wait. NaN where no probe tells.

        A path that is not congested shows that none of its links is. One that is tells of them only if it is plain.
        """
        tells = np.where(self._is_plain | ~self.along(probed.congested), 1, np.nan)
        log_loss = -np.log1p(-np.minimum(self.along(probed.loss), MOST_LOSS))  # So that it adds up along a path.
        return -np.expm1(-self._shared_out(log_loss * tells)), self._shared_out(self.along(probed.wait) * tells)

    def _shared_out(self, by_path: Floats) -> Floats:
        """Each link gets the least that any path across it has left over from the links before it."""
        by_arc = np.full(self._shape[0], np.inf)
        for depth, (paths, arcs) in enumerate(self.hops):
            left_over = by_path.copy()
            for before in self.hops[:depth]:
                left_over[before.paths] -= np.nan_to_num(by_arc[before.arcs], posinf=0)
            np.fmin.at(by_arc, arcs, left_over[paths])
        return np.where(np.isinf(by_arc), np.nan, np.maximum(by_arc, 0))


def _only_exits(atlas: Atlas, is_outsider: Bools) -> Ints:
    """By AS and destination AS."""
    can_be_followed = is_outsider[atlas.tail] & atlas.steerable
    can_be_followed[atlas.shared_ports.arc] = False
    exits = np.zeros((len(atlas), len(atlas)), dtype=np.intp)
    np.add.at(exits, atlas.tail, atlas.dvr_arcs)
    arcs, destinations = where_true(atlas.dvr_arcs & can_be_followed[:, None] & (exits[atlas.tail] == 1))
    only_exit = np.full_like(exits, NONE)
    only_exit[atlas.tail[arcs], destinations] = arcs
    return only_exit


def overload(loss: Floats, wait: Floats, wait_before: Floats, period: float) -> Floats:
    """The share by which a queue was offered more than it could send: what it lost, and what it grew by.

    It is negative while the queue drains, and 0 if there is none.
    """
    growth = (wait - np.nan_to_num(wait_before)) / period
    is_congested = (wait > STANDING_QUEUE) | (loss > 0)
    return np.where(is_congested, np.maximum(1 + growth, 0.5) / (1 - loss) - 1, 0)
