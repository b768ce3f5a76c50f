"""The queues. Fluid moves one link per step, and every byte is accounted for."""

import numpy as np

from bpr.arrays import Floats, add_up, ratio, row_totals
from bpr.network import Network
from testbed.simulation.forwarding import Forwarding


class Fluid:
    """Each queue is well mixed, and drops arrivals in proportion when it is full, as a FIFO does on average.

    All arrays count bytes. `queued` and `in_flight` are the state; the others are totals since the start.
    """

    def __init__(self, network: Network, forwarding: Forwarding, router_memory: float | None) -> None:
        self.network, self.forwarding = network, forwarding
        arcs, shape = len(network.capacity), forwarding.onward.shape
        self._capacity = np.where(np.isfinite(network.capacity), network.capacity, 0)
        self._wait_per_byte = ratio(np.ones(arcs), self._capacity)
        self._router_memory = router_memory
        self._down_rows = np.zeros(0, dtype=np.intp)
        self.queued, self.in_flight, self.arrived, self.sent = np.zeros((4, *shape))
        self.arc_queued, self.arc_arrived, self.arc_sent, self.arc_dropped = np.zeros((4, arcs))
        self.arc_waiting = np.zeros(arcs)
        """The integral over time of the wait at each arc."""
        self.delivered = np.zeros(len(network.systems))
        self.lost = self.expired = 0.0

    def set_down(self, links: frozenset[int]) -> None:
        self._down_rows = np.array([2 * link + side for link in links for side in (0, 1)], dtype=np.intp)
        flushed = self.queued[self._down_rows]
        self.lost += float(flushed.sum())
        self.arrived[self._down_rows] -= flushed
        self.queued[self._down_rows] = self.arc_queued[self._down_rows] = 0

    def step(self, seconds: float, entering: Floats) -> None:
        """`entering` is the rate into each slot from outside."""
        forwarding, row_arc = self.forwarding, self.forwarding.row_arc
        slots = add_up(forwarding.onward.ravel(), self.in_flight.ravel(), forwarding.slots)
        slots += entering * seconds
        self.delivered += slots[forwarding.delivered : forwarding.lost]
        self.lost += slots[forwarding.lost]
        self.expired += slots[forwarding.expired]
        arriving = forwarding.into_cells(slots)
        if len(self._down_rows):
            self.lost += float(arriving[self._down_rows].sum())
            arriving[self._down_rows] = 0
        self.arrived += arriving
        offered, service = add_up(row_arc, row_totals(arriving), len(self._capacity)), self._capacity * seconds
        admitted = self._admitted(offered, service)
        present = self.arc_queued + admitted * offered
        leaving = np.minimum(present, service)
        arriving *= admitted[row_arc][:, None]
        self.queued += arriving
        np.multiply(self.queued, ratio(leaving, present)[row_arc][:, None], out=self.in_flight)
        self.queued -= self.in_flight
        self.sent += self.in_flight
        before, self.arc_queued = self.arc_queued, present - leaving
        self.arc_waiting += seconds / 2 * (before + self.arc_queued) * self._wait_per_byte
        self.arc_arrived += offered
        self.arc_sent += leaving
        self.arc_dropped += offered * (1 - admitted)

    def _admitted(self, offered: Floats, service: Floats) -> Floats:
        """The share of arrivals that fits, by arc. Arcs that share a router's memory all lose the same share."""
        if not self._router_memory:
            overflow = np.maximum(self.arc_queued + offered - service - self.network.buffer, 0)
            return np.maximum(1 - ratio(overflow, offered), 0)
        pool, pools = self.network.tail_router, len(self.network.routers)
        share = np.ones(pools)
        # What is left over is convex and piecewise linear in the share, so Newton's method ends exactly.
        while True:
            left = self.arc_queued + share[pool] * offered - service
            excess = add_up(pool, np.maximum(left, 0), pools) - self._router_memory
            slope = add_up(pool, offered * (left > 0), pools)
            cut = np.minimum(ratio(np.maximum(excess, 0), slope), share)
            share -= cut
            if cut.max() < 1e-9:
                return share[pool]
