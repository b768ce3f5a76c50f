"""The controller's state: who has joined, what they reported, and which rules may still be alive."""

from collections.abc import Callable

import numpy as np

from bpr.algorithms.base import Algorithm, Snapshot
from bpr.atlas import Atlas
from bpr.audit import Auditor
from bpr.loops import loop_free
from bpr.messages import LinkLoads, Membership, Proposals, Refusal, Report, Rules
from bpr.policy import narrow, permitted_edges
from bpr.settings import Settings


class Controller:
    """Round k closes the period that ends at k x period. It never sees a router, and only proposes.

    An NCS applies proposals only within the round that they answer, and each report lists the rules that it
    holds. So the rules that may be alive are those last reported plus those proposed since.
    """

    def __init__(
        self, atlas: Atlas, settings: Settings, algorithm: Algorithm, first_round: int, clock: Callable[[], float]
    ) -> None:
        self.atlas, self.settings, self.algorithm, self.clock = atlas, settings, algorithm, clock
        self.members: dict[int, Membership] = {}
        self.reports: dict[int, Report] = {}
        self.evicted: dict[int, str] = {}
        self.decided = first_round - 1
        self._auditor = Auditor(atlas)
        self._permitted = self._published = permitted_edges(atlas)
        self._capacity = np.zeros(len(atlas.arcs))
        self._usable = np.zeros(len(atlas.arcs), dtype=bool)
        self._quota = np.ones(len(atlas.arcs), dtype=np.intp)
        self._held = np.zeros((len(atlas.arcs), len(atlas)), dtype=bool)
        # One round for a late install, and one for the switch to notice the timeout.
        self._rule_rounds = int(np.ceil((settings.lifetime + 1) / settings.period)) + 1
        self._last_proposed = np.full(len(atlas), first_round - 1)
        # An earlier controller may have left rules at any AS that has not yet said what it holds.
        self._unknown = np.array([system.member for system in atlas.systems])

    def join(self, system: int, membership: Membership) -> None:
        self._require_standing(system)
        arcs = self.atlas.exits_of[system]
        if [link.arc for link in membership.links] != arcs.tolist():
            raise Refusal("malformed", f"list exactly this AS's links, in order: {arcs.tolist()}")
        earlier = self.members.get(system)
        self.members[system] = membership
        self._capacity[arcs] = [link.capacity for link in membership.links]
        self._usable[arcs] = [link.usable and link.capacity > 0 for link in membership.links] & self.atlas.up[arcs]
        self._quota[arcs] = [link.quota for link in membership.links]
        if set(membership.deny) != set(earlier.deny if earlier else self.atlas.systems[system].deny):
            self._permitted = narrow(self.atlas, self._published, {i: m.deny for i, m in self.members.items()})

    def submit(self, system: int, report: Report, current_round: int) -> None:
        self._require_standing(system)
        if system not in self.members:
            raise Refusal("not-joined", "submit a membership first")
        if report.epoch != self.atlas.epoch:
            raise Refusal("stale", f"the report is for routing epoch {report.epoch}, not {self.atlas.epoch}")
        if system in self.reports and self.reports[system].round == report.round:
            raise Refusal("repeated", f"round {report.round} has already been reported")
        if report.round == current_round <= self.decided:
            raise Refusal("stale", f"round {report.round} has already been decided")
        if report.round != current_round:
            raise Refusal("stale", f"round {report.round} is not open; the current round is {current_round}")
        self.reports[system] = report
        self._held[self.atlas.exits_of[system]] = report.held
        self._unknown[system] = False

    def decide(self, round_: int) -> dict[int, Proposals]:
        """Close the round. Returns the proposals for each AS that reported in it."""
        self.decided = round_
        fresh = {system: report for system, report in self.reports.items() if report.round == round_}
        for system in np.flatnonzero(round_ - self._last_proposed > self._rule_rounds).tolist():
            if system not in fresh:
                self._held[self.atlas.exits_of[system]] = self._unknown[system] = False
        if self.settings.audit:
            self.evicted |= self._auditor.examine(round_, fresh, self._per_member(lambda member: member.alarm))
        snapshot = self.snapshot(round_)
        waiting = self._unknown.any()
        rules = Rules() if waiting else self._vetted(snapshot, self.algorithm.decide(snapshot))
        self._held[rules.arcs, self.atlas.prefixes.origin[rules.targets]] = True
        owners = self.atlas.tail[rules.arcs]
        self._last_proposed[owners] = round_
        order = np.argsort(owners.astype(np.uint16), kind="stable")  # NumPy sorts 16 bits by radix.
        rules, bounds = rules[order], np.searchsorted(owners[order], np.arange(len(self.atlas) + 1)).tolist()
        complete = (self.algorithm.complete or self.settings.loop_check == "paper") and not waiting
        return {
            system: Proposals(
                round_, self.atlas.epoch, self.settings.lifetime, rules[bounds[system] : bounds[system + 1]], complete
            )
            for system in fresh
        }

    def snapshot(self, round_: int) -> Snapshot:
        atlas, count = self.atlas, len(self.atlas)
        heard, present = np.zeros((2, count), dtype=bool)
        backlog, forecast = np.zeros((2, count, len(atlas.prefixes)))
        loads = LinkLoads(*np.zeros((2, len(atlas.arcs), count))) if self.algorithm.needs_loads else None
        for system, report in self.reports.items():
            current = round_ - report.round <= (self.settings.lifetime_periods if report.calm else 0)
            if not current or system in self.evicted or (loads and not report.loads):
                continue
            heard[system], present[system] = True, report.round == round_
            backlog[system], forecast[system] = report.backlog, report.forecast
            if loads and report.loads:
                loads.offered[atlas.exits_of[system]] = report.loads.offered
                loads.sent[atlas.exits_of[system]] = report.loads.sent
        # Silence is not spare capacity: no rule leads into an AS that is not heard, unless DVR does too.
        vouched = heard[atlas.edge_head, None] | atlas.dvr_edges | (atlas.edge_head[:, None] == np.arange(count))
        return Snapshot(
            atlas=atlas,
            settings=self.settings,
            heard=heard,
            accepting=present & (self._per_member(lambda member: member.accepting) > 0),
            aggregates=self._per_member(lambda member: member.aggregates) > 0,
            alarm=self._per_member(lambda member: member.alarm),
            capacity=self._capacity.copy(),
            usable=self._usable.copy(),
            quota=self._quota.copy(),
            backlog=backlog,
            forecast=forecast,
            permitted=self._permitted & vouched,
            alive=atlas.on_edges(self._held),
            loads=loads,
            clock=self.clock,
        )

    def _vetted(self, snapshot: Snapshot, rules: Rules) -> Rules:
        """Drop any rule that breaks the contract, so that no algorithm, ours or a user's, can cause a loop."""
        atlas = self.atlas
        cells = atlas.edge_of.take(rules.arcs) * len(atlas) + atlas.prefixes.origin.take(rules.targets)
        sound = snapshot.permitted.take(cells) & (snapshot.usable & snapshot.accepting[atlas.tail]).take(rules.arcs)
        added = np.zeros_like(snapshot.alive)
        added.put(cells[sound], True)
        if self.settings.loop_check == "safe" and ((added | snapshot.alive) & ~atlas.nearer).any():
            sound &= loop_free(atlas, snapshot.standing, added).take(cells)
        if sound.all():
            return rules
        rule_of = atlas.tail[rules.arcs] * len(atlas.prefixes) + rules.targets
        return rules[~np.isin(rule_of, rule_of[~sound])]

    def _per_member(self, field: Callable[[Membership], float]) -> np.ndarray:
        values = np.zeros(len(self.atlas))
        values[list(self.members)] = [field(member) for member in self.members.values()]
        return values

    def _require_standing(self, system: int) -> None:
        if not self.atlas.systems[system].member:
            raise Refusal("evicted", "this AS is not a member of the cluster")
        if system in self.evicted:
            raise Refusal("evicted", f"this AS was evicted: it {self.evicted[system]}")
