"""The NCS of one AS: it measures, reports, and has the last word on every rule."""

import numpy as np

from bpr.arrays import Bools, Floats
from bpr.messages import Ledger, LinkLoads, LinkOffer, Membership, Proposals, Report, Rules, Verdict
from bpr.prefixes import Prefixes
from bpr.settings import Settings
from ncs_agents.backlog import Reading
from ncs_agents.forecast import PREDICTORS
from ncs_agents.links import LinkHealth
from ncs_agents.profile import Conduct, Profile
from ncs_agents.rules import RuleTable

BUSY = 0.9  # With reports on congestion, a link this full counts as congestion in sight.
INSIDE_HOLD_DOWN = 10  # Periods for which an AS takes no rules after one that would have overloaded its inside.


class Agent:
    """Takes events and `now` (seconds since the agreed origin). What the switches must do collects in `rules`."""

    def __init__(self, profile: Profile, settings: Settings, conduct: Conduct) -> None:
        self.profile, self.settings, self.conduct = profile, settings, conduct
        self.prefixes = Prefixes(profile.prefix_counts)
        self.arcs = np.array([exit_.arc for exit_ in profile.exits], dtype=np.intp)
        self.rules = RuleTable(len(self.arcs), len(self.prefixes))
        self.links = LinkHealth(len(self.arcs), settings.period)
        self.discloses_loads = False
        self.forecast = np.zeros(len(self.prefixes))
        self._neighbours = np.array([exit_.neighbour for exit_ in profile.exits], dtype=np.intp)
        self._capacity = np.array([exit_.capacity for exit_ in profile.exits])
        self._quota = np.array([exit_.quota for exit_ in profile.exits], dtype=np.intp)
        slowest = min(self._capacity.tolist(), default=0.0)
        self.alarm, self.safety = settings.alarm.at(slowest), settings.safety.at(slowest)
        self._predictor = PREDICTORS[settings.forecast]()
        self._reading: Reading | None = None
        self._last_report: Report | None = None
        self._disturbed = False
        self._wary_until = -np.inf
        self._told: object = None
        self.reconfigure(profile, conduct)

    def reconfigure(self, profile: Profile, conduct: Conduct) -> None:
        """Follow a change of routes or of policy. The set of exits stays the same."""
        if profile.epoch != self.profile.epoch:
            self.rules.clear("DVR changed")
            self._disturbed, self._last_report = True, None
        self.profile, self.conduct = profile, conduct
        self._allowed = np.ones((len(self.arcs), self.prefixes.systems), dtype=bool)
        for row, exit_ in enumerate(profile.exits):
            self._allowed[row, list(exit_.barred)] = False
        self._allowed[np.isin(self._neighbours, conduct.deny)] = False
        self._offered = ~np.isin(self.arcs, conduct.unusable)
        if not conduct.accepting or conduct.shadow:
            self.rules.clear("the AS takes no rules")
        unwelcome = ~(self._allowed & self._offered[:, None])[:, self.prefixes.origin]
        self.rules.remove((unwelcome * self.rules.weights).sum(axis=0) > 0, "policy changed")

    def link_changed(self, arc: int, up: bool, now: float) -> None:
        row = int(np.searchsorted(self.arcs, arc))
        self._disturbed |= up != self.links.up[row]
        self.links.set(row, up, now)
        if not up:
            self.rules.remove(self.rules.weights[row] > 0, "its link went down")

    def membership_update(self, now: float, again: bool = False) -> Membership | None:
        """The AS's usable links and preferences, if the controller has not been told them yet."""
        usable, accepting = self._usable(now), self.conduct.accepting and now >= self._wary_until
        state = (usable.tobytes(), self.links.up.tobytes(), accepting, self.conduct.deny)
        if state == self._told and not again:
            return None
        self._told = state
        links = tuple(
            LinkOffer(exit_.arc, exit_.capacity * bool(up), bool(ok), exit_.quota)
            for exit_, up, ok in zip(self.profile.exits, self.links.up, usable, strict=True)
        )
        return Membership(links, self.alarm, accepting, self.profile.aggregates, self.profile.deny + self.conduct.deny)

    def close_period(self, round_: int, reading: Reading) -> Report | None:
        """Withdraw the rules that are no longer needed, and return the report to send, if one is due."""
        self._reading, backlog = reading, self._managed(reading.backlog)
        self.forecast = self._predictor.update(reading.entered / reading.seconds) * self.settings.period
        # Taken before any withdrawal: the switches may not have caught up when the controller reads it.
        held = self.prefixes.per_system(self.rules.weights) > 0
        rules = self.rules
        rules.calm = (rules.calm + 1) * (backlog <= self.safety)
        rules.remove(rules.calm >= self.settings.calm_periods, "backlog below the safety level")
        disturbed, self._disturbed = self._disturbed, not self.links.up.all()
        if not self.profile.member:
            return None
        calm = self.settings.reporting == "on-congestion" and not held.any() and not self._congested(reading)
        last = self._last_report
        if calm and last and last.calm and round_ - last.round < self.settings.lifetime_periods:
            return None
        sent = self.prefixes.per_system(reading.sent)
        countable = self.settings.audit and reading.complete and not disturbed and not self.profile.partitioned
        self._last_report = Report(
            round_,
            self.profile.epoch,
            backlog * self.conduct.misstate,
            self._managed(self.forecast),
            held,
            calm,
            self._ledger(reading, sent) if countable else None,
            LinkLoads(self.prefixes.per_system(reading.offered) / reading.seconds, sent / reading.seconds)
            if self.discloses_loads
            else None,
        )
        return self._last_report

    def review(self, proposals: Proposals, now: float) -> Verdict:
        """Accept or reject each proposed rule, and install those accepted."""
        rules, origin = proposals.rules, self.prefixes.origin
        if objection := self._objection_to_all(proposals, now):
            return Verdict(proposals.round, dict.fromkeys(rules.targets.tolist(), objection))
        if not len(rules):
            if proposals.complete:
                self.rules.clear("no longer proposed")
            return Verdict(proposals.round, {})
        rows = self.arcs[:-1].searchsorted(rules.arcs)
        weights = np.zeros(self.rules.weights.shape)
        weights[rows, rules.targets] = rules.weights
        total = weights.sum(axis=0)
        sound = (self.arcs[rows] == rules.arcs) & self._usable(now)[rows] & self._allowed[rows, origin[rules.targets]]
        sound &= (abs(total[rules.targets] - 1) < 1e-6) & (rules.weights > 0)
        rejected = {} if sound.all() else self._reasons(rules[~sound], now)
        proposed = total > 0
        if rejected:
            proposed[list(rejected)] = False
        if self._harms_inside(proposed, weights, proposals.complete):
            self._wary_until = now + INSIDE_HOLD_DOWN * self.settings.period
            self.rules.clear("an inner link would overload")
            return Verdict(proposals.round, dict.fromkeys(rules.targets.tolist(), "an inner link would overload"))
        if self.conduct.shadow:
            return Verdict(proposals.round, dict.fromkeys(rules.targets.tolist(), "shadow mode") | rejected)
        self.rules.install(proposed, weights, now + proposals.lifetime)
        if proposals.complete:
            self.rules.remove(~proposed, "no longer proposed")
        else:
            self.rules.enforce(self._quota)
        return Verdict(proposals.round, rejected)

    def _objection_to_all(self, proposals: Proposals, now: float) -> str | None:
        last = self._last_report
        if last is None or proposals.round != last.round or now >= (proposals.round + 1) * self.settings.period:
            return "it came too late"
        if proposals.epoch != self.profile.epoch:
            return "DVR has changed since"
        if not self.conduct.accepting or now < self._wary_until:
            return "the AS takes no rules"
        if not 0 < proposals.lifetime <= self.settings.lifetime:
            return f"its lifetime is not within 1 to {self.settings.lifetime} s"
        return None

    def _reasons(self, unsound: Rules, now: float) -> dict[int, str]:
        row_of = {arc: row for row, arc in enumerate(self.arcs.tolist())}

        def reason(arc: int, target: int) -> str:
            if (row := row_of.get(arc)) is None:
                return "the link is not this AS's"
            if not self.links.up[row]:
                return "the link is down"
            if self.links.flapping(now)[row]:
                return "the link is flapping"
            if not (self._offered[row] and self._allowed[row, self.prefixes.origin[target]]):
                return "policy forbids the link"
            return "the weights are not positive, or do not add up to 1"

        return {t: reason(arc, t) for arc, t in zip(unsound.arcs.tolist(), unsound.targets.tolist(), strict=True)}

    def _harms_inside(self, proposed: Bools, weights: Floats, complete: bool) -> bool:
        paths, reading = self.profile.inner_paths, self._reading
        if paths is None or reading is None or reading.arrived is None:
            return False
        totals = self.prefixes.per_system(np.where(proposed, weights, 0 if complete else self.rules.weights))
        shares = totals / np.maximum(totals.sum(axis=0), 1)
        return paths.harms(reading.arrived / reading.seconds, shares, self._capacity * self.links.up)

    def _usable(self, now: float) -> Bools:
        return self.links.up & ~self.links.flapping(now) & self._offered

    def _congested(self, reading: Reading) -> bool:
        busy = self.discloses_loads and (reading.offered.sum(axis=1) > BUSY * self._capacity * reading.seconds).any()
        return bool(busy or (self._managed(reading.backlog) >= max(self.alarm, 1)).any())

    def _managed(self, amounts: Floats) -> Floats:
        """Amounts by target, as this AS keeps them: on the super-prefixes alone, if it aggregates."""
        if not self.profile.aggregates:
            return amounts
        totals = np.zeros_like(amounts)
        totals[: self.prefixes.systems] = self.prefixes.per_system(amounts)
        return totals

    def _ledger(self, reading: Reading, sent: Floats) -> Ledger:
        total = sent.sum(axis=1)
        in_transit = total - sent[np.arange(len(self.arcs)), self._neighbours]
        queued = float(reading.queued.sum()) * self.conduct.misstate
        return Ledger(float(reading.entered.sum()), reading.delivered, queued, total, in_transit, reading.received)
