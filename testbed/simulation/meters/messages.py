"""Counts the bytes that the simulator's messages would take over HTTP, and keeps each AS's last for the dashboard."""

import math
from collections.abc import Callable
from functools import partial

from bpr.messages import Membership, Proposals, Report, Verdict
from bpr.protocol import overhead
from bpr.protocol.codec import Codec
from bpr.protocol.wire import Body
from testbed.run.control_log import ControlLog

ENCODED_ENTRIES = 40_000
"""About how many entries a run may encode as JSON. A large run encodes a sample of its rounds."""
ENDLESS_ROUNDS = 1e6
ENDLESS_SAMPLING = 10


class MessageMeter:
    def __init__(self, log: ControlLog) -> None:
        self.log = log
        self._codecs = [Codec(log.prefixes, arcs.tolist()) for arcs in log.network.exits_of]
        rounds = log.scenario.duration / log.scenario.settings.period
        self._sample_every = ENDLESS_SAMPLING
        if rounds < ENDLESS_ROUNDS:
            affordable = math.ceil(rounds * log.offered.size / ENCODED_ENTRIES)
            self._sample_every = min(affordable, max(1, int(rounds // 2)))

    def membership(self, as_: int, membership: Membership, now: float) -> None:
        body = self._codecs[as_].membership_body(membership)
        self._keep(now, as_, "membership", lambda: body)
        self.log.overhead.sent_bytes += len(body.encode())

    def report(self, as_: int, report: Report, now: float) -> None:
        body = partial(self._codecs[as_].report_body, report)
        self._keep(now, as_, "report", body)
        self._sample(report.round, body)
        self.log.overhead.reports += 1
        self.log.overhead.paper_bytes += overhead.report_bytes(report)

    def proposals(self, as_: int, proposals: Proposals) -> None:
        codec = self._codecs[as_]
        self._sample(proposals.round, partial(codec.proposals_body, proposals, codec.packs))
        self.log.overhead.paper_bytes += overhead.proposal_bytes(proposals)

    def verdict(self, as_: int, verdict: Verdict, now: float) -> None:
        if verdict.rejected:
            body = partial(self._codecs[as_].verdict_body, verdict)
            self._keep(now, as_, "verdict", body)
            self._sample(verdict.round, body)

    def _sample(self, round_: int, body: Callable[[], Body]) -> None:
        if round_ % self._sample_every == 0:
            self.log.overhead.sent_bytes += self._sample_every * len(body().encode())

    def _keep(self, now: float, as_: int, kind: str, body: Callable[[], Body]) -> None:
        self.log.tell(now, as_, kind, lambda: body().model_dump(exclude_defaults=True))
