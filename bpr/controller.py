"""The controller's state: who has joined, what they reported, and who is evicted and what is disputed."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from bpr.algorithms.base import Algorithm
from bpr.arrays import Bools, Floats
from bpr.atlas import Atlas
from bpr.audit.backlog import Auditor
from bpr.audit.links import LinkAuditor, LinkFinding
from bpr.audit.uptake import Uptake
from bpr.messages import OTHER_LOADS, LinkLoads, Membership, OwnRoutes, Probed, Proposals, Refusal, Report, Room, Rules
from bpr.model.network import reverse_arc
from bpr.renewal import RouteMap
from bpr.safety.live_rules import LiveRules
from bpr.safety.policy import Policies
from bpr.safety.vetting import Dropped, vetted
from bpr.settings import Settings
from bpr.snapshot import Snapshot


@dataclass(frozen=True)
class Eviction:
    finding: str
    rules_until: int
    """The last round in which a rule from before the eviction can be alive."""
    link: LinkFinding | None = None
    """If it lied about a link."""


@dataclass(frozen=True)
class Round:
    """A round that takes no more reports, and awaits its rules."""

    number: int
    reporters: tuple[int, ...]
    snapshot: Snapshot
    ready: bool
    """False while some AS may hold rules that the controller does not know. No new rule is safe then."""


class Controller:
    """Round k closes the period that ends at k x period. It never sees a router, and only proposes."""

    def __init__(
        self,
        atlas: Atlas,
        settings: Settings,
        first_round: int,
        clock: Callable[[], float],
        policies: Policies | None = None,
    ) -> None:
        self.atlas = atlas
        self.settings = settings
        self.clock = clock
        self.policies = policies or Policies.of(atlas)
        self.members: dict[int, Membership] = {}
        self.reports: dict[int, Report] = {}
        self.evicted: dict[int, Eviction] = {}
        self.last_closed = first_round - 1
        self.dropped: list[Dropped] = []
        """The rules that the last round's vetting withheld."""
        self._routes = RouteMap(atlas)
        self._auditor = Auditor(atlas)
        self._link_auditor = LinkAuditor(atlas, settings.period)
        self._live = LiveRules(atlas, settings, first_round)
        self._uptake = Uptake(atlas)
        self._capacity = np.zeros(len(atlas.arcs))
        self._usable = np.zeros(len(atlas.arcs), dtype=bool)
        self._quota = np.ones(len(atlas.arcs), dtype=np.intp)
        self._max_links = np.full(len(atlas), np.inf)

    @property
    def disputes(self) -> dict[int, str]:
        """The finding, by arc, wherever the two ends disagree now and neither can be blamed."""
        return {arc: dispute.finding.text for arc, dispute in self._link_auditor.disputes.items()}

    def succeed(self, earlier: "Controller") -> None:
        """Take over from one that proposes no more. An AS that it knew to hold no rule need not be waited for."""
        ruleless = {earlier.atlas.ases[as_].name for as_ in np.flatnonzero(earlier._live.ruleless)}
        self._live.take_as_ruleless(np.array([as_.name in ruleless for as_ in self.atlas.ases]))

    def check_membership(self, as_: int, membership: Membership) -> None:
        self._require_standing(as_)
        arcs = self.atlas.exits_of[as_].tolist()
        if [link.arc for link in membership.links] != arcs:
            raise Refusal("malformed", f"list exactly this AS's links, in order: {arcs}")

    def join(self, as_: int, membership: Membership) -> None:
        self.check_membership(as_, membership)
        self.members[as_] = membership
        self._live.joined(as_, membership.overdue)
        self._max_links[as_] = membership.max_links or np.inf
        if self.policies.differ_from(as_, membership.deny):
            self.policies = self.policies.with_deny(as_, membership.deny)
        for link in membership.links:
            self._capacity[link.arc] = link.capacity
            self._usable[link.arc] = link.usable and link.capacity > 0 and self.atlas.steerable[link.arc]
            self._quota[link.arc] = link.quota

    def tell_routes(self, as_: int, routes: OwnRoutes | None, round_: int, epoch: int, current_round: int) -> None:
        """They hold for this round. None says that they are as last told. `epoch` is that of the AS's file."""
        self._require_standing(as_)
        if epoch != self._routes.filed.epoch:
            raise Refusal("stale", f"the AS's file is for routing epoch {epoch}, not {self._routes.filed.epoch}")
        self._require_open(round_, current_round)
        self._routes.tell(as_, round_, routes)

    def renewal(self, number: int) -> Atlas | None:
        """Before a round closes: the next atlas, if routes have changed. Withdraw the rules, and then `renew`."""
        return self._routes.renewal(self.atlas, number, self.evicted)

    def renew(self, policies: Policies) -> None:
        """Go on with their atlas. Rules that are still in place count as alive, and the audits keep their evidence."""
        self.atlas, self.policies = policies.atlas, policies
        self._uptake = Uptake(self.atlas)
        for as_, membership in self.members.items():
            if as_ not in self.evicted:
                self.join(as_, membership)

    def submit(self, as_: int, report: Report, current_round: int) -> None:
        self._require_standing(as_)
        if as_ not in self.members:
            raise Refusal("not-joined", "submit a membership first")
        # An NCS that tells nothing of its routes knows only the file's epoch.
        if report.epoch not in (self.atlas.epoch, self._routes.filed.epoch):
            raise Refusal("stale", f"the report is for routing epoch {report.epoch}, not {self.atlas.epoch}")
        if as_ in self.reports and self.reports[as_].round == report.round:
            raise Refusal("repeated", f"round {report.round} has already been reported")
        self._require_open(report.round, current_round)
        self.reports[as_] = report
        self._live.reported(as_, report)
        self._uptake.reported(as_, report.round, report.held)

    def decide(self, number: int, algorithm: Algorithm) -> dict[int, Proposals]:
        """A whole round in one call, for a caller that has nothing else to do meanwhile."""
        round_ = self.close_round(number, algorithm.needs_loads)
        if not round_.ready:
            return self.propose_nothing(round_)
        return self.propose(round_, algorithm.decide(round_.snapshot), algorithm.complete)

    def close_round(self, number: int, with_loads: bool) -> Round:
        """Take no more reports for the round, audit those that came, and sum up what is known."""
        self.last_closed = number
        fresh = {as_: report for as_, report in self.reports.items() if report.round == number}
        self._live.expire(number, fresh)
        if self.settings.audit:
            self._audit(number, fresh)
        return Round(number, tuple(fresh), self.snapshot(number, with_loads), self._live.all_known)

    def propose(self, round_: Round, rules: Rules, complete: bool) -> dict[int, Proposals]:
        """Vet the algorithm's rules, and give each AS that reported its own."""
        rules, self.dropped = vetted(round_.snapshot, rules)
        self._live.proposed(round_.number, rules)
        self._uptake.proposed(round_.number, rules)
        # The paper's loop check holds only if no earlier rule stays.
        return self._addressed(round_, rules, complete or self.settings.loop_check == "paper")

    def propose_nothing(self, round_: Round) -> dict[int, Proposals]:
        """Each AS keeps the rules that it has, until they expire."""
        self.dropped = []
        return self._addressed(round_, Rules(), complete=False)

    def withdraw_rules(self, round_: Round) -> dict[int, Proposals]:
        self.dropped = []
        return self._addressed(round_, Rules(), complete=True)

    def evict(self, as_: int, eviction: Eviction) -> None:
        """Also for an earlier controller's evictions. Such an AS cannot report, so nobody should wait for it to."""
        self.evicted[as_] = eviction
        self._live.evicted(as_, eviction.rules_until)

    def readmit(self, as_: int) -> None:
        del self.evicted[as_]
        self._auditor.forget(as_)
        self._link_auditor.forget(as_)

    def snapshot(self, number: int, with_loads: bool) -> Snapshot:
        atlas = self.atlas
        reports = self._standing_reports(number, with_loads)
        backlog = np.zeros((len(atlas), len(atlas.prefixes)))
        forecast = np.zeros_like(backlog)
        for as_, report in reports.items():
            backlog[as_] = report.backlog
            forecast[as_] = report.forecast

        heard = self._flags(list(reports))
        present = [as_ for as_, report in reports.items() if report.round == number]
        disputed = self._link_auditor.disputed
        probed = self._probed(reports) if with_loads else None
        links = (link for member in self.members.values() for link in member.links)
        alive, detours_alive = self._live.base_edges(), self._live.detour_edges()
        permitted = self.policies.permitted & atlas.vouched_for(heard, probed.known if probed else None)
        unconfirmed = self._routes.unconfirmed(atlas, heard, alive | detours_alive)
        return Snapshot(
            atlas=atlas,
            settings=self.settings,
            heard=heard,
            accepting=self._flags([as_ for as_ in present if self.members[as_].accepting]),
            aggregates=self._flags([as_ for as_, member in self.members.items() if member.aggregates]),
            alarm=self._alarm_levels(),
            capacity=self._capacity.copy(),
            usable=self._usable & ~disputed,
            quota=self._quota.copy(),
            backlog=backlog,
            forecast=forecast,
            permitted=permitted if unconfirmed is None else permitted & ~unconfirmed,
            alive=alive,
            loads=self._loads(reports, disputed) if with_loads else None,
            clock=self.clock,
            detours_alive=detours_alive,
            keeps_marks=self._keeping_marks(),
            received=self._received(reports),
            ignored=self._uptake.ignored,
            disputed=disputed,
            max_links=self._max_links.copy(),
            probed=probed,
            room=self._room(reports) if with_loads else None,
            tariffs={link.arc: link.tariff for link in links if link.tariff},
            unconfirmed=unconfirmed,
        )

    def _audit(self, number: int, reports: dict[int, Report]) -> None:
        """The links come first, so that the backlog audit knows which counts are in dispute."""
        for link in self._link_auditor.examine(number, reports, self._capacity):
            arc = self.atlas.arcs[link.arc]
            finding = f"misstates link {link.arc}, to {self.atlas.ases[arc.head].name}: {link.text}"
            self._evict_liar(arc.tail, finding, link)
        findings = self._auditor.examine(number, reports, self._alarm_levels(), self._link_auditor.disputed)
        for as_, finding in findings.items():
            self._evict_liar(as_, finding)

    def _evict_liar(self, as_: int, finding: str, link: LinkFinding | None = None) -> None:
        if as_ not in self.evicted:
            self.evict(as_, Eviction(finding, int(self._live.last_round[as_]), link))

    def _standing_reports(self, number: int, with_loads: bool) -> dict[int, Report]:
        """The reports that count in a round: its own, and calm ones from up to a lifetime ago."""
        standing = {}
        for as_, report in self.reports.items():
            stands_for = self.settings.lifetime_periods if report.calm else 0
            withholds_loads = with_loads and report.loads is None
            if number - report.round <= stands_for and as_ not in self.evicted and not withholds_loads:
                standing[as_] = report
        return standing

    def _keeping_marks(self) -> Bools:
        """By AS: it says so, the atlas agrees, and no neighbour's probe has shown otherwise."""
        believed = {as_: member for as_, member in self.members.items() if as_ not in self.evicted}
        keeps = self._flags(
            [as_ for as_, member in believed.items() if member.detours and self.atlas.ases[as_].detours]
        )
        resetting = [link.arc for member in believed.values() for link in member.links if link.resets_marks]
        keeps[self.atlas.head[resetting]] = False
        return keeps

    def _loads(self, reports: dict[int, Report], disputed: Bools) -> LinkLoads:
        shape = len(self.atlas.arcs), len(self.atlas)
        loads = LinkLoads(np.zeros(shape), np.zeros(shape))
        for as_, report in reports.items():
            assert report.loads
            exits = self.atlas.exits_of[as_]
            loads.offered[exits], loads.sent[exits] = report.loads.offered, report.loads.sent
            for figure in OTHER_LOADS if report.loads.has_other else ():
                getattr(loads, figure)[exits] = getattr(report.loads, figure)
        loads.offered[disputed] = loads.sent[disputed] = 0
        return loads

    def _probed(self, reports: dict[int, Report]) -> Probed | None:
        """A member speaks for its own links. So probes count only where they lead into an outsider."""
        given = {as_: (report.probed.loss, report.probed.wait) for as_, report in reports.items() if report.probed}
        if not given:
            return None
        to_member = np.array([as_.member for as_ in self.atlas.ases])[self.atlas.head]
        return Probed(*np.where(to_member[:, None], np.nan, self._by_arc(given, missing=np.nan)))

    def _room(self, reports: dict[int, Report]) -> Room | None:
        given = {as_: (report.room.inward, report.room.outward) for as_, report in reports.items() if report.room}
        if not given:
            return None
        inward, outward = self._by_arc(given, missing=np.inf)
        return Room(inward[reverse_arc(np.arange(len(inward)))], outward)

    def _by_arc(self, by_as: dict[int, tuple[Floats, Floats]], missing: float) -> Floats:
        """Two tables by arc and destination AS, from those that some ASes give for their own links."""
        tables = np.full((2, len(self.atlas.arcs), len(self.atlas)), missing)
        for as_, own in by_as.items():
            tables[:, self.atlas.exits_of[as_]] = own
        return tables

    def _received(self, reports: dict[int, Report]) -> Floats:
        received = np.full(len(self.atlas.arcs), np.nan)
        for as_, report in reports.items():
            if report.ledger:
                received[reverse_arc(self.atlas.exits_of[as_])] = report.ledger.received / self.settings.period
        return received

    def _addressed(self, round_: Round, rules: Rules, complete: bool) -> dict[int, Proposals]:
        owners = self.atlas.tail[rules.arcs]
        # NumPy sorts 16-bit keys in linear time, which tells with millions of rules.
        order = np.argsort(owners.astype(np.uint16), kind="stable")
        rules = rules[order]
        starts = np.searchsorted(owners[order], np.arange(len(self.atlas) + 1)).tolist()
        return {
            as_: Proposals(
                round=round_.number,
                epoch=self.reports[as_].epoch,
                lifetime=self.settings.lifetime,
                rules=rules[starts[as_] : starts[as_ + 1]],
                complete=complete,
            )
            for as_ in round_.reporters
        }

    def _alarm_levels(self) -> Floats:
        levels = np.zeros(len(self.atlas))
        levels[list(self.members)] = [member.alarm for member in self.members.values()]
        return levels

    def _flags(self, ases: list[int]) -> Bools:
        flags = np.zeros(len(self.atlas), dtype=bool)
        flags[ases] = True
        return flags

    def _require_open(self, round_: int, current_round: int) -> None:
        if round_ != current_round:
            raise Refusal("stale", f"round {round_} is not open; the current round is {current_round}")
        if round_ <= self.last_closed:
            raise Refusal("stale", f"round {round_} has already been decided")

    def _require_standing(self, as_: int) -> None:
        if not self.atlas.ases[as_].member:
            raise Refusal("evicted", "this AS is not a member of the cluster")
        if as_ in self.evicted:
            raise Refusal("evicted", f"this AS was evicted: it {self.evicted[as_].finding}")
