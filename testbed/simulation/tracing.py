"""Follows fluid from where it enters to where it ends. The queues mix it, and so do not know who sent it."""

import numpy as np
from scipy.sparse import csr_matrix

from bpr.arrays import Floats
from testbed.simulation.forwarding import Forwarding


class Tracer:
    """Under the rules of one moment. Results are by router and unmarked column, for fluid that enters there."""

    def __init__(self, forwarding: Forwarding) -> None:
        self.forwarding = forwarding
        self._cells = forwarding.fed_cells
        self._arcs = forwarding.row_arc[self._cells // forwarding.width]
        sources = np.concatenate([self._cells, forwarding.share_hub])
        goals = np.concatenate([forwarding.onward.take(self._cells), forwarding.share_cell])
        shares = np.concatenate([np.ones(len(self._cells)), forwarding.share])
        self._next = csr_matrix((shares, (sources, goals)), (forwarding.slots, forwarding.slots))

    def delivered(self, passing: Floats) -> Floats:
        """The share that arrives, if each arc lets through the share `passing`."""
        arrived = np.zeros(self.forwarding.slots)
        arrived[self.forwarding.delivered : self.forwarding.lost] = 1
        return self._backward(arrived, self._by_slot(passing, elsewhere=1))

    def path_total(self, amounts: Floats) -> Floats:
        """The mean sum of the arcs' `amounts` along the way, if nothing is lost."""
        return self._backward(self._by_slot(amounts, elsewhere=0), np.ones(self.forwarding.slots))

    def _by_slot(self, by_arc: Floats, elsewhere: float) -> Floats:
        by_slot = np.full(self.forwarding.slots, float(elsewhere))
        by_slot[self._cells] = by_arc[self._arcs]
        return by_slot

    def _backward(self, own: Floats, kept: Floats) -> Floats:
        """A slot's figure is its `own`, plus the share `kept` of the next slots'. No path loops, so this ends."""
        figures, before = own, None
        while before is None or (figures != before).any():
            figures, before = own + kept * (self._next @ figures), figures
        return figures[self.forwarding.entry[:, : self.forwarding.columns.unmarked_count]]
