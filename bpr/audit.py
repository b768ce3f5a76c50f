"""Foul play, by the paper's promise and delivery: does an AS's claimed backlog fit what its neighbours measure?

Bytes are conserved. What an AS took in and did not pass on is the growth of its queues plus its drops, and that
is what its backlog claims. Neighbours count both the transit traffic going in and everything coming out.
"""

from collections.abc import Mapping

import numpy as np

from bpr.arrays import Bools, Floats, add_up
from bpr.atlas import Atlas
from bpr.messages import Report

WINDOW = 10  # Periods of evidence that are kept.
FACTOR = 2.0  # Halfway between honest and the threefold misstatement that has to be caught.
LEAK = 0.002  # This share of all traffic may vanish outside the queues.
A_FEW_PACKETS = 10_000  # Bytes. Counters are not all read at one instant.


def tolerance(taken_in: Floats) -> Floats:
    """By how much one period's books may fail to balance. A ledger declares any imbalance beyond this."""
    return LEAK * taken_in + A_FEW_PACKETS


class Auditor:
    def __init__(self, atlas: Atlas) -> None:
        self.atlas = atlas
        self.last_round = -1
        self.queued = np.full(len(atlas), np.nan)
        self.last_misfit = np.full(len(atlas), -np.inf)
        self.history = np.full((4, WINDOW, len(atlas)), np.nan)
        """Newest first: the tolerance, then the growth as claimed, by the neighbours' counts, and by the AS's own.
        NaN where there is no evidence.
        """

    def examine(self, round_: int, reports: Mapping[int, Report], alarm: Floats) -> dict[int, str]:
        """Take in one round. Returns the ASes that it shows to be lying, each with the finding."""
        if round_ != self.last_round + 1:
            self.queued[:] = np.nan
        self.last_round = round_
        self.history[:, 1:] = self.history[:, :-1]
        self.history[:, 0] = self._evidence(reports)
        # Each row is a run of periods that ends now. Long ones show a small steady lie, short ones a queue that swings.
        margin, claimed, witnessed, own = self.history.cumsum(axis=1)
        # Where the two ends of a link disagree, either may be the liar, so a claim that fits either count stands.
        misfit = _misfit(claimed, own, margin + alarm)
        if misfit.any():
            # A single loss that the AS did not notice is no lie: it counts once, and not in every run that holds it.
            unnoticed = np.maximum.accumulate(np.maximum(self.history[3] - np.maximum(self.history[1], 0), 0))
            unnoticed[0] = 0
            misfit &= _misfit(claimed, witnessed, margin + alarm) & _misfit(claimed, own - unnoticed, margin + alarm)
        findings = {}  # It takes a misfit in two rounds.
        for window, system in np.argwhere(misfit & (round_ - self.last_misfit < WINDOW)).tolist():
            said, seen = claimed[window, system], witnessed[window, system]
            findings[system] = (
                f"{'overstates' if said > seen else 'understates'} its backlog: it claimed {said:,.0f} bytes"
                f" over {window + 1} period{'s' * bool(window)}, and its neighbours measured {seen:,.0f}"
            )
        self.last_misfit[misfit.any(axis=0)] = round_
        return findings

    def _evidence(self, reports: Mapping[int, Report]) -> tuple[Floats, ...]:
        atlas, count = self.atlas, len(self.atlas)
        sent, in_transit, arrived = np.full((3, len(atlas.arcs)), np.nan)
        totals = np.full((count, 5), np.nan)
        for system, report in reports.items():
            if ledger := report.ledger:
                arcs = atlas.exits_of[system]
                sent[arcs], in_transit[arcs], arrived[arcs] = ledger.sent, ledger.sent_in_transit, ledger.received
                totals[system] = ledger.entered, ledger.delivered, report.backlog.sum(), ledger.queued, ledger.imbalance
        entered, delivered, backlog, queued, imbalance = totals.T
        received = arrived[np.arange(len(arrived)) ^ 1]
        taken_in = entered + add_up(atlas.head, received, count)
        own = taken_in - delivered - add_up(atlas.tail, sent, count)
        # Where a neighbour gives no count, the AS's own has to do.
        in_transit[np.isnan(in_transit) & (received == 0)] = 0
        to_pass_on = entered + add_up(atlas.head, in_transit, count)
        to_pass_on = np.where(np.isnan(to_pass_on), taken_in - delivered, to_pass_on)
        passed_on = add_up(atlas.tail, np.where(np.isnan(received), sent, received), count)
        claimed, self.queued = backlog - self.queued, queued
        return tolerance(taken_in) + imbalance, claimed, to_pass_on - passed_on, own


def _misfit(claimed: Floats, counted: Floats, margin: Floats) -> Bools:
    """Whether the two differ by more than the margin, and in sign or by more than FACTOR."""
    smaller = np.minimum(abs(claimed), abs(counted))
    return abs(claimed - counted) > np.maximum(margin, (FACTOR - 1) * smaller)
