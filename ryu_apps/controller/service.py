"""The controller behind its API, under one configuration: requests, and rounds that close on the clock."""

import math
import threading
import time
from collections import Counter
from dataclasses import dataclass, field

from bpr.atlas import Atlas
from bpr.controller import Controller, Eviction
from bpr.messages import Membership, Proposals, Refusal
from bpr.protocol import routes
from bpr.protocol.codec import Codec
from bpr.protocol.wire import AtlasBody, MembershipBody, ProposalsBody, ReportBody, RoutesBody, TermsBody, VerdictBody
from bpr.safety.beyond import routes_beyond
from bpr.safety.policy import Policies
from ryu_apps.controller.access import Access
from ryu_apps.controller.config import ControllerConfig
from ryu_apps.controller.evictions import EvictionStore, Record
from ryu_apps.controller.planner import Planner
from ryu_apps.controller.plugins import AlgorithmError
from ryu_apps.controller.workers import ForkServer, WorkerError
from ryu_apps.process import emit, log

EARLY = 0.1  # The share of a period by which an AS's clock may run ahead.
DROPS_NAMED = ASES_NAMED = 5


@dataclass
class Statistics:
    """Since the program started."""

    rounds: int = 0
    decision_seconds: float = 0.0
    refusals: Counter[str] = field(default_factory=Counter)
    """By error code."""
    rejections: Counter[str] = field(default_factory=Counter)
    """By the name of the AS."""
    drops: Counter[str] = field(default_factory=Counter)
    """Rules that the vetting withheld, by reason."""
    disputes: dict[int, str] = field(default_factory=dict)
    """The finding by arc, as last announced."""


class Service:
    """Safe to call from several threads. Nothing slow is done while the lock is held.

    Every method that takes `as_` concerns that AS alone.
    """

    def __init__(
        self,
        config: ControllerConfig,
        policies: Policies,
        planner: Planner,
        workers: ForkServer,
        evictions: EvictionStore,
        statistics: Statistics,
    ) -> None:
        self.config = config
        self.planner = planner
        self.statistics = statistics
        self.access = Access(config.credentials, config.settings.period)
        self.names = [as_.name for as_ in config.atlas.ases]
        self.codecs = [Codec(config.atlas.prefixes, arcs.tolist()) for arcs in config.atlas.exits_of]
        self.proposals: dict[int, Proposals] = {}
        self._workers = workers
        self._evictions = evictions
        self._lock = threading.Condition()
        self._policy_lock = threading.Lock()
        self._drops_logged: set[str] = set()

        first_round = max(1, math.floor(self._periods_past()) + 1)
        self._last_answered: float = first_round - 1
        self.controller = Controller(config.atlas, config.settings, first_round, time.monotonic, policies)
        self._restore_evictions()
        # Fills the atlas's cached tables, so that no round waits for them.
        self.controller.snapshot(first_round, with_loads=False)

    def close(self) -> None:
        self.planner.close()
        with self._lock:
            self._last_answered = math.inf  # Nobody should go on waiting for a decision.
            self._lock.notify_all()

    def size_limit(self, as_: int) -> int:
        """Ample for the fullest report that this AS could have to send."""
        atlas = self.config.atlas
        # A link's three tables may name each real prefix, and an IPv6 one can take 49 characters.
        real_prefixes = sum(len(entry.prefixes) for entry in atlas.prefixes.announced)
        for_each_link = 300 * len(atlas) + 250 * real_prefixes
        return 65_536 + 300 * len(atlas.prefixes) + for_each_link * len(atlas.exits_of[as_])

    def join(self, as_: int, body: MembershipBody) -> TermsBody:
        membership = self.codecs[as_].membership(body)
        self.controller.check_membership(as_, membership)
        if self.controller.policies.differ_from(as_, membership.deny):
            self._join_with_new_deny_list(as_, membership)
        else:
            with self._lock:
                self.controller.join(as_, membership)
        return TermsBody(
            period_s=self.config.settings.period,
            origin=self.config.origin,
            epoch=self.config.atlas.epoch,
            needs_loads=self.planner.needs_loads,
        )

    def tell_routes(self, as_: int, body: RoutesBody) -> AtlasBody:
        codec = self.codecs[as_]
        told = routes.own_routes(codec, body.routes) if body.routes else None
        with self._lock:
            self.controller.tell_routes(as_, told, body.round, body.epoch, self._open_round())
            policies = self.controller.policies
        if told is None and body.current_epoch == policies.atlas.epoch:
            return AtlasBody(epoch=policies.atlas.epoch)
        return routes.atlas_body(codec, routes_beyond(policies.atlas, policies.published, as_))

    def submit(self, as_: int, body: ReportBody) -> None:
        report = self.codecs[as_].report(body)
        with self._lock:
            self.controller.submit(as_, report, self._open_round())

    def proposals_for(self, as_: int, round_: int, packed: bool) -> ProposalsBody:
        """Waits for the round to be decided."""
        with self._lock:
            report = self.controller.reports.get(as_)
            if report and report.round == round_:
                self._lock.wait_for(lambda: self._last_answered >= round_, self.config.settings.period)
            proposals = self.proposals.get(as_)
        if proposals is None or proposals.round != round_:
            raise Refusal("not-found", f"round {round_} is not the latest decided round in which this AS reported")
        return self.codecs[as_].proposals_body(proposals, packed)

    def note_verdict(self, as_: int, body: VerdictBody) -> None:
        name = self.names[as_]
        if rejected := self.codecs[as_].verdict(body).rejected:
            self.statistics.rejections[name] += len(rejected)
            log.info("%r rejected %d rules: %s", name, len(rejected), sorted(set(rejected.values()))[:5])

    def decide_if_due(self) -> float:
        """Returns the seconds until the next decision."""
        self._follow_readmissions()
        settings = self.config.settings
        due = self._periods_past() - settings.gather
        if math.floor(due) > self.controller.last_closed:
            self.decide(math.floor(due))
            return 0.0
        return (self.controller.last_closed + 1 - due) * settings.period

    def decide(self, number: int) -> None:
        started = time.perf_counter()
        with self._lock:
            renewed = self.controller.renewal(number)
            round_ = self.controller.close_round(number, self.planner.needs_loads)
        self._save_evictions()
        self._announce_disputes()
        rules = self.planner.rules_for(round_.snapshot) if round_.ready and renewed is None else None
        if self.planner.rounds_waited > self.config.settings.lifetime_periods:
            emit("unplanned", round=number)
        with self._lock:
            if renewed is not None:
                self.proposals = self.controller.withdraw_rules(round_)
            elif rules is None:
                self.proposals = self.controller.propose_nothing(round_)
            else:
                self.proposals = self.controller.propose(round_, rules, self.planner.complete)
            self._last_answered = number
            self._lock.notify_all()
        if renewed is not None:
            self._renew(renewed)
        self._announce_drops()
        self.statistics.rounds += 1
        self.statistics.decision_seconds = time.perf_counter() - started

    def _renew(self, atlas: Atlas) -> None:
        """The algorithm starts afresh. If that fails, the rules stay withdrawn, and the next round tries again."""
        old = self.controller.atlas
        with self._policy_lock:
            try:
                policies = self.controller.policies.on(atlas, run=self._workers.run)
                planner = Planner(self._workers, self.config.algorithm, atlas)
            except (AlgorithmError, WorkerError) as error:
                log.error("routes have changed, but the atlas cannot be renewed: %s", error)
                return
            with self._lock:
                self.controller.renew(policies)
                retired, self.planner = self.planner, planner
        retired.close()
        changed = {link: arc for link, arc in enumerate(atlas.arcs) if arc != old.arcs[link]}
        names = sorted({self.names[arc.tail] for arc in changed.values()})
        log.info(
            "renewed the atlas, as epoch %d: links or next hops have changed at %s", atlas.epoch, names[:ASES_NAMED]
        )
        links = [{"link": link, "up": arc.up, "dvr_for": arc.dvr_for} for link, arc in changed.items()]
        emit("atlas", epoch=atlas.epoch, links=links)

    def _join_with_new_deny_list(self, as_: int, membership: Membership) -> None:
        """The search is done by another process, so that only this AS waits for it."""
        with self._policy_lock:
            policies = self.controller.policies.with_deny(as_, membership.deny, run=self._workers.run)
            with self._lock:
                self.controller.check_membership(as_, membership)  # It may have been evicted meanwhile.
                self.controller.policies = policies
                self.controller.join(as_, membership)

    def _restore_evictions(self) -> None:
        """By name, as a new atlas may list the ASes in another order."""
        for as_, name in enumerate(self.names):
            if record := self._evictions.records.get(name):
                periods = (record.rules_until - (self.config.origin or 0.0)) / self.config.settings.period
                self.controller.evict(as_, Eviction(record.finding, math.ceil(periods)))

    def _save_evictions(self) -> None:
        for as_, eviction in self.controller.evicted.items():
            name = self.names[as_]
            if name not in self._evictions.records:
                log.warning("evicted %r: it %s. `bpr readmit` lets it back in.", name, eviction.finding)
                rules_until = (self.config.origin or 0.0) + eviction.rules_until * self.config.settings.period
                self._evictions.add(Record(name=name, finding=eviction.finding, rules_until=rules_until))
                link = eviction.link and self._link_fields(eviction.link.arc, eviction.link.text)
                emit("evicted", system=as_, name=name, finding=eviction.finding, link=link)

    def _announce_drops(self) -> None:
        """An algorithm may ask for the same rules each round, so only a change is logged."""
        logged, self._drops_logged = self._drops_logged, set()
        prefixes = self.config.atlas.prefixes.names
        for dropped in self.controller.dropped:
            reason, ases, targets = dropped.reason, dropped.ases.tolist(), dropped.targets.tolist()
            self.statistics.drops[reason] += len(ases)
            emit("dropped", reason=reason, ases=ases, targets=targets)
            first = zip(ases[:DROPS_NAMED], targets, strict=False)
            named = ", ".join(f"{self.names[as_]!r} for {prefixes[target]}" for as_, target in first)
            line = f"dropped {len(ases)} of the algorithm's rules, such as those of {named}: {reason}"
            self._drops_logged.add(line)
            if line not in logged:
                log.warning("%s", line)

    def _announce_disputes(self) -> None:
        before, disputes = self.statistics.disputes, self.controller.disputes
        if disputes == before:
            return
        self.statistics.disputes = disputes
        links = [self._link_fields(arc, finding) for arc, finding in sorted(disputes.items())]
        for arc in sorted(before.keys() - disputes.keys()):
            log.info("link %d is no longer disputed", arc)
        for link in links:
            if link["link"] not in before:
                log.warning("link %(link)d, from %(from)r to %(to)r, is disputed: %(finding)s", link)
        emit("disputes", links=links)

    def _link_fields(self, arc: int, finding: str) -> dict[str, int | str]:
        ends = self.config.atlas.arcs[arc]
        return {"link": arc, "from": self.names[ends.tail], "to": self.names[ends.head], "finding": finding}

    def _follow_readmissions(self) -> None:
        for name in self._evictions.take_readmitted():
            if name in self.names:
                with self._lock:
                    self.controller.readmit(self.names.index(name))
            log.info("readmitted %r", name)
            emit("readmitted", name=name)

    def _open_round(self) -> int:
        return math.floor(self._periods_past() + EARLY)

    def _periods_past(self) -> float:
        origin = self.config.origin
        return -1.0 if origin is None else (time.time() - origin) / self.config.settings.period
