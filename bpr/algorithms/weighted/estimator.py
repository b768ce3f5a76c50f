"""What is inferred from the reports: where traffic enters the cluster, and what plain DVR would do with it."""

from dataclasses import dataclass

import numpy as np

from bpr.algorithms.weighted.observation import Observation, Observer
from bpr.algorithms.weighted.smoothing import Smoother
from bpr.arrays import Floats
from bpr.atlas import Atlas
from bpr.model.pairs import Pairs
from bpr.snapshot import Snapshot

STEADY = 0.01  # Loads that move by less than this share of a link call for no new search.


@dataclass(frozen=True)
class TrafficEstimate:
    pairs: Pairs
    observation: Observation
    entering: Floats
    """By pair: the rate from outside the ASes that report."""
    dvr_shares: Floats
    """By arc and destination AS."""
    under_dvr: Floats
    """By arc and destination AS: the rate if there were no rules, and nothing were lost."""

    def resembles(self, earlier: "TrafficEstimate", capacity: Floats) -> bool:
        """`capacity` is by arc."""
        load_change = abs(self.under_dvr.sum(axis=1) - earlier.under_dvr.sum(axis=1))
        same_loads = (load_change <= STEADY * capacity) | (capacity == 0)
        same_entries = abs(self.entering - earlier.entering).sum() <= STEADY * earlier.entering.sum()
        return bool(same_loads.all() and same_entries)


class TrafficEstimator:
    def __init__(self, atlas: Atlas) -> None:
        self.atlas = atlas
        self.pairs = Pairs(atlas.tail, atlas.head, len(atlas), len(atlas))
        self._observer = Observer(self.pairs)
        self._smoother = Smoother(self.pairs.count)
        self._dvr_shares = self.pairs.normalised(atlas.dvr_arcs.astype(float))
        """How each AS's routers spread a destination over their exits, as last seen without a rule."""

    def estimate(self, snapshot: Snapshot) -> TrafficEstimate:
        assert snapshot.loads
        self._learn_dvr_shares(snapshot)
        observation = self._observer.observe(snapshot, self._dvr_shares)
        # What an AS offered to its links, less what its neighbours are known to have sent it.
        from_neighbours = self.pairs.arriving(snapshot.loads.sent + observation.passed_on)
        measured = self.pairs.leaving(snapshot.loads.offered) - from_neighbours
        entering = self._smoother.level(np.maximum(measured, 0))
        seen_shares = self._dvr_shares * ~observation.unseen[:, None]
        return TrafficEstimate(
            self.pairs, observation, entering, self._dvr_shares.copy(), self.pairs.routed(entering, seen_shares)
        )

    def _learn_dvr_shares(self, snapshot: Snapshot) -> None:
        assert snapshot.loads
        ruled = (snapshot.alive | snapshot.detours_alive)[self.atlas.edge_of]
        # With one exit's load unknown, the others' would seem to be all that there is.
        obscured = self.pairs.totals(ruled | (self.atlas.dvr_arcs & snapshot.disputed[:, None])) > 0
        seen = snapshot.loads.offered * (self.atlas.dvr_arcs & ~obscured)
        total = self.pairs.totals(seen)
        np.divide(seen, total, out=self._dvr_shares, where=total > 0)
