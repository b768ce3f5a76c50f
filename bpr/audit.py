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
SKEW = 0.15  # Where only one end counts a link, this share of a period's bytes may be on the wire unnoticed.
LEAK = 0.005  # This share of all traffic may vanish outside the queues.
A_FEW_PACKETS = 5000  # Bytes.


class Auditor:
    def __init__(self, atlas: Atlas) -> None:
        self.atlas = atlas
        self.last_round = -1
        self.suspects: set[int] = set()
        self.queued = np.full(len(atlas), np.nan)
        self.history = np.full((WINDOW, 6, len(atlas)), np.nan)
        """Newest first: the claimed growth, the measured growth, the traffic, the bytes that only the AS
        itself counted, and the disputed bytes in and out. NaN where there is no evidence.
        """

    def examine(self, round_: int, reports: Mapping[int, Report], alarm: Floats) -> dict[int, str]:
        """Take in one round. Returns the ASes that it shows to be lying, each with the finding."""
        if round_ != self.last_round + 1:
            self.queued[:] = np.nan
        self.last_round = round_
        self.history[1:] = self.history[:-1]
        self.history[0] = self._evidence(reports)
        claimed, measured, traffic, _, *disputed = self.history.cumsum(axis=0)[MIN_PERIODS - 1 :].transpose(1, 0, 2)
        # Where the two ends of a link disagree, either may be the liar, so the difference counts against neither.
        margin = np.abs(disputed).sum(axis=0) + LEAK * traffic + np.maximum(alarm, A_FEW_PACKETS)
        margin += SKEW * np.maximum.accumulate(self.history[:, 3])[MIN_PERIODS - 1 :]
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

    def _evidence(self, reports: Mapping[int, Report]) -> tuple[Floats, ...]:
        atlas, count = self.atlas, len(self.atlas)
        sent, in_transit, received = np.full((3, len(atlas.arcs)), np.nan)
        entered, delivered, backlog, queued = np.full((4, count), np.nan)
        for system, report in reports.items():
            if ledger := report.ledger:
                arcs = atlas.exits_of[system]
                sent[arcs], in_transit[arcs], received[arcs ^ 1] = ledger.sent, ledger.sent_in_transit, ledger.received
                entered[system], delivered[system] = ledger.entered, ledger.delivered
                backlog[system], queued[system] = report.backlog.sum(), ledger.queued
        # Where a neighbour gives no count, the AS's own has to do.
        own_transit = add_up(atlas.head, received, count) - delivered
        in_transit[np.isnan(in_transit) & (received == 0)] = 0
        transit = add_up(atlas.head, in_transit, count)
        unwitnessed = np.isnan(transit) * abs(own_transit) + add_up(atlas.tail, np.isnan(received) * sent, count)
        transit = np.where(np.isnan(transit), own_transit, transit)
        outflow = add_up(atlas.tail, np.nan_to_num(received) + np.isnan(received) * sent, count)
        growth, self.queued = backlog - self.queued, queued
        disputed = transit - own_transit, outflow - add_up(atlas.tail, sent, count)
        return growth, entered + transit - outflow, entered + transit, unwitnessed, *disputed
