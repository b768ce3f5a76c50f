"""What `split` infers from the reports: where traffic enters the cluster, and what plain DVR would do with it."""

import numpy as np

from bpr.algorithms.base import Snapshot
from bpr.arrays import Floats, add_up, ratio
from bpr.atlas import Atlas
from bpr.messages import LinkLoads


class View:
    """Tables are by arc and destination AS. A node is an AS and a destination."""

    def __init__(self, atlas: Atlas) -> None:
        self.atlas, count = atlas, len(atlas)
        self.nodes = count * count
        self.tail_node = atlas.tail[:, None] * count + np.arange(count)
        self.head_node = atlas.head[:, None] * count + np.arange(count)
        self.dvr_shares = self.normalised(atlas.dvr_arcs.astype(float))
        """How each AS's routers spread a destination over their exits, as last seen without a rule."""

    def per_node(self, table: np.ndarray) -> Floats:
        return add_up(self.tail_node.ravel(), table.ravel(), self.nodes)

    def normalised(self, table: Floats) -> Floats:
        return ratio(table, self.per_node(table)[self.tail_node])

    def entering(self, loads: LinkLoads) -> Floats:
        """By node: what an AS offered to its links, less what its reporting neighbours sent it."""
        return np.maximum(
            self.per_node(loads.offered) - add_up(self.head_node.ravel(), loads.sent.ravel(), self.nodes), 0
        )

    def learn(self, snapshot: Snapshot, loads: LinkLoads) -> None:
        ruled = self.per_node(snapshot.alive[self.atlas.edge_of]) > 0
        seen = loads.offered * (self.atlas.dvr_arcs & ~ruled[self.tail_node])
        total = self.per_node(seen)[self.tail_node]
        np.divide(seen, total, out=self.dvr_shares, where=total > 0)

    def under_dvr(self, shares: Floats, entering: Floats) -> Floats:
        """The rate on each arc if `entering` followed `shares`, and nothing were lost."""
        used = np.flatnonzero(shares)
        tails, heads, weights = self.tail_node.ravel()[used], self.head_node.ravel()[used], shares.ravel()[used]
        traffic = moving = entering
        while (flow := moving[tails] * weights).any():
            moving = add_up(heads, flow, self.nodes)
            traffic = traffic + moving
        return traffic[self.tail_node] * shares
