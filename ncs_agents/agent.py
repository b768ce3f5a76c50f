"""The decisions of one AS's NCS: it measures, reports, and has the last word on every rule."""

import math

from bpr.messages import LinkOffer, Membership, Proposals, Report, Verdict
from bpr.settings import Settings
from ncs_agents.backlog import Reading
from ncs_agents.forecast import Predictor
from ncs_agents.link_health import LinkHealth
from ncs_agents.profile import LocalPolicy, Profile
from ncs_agents.reporter import Measurement, Reporter
from ncs_agents.reviewer import Objection, Reviewer
from ncs_agents.rules import Rule, RuleTable, rules_in

OVERLOAD_HOLD_DOWN = 10  # Periods without rules, after all that were offered would have overloaded an intra-AS link.
INTRA_AS_OVERLOAD = "an inner link would overload"  # A key in results.json, so its words stay.
TAKES_NO_RULES = "the AS takes no rules"


class Agent:
    """Each period, call `measure`, `report` and `review`, in that order.

    `now` is in seconds since the agreed origin. What the routers must do collects in `rules`.
    """

    def __init__(self, profile: Profile, settings: Settings, policy: LocalPolicy) -> None:
        self.profile = profile
        self.settings = settings
        self.policy = policy
        self.prefixes = profile.prefixes
        self.links = LinkHealth(settings.period)
        self.rules = RuleTable(profile.arcs, len(self.prefixes))
        self.resetting_marks: set[int] = set()
        """The arcs whose neighbours have been seen to."""
        self._reporter = Reporter(settings, self.prefixes)
        self._reviewer = Reviewer(profile, policy, self.prefixes)
        self._levels = self.settings.levels(profile.capacities)
        self._last_reading: Reading | None = None
        self._last_report: Report | None = None
        self._held_down_until = -math.inf
        # Bytes vanish uncounted when links or routes change, so such a period gets no ledger.
        self._disturbed = False

    def forecast_with(self, predictor: Predictor) -> None:
        """In place of the one that the settings name."""
        self._reporter.predictor = predictor

    def measure(self, reading: Reading) -> Measurement:
        """Close the period, and withdraw the rules that are no longer needed."""
        self._last_reading = reading
        exact = not (self._disturbed or self.profile.partitioned)
        self._disturbed = bool(self.links.down)
        # Before any withdrawal: the routers may not have caught up when the controller reads this.
        measurement = self._reporter.measure(self.profile, reading, self.rules, exact)
        self.rules.withdraw_calm(measurement.backlog <= self._levels.safety, self.settings.calm_periods)
        return measurement

    def report(self, round_: int, measurement: Measurement, with_loads: bool) -> Report | None:
        """What to tell the controller, or None if no report is due."""
        if not self.profile.member:
            return None
        report = self._reporter.report(round_, self.profile, self.policy, measurement, with_loads)
        last = self._last_report
        # Calm ASes all report in the same rounds, so that the audit can compare the two ends of a link.
        lifetime = self.settings.lifetime_periods
        if report.calm and last and last.calm and round_ // lifetime == last.round // lifetime:
            return None  # The last one still stands.
        self._last_report = report
        return report

    def membership(self, now: float) -> Membership:
        """The AS's links and preferences, as the controller should know them."""
        unusable = self.links.down | self.links.flapping(now) | set(self.policy.unusable)
        links = []
        for exit_ in self.profile.exits:
            capacity = 0.0 if exit_.arc in self.links.down else exit_.capacity
            usable, resets_marks = exit_.arc not in unusable, exit_.arc in self.resetting_marks
            links.append(LinkOffer(exit_.arc, capacity, usable, exit_.quota, exit_.tariff, resets_marks))
        return Membership(
            links=tuple(links),
            alarm=self._levels.alarm,
            accepting=self._takes_rules(now),
            aggregates=self.profile.aggregates,
            deny=self.profile.deny + self.policy.deny,
            detours=self.profile.detours,
            overdue=self.settings.overdue if self.profile.rules_linger else 0,
            max_links=self.profile.max_links,
        )

    def review(self, proposals: Proposals, now: float, routers_object: Objection | None = None) -> Verdict:
        """Install what is acceptable, and give a reason for the rest."""
        if reason := self._objection_to_all(proposals, now):
            return Verdict(proposals.round, {rule.target: reason for rule in rules_in(proposals, now)})

        accepted, rejected = self._reviewer.sift(proposals, self.links, now, routers_object)
        at_fault = self._overloading_intra_as_links(accepted, proposals.complete)
        rejected |= {rule.target: INTRA_AS_OVERLOAD for rule in accepted if rule.target in at_fault}
        accepted = [rule for rule in accepted if rule.target not in at_fault]
        if at_fault:
            self.rules.remove_if(lambda rule: rule.target in at_fault, INTRA_AS_OVERLOAD)
        if at_fault and not accepted:
            self._held_down_until = now + OVERLOAD_HOLD_DOWN * self.settings.period
            self.rules.clear(INTRA_AS_OVERLOAD)
        elif self.policy.shadow:
            rejected |= {rule.target: "shadow mode" for rule in accepted}
        elif proposals.complete:
            self.rules.replace_all(accepted)
        else:
            self.rules.add(accepted, self.profile.quotas)
        return Verdict(proposals.round, rejected)

    def link_changed(self, arc: int, up: bool, now: float) -> None:
        if up == (arc not in self.links.down):
            return
        self._disturbed = True
        self.links.changed(arc, up, now)
        if not up:
            self.rules.remove_if(lambda rule: arc in rule.arcs, "its link went down")

    def marks_probed(self, arc: int, kept: bool) -> None:
        """The controller knows which detours rely on that neighbour. Until it has heard, none may use the link."""
        if kept:
            self.resetting_marks.discard(arc)
        elif arc not in self.resetting_marks:
            self.resetting_marks.add(arc)
            self.rules.remove_if(lambda rule: bool(rule.mark) and arc in rule.arcs, "the neighbour resets marks")
            self._last_report = None  # An answer that is on its way does not know of this.

    def routes_changed(self) -> None:
        self.rules.clear("DVR or the algorithm changed")
        self._last_report = None  # Nor may an answer to it be installed.
        self._disturbed = True

    def reconfigure(self, profile: Profile, policy: LocalPolicy) -> None:
        """Follow a change of routes, capacities or policy. The links and prefixes stay the same."""
        if profile.epoch != self.profile.epoch:
            self.routes_changed()
        self.profile = profile
        self.policy = policy
        self._reviewer = Reviewer(profile, policy, self.prefixes)
        self._levels = self.settings.levels(profile.capacities)
        if policy.shadow or not policy.accepting:
            self.rules.clear(TAKES_NO_RULES)
        self.rules.remove_if(self._reviewer.forbids, "policy changed")

    def _takes_rules(self, now: float) -> bool:
        return self.policy.accepting and now >= self._held_down_until

    def _objection_to_all(self, proposals: Proposals, now: float) -> str | None:
        if proposals.epoch != self.profile.epoch:
            return "DVR has changed since, or the algorithm has"
        # The controller's loop check holds only for the rules that the last report listed.
        answers_last_report = self._last_report and proposals.round == self._last_report.round
        if not answers_last_report or now >= (proposals.round + 1) * self.settings.period:
            return "it came too late"
        if not self._takes_rules(now):
            return TAKES_NO_RULES
        if not 0 < proposals.lifetime <= self.settings.lifetime:
            return f"its lifetime is not within 1 to {self.settings.lifetime} s"
        return None

    def _overloading_intra_as_links(self, accepted: list[Rule], replacing: bool) -> set[int]:
        """The targets whose rules have to go, or less would get out of the AS than under DVR."""
        paths, reading = self.profile.igp_paths, self._last_reading
        if not accepted or paths is None or reading is None:
            return set()
        in_force = {} if replacing else {rule.target: rule for rule in self.rules}
        in_force |= {rule.target: rule for rule in accepted}
        weights = self.prefixes.per_as(self.rules.weights_of(in_force.values()))
        capacity = self.profile.capacities * [arc not in self.links.down for arc in self.profile.arcs]
        if not paths.harms(reading, weights, capacity):
            return set()
        at_fault = paths.adding_to_overload(reading, weights)
        if paths.harms(reading, weights * ~at_fault, capacity):
            return set(in_force)
        return {target for target in in_force if at_fault[self.prefixes.origin[target]]}
