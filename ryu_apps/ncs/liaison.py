"""An NCS's exchanges with the controller. Each runs in a thread of its own, so the NCS never waits for one."""

import time
from collections.abc import Callable
from contextlib import closing
from functools import partial

from bpr import overhead
from bpr.codec import Codec
from bpr.messages import Membership, Proposals, Refusal, Report, Verdict
from bpr.wire import Body
from ncs_agents.agent import Agent
from ncs_agents.backlog import Reading
from ryu_apps.config import Upstream
from ryu_apps.framework import hub
from ryu_apps.ncs.client import Client
from ryu_apps.process import emit, exit_on_error, log


class Liaison:
    def __init__(
        self,
        agent: Agent,
        codec: Codec,
        later: Callable[[Callable[[], None]], None],
        review: Callable[[Proposals], None],
    ) -> None:
        """`later` runs a function in the main loop, which is where `review` has to be called."""
        self.agent, self.codec, self._later, self._review = agent, codec, later, review
        (self.member,) = agent.members
        self._membership: Membership | None = None
        self._joined = self._loads_wanted = False
        self._trouble = ""

    def report(self, upstream: Upstream, round_: int, reading: Reading, now: float) -> None:
        # The loads are always worked out, but leave the AS only once the controller has asked for them.
        self.member.discloses_loads = upstream.disclose_loads and (self._loads_wanted or not self._joined)
        if report := self.agent.close_period(round_, reading).get(0):
            self._refresh_membership(now)
            hub.spawn(self._exchange, upstream, partial(self._report, report))

    def answer(self, upstream: Upstream, verdict: Verdict, now: float) -> None:
        """Tell the controller what was rejected, and the policy and links that now hold."""
        self._refresh_membership(now)
        hub.spawn(self._exchange, upstream, partial(self._answer, verdict))

    def _refresh_membership(self, now: float) -> None:
        if membership := self.member.membership_update(now):
            self._membership, self._joined = membership, False

    @exit_on_error
    def _exchange(self, upstream: Upstream, steps: Callable[[Client], None]) -> None:
        with closing(Client(upstream, timeout=self.member.settings.period)) as client:
            try:
                steps(client)
                self._trouble = ""
            except Refusal as refusal:
                if refusal.code != self._trouble:
                    log.warning("%s: %s", refusal.code, refusal)
                self._trouble = refusal.code
                emit("refused", code=refusal.code)
            emit("overhead", sent_bytes=client.bytes_moved)

    def _join(self, client: Client) -> None:
        if not self._joined and (membership := self._membership):
            body = self.codec.membership_body(membership)
            self._loads_wanted = client.join(body).needs_loads
            self._joined = membership is self._membership
            _told("membership", body)

    def _report(self, report: Report, client: Client) -> None:
        try:
            self._submit(report, client)
        except Refusal as refusal:
            if refusal.code != "not-joined":
                raise
            self._joined = False  # The controller has restarted.
            self._submit(report, client)
        proposals = self.codec.proposals(client.proposals(report.round, self.codec.packs))
        emit("overhead", reports=1, paper_bytes=overhead.report_bytes(report) + overhead.proposal_bytes(proposals))
        time.sleep(self.member.conduct.delay)
        self._later(partial(self._review, proposals))

    def _submit(self, report: Report, client: Client) -> None:
        self._join(client)
        body = self.codec.report_body(report, with_loads=self._loads_wanted)
        client.send("POST", "/v1/reports", body)
        _told("report", body)

    def _answer(self, verdict: Verdict, client: Client) -> None:
        body = self.codec.verdict_body(verdict)
        client.send("POST", "/v1/verdicts", body)
        _told("verdict", body)
        self._join(client)


def _told(kind: str, body: Body) -> None:
    emit("told", kind=kind, body=body.model_dump(exclude_defaults=True))
