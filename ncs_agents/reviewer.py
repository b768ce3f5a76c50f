"""An AS has the last word: it checks each proposed rule, and installs those that it accepts."""

from collections.abc import Sequence

import numpy as np

from bpr.arrays import Bools, Ints, add_up
from bpr.messages import Proposals, Rules, Verdict
from ncs_agents.backlog import Reading
from ncs_agents.roster import Roster

INSIDE_HOLD_DOWN = 10  # Periods for which an AS takes no rules after one that would have overloaded its inside.
HARMS_INSIDE = "an inner link would overload"


class Reviewer:
    def __init__(self, roster: Roster) -> None:
        self.roster = roster
        self.reading: Reading | None = None
        self._by_arc = np.argsort(roster.arcs)
        self._quota = np.array([exit_.quota for member in roster.members for exit_ in member.profile.exits])

    def review(self, mail: Sequence[tuple[int, Proposals]], now: float) -> list[Verdict]:
        """`mail` pairs a position with its proposals. Returns a verdict for each pair."""
        verdicts, timely, rejected = [], {}, {}
        for at, proposals in mail:
            verdicts.append(verdict := Verdict(proposals.round, {}))
            if objection := self.roster.members[at].objection_to_all(proposals, now):
                verdict.rejected.update(dict.fromkeys(proposals.rules.targets.tolist(), objection))
            else:
                timely[at], rejected[at] = proposals, verdict.rejected
        if timely:
            self._review_rules(timely, rejected, now)
        return verdicts

    def _review_rules(self, timely: dict[int, Proposals], rejected: dict[int, dict[int, str]], now: float) -> None:
        roster, table = self.roster, self.roster.rules
        parts = [proposals.rules for proposals in timely.values()]
        rules = Rules(*map(np.concatenate, zip(*((p.arcs, p.targets, p.weights) for p in parts), strict=True)))
        owners = np.repeat(list(timely), list(map(len, parts)))
        rows = self._by_arc[roster.arcs[self._by_arc[:-1]].searchsorted(rules.arcs)]
        slots, accepted = owners * table.targets + rules.targets, np.ones(len(rules), dtype=bool)
        for reason, faulty in self._faults(rules, owners, rows, now).items():
            if faulty.any():
                accepted &= ~table.flags(slots[faulty])[slots]
                for at, target in zip(owners[faulty].tolist(), rules.targets[faulty].tolist(), strict=True):
                    rejected[at].setdefault(target, reason)
        lifetime, replacing, adding = np.zeros(len(roster.members)), *np.zeros((2, len(roster.members)), dtype=bool)
        for at, proposals in timely.items():
            member, refusal = roster.members[at], None
            if member.profile.inner_paths and (own := accepted & (owners == at)).any():
                refusal = self._guard_inside(at, rules[own], rows[own], proposals.complete, now)
            if refusal := refusal or ("shadow mode" if member.conduct.shadow else None):
                rejected[at] |= dict.fromkeys(set(proposals.rules.targets.tolist()) - rejected[at].keys(), refusal)
                accepted &= owners != at
            lifetime[at], (replacing if proposals.complete else adding)[at] = proposals.lifetime, True
        table.install(
            rows[accepted], rules.targets[accepted], rules.weights[accepted], now + lifetime[owners[accepted]]
        )
        if replacing.any():
            table.remove(replacing.repeat(table.targets) & ~table.flags(slots[accepted]), "no longer proposed")
        if adding.any():
            table.enforce(np.where(adding[roster.owner], self._quota, np.inf))

    def _faults(self, rules: Rules, owners: Ints, rows: Ints, now: float) -> dict[str, Bools]:
        """For each reason, the entries that it applies to. The first reason that applies is the one given."""
        roster, table = self.roster, self.roster.rules
        own = (roster.arcs[rows] == rules.arcs) & (roster.owner[rows] == owners)
        faults = {"the link is not this AS's": ~own}
        if any(now < member.links.steady_from for member in roster.members):
            faults["the link is down"] = ~np.concatenate([member.links.up for member in roster.members])[rows]
            faults["the link is flapping"] = np.concatenate([m.links.flapping(now) for m in roster.members])[rows]
        faults["policy forbids the link"] = ~roster.allowed[rows, roster.prefixes.origin[rules.targets]]
        # Where a rule names a link twice, only one weight would be installed.
        entries, installed = np.arange(len(rules)), np.empty(table.weights.shape, dtype=np.intp)
        installed[rows[own], rules.targets[own]] = entries[own]
        slots = owners * table.targets + rules.targets
        total = add_up(slots, rules.weights, len(table.active))[slots]
        weighted = (abs(total - 1) < 1e-6) & (rules.weights > 0) & (installed[rows, rules.targets] == entries)
        return faults | {"the weights are not positive, or do not add up to 1": ~weighted}

    def _guard_inside(self, at: int, rules: Rules, rows: Ints, complete: bool, now: float) -> str | None:
        """If the rules would overload an inner link, the AS drops all that it has, and takes none for a while."""
        roster, member, reading = self.roster, self.roster.members[at], self.reading
        if member.profile.inner_paths is None or reading is None or at not in reading.arrived:
            return None
        weights = roster.rules.weights[roster.rows_of[at]] * (not complete)
        weights[:, rules.targets] = 0
        weights[rows - roster.rows_of[at].start, rules.targets] = rules.weights
        totals = roster.prefixes.per_system(weights)
        shares, arrival_rate = totals / np.maximum(totals.sum(axis=0), 1), reading.arrived[at] / reading.seconds
        if not member.profile.inner_paths.harms(arrival_rate, shares, member.capacity * member.links.up):
            return None
        member.wary_until = now + INSIDE_HOLD_DOWN * roster.settings.period
        roster.rules.clear(HARMS_INSIDE, at)
        return HARMS_INSIDE
