"""What one round's reports say about each arc, in bytes, side by side for the link audit."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from bpr.arrays import Bools, Floats, Ints, add_up, ratio
from bpr.atlas import Atlas
from bpr.audit.backlog import A_FEW_PACKETS, tolerance
from bpr.messages import LinkLoads, Report
from bpr.model.network import reverse_arc

BUSY = 0.75  # A link sends at full speed while it has a queue. Below this share, the queue must have run empty.
SOME_LOSS = 1.0  # Bytes. Less is rounding.
SKEW = 0.1  # The share of a period by which the time between two readings may be off.


@dataclass(frozen=True)
class LinkCounts:
    """By arc, for one period. A figure that nobody gave is NaN. All but `received` are the sender's word."""

    offered: Floats
    """By its loads, as are `sent` and `sent_at_least`."""
    sent: Floats
    sent_at_least: Floats
    """For no destination more than was offered. The wire format cannot say more, even while a queue drains."""
    booked: Floats
    """Sent, by its ledger."""
    received: Floats
    """By the neighbour's ledger."""
    excess_loss: Floats
    """The loss in the loads of all the sender's links, less that in its backlog. Negative if the loads show less."""
    invented_loss: Floats
    """The part of `excess_loss` that is put down to this arc."""
    offered_in_all: Floats
    """To all the sender's links."""
    queued_before: Floats
    """In the whole of the sender's AS, when the period began."""
    draining: Floats
    """At most this much was queued for the arc when the period began, and may leave without showing in its loads."""
    began_draining: Floats
    """The part of `draining` that was still growing in the period before."""
    calm: Bools
    """Whether either end is calm, and so reports only once a lifetime."""

    @classmethod
    def blank(cls, arcs: int) -> "LinkCounts":
        def unknown() -> Floats:
            return np.full(arcs, np.nan)

        return cls(
            offered=unknown(),
            sent=unknown(),
            sent_at_least=unknown(),
            booked=unknown(),
            received=unknown(),
            excess_loss=unknown(),
            invented_loss=unknown(),
            offered_in_all=np.zeros(arcs),
            queued_before=np.zeros(arcs),
            draining=np.zeros(arcs),
            began_draining=np.zeros(arcs),
            calm=np.zeros(arcs, dtype=bool),
        )


@dataclass(frozen=True)
class Queues:
    """What an AS's report tells of its queues at the end of the period."""

    report: Report
    in_all: float
    at_most: Floats
    """By link and destination AS, as is `growing`."""
    growing: Bools
    """More was offered than sent, or it may have been."""


class LinkCounter:
    """Remembers each AS's last queues, since what they release is sent without being offered."""

    def __init__(self, atlas: Atlas, period: float) -> None:
        self.atlas = atlas
        self.period = period
        self._queues: dict[int, Queues] = {}

    def counts(self, reports: Mapping[int, Report], capacity: Floats) -> LinkCounts:
        counts = LinkCounts.blank(len(self.atlas.arcs))
        other, at_port = np.zeros((2, len(self.atlas.arcs)))
        for as_, report in reports.items():
            exits = self.atlas.exits_of[as_]
            entrances = reverse_arc(exits)
            if report.calm:
                counts.calm[exits] = counts.calm[entrances] = True
            if report.ledger:
                counts.booked[exits] = report.ledger.sent
                counts.received[entrances] = report.ledger.received

            if report.loads and report.loads.has_other:
                other[exits] = np.maximum(other[exits], report.loads.other * self.period)
                other[entrances] = np.maximum(other[entrances], report.loads.other_received * self.period)
                at_port[exits] = report.loads.other_at_port * self.period
        crossed = np.fmax(counts.booked, counts.received)
        busy = np.isnan(crossed) | (crossed + other >= BUSY * capacity * self.period)

        if ports := self.atlas.shared_ports:
            # A port is busy if it may be. Where one of its peerings has no count, it may.
            load = ports.load(crossed + other) + add_up(ports.outward, at_port[ports.arc], len(ports.capacity))
            busy_ports = ~(load < BUSY * ports.capacity * self.period)
            busy[ports.arc] = busy_ports[ports.outward]
            # The exchange drops what the receiver's port cannot take, so its count then says nothing of the sender's.
            counts.received[ports.arc[busy_ports[ports.inward]]] = np.nan
        for as_, report in reports.items():
            if report.loads:
                self._enter_loads(counts, as_, report, report.loads, busy)
        return counts

    def _enter_loads(self, counts: LinkCounts, as_: int, report: Report, loads: LinkLoads, busy: Bools) -> None:
        exits = self.atlas.exits_of[as_]
        lost = np.maximum(loads.offered - loads.sent, 0) * self.period
        offered = loads.offered.sum(axis=1) * self.period
        counts.offered[exits] = offered
        counts.offered_in_all[exits] = offered.sum()
        counts.sent[exits] = loads.sent.sum(axis=1) * self.period
        counts.sent_at_least[exits] = offered - lost.sum(axis=1)

        before = self._queues_before(as_, report.round)
        queues = self._queues[as_] = self._queues_after(report, lost, busy[exits], before)
        if before:
            # Where the loads show a loss they are exact, so only the other destinations' queues can leave unseen.
            unseen = before.at_most * ~queues.growing
            counts.draining[exits] = np.minimum(unseen.sum(axis=1), before.in_all)
            counts.began_draining[exits] = np.minimum((unseen * before.growing).sum(axis=1), before.in_all)
        elif queues.in_all:
            # For all that is known, a busy link sent nothing but an old queue.
            counts.sent_at_least[exits[busy[exits]]] = np.nan
        self._enter_losses(counts, exits, report, lost, before)

    def _queues_after(self, report: Report, lost: Floats, busy: Bools, before: Queues | None) -> Queues:
        """A queue holds only what the loads have shown as not sent since it last ran empty, and what the AS admits."""
        backlog = self.atlas.prefixes.per_as(report.backlog)
        left_over = np.where(busy[:, None], before.at_most if before else np.inf, 0)
        return Queues(
            report=report,
            in_all=report.ledger.queued if report.ledger else float(backlog.sum()),
            at_most=np.minimum(left_over + (1 + SKEW) * lost, backlog),
            growing=lost > SOME_LOSS if before else np.ones(lost.shape, dtype=bool),
        )

    def _enter_losses(
        self, counts: LinkCounts, exits: Ints, report: Report, lost: Floats, before: Queues | None
    ) -> None:
        offered = counts.offered[exits]
        unsent = offered - report.ledger.sent if report.ledger else lost.sum(axis=1)
        # A backlog is the queue plus the period's drops. Less the queue before, it is what was offered and not sent.
        queued_before = before.report.ledger.queued if before and before.report.ledger else 0.0
        excess = float(unsent.sum() - (report.backlog.sum() - queued_before))
        counts.queued_before[exits] = queued_before
        counts.excess_loss[exits] = excess
        if excess > A_FEW_PACKETS:
            counts.invented_loss[exits] = _shared_out(excess, unsent, self._suspects(report, offered, lost))
        else:
            counts.invented_loss[exits] = np.minimum(unsent, excess)

    def _suspects(self, report: Report, offered: Floats, lost: Floats) -> Ints:
        """The AS's links, the likeliest to have invented a loss first. `lost` is by link and destination AS."""
        backlog = self.atlas.prefixes.per_as(report.backlog)
        # No link can lose more for a destination than the whole AS did. Failing that proof, go by the loss rate.
        impossible = np.maximum(lost - backlog, 0).sum(axis=1) > tolerance(offered)
        loss_rate = ratio(lost.sum(axis=1), offered)
        return np.argsort(-(impossible + loss_rate))

    def _queues_before(self, as_: int, round_: int) -> Queues | None:
        """At the start of this period, if they are known. An AS stays silent after a calm report while that holds."""
        last = self._queues.get(as_)
        if last and (last.report.round == round_ - 1 or last.report.calm):
            return last
        return None


def _shared_out(excess: float, unsent: Floats, order: Ints) -> Floats:
    """Each link in turn takes as much of the excess as it claims to have lost."""
    shares = np.zeros(len(unsent))
    for link in order.tolist():
        shares[link] = min(max(unsent.item(link), 0), excess)
        excess -= shares.item(link)
    return shares
