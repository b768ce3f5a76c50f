"""What one round's reports say about each arc, in bytes, side by side for the link audit."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from bpr.arrays import Bools, Floats, Ints, ratio
from bpr.atlas import Atlas
from bpr.audit import A_FEW_PACKETS, tolerance
from bpr.messages import LinkLoads, Report

BUSY = 0.5  # A link sends at full speed while it has a queue. Below this share, the queue must have run empty.
SOME_LOSS = 1.0  # Bytes per second. Less is rounding.


@dataclass(frozen=True)
class Accounts:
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
    def blank(cls, arcs: int) -> "Accounts":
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
    at_most: Floats
    """By link."""
    growing: Bools
    """By link and destination AS: more was offered than sent."""


class Bookkeeper:
    """Remembers each AS's last queues, since what they release is sent without being offered."""

    def __init__(self, atlas: Atlas, period: float) -> None:
        self.atlas = atlas
        self.period = period
        self._queues: dict[int, Queues] = {}

    def accounts(self, reports: Mapping[int, Report], capacity: Floats) -> Accounts:
        accounts = Accounts.blank(len(self.atlas.arcs))
        for system, report in reports.items():
            exits = self.atlas.exits_of[system]
            entrances = exits ^ 1  # The opposite direction of each link.
            if report.calm:
                accounts.calm[exits] = accounts.calm[entrances] = True
            if report.ledger:
                accounts.booked[exits] = report.ledger.sent
                accounts.received[entrances] = report.ledger.received

        crossed = np.fmax(accounts.booked, accounts.received)
        busy = np.isnan(crossed) | (crossed >= BUSY * capacity * self.period)
        for system, report in reports.items():
            if report.loads:
                self._enter_loads(accounts, system, report, report.loads, busy)
        return accounts

    def _enter_loads(self, accounts: Accounts, system: int, report: Report, loads: LinkLoads, busy: Bools) -> None:
        exits = self.atlas.exits_of[system]
        lost = np.maximum(loads.offered - loads.sent, 0)
        offered = loads.offered.sum(axis=1) * self.period
        unsent = lost.sum(axis=1) * self.period
        accounts.offered[exits] = offered
        accounts.offered_in_all[exits] = offered.sum()
        accounts.sent[exits] = loads.sent.sum(axis=1) * self.period

        backlog = float(report.backlog.sum())
        queued = report.ledger.queued if report.ledger else backlog
        at_most = np.where(busy[exits], queued, np.minimum(unsent, queued))
        before = self._queues_before(system, report.round)
        growing = lost > SOME_LOSS
        accounts.sent_at_least[exits] = offered - unsent
        if before:
            self._enter_drain(accounts, system, before, growing)
        else:
            # For all that is known, any destination has a queue, and a link that is still behind sends only that.
            growing[:] = True
            accounts.sent_at_least[exits[busy[exits] & (at_most > 0)]] = np.nan
        self._queues[system] = Queues(report, at_most, growing)

        # A backlog is the queue plus the period's drops. Less the queue before, it is what was offered and not sent.
        queued_before = before.report.ledger.queued if before and before.report.ledger else 0.0
        if report.ledger:
            unsent = offered - report.ledger.sent
        excess = float(unsent.sum()) - (backlog - queued_before)
        accounts.queued_before[exits] = queued_before
        accounts.excess_loss[exits] = excess
        if excess > A_FEW_PACKETS:
            accounts.invented_loss[exits] = _shared_out(excess, unsent, self._suspects(report, offered, lost))
        else:
            accounts.invented_loss[exits] = np.minimum(unsent, excess)

    def _suspects(self, report: Report, offered: Floats, lost: Floats) -> Ints:
        """The AS's links, the likeliest to have invented a loss first. `lost` is by link and destination AS."""
        lost = lost * self.period
        backlog = self.atlas.prefixes.per_system(report.backlog)
        # No link can lose more for a destination than the whole AS did. Failing that proof, go by the loss rate.
        impossible = np.maximum(lost - backlog, 0).sum(axis=1) > tolerance(offered)
        loss_rate = ratio(lost.sum(axis=1), offered)
        return np.argsort(-(impossible + loss_rate))

    def _queues_before(self, system: int, round_: int) -> Queues | None:
        """At the start of this period, if they are known. An AS stays silent after a calm report while that holds."""
        last = self._queues.get(system)
        if last and (last.report.round == round_ - 1 or last.report.calm):
            return last
        return None

    def _enter_drain(self, accounts: Accounts, system: int, before: Queues, growing: Bools) -> None:
        """Where the loads show a loss they are exact, so only the other destinations' queues can leave unseen."""
        if not before.at_most.any():
            return
        exits = self.atlas.exits_of[system]
        backlog = self.atlas.prefixes.per_system(before.report.backlog)
        accounts.draining[exits] = np.minimum(~growing @ backlog, before.at_most)
        accounts.began_draining[exits] = np.minimum((before.growing & ~growing) @ backlog, before.at_most)


def _shared_out(excess: float, unsent: Floats, order: Ints) -> Floats:
    """Each link in turn takes as much of the excess as it claims to have lost."""
    shares = np.zeros(len(unsent))
    for link in order.tolist():
        shares[link] = min(max(unsent.item(link), 0), excess)
        excess -= shares.item(link)
    return shares
