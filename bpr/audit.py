"""Foul play, by the paper's promise and delivery: does an AS's claimed backlog fit what its neighbours measure?

Bytes are conserved. What an AS took in and did not pass on is the growth of its queues plus its drops, and that
is what its backlog claims. Neighbours count both the transit traffic going in and everything coming out.
"""

from collections.abc import Mapping

import numpy as np

from bpr.arrays import Floats, add_up
from bpr.atlas import Atlas
from bpr.messages import Report

WINDOW = 8  # Periods of evidence that are kept.
MIN_PERIODS = 3
FACTOR = 2.0  # Halfway between honest and the threefold misstatement that has to be caught.
SKEW = 0.05  # Neighbours close their periods a little apart; allow this share of one period's traffic.
LEAK = 0.005  # And this share of all traffic may vanish outside the queues.
A_FEW_PACKETS = 5000  # Bytes.


class Auditor:
    def __init__(self, atlas: Atlas) -> None:
        self.atlas = atlas
        self.last_round = -1
        self.suspects: set[int] = set()
        self.queued = np.full(len(atlas), np.nan)
        self.history = np.full((WINDOW, 3, len(atlas)), np.nan)
        """Newest first: the claimed growth, the measured growth and the traffic. NaN where there is no evidence."""

    def examine(self, round_: int, reports: Mapping[int, Report], alarm: Floats) -> dict[int, str]:
        """Take in one round. Returns the ASes that it shows to be lying, each with the finding."""
        if round_ != self.last_round + 1:
            self.queued[:] = np.nan
        self.last_round = round_
        self.history[1:] = self.history[:-1]
        self.history[0] = self._evidence(reports)
        claimed, measured, traffic = self.history.cumsum(axis=0)[MIN_PERIODS - 1 :].transpose(1, 0, 2)
        margin = (
            SKEW * np.maximum.accumulate(self.history[:, 2])[MIN_PERIODS - 1 :]
            + LEAK * traffic
            + np.maximum(alarm, A_FEW_PACKETS)
        )
        # No single period can convict: the one that fits worst is forgiven.
        margin += np.maximum.accumulate(abs(self.history[:, 0] - self.history[:, 1]))[MIN_PERIODS - 1 :]
        low, high = np.minimum(abs(claimed), abs(measured)), np.maximum(abs(claimed), abs(measured))
        findings = {}
        for window, system in np.argwhere((high > FACTOR * low) & (high - low > margin)).tolist():
            said, seen = claimed[window, system], measured[window, system]
            findings[system] = (
                f"{'overstates' if abs(said) > abs(seen) else 'understates'} its backlog: it claimed {said:,.0f} bytes"
                f" over {window + MIN_PERIODS} periods, and its neighbours measured {seen:,.0f}"
            )
        # One round can mislead: a surge may reach a neighbour just before it closes its period.
        confirmed = {system: finding for system, finding in findings.items() if system in self.suspects}
        self.suspects = set(findings)
        return confirmed

    def _evidence(self, reports: Mapping[int, Report]) -> tuple[Floats, Floats, Floats]:
        atlas, count = self.atlas, len(self.atlas)
        sent, in_transit, received = np.full((3, len(atlas.arcs)), np.nan)
        entered, backlog, queued = np.full((3, count), np.nan)
        for system, report in reports.items():
            if ledger := report.ledger:
                arcs = atlas.exits_of[system]
                sent[arcs], in_transit[arcs], received[arcs ^ 1] = ledger.sent, ledger.sent_in_transit, ledger.received
                entered[system], backlog[system], queued[system] = ledger.entered, report.backlog.sum(), ledger.queued
        # A count on which the two ends of a link disagree proves nothing: either of them may be the liar.
        disputed = abs(sent - received) > SKEW * np.fmax(sent, received) + A_FEW_PACKETS
        in_transit = np.where(np.isnan(in_transit) & (received == 0), 0.0, in_transit)
        inflow = entered + add_up(atlas.head, np.where(disputed, np.nan, in_transit), count)
        passed_on = np.where(np.isnan(received), sent, received)
        outflow = add_up(atlas.tail, np.where(disputed, np.nan, passed_on), count)
        growth, self.queued = backlog - self.queued, queued
        return growth, inflow - outflow, inflow
