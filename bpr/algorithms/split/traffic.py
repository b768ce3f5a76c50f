"""What `split` infers from the reports: where traffic enters the cluster, and what plain DVR would do with it."""

from dataclasses import dataclass

import numpy as np

from bpr.algorithms.base import Snapshot
from bpr.arrays import Floats, add_up
from bpr.atlas import Atlas
from bpr.messages import LinkLoads
from bpr.nodes import Nodes


@dataclass(frozen=True)
class Traffic:
    nodes: Nodes
    entering: Floats
    """By node: the rate from outside the ASes that report."""
    dvr_shares: Floats
    """By arc and destination AS. Zero at a silent AS."""
    under_dvr: Floats
    """By arc and destination AS: the rate if there were no rules, and nothing were lost."""


class TrafficEstimator:
    def __init__(self, atlas: Atlas) -> None:
        self.atlas = atlas
        self.nodes = Nodes(atlas.tail, atlas.head, len(atlas), len(atlas))
        self._dvr_shares = self.nodes.normalised(atlas.dvr_arcs.astype(float))
        """How each AS's routers spread a destination over their exits, as last seen without a rule."""

    def entering(self, loads: LinkLoads) -> Floats:
        """By node: what an AS offered to its links, less what its reporting neighbours sent it."""
        return np.maximum(self.nodes.leaving(loads.offered) - self.nodes.arriving(loads.sent), 0)

    def estimate(self, snapshot: Snapshot, entering: Floats) -> Traffic:
        self._learn_dvr_shares(snapshot)
        shares = self._dvr_shares * snapshot.heard[self.atlas.tail, None]
        return Traffic(self.nodes, entering, shares, self._routed(entering, shares))

    def _learn_dvr_shares(self, snapshot: Snapshot) -> None:
        assert snapshot.loads
        has_rule = self.nodes.totals(snapshot.alive[self.atlas.edge_of]) > 0
        seen = snapshot.loads.offered * (self.atlas.dvr_arcs & ~has_rule)
        total = self.nodes.totals(seen)
        np.divide(seen, total, out=self._dvr_shares, where=total > 0)

    def _routed(self, entering: Floats, shares: Floats) -> Floats:
        """Move the traffic on, a hop at a time, until it has all arrived. That ends because DVR has no cycle."""
        used = np.flatnonzero(shares)
        tails, heads = self.nodes.tail.take(used), self.nodes.head.take(used)
        passing_through = entering
        on_this_hop = entering[tails] * shares.take(used)
        while on_this_hop.any():
            arriving = add_up(heads, on_this_hop, self.nodes.count)
            passing_through = passing_through + arriving
            on_this_hop = arriving[tails] * shares.take(used)
        return passing_through[self.nodes.tail] * shares
