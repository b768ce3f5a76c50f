"""How each AS spreads a destination over its DVR exits. That depends on where the traffic is, so it is measured."""

import numpy as np

from bpr.algorithms.weighted.smoothing import Smoother
from bpr.arrays import Floats, add_up, where_true
from bpr.atlas import Atlas
from bpr.model.pairs import Pairs
from bpr.snapshot import Snapshot


class DvrShares:
    """Its arrays list only the exits of pairs that have several."""

    def __init__(self, atlas: Atlas, pairs: Pairs) -> None:
        self._pairs = pairs
        self._table = pairs.normalised(atlas.dvr_arcs.astype(float))
        self._exits = where_true(atlas.dvr_arcs & (self._table < 1))
        self._pair = pairs.tail[self._exits]
        self._shares = self._table[self._exits]
        self._smoother = Smoother(len(self._pair))

    def learn(self, snapshot: Snapshot) -> Floats:
        """By arc and destination AS. A rule hides them, and they then stay as they were last seen."""
        assert snapshot.loads
        if not len(self._pair):
            return self._table
        ruled = (snapshot.alive | snapshot.detours_alive)[snapshot.atlas.edge_of]
        # With one exit's load unknown, the others' would seem to be all that there is.
        obscured = self._pairs.leaving(ruled | (snapshot.atlas.dvr_arcs & snapshot.disputed[:, None]))[self._pair] > 0
        # A neighbour's rule brings traffic in at other routers, which have other exits nearest.
        obscured |= self._pairs.arriving(ruled)[self._pair] > 0
        offered = snapshot.loads.offered
        by_old_shares = self._pairs.leaving(offered)[self._pair] * self._shares
        # Bursts come in at one router and then at another, so one period alone can mislead.
        rates = self._smoother.level(np.where(obscured, by_old_shares, offered[self._exits])).clip(min=0)
        total = add_up(self._pair, rates, self._pairs.count)[self._pair]
        np.divide(rates, total, out=self._shares, where=(total > 0) & ~obscured)
        self._table = self._table.copy()
        self._table[self._exits] = self._shares
        return self._table
