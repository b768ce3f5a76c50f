"""From one period's counters to the figures that an AS reports."""

from dataclasses import dataclass

import numpy as np

from bpr.arrays import Bools, Floats
from bpr.audit.backlog import tolerance
from bpr.messages import Ledger, LinkLoads, Probed, Report, Room
from bpr.model.prefixes import Prefixes
from bpr.settings import Settings, above_alarm
from ncs_agents.backlog import Reading
from ncs_agents.forecast import PREDICTORS
from ncs_agents.profile import LocalPolicy, Profile
from ncs_agents.rules import RuleTable
from ncs_agents.transit_room import transit_room

BUSY = 0.9  # With reports on congestion, a link this full counts as congestion in sight.
ROUNDING = 0.8  # Of the audit's tolerance. The rest is for the rounding of figures on the wire.


@dataclass(frozen=True)
class Measurement:
    """What an AS knows at the end of a period. Only what `Reporter.report` picks leaves the AS."""

    reading: Reading
    backlog: Floats
    """U(n,c), by target, on the super-prefixes alone if the AS aggregates."""
    forecast: Floats
    """G(n,c), by target."""
    weights: Floats
    """The rules in place, by exit and target."""
    detours: tuple[int, ...]
    """The destination ASes for which no rule but a detour is in place."""
    queue_growth: float
    exact: bool
    """Whether every byte was counted, so that the books can be audited."""


class Reporter:
    def __init__(self, settings: Settings, prefixes: Prefixes) -> None:
        self.settings = settings
        self.prefixes = prefixes
        self.predictor = PREDICTORS[settings.forecast]()
        self._queued = 0.0

    def measure(self, profile: Profile, reading: Reading, rules: RuleTable, exact: bool) -> Measurement:
        next_rate = self.predictor.update(self._entered_for_others(profile, reading) / reading.seconds)
        queued_before, self._queued = self._queued, float(reading.queued.sum())
        return Measurement(
            reading=reading,
            backlog=self._as_kept(profile, reading.backlog),
            forecast=next_rate * self.settings.period,
            weights=rules.weights(),
            detours=self._only_detours(rules),
            queue_growth=self._queued - queued_before,
            exact=exact and reading.complete,
        )

    def report(
        self, round_: int, profile: Profile, policy: LocalPolicy, measurement: Measurement, with_loads: bool
    ) -> Report:
        held = self.prefixes.per_as(measurement.weights) > 0
        loads = self._loads(measurement.reading) if with_loads else None
        probed = measurement.reading.probed if with_loads else None
        room = self._room(profile, measurement) if with_loads else None
        audited = self.settings.audit and measurement.exact
        report = Report(
            round=round_,
            epoch=profile.epoch,
            backlog=measurement.backlog * policy.misstate,
            forecast=self._as_kept(profile, measurement.forecast),
            held=held,
            calm=self._calm(profile, measurement.backlog, held, loads) and not _congested_beyond_links(probed, room),
            ledger=self._ledger(profile, policy, measurement) if audited else None,
            loads=loads,
            detours=measurement.detours,
            probed=probed,
            room=room,
        )
        return policy.link_lie.told(report, profile.arcs) if policy.link_lie else report

    def _entered_for_others(self, profile: Profile, reading: Reading) -> Floats:
        """Traffic that stays within the AS is no concern of the controller's."""
        return reading.entered * (self.prefixes.origin != profile.as_)

    def _only_detours(self, rules: RuleTable) -> tuple[int, ...]:
        with_detour = {rule.target for rule in rules if rule.mark}
        if with_detour:
            with_detour -= {self.prefixes.origin.item(rule.target) for rule in rules if not rule.mark}
        return tuple(sorted(with_detour))

    def _as_kept(self, profile: Profile, by_target: Floats) -> Floats:
        """An AS that aggregates keeps its figures on the super-prefixes alone."""
        if not profile.aggregates:
            return by_target
        totals = np.zeros_like(by_target)
        totals[: self.prefixes.as_count] = self.prefixes.per_as(by_target)
        return totals

    def _loads(self, reading: Reading) -> LinkLoads:
        offered, sent = (self.prefixes.per_as(table) / reading.seconds for table in (reading.offered, reading.sent))
        if not (other := reading.other):
            return LinkLoads(offered, sent)
        by_link = np.broadcast_arrays(other.offered, other.received, other.beside, other.port_received)
        return LinkLoads(offered, sent, *(amounts / reading.seconds for amounts in by_link))

    def _room(self, profile: Profile, measurement: Measurement) -> Room | None:
        if not profile.igp_paths:
            return None
        weights = self.prefixes.per_as(measurement.weights)
        return transit_room(profile.igp_paths, profile.as_, measurement.reading, weights, profile.capacities)

    def _calm(self, profile: Profile, backlog: Floats, held: Bools, loads: LinkLoads | None) -> bool:
        """Whether the AS may keep quiet after this report."""
        if self.settings.reporting == "periodic" or held.any():
            return False
        if loads:
            at_queues = profile.queue_loads(loads.offered.sum(axis=1) + loads.other, loads.other_at_port)
            if (at_queues > BUSY * profile.queue_capacities).any():
                return False
        return not above_alarm(backlog, self.settings.levels(profile.capacities).alarm).any()

    def _ledger(self, profile: Profile, policy: LocalPolicy, measurement: Measurement) -> Ledger:
        reading = measurement.reading
        sent = reading.sent.sum(axis=1)
        by_destination = self.prefixes.per_as(reading.sent)
        for_the_neighbour = by_destination[np.arange(len(sent)), profile.neighbours]

        # Lost packets or a late reading would make an honest AS look a liar, so it says how far it is off.
        entered = float(self._entered_for_others(profile, reading).sum())
        delivered = max(reading.delivered - (float(reading.entered.sum()) - entered), 0.0)
        taken_in = entered + reading.received.sum()
        accounted_for = delivered + sent.sum() + measurement.queue_growth + reading.dropped.sum()
        imbalance = abs(taken_in - accounted_for) - ROUNDING * tolerance(taken_in)
        return Ledger(
            entered=entered,
            delivered=delivered,
            queued=float(reading.queued.sum()) * policy.misstate,
            sent=sent,
            sent_in_transit=sent - for_the_neighbour,
            received=reading.received,
            imbalance=max(float(imbalance), 0.0),
        )


def _congested_beyond_links(probed: Probed | None, room: Room | None) -> bool:
    """Behind the AS's peering links, or inside it."""
    behind = probed is not None and probed.congested.any()
    inside = room is not None and (room.inward < 0).any()
    return bool(behind or inside)
