"""Works out by which links an AS reaches each destination.

BMP gives the routes that a router hears, but not which it prefers: many routers leave out the local preference, and
none gives its own tie-breaks. The flows show where the packets go. Without flows, only a lone route is sure.
"""

from collections.abc import Collection

import numpy as np

from bpr.arrays import Floats, ratio
from bpr.messages import OwnRoutes
from ryu_apps.ncs.as_paths import AsPaths
from ryu_apps.ncs.listening.bmp_routes import Heard

# Each change of next hops ends every rule in the cluster, so a link is not given up for one quiet period, unless...
LARGE_SHARE = 0.25  # ...it had this much of the destination's traffic...
ENOUGH_SAMPLES = 10  # ...and should have had this many samples.
FADING = 0.7  # What is left of a link's share after a period in which it had less.
QUIET_PERIODS = 30


class NextHops:
    def __init__(self, arcs: list[int], ases: int, without_prefixes: Collection[int]) -> None:
        self._arcs = arcs
        self._without_prefixes = frozenset(without_prefixes)
        self._share = np.zeros((len(arcs), ases))
        """By exit and destination AS, as is `_quiet_for`: the most that it has lately had. 0 if it is no next hop."""
        self._quiet_for = np.zeros(self._share.shape, dtype=np.intp)

    def update(self, samples: Floats, heard: Heard) -> OwnRoutes:
        """`samples` are the latest, by exit and destination AS."""
        is_up = ~np.isin(np.arange(len(self._arcs)), list(heard.down))[:, None]
        has_route = np.zeros(samples.shape, dtype=bool)
        for cell in heard.routed:
            has_route[cell] = True
        samples = samples * is_up
        total, is_seen = samples.sum(axis=0), samples > 0
        self._quiet_for = np.where(is_seen, 0, self._quiet_for + 1)
        has_moved = (self._share >= LARGE_SHARE) & (self._share * total >= ENOUGH_SAMPLES)
        is_kept = has_route & ~has_moved & (self._quiet_for < QUIET_PERIODS)
        self._share = np.where(is_seen, np.maximum(ratio(samples, total), FADING * self._share), self._share * is_kept)

        in_use = np.where(total > 0, self._share > 0, has_route)
        unknown = np.flatnonzero((total == 0) & (has_route.sum(axis=0) > 1))
        in_use[:, unknown] = False
        return OwnRoutes(
            next_hops=frozenset((self._arcs[exit_], as_) for exit_, as_ in np.argwhere(in_use).tolist()),
            paths=AsPaths.worth_telling({(self._arcs[exit_], as_): own for (exit_, as_), own in heard.paths.items()}),
            unknown=self._without_prefixes.union(unknown.tolist()),
        )
