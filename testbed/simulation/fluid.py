"""The queues. Fluid moves one link per step, and every byte is accounted for."""

import numpy as np

from bpr.arrays import Floats, add_up, ratio, row_totals
from bpr.network import Network
from testbed.simulation.forwarding import Forwarding

SHARE_TOLERANCE = 1e-9


class Fluid:
    """Each queue is well mixed, and drops arrivals in proportion when it is full, as a FIFO does on average.

    All arrays count bytes. `queued` and `in_flight` are the state; the others are totals since the start.
    """

    def __init__(self, network: Network, forwarding: Forwarding, router_memory: float | None) -> None:
        self.network = network
        self.forwarding = forwarding
        self._router_memory = router_memory
        arcs = len(network.capacity)
        # An uncapped arc has no row, so nothing is offered to it. 0 keeps infinity out of the arithmetic.
        self._capacity = np.where(np.isfinite(network.capacity), network.capacity, 0)
        self._wait_per_byte = ratio(np.ones(arcs), self._capacity)
        self._down_rows = np.zeros(0, dtype=np.intp)

        # By cell: a row for each queue, and a column for each target and mark.
        cells = forwarding.onward.shape
        self.queued = np.zeros(cells)
        self.in_flight = np.zeros(cells)
        self.arrived = np.zeros(cells)
        self.sent = np.zeros(cells)

        self.arc_queued = np.zeros(arcs)
        self.arc_arrived = np.zeros(arcs)
        self.arc_sent = np.zeros(arcs)
        self.arc_dropped = np.zeros(arcs)
        self.arc_waiting = np.zeros(arcs)
        """The integral over time of the wait at each arc."""

        self.delivered = np.zeros(len(network.systems))
        self.lost = 0.0
        self.expired = 0.0

    def widen(self, forwarding: Forwarding) -> None:
        """Go on with a forwarding that has more columns."""
        self.forwarding = forwarding
        self.queued = forwarding.columns.padded(self.queued)
        self.in_flight = forwarding.columns.padded(self.in_flight)
        self.arrived = forwarding.columns.padded(self.arrived)
        self.sent = forwarding.columns.padded(self.sent)

    def set_down(self, links: frozenset[int]) -> None:
        """What was queued for these peering links is lost."""
        # Link i has arcs 2i and 2i + 1, and a peering arc's row has the arc's number.
        rows = np.array([2 * link + side for link in links for side in (0, 1)], dtype=np.intp)
        flushed = self.queued[rows]
        self.lost += float(flushed.sum())
        self.arrived[rows] -= flushed  # Or the meter would take it for overflow.
        self.queued[rows] = 0
        self.arc_queued[rows] = 0
        self._down_rows = rows

    def step(self, seconds: float, entering: Floats) -> None:
        """`entering` is the rate into each slot from outside."""
        arriving = self._forward(entering * seconds)
        self._queue_and_send(arriving, seconds)

    def _forward(self, entered: Floats) -> Floats:
        """Move what was in flight, and what has entered, to its next slot. Returns what reaches each cell."""
        forwarding = self.forwarding
        slots = add_up(forwarding.onward.ravel(), self.in_flight.ravel(), forwarding.slots)
        slots += entered
        self.delivered += slots[forwarding.delivered : forwarding.lost]
        self.lost += slots[forwarding.lost]
        self.expired += slots[forwarding.expired]
        arriving = forwarding.into_cells(slots)
        if len(self._down_rows):
            self.lost += float(arriving[self._down_rows].sum())
            arriving[self._down_rows] = 0
        return arriving

    def _queue_and_send(self, arriving: Floats, seconds: float) -> None:
        row_arc = self.forwarding.row_arc

        # By arc: how much fits in the queue, and how much the link sends.
        offered = add_up(row_arc, row_totals(arriving), len(self._capacity))
        service = self._capacity * seconds
        admitted_share = self._admitted_share(offered, service)
        present = self.arc_queued + admitted_share * offered
        leaving = np.minimum(present, service)
        remaining = present - leaving

        # A queue is well mixed, so all its cells take the same shares. These arrays are large: work in place.
        self.arrived += arriving
        arriving *= admitted_share[row_arc][:, None]
        self.queued += arriving
        leaving_share = ratio(leaving, present)
        np.multiply(self.queued, leaving_share[row_arc][:, None], out=self.in_flight)
        self.queued -= self.in_flight
        self.sent += self.in_flight

        byte_seconds = seconds / 2 * (self.arc_queued + remaining)  # The trapezoid rule.
        self.arc_waiting += byte_seconds * self._wait_per_byte
        self.arc_queued = remaining
        self.arc_arrived += offered
        self.arc_sent += leaving
        self.arc_dropped += offered * (1 - admitted_share)

    def _admitted_share(self, offered: Floats, service: Floats) -> Floats:
        """The share of arrivals that fits, by arc. Arcs that share a router's memory all lose the same share."""
        if not self._router_memory:
            overflow = np.maximum(self.arc_queued + offered - service - self.network.buffer, 0)
            return np.maximum(1 - ratio(overflow, offered), 0)
        router_of_arc = self.network.tail_router
        routers = len(self.network.routers)
        share = np.ones(routers)
        # What is left over is convex and piecewise linear in the share, so Newton's method ends exactly.
        while True:
            left_over = self.arc_queued + share[router_of_arc] * offered - service
            excess = add_up(router_of_arc, np.maximum(left_over, 0), routers) - self._router_memory
            slope = add_up(router_of_arc, offered * (left_over > 0), routers)
            cut = np.minimum(ratio(np.maximum(excess, 0), slope), share)
            share -= cut
            if cut.max() < SHARE_TOLERANCE:
                return share[router_of_arc]
