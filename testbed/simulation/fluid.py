"""The queues. In one step, fluid goes as far as the queues let it, and every byte is accounted for."""

from typing import NamedTuple

import numpy as np

from bpr.arrays import Bools, Floats, Ints, add_up, ratio
from bpr.model.network import Network
from testbed.simulation.forwarding import Forwarding
from testbed.simulation.plumbing import Arrivals, Plumbing

SHARE_TOLERANCE = 1e-9
# A step has settled when one more sweep changes no cell's arrivals by more than this share, plus this many bytes.
FLOW_TOLERANCE = 1e-9
NEGLIGIBLE_BYTES = 1e-12
SWEEPS_PER_ROUTER = 50  # A limit. The slowest case known, an overloaded ring, takes about 5.


class Shares(NamedTuple):
    """What each arc's queue does in one step. It is well mixed, so all its cells take the same shares."""

    admitted: Floats
    """Of what arrives."""
    sent: Floats
    """Of what was queued or is admitted."""


def _agree(before: Floats, after: Floats) -> bool:
    return bool((abs(after - before) <= FLOW_TOLERANCE * before + NEGLIGIBLE_BYTES).all())


class Fluid:
    """Each queue is well mixed, and drops arrivals in proportion when it is full, as a FIFO does on average.

    All arrays count bytes. `queued` is the state; the others are totals since the start. A wire holds nothing:
    a link's delay counts in the latency (meter.py), and does not put off any arrival.
    """

    def __init__(self, network: Network, forwarding: Forwarding, router_memory: float | None) -> None:
        self.forwarding = forwarding
        self._router_memory = router_memory
        arcs = len(network.capacity)
        self.set_capacities(network)

        self.row: Ints = np.zeros(0, dtype=np.intp)
        """By cell that is fed, as are the next five. forwarding.py explains rows and columns."""
        self.column: Ints = self.row
        self.queued, self.arrived, self.sent = np.zeros((3, 0))
        self.lately_sent = np.zeros(0)
        """Like `sent`, but since whoever measures the latency last cleared it."""

        self.arc_queued = np.zeros(arcs)
        self.arc_arrived = np.zeros(arcs)
        self.arc_sent = np.zeros(arcs)
        self.arc_dropped = np.zeros(arcs)
        self.arc_waiting = np.zeros(arcs)
        """The integral over time of the wait at each arc."""

        self.delivered = np.zeros(len(network.ases))
        self.lost = 0.0
        self.expired = 0.0
        self.is_at_rest = False
        """Whether the last step left every queue as it was. One long step then does the same as many short ones."""

    def set_capacities(self, network: Network) -> None:
        """Also the buffers. Both fall when a member of a bundle fails."""
        self.network = network
        # An uncapped arc has no row, so nothing is offered to it. 0 keeps infinity out of the arithmetic.
        self._capacity = np.where(np.isfinite(network.capacity), network.capacity, 0)
        # Nothing waits on an arc across an exchange: it takes whatever the port before it sends.
        crossings = network.shared_ports
        self._capacity[crossings.arc] = crossings.capacity[crossings.inward]
        self._wait_per_byte = ratio(np.ones(len(self._capacity)), self._capacity)

    def flush(self, up: Bools) -> None:
        """What was queued for an arc that is not `up` is lost."""
        is_down = ~self.forwarding.rows_up(up)[self.row]
        flushed = self.queued * is_down
        self.lost += float(flushed[~self._is_other].sum())
        self.arrived -= flushed  # Or the meter would take it for overflow.
        self.queued[is_down] = 0
        left = self.arc_queued - add_up(self.forwarding.row_arc[self.row], flushed, len(up))
        self.arc_queued = np.maximum(left, 0) * up

    @property
    def other_dropped(self) -> float:
        """The part of `arc_dropped` that was other traffic."""
        is_other = self._is_other
        return float((self.arrived[is_other] - self.sent[is_other] - self.queued[is_other]).sum())

    @property
    def _is_other(self) -> Bools:
        """By cell."""
        is_other = np.zeros(len(self.forwarding.row_arc), dtype=bool)
        is_other[self.forwarding.links.others] = True
        return is_other[self.row]

    def other_arrived(self) -> Floats:
        """By arc: the other traffic that has crossed it."""
        links = self.forwarding.links
        if not len(links.other_arcs):
            return np.zeros_like(self.arc_sent)
        by_row = add_up(self.row, self.sent, len(self.forwarding.row_arc))
        return self.network.with_port_loads(add_up(links.other_arcs, by_row[links.other_last], len(self.arc_sent)))

    def by_target(self, *by_cell: Floats) -> Floats:
        """A table by row and target, for each of these."""
        columns = self.forwarding.columns
        rows, targets = len(self.forwarding.row_arc), len(columns.prefixes)
        places = self.row * targets + columns.target[self.column]
        return np.array([add_up(places, amounts, rows * targets).reshape(rows, targets) for amounts in by_cell])

    def connect(self, forwarding: Forwarding, entering: Floats, up: Bools) -> None:
        """Call after any change of forwarding, traffic or links. `entering` is the rate by slot, and `up` is by arc."""
        self.forwarding = forwarding
        if len(forwarding.fed_cells) > len(self.row):  # A cell that has been fed stays so.
            old_places = np.searchsorted(forwarding.fed_cells, self.row * forwarding.width + self.column)
            tables = np.zeros((4, len(forwarding.fed_cells)))
            tables[:, old_places] = self.queued, self.arrived, self.sent, self.lately_sent
            self.queued, self.arrived, self.sent, self.lately_sent = tables
            self.row, self.column = np.divmod(forwarding.fed_cells, forwarding.width)
        self._plumbing = Plumbing(forwarding, entering, up)
        self.is_at_rest = False
        self._arrival_rate = np.zeros(len(self.row))
        """By cell, in the last step."""

    def feed(self, entering: Floats) -> None:
        """Quicker than `connect`, if only the traffic has changed."""
        self._plumbing.feed(entering)
        self.is_at_rest = False

    def step(self, seconds: float) -> None:
        arc = self._plumbing.arc
        arriving, shares, outcome = self._settle(self.queued, seconds)
        self._arrival_rate = outcome.at_cells / seconds

        present = self.queued + arriving * shares.admitted[arc]
        sent = present * shares.sent[arc]
        self.is_at_rest = _agree(self.queued, present - sent)
        self.queued[:] = present - sent
        self.arrived += arriving
        self.sent += sent
        self.lately_sent += sent
        self._count_by_arc(self._plumbing.by_arc(arriving), shares, seconds)

        self.delivered += outcome.delivered
        self.lost += outcome.lost
        self.expired += outcome.expired

    def _settle(self, queued: Floats, seconds: float) -> tuple[Floats, Shares, Arrivals]:
        """What arrives at each cell in this step, what the queues do with it, and where what they send ends up.

        What a queue sends depends on what arrives, and that on what the queues before it send. So sweep until the
        two agree. Each sweep carries a change one link further. From the last step's rates, steady traffic takes one.
        """
        plumbing = self._plumbing
        arriving = self._arrival_rate * seconds
        offered = plumbing.by_arc(arriving)
        patience = SWEEPS_PER_ROUTER * len(self.network.routers)
        for sweep in range(2 * patience):
            # Should queues keep swaying each other, their shares are held. No path loops, so the rest then settles.
            if sweep < patience:
                shares = self._shares(offered, seconds)
            sent = arriving * shares.admitted[plumbing.arc]  # These arrays are large: work in place.
            sent += queued
            sent *= shares.sent[plumbing.arc]
            outcome = plumbing.arrivals(sent, seconds)
            next_offered = plumbing.by_arc(outcome.at_cells)
            # The arcs are far fewer than the cells, and quicker to compare.
            if _agree(offered, next_offered) and _agree(arriving, outcome.at_cells):
                return arriving, shares, outcome
            arriving, offered = outcome.at_cells, next_offered
        raise AssertionError("fluid is going round a loop that LoopFinder missed")

    def _shares(self, offered: Floats, seconds: float) -> Shares:
        service = self._capacity * seconds
        admitted = self._admitted_share(offered, service)
        present = self.arc_queued + admitted * offered
        return Shares(admitted, sent=ratio(np.minimum(present, service), present))

    def _count_by_arc(self, offered: Floats, shares: Shares, seconds: float) -> None:
        present = self.arc_queued + shares.admitted * offered
        sent = present * shares.sent
        remaining = present - sent
        byte_seconds = seconds / 2 * (self.arc_queued + remaining)  # The trapezoid rule.
        self.arc_waiting += byte_seconds * self._wait_per_byte
        self.arc_queued = remaining
        self.arc_arrived += offered
        self.arc_sent += sent
        self.arc_dropped += offered * (1 - shares.admitted)

    def _admitted_share(self, offered: Floats, service: Floats) -> Floats:
        """The share of arrivals that fits, by arc. Arcs that share a router's memory all lose the same share."""
        if not self._router_memory:
            room = np.maximum(service + self.network.buffer - self.arc_queued, 0)
            return ratio(np.minimum(offered, room), offered)
        router_of_arc = self.network.tail_router.copy()
        routers = len(self.network.routers) + len(self.network.ports)
        # A port's inward queue is at the exchange, with a memory of its own.
        router_of_arc[self.network.first_port_arc + 1 :: 2] = range(len(self.network.routers), routers)
        share = np.ones(routers)
        # What is left over is convex and piecewise linear in the share, so Newton's method ends exactly.
        while True:
            left_over = self.arc_queued + share[router_of_arc] * offered - service
            excess = add_up(router_of_arc, np.maximum(left_over, 0), routers) - self._router_memory
            slope = add_up(router_of_arc, offered * (left_over > 0), routers)
            cut = np.minimum(ratio(np.maximum(excess, 0), slope), share)
            share -= cut
            if (cut <= SHARE_TOLERANCE * share).all():
                return share[router_of_arc]
