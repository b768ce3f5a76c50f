"""The controller behind its API: credentials, rate limits, and rounds that close on the clock."""

import hashlib
import math
import threading
import time
from collections import Counter

from bpr.codec import Codec
from bpr.controller import Controller
from bpr.messages import Proposals, Refusal
from bpr.wire import MembershipBody, ProposalsBody, ReportBody, TermsBody, VerdictBody
from ryu_apps.config import ControllerConfig
from ryu_apps.controller.planner import SplitInBackground, prompt
from ryu_apps.controller.plugins import make_algorithm

REQUESTS_PER_PERIOD = 20
EARLY = 0.1  # The share of a period by which an AS's clock may run ahead.


def digest(token: str) -> str:
    return hashlib.sha256(token.encode(errors="replace")).hexdigest()


class Service:
    """Safe to call from several threads. Every method that takes `system` concerns that AS alone."""

    def __init__(self, config: ControllerConfig) -> None:
        self.refusals: Counter[str] = Counter()
        self.rejections: Counter[int] = Counter()
        self.rounds = 0
        self.decision_seconds = 0.0
        self._changed = threading.Condition()
        self._allowance: dict[int, tuple[float, float]] = {}
        self.controller: Controller
        self.configure(config)

    def configure(self, config: ControllerConfig) -> None:
        """Start afresh, as after a restart, but keep the evictions."""
        algorithm = prompt(make_algorithm(config.algorithm), config.atlas)
        with self._changed:
            self.config, atlas = config, config.atlas
            first_round = max(1, math.floor(self._periods_past()) + 1)
            earlier: Controller | None = getattr(self, "controller", None)
            self.controller = Controller(atlas, config.settings, algorithm, first_round, time.monotonic)
            self.controller.evicted = earlier.evicted if earlier else {}
            self.controller.snapshot(first_round)  # Fills the atlas's cached tables, so that no round waits for them.
            self.codecs = [Codec(atlas.prefixes, arcs.tolist()) for arcs in atlas.exits_of]
            self.proposals: dict[int, Proposals] = {}
            self._changed.notify_all()
        if earlier and isinstance(earlier.algorithm, SplitInBackground):
            earlier.algorithm.close()

    def identify(self, token: str) -> int:
        """The AS that a token belongs to. Each call counts toward that AS's rate limit."""
        if (system := self.config.credentials.get(digest(token))) is None:
            raise Refusal("unauthorised", "send the AS's token as 'Authorization: Bearer TOKEN'")
        now = time.monotonic()
        allowance, since = self._allowance.get(system, (REQUESTS_PER_PERIOD, now))
        allowance = min(
            allowance + REQUESTS_PER_PERIOD * (now - since) / self.config.settings.period, REQUESTS_PER_PERIOD
        )
        if allowance < 1:
            raise Refusal("too-frequent", f"send at most {REQUESTS_PER_PERIOD} requests a period")
        self._allowance[system] = allowance - 1, now
        return system

    def size_limit(self, system: int) -> int:
        """Ample for the fullest report that this AS could have to send."""
        atlas = self.config.atlas
        return 65_536 + 300 * len(atlas.prefixes) + 150 * len(atlas.exits_of[system]) * len(atlas)

    def join(self, system: int, body: MembershipBody) -> TermsBody:
        membership = self.codecs[system].membership(body)
        with self._changed:
            self.controller.join(system, membership)
        config = self.config
        return TermsBody(
            period_s=config.settings.period,
            origin=config.origin,
            epoch=config.atlas.epoch,
            needs_loads=self.controller.algorithm.needs_loads,
        )

    def submit(self, system: int, body: ReportBody) -> None:
        report = self.codecs[system].report(body)
        with self._changed:
            self.controller.submit(system, report, math.floor(self._periods_past() + EARLY))

    def proposals_for(self, system: int, round_: int, packed: bool) -> ProposalsBody:
        """Waits for the round to be decided."""
        with self._changed:
            controller = self.controller
            report = controller.reports.get(system)
            if report and report.round == round_:
                self._changed.wait_for(
                    lambda: controller.decided >= round_ or self.controller is not controller,
                    self.config.settings.period,
                )
            proposals = self.proposals.get(system)
        if proposals is None or proposals.round != round_:
            raise Refusal("not-found", f"round {round_} is not the latest decided round in which this AS reported")
        return self.codecs[system].proposals_body(proposals, packed)

    def note_verdict(self, system: int, body: VerdictBody) -> dict[int, str]:
        rejected = self.codecs[system].verdict(body).rejected
        self.rejections[system] += len(rejected)
        return rejected

    def decide_if_due(self) -> float:
        """Returns the seconds until the next decision."""
        settings = self.config.settings
        due = self._periods_past() - settings.gather
        if (round_ := math.floor(due)) > self.controller.decided:
            with self._changed:
                started = time.perf_counter()
                self.proposals = self.controller.decide(round_)
                self.rounds, self.decision_seconds = self.rounds + 1, time.perf_counter() - started
                self._changed.notify_all()
            return 0.0
        return (self.controller.decided + 1 - due) * settings.period

    def _periods_past(self) -> float:
        origin = self.config.origin
        return -1.0 if origin is None else (time.time() - origin) / self.config.settings.period
