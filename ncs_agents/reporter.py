"""The end of a period: the forecast, the withdrawal of rules that are no longer needed, and the reports."""

import numpy as np

from bpr import audit
from bpr.arrays import Floats, row_totals
from bpr.messages import Ledger, LinkLoads, Report
from ncs_agents.backlog import Reading
from ncs_agents.forecast import PREDICTORS
from ncs_agents.roster import Roster

BUSY = 0.9  # With reports on congestion, a link this full counts as congestion in sight.
ROUNDING = 0.8  # Of the audit's tolerance. The rest is for the rounding of figures on the wire.


class Reporter:
    def __init__(self, roster: Roster) -> None:
        self.roster, members = roster, roster.members
        self.forecast = np.zeros((len(members), len(roster.prefixes)))
        self._predictor = PREDICTORS[roster.settings.forecast]()
        self._queued = np.zeros(len(members))
        self._neighbours = np.concatenate([member.neighbours for member in members])

    def close_period(self, round_: int, reading: Reading) -> dict[int, Report]:
        """The reports that are due, by position."""
        roster, settings, per_system = self.roster, self.roster.settings, self.roster.prefixes.per_system
        rate = self._predictor.update(reading.entered.ravel() / reading.seconds)
        self.forecast = rate.reshape(self.forecast.shape) * settings.period
        backlog, forecast = self._managed(reading.backlog), self._managed(self.forecast)
        # Taken before any withdrawal: the switches may not have caught up when the controller reads it.
        held = per_system(roster.rules.weights) > 0
        self._withdraw_calm_rules(backlog)
        offered, sent = per_system(reading.offered) / reading.seconds, per_system(reading.sent)
        ledgers, sent = self._ledgers(reading, sent), sent / reading.seconds
        reports = {}
        for at, (member, rows) in enumerate(zip(roster.members, roster.rows_of, strict=True)):
            disturbed, member.disturbed = member.disturbed, member.links.steady_from == np.inf
            if not (member.running and member.profile.member):
                continue
            calm, last = settings.reporting == "on-congestion" and not held[rows].any(), member.last_report
            calm = calm and not self._congested(at, backlog[at], offered[rows])
            if calm and last and last.calm and round_ - last.round < settings.lifetime_periods:
                continue
            reports[at] = member.last_report = Report(
                round_,
                member.profile.epoch,
                backlog[at] * member.conduct.misstate,
                forecast[at],
                held[rows],
                calm,
                None if disturbed or member.profile.partitioned else ledgers.get(at),
                LinkLoads(offered[rows], sent[rows]) if member.discloses_loads else None,
            )
        return reports

    def _withdraw_calm_rules(self, backlog: Floats) -> None:
        rules = self.roster.rules
        safety = np.array([member.safety if member.running else -np.inf for member in self.roster.members])
        rules.calm = (rules.calm + 1) * (backlog <= safety[:, None]).ravel()
        rules.remove(rules.calm >= self.roster.settings.calm_periods, "backlog below the safety level")

    def _congested(self, at: int, backlog: Floats, offered: Floats) -> bool:
        member = self.roster.members[at]
        busy = member.discloses_loads and (offered.sum(axis=1) > BUSY * member.capacity).any()
        return bool(busy or (backlog >= max(member.alarm, 1)).any())

    def _managed(self, amounts: Floats) -> Floats:
        """Amounts by target, as each AS keeps them: on the super-prefixes alone, if it aggregates."""
        prefixes = self.roster.prefixes
        if aggregating := [at for at, member in enumerate(self.roster.members) if member.profile.aggregates]:
            totals, amounts = prefixes.per_system(amounts[aggregating]), amounts.copy()
            amounts[aggregating, prefixes.systems :], amounts[aggregating, : prefixes.systems] = 0, totals
        return amounts

    def _ledgers(self, reading: Reading, sent: Floats) -> dict[int, Ledger]:
        """Each declares how far it is off: lost packets or a late reading would make an honest AS look a liar."""
        roster, total, entered = self.roster, row_totals(sent), row_totals(reading.entered)
        departed = total if reading.departed is None else reading.departed
        in_transit = total - sent[np.arange(len(sent)), self._neighbours]
        before, self._queued = self._queued, row_totals(reading.queued)
        taken_in, growth = entered + roster.per_member(reading.received), self._queued - before
        error = taken_in - reading.delivered - roster.per_member(departed) - growth - row_totals(reading.dropped)
        imbalance = np.maximum(abs(error) - ROUNDING * audit.tolerance(taken_in), 0)
        ledgers = {}
        for at in np.flatnonzero(roster.settings.audit & reading.complete).tolist():
            rows, queued = roster.rows_of[at], self._queued.item(at) * roster.members[at].conduct.misstate
            by_link = departed[rows], in_transit[rows], reading.received[rows]
            ledgers[at] = Ledger(entered.item(at), reading.delivered.item(at), queued, *by_link, imbalance.item(at))
        return ledgers
