"""What a run delivered out of the queues that its warm-up had filled.

A queue that ends as long as it began has given nothing: new bytes took the place of the old ones. So only a queue's
*shrinkage* counts, and only the part of it that arrived. It is followed along the routes that the traffic took. A
link on the way that was offered more than it sent would have been as busy without it, and so stops it.

Counters do not say whose bytes a queue holds, so that is estimated from what the ASes measured.
"""

import numpy as np

from bpr.arrays import Floats, Ints, add_up, ratio, row_totals
from bpr.model.network import Network
from testbed.run.engine import Counters, other_arrived
from testbed.run.periods import PeriodHistory


class Drain:
    """From the end of the warm-up, `before`, to the end of the run, `after`. All amounts are bytes."""

    def __init__(self, before: Counters, after: Counters, history: PeriodHistory) -> None:
        self.network = network = history.scenario.network
        self._ases = len(network.ases)
        self._peering = slice(network.peering_arcs)
        self._intra_as = network.intra_as_arcs
        self._tail = network.tail[self._peering]
        self._head = network.head[self._peering]

        seconds = after.time - before.time
        self._received = after.delivered - before.delivered
        carried = after.carried - before.carried
        own = np.maximum(carried - other_arrived(before, after), 0)
        self._carried = own[self._peering]
        queued_before, queued_after = (_own_queues(network, one.queued, carried, own) for one in (before, after))
        self._entered = history.measured.entered(seconds)
        self._offered = history.measured.offered(seconds)
        self._shrinkage = np.maximum(queued_before - queued_after, 0)
        self._squeezed = (queued_after[self._peering] > 0) & bool(history.scenario.router_memory)
        """By peering arc: whether its queue, which still stands, may only have lost shared memory to another."""

        # By arc and destination AS: each destination's share of the old queue, and its bytes then and now.
        self._old_mix = self._mix(history.warmup.offered(seconds))
        self._old_queues = queued_before[:, None] * self._old_mix
        self._new_queues = queued_after[:, None] * self._mix(self._offered)

    def delivered(self, cut: frozenset[int], most: float) -> Floats:
        """By destination AS. `cut` are the links that went down, and `most` is all that new traffic could deliver."""
        drained = np.minimum(self._follow(cut), self._received)

        # Following errs in the run's favour: an overflow stops even the bytes that passed at another time.
        # Delivery above `most` shows that more of them arrived, but never more than the queues gave up.
        given_up = np.maximum(self._old_queues - self._new_queues, 0).sum(axis=0)
        total = min(self._received.sum() - most, given_up.sum())
        drained = _topped_up(drained, total, limits=np.minimum(given_up, self._received))
        # The mixtures are estimates, so some may have been for other destinations.
        return _topped_up(drained, total, limits=self._received)

    def _follow(self, cut: frozenset[int]) -> Floats:
        """Move the shrinkage on, one AS hop at a time. Returns what reaches each destination."""
        offered_at_tail = self._by_as(self._tail, self._offered)[self._tail]
        route_share = ratio(self._offered, offered_at_tail)
        link_overflow = self._link_overflow()
        intra_as_overflow = self._intra_as_overflow()

        # By AS and destination: the old bytes that are about to leave it, and those that have just come in.
        leaving = self._by_as(self.network.tail[self._intra_as], self._old_bytes(self._intra_as))
        arriving = self._by_as(self._head, self._sent_from_exits(cut))

        drained = np.zeros(self._ases)
        for _ in range(self._ases):
            drained += arriving.diagonal()
            np.fill_diagonal(arriving, 0)
            leaving += _past_overflow(arriving, intra_as_overflow)
            if leaving.sum() < 1:
                break
            crossing = _past_overflow(leaving[self._tail] * route_share, link_overflow)
            arriving = self._by_as(self._head, crossing)
            leaving = np.zeros_like(leaving)
        return drained

    def _sent_from_exits(self, cut: frozenset[int]) -> Floats:
        """By peering arc and destination: the old bytes that crossed it, and that no new ones replaced."""
        shrunk = self._old_bytes(self._peering)
        shrunk[~self.network.up(cut)[self._peering]] = 0  # A cut throws the queue away.

        # A squeezed link drops new bytes while it sends old ones, and would have been as busy without them.
        return _past_overflow(shrunk, self._link_overflow() * self._squeezed)

    def _old_bytes(self, arcs: slice) -> Floats:
        """These arcs' shrinkage, by destination."""
        return self._shrinkage[arcs, None] * self._old_mix[arcs]

    def _link_overflow(self) -> Floats:
        """By peering arc: what it dropped, and what its queue grew by."""
        unsent = row_totals(self._offered) - self._carried
        return np.maximum(unsent + self._shrinkage[self._peering], 0)

    def _intra_as_overflow(self) -> Floats:
        """By AS: what came in, but was neither delivered nor offered to an exit."""
        from_neighbours = add_up(self._head, self._carried, self._ases)
        from_queues = add_up(self.network.tail[self._intra_as], self._shrinkage[self._intra_as], self._ases)
        to_exits = add_up(self._tail, row_totals(self._offered), self._ases)
        return np.maximum(self._entered + from_neighbours + from_queues - self._received - to_exits, 0)

    def _mix(self, offered: Floats) -> Floats:
        """Intra-AS arcs are not measured by destination. They take the mixture of all that leaves their AS."""
        intra_as = self._by_as(self._tail, offered)[self.network.tail[self._intra_as]]
        amounts = np.concatenate([offered, intra_as])
        return ratio(amounts, row_totals(amounts)[:, None])

    def _by_as(self, as_of_row: Ints, table: Floats) -> Floats:
        totals = np.zeros((self._ases, self._ases))
        np.add.at(totals, as_of_row, table)
        return totals


def _own_queues(network: Network, queued: Floats, carried: Floats, own: Floats) -> Floats:
    """By arc, without the ports and the other traffic. Each queue is shared out as what it `carried` was."""
    ports, at_ports = network.shared_ports, slice(network.first_port_arc, None)
    shares = queued * np.where(own < carried, ratio(own, carried), 1)
    per_byte = ratio(queued[at_ports], ports.load(carried))
    shares[ports.arc] = own[ports.arc] * (per_byte[ports.outward] + per_byte[ports.inward])
    return shares[: network.first_port_arc]


def _topped_up(amounts: Floats, total: float, limits: Floats) -> Floats:
    """Raise the amounts until they add up to `total`, each in proportion to the room below its limit."""
    room = np.maximum(limits - amounts, 0)
    missing = np.clip(total - amounts.sum(), 0, room.sum())
    return amounts + missing * ratio(room, room.sum())


def _past_overflow(amounts: Floats, overflow: Floats) -> Floats:
    """What is left of each row once it has made up that row's overflow. `overflow` is used up in place."""
    totals = row_totals(amounts)
    stopped = np.minimum(totals, overflow)
    overflow -= stopped
    return amounts * ratio(totals - stopped, totals)[:, None]
