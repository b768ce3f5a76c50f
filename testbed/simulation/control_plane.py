"""The real controller and NCS code, joined by function calls instead of HTTP."""

import heapq
import math
import time
from collections.abc import Callable
from functools import partial
from itertools import count
from typing import Any

import numpy as np

from bpr import overhead
from bpr.codec import Codec
from bpr.controller import Controller
from bpr.messages import Proposals, Refusal, Report
from bpr.wire import Body
from ncs_agents.agent import Agent
from ncs_agents.backlog import Reading
from ncs_agents.member import Member
from ncs_agents.profile import LocalPolicy
from ryu_apps.controller.plugins import make_algorithm
from testbed.running.control_log import ControlLog
from testbed.running.engine import ControllerState, Routing

ENCODED_ENTRIES = 40_000
"""About how many entries a run may encode as JSON to measure its overhead. A large run encodes a sample of rounds."""


class ControlPlane:
    def __init__(self, log: ControlLog, routing: Routing) -> None:
        self.log, self.routing, self.settings = log, routing, log.scenario.settings
        self.agent = agent = Agent([Member(profile, self.settings, LocalPolicy()) for profile in routing.profiles])
        """Acts for every AS. Its rules also stand for the flow tables, which outlive a killed NCS."""
        self.members, expires = agent.members, agent.rules.expires.reshape(len(agent.members), -1)
        log.tables = {at: (agent.rules.weights[rows], expires[at]) for at, rows in enumerate(agent.roster.rows_of)}
        self.controller: Controller | None = None
        self.state: ControllerState = "none"
        self._algorithm = ""
        self._codecs = [Codec(log.prefixes, member.arcs.tolist()) for member in self.members]
        self._in_the_post: list[tuple[float, int, int, Proposals]] = []
        self._sequence = count()
        rounds = min(log.scenario.duration / self.settings.period, 1e6)
        self._encode_every = math.ceil(rounds * log.offered.size / ENCODED_ENTRIES) if rounds < 1e6 else 10
        self._encode_every = min(self._encode_every, max(1, int(rounds // 2)))

    def set_controller(self, state: ControllerState, algorithm: str, now: float) -> None:
        self.state, self._algorithm = state, algorithm
        if state in ("none", "killed"):
            self.controller = None
        elif self.controller is None:
            self._start_controller(now)

    def set_routing(self, routing: Routing, now: float) -> None:
        self.routing = routing
        for system, profile in enumerate(routing.profiles):
            self.agent.reconfigure(profile, self.members[system].conduct, system)
        if earlier := self.controller:
            self._start_controller(now).evicted = earlier.evicted

    def restart_ncs(self, system: int) -> None:
        earlier = self.members[system]
        self.agent.rules.clear("the NCS started afresh", system)
        self.members[system] = Member(earlier.profile, self.settings, earlier.conduct)
        self.agent.reconfigure(earlier.profile, earlier.conduct, system)

    def close_period(self, round_: int, reading: Reading) -> None:
        now, agent = round_ * self.settings.period, self.agent
        controller = self.controller if self.state == "running" else None
        for member in self.members:
            member.discloses_loads = bool(controller and controller.algorithm.needs_loads)
        reports, running = agent.close_period(round_, reading), np.array([member.running for member in self.members])
        systems, rows = np.flatnonzero(running), np.flatnonzero(running[agent.roster.owner])
        tables = (table[systems] for table in (reading.backlog, reading.entered, agent.reporter.forecast))
        offered = agent.prefixes.per_system(reading.offered).take(rows, axis=0)
        self.log.measured(systems, agent.roster.arcs[rows], offered, *tables)
        self.log.close_period(now)
        if controller is None:
            return
        for system, report in reports.items():
            self._submit(controller, system, report, now)
        for system, proposals in controller.decide(round_).items():
            self.log.overhead.paper_bytes += overhead.proposal_bytes(proposals)
            self._count(round_, partial(self._codecs[system].proposals_body, proposals, self._codecs[system].packs))
            arrival = now + self.settings.gather * self.settings.period + self.members[system].conduct.delay
            heapq.heappush(self._in_the_post, (arrival, next(self._sequence), system, proposals))
        for system, finding in controller.evicted.items():
            self.log.flag(now, system, finding)

    def settle(self, now: float) -> bool:
        """Deliver the proposals that are due, and let rules expire. Returns whether any forwarding has changed."""
        mail = []
        while self._in_the_post and self._in_the_post[0][0] <= now + 1e-9:
            _, _, system, proposals = heapq.heappop(self._in_the_post)
            if self.members[system].running:
                mail.append((system, proposals))
        for (system, _), verdict in zip(mail, self.agent.review(mail, now), strict=True):
            self.log.answered(now, system, verdict.rejected)
            if verdict.rejected:
                self._tell(system, "verdict", partial(self._codecs[system].verdict_body, verdict))
                self._count(verdict.round, partial(self._codecs[system].verdict_body, verdict))
        self.agent.rules.expire(now)
        self.log.rules_changed(now, changes := self.agent.rules.take_changes())
        return any(change.kind != "renewed" for change in changes)

    def _start_controller(self, now: float) -> Controller:
        first_round = math.floor(now / self.settings.period + 1e-9) + 1
        algorithm = make_algorithm(self._algorithm)
        self.controller = Controller(self.routing.atlas, self.settings, algorithm, first_round, time.monotonic)
        return self.controller

    def _submit(self, controller: Controller, system: int, report: Report, now: float) -> None:
        codec = self._codecs[system]
        try:
            if membership := self.members[system].membership_update(now, again=system not in controller.members):
                controller.join(system, membership)
                self._tell(system, "membership", partial(codec.membership_body, membership))
                self.log.overhead.sent_bytes += len(codec.membership_body(membership).encode())
            controller.submit(system, report, report.round)
        except Refusal:
            return
        self._tell(system, "report", partial(codec.report_body, report))
        self._count(report.round, partial(codec.report_body, report))
        self.log.overhead.reports += 1
        self.log.overhead.paper_bytes += overhead.report_bytes(report)

    def _count(self, round_: int, body: Callable[[], Body]) -> None:
        if round_ % self._encode_every == 0:
            self.log.overhead.sent_bytes += self._encode_every * len(body().encode())

    def _tell(self, system: int, kind: str, body: Callable[[], Body]) -> None:
        def as_json() -> Any:
            return body().model_dump(exclude_defaults=True)

        self.log.told.setdefault(system, {})[kind] = as_json
