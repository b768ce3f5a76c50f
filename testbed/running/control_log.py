"""Watches the control plane from outside: every AS's measurements, rules and messages.

No part of the system under test sees all this. It is for the results and the dashboard.
"""

from collections import Counter, deque
from collections.abc import Callable
from dataclasses import dataclass, field
from itertools import pairwise
from statistics import fmean
from typing import Any

import numpy as np

from bpr.arrays import Floats, Ints, add_up, ratio, row_totals
from bpr.lyapunov import DriftBound, lyapunov
from bpr.prefixes import Prefixes
from ncs_agents.rules import Change
from topologies.scenario import Scenario
from topologies.units import mbps

MAX_PERIODS_KEPT = 20_000


@dataclass(frozen=True)
class Evidence:
    """What was measured in one period. `load` is the offered rate by arc; the others are by AS and target."""

    time: float
    backlog: Floats
    forecast: Floats
    load: Floats


@dataclass
class Period:
    time: float
    lyapunov: float
    drift_bound: float
    """The paper's bound on the drift over the coming period."""
    longest_period: float | None
    entered: float
    forecast_error: float
    moved_rate: float
    rule_changes: int = 0


@dataclass
class Overhead:
    sent_bytes: float = 0.0
    paper_bytes: int = 0
    reports: int = 0


@dataclass
class ControlLog:
    scenario: Scenario
    lines_left: float
    """After this many lines about rules, their changes are only counted."""
    lines: list[str] = field(default_factory=list)
    kinds: Counter[str] = field(default_factory=Counter)
    rejections: Counter[str] = field(default_factory=Counter)
    flagged: dict[int, tuple[float, str]] = field(default_factory=dict)
    overhead: Overhead = field(default_factory=Overhead)
    told: dict[int, dict[str, Callable[[], Any]]] = field(default_factory=dict)
    """By AS and kind: a function that gives the last message's JSON."""
    flows: dict[int, list[str]] = field(default_factory=dict)
    """By router: its priority flows, in OVS's own words."""

    def __post_init__(self) -> None:
        self.network = network = self.scenario.network
        self.prefixes = Prefixes(tuple(system.prefixes for system in network.systems))
        count, arcs = len(network.systems), network.peering_arcs
        self.backlog, self.entered, self.forecast = np.zeros((3, count, len(self.prefixes)))
        self.offered = np.zeros((arcs, count))
        self.tables: dict[int, tuple[Floats, Floats]] = {}
        """By AS: the weights by exit and target, and the expiry by target."""
        self.rejected: dict[int, tuple[float, dict[int, str]]] = {}
        self.evidence: deque[Evidence] = deque(maxlen=self.scenario.settings.lifetime_periods + 2)
        self.periods: deque[Period] = deque(maxlen=MAX_PERIODS_KEPT)
        self._shares: Floats | None = None
        self._slots = (network.tail[:arcs, None] * count + np.arange(count)).ravel()
        self._capacity = [add_up(ends[:arcs], network.capacity[:arcs], count) for ends in (network.tail, network.head)]

    def measured(
        self, systems: Ints, arcs: Ints, offered: Floats, backlog: Floats, entered: Floats, forecast: Floats
    ) -> None:
        """One period, in bytes. `offered` is by these arcs and destination AS; the rest by these ASes and target."""
        self.offered[arcs] = offered
        self.backlog[systems], self.entered[systems], self.forecast[systems] = backlog, entered, forecast

    def close_period(self, time: float) -> None:
        period, by_system = self.scenario.settings.period, self.prefixes.per_system
        backlog = by_system(self.backlog)
        bound = DriftBound.of(backlog, by_system(self.forecast) / period, *self._capacity)
        total = add_up(self._slots, self.offered.ravel(), backlog.size)[self._slots].reshape(self.offered.shape)
        shares = ratio(self.offered, total)
        before = shares if self._shares is None else self._shares
        had_traffic = add_up(self._slots, before.ravel(), backlog.size)[self._slots].reshape(total.shape) > 0
        moved = float((np.maximum(shares - before, 0) * total * had_traffic).sum()) / period
        error = float(abs(self.evidence[-1].forecast - self.entered).sum()) if self.evidence else 0.0
        longest = bound.longest_period(self.scenario.max_drift) if self.scenario.max_drift else None
        self.periods.append(
            Period(time, lyapunov(backlog), bound.at(period), longest, self.entered.sum(), error, moved)
        )
        self._shares = shares
        self.evidence.append(
            Evidence(time, self.backlog.copy(), self.forecast.copy(), row_totals(self.offered) / period)
        )

    def rules_changed(self, time: float, changes: list[Change], first_system: int = 0) -> None:
        """Call it once `tables` is up to date. The changes' slots count from the targets of `first_system`."""
        for change in changes:
            self.kinds[change.kind] += len(change.slots)
            if change.kind == "renewed":
                continue
            if self.periods:
                self.periods[-1].rule_changes += len(change.slots)
            for slot in change.slots.tolist() if self.lines_left > 0 else ():
                system, target = divmod(first_system * len(self.prefixes) + slot, len(self.prefixes))
                if change.kind == "removed":
                    self._say(time, system, f"removed its rule for {self.target_name(target)}: {change.reason}")
                else:
                    article = "a" if change.kind == "installed" else "its"
                    via = self._via(system, self.tables[system][0][:, target])
                    self._say(time, system, f"{change.kind} {article} rule for {self.target_name(target)}: {via}")
                if self.lines_left <= 0:
                    break

    def answered(self, time: float, system: int, rejected: dict[int, str]) -> None:
        self.rejected[system] = time, rejected
        for target, reason in rejected.items():
            self.rejections[reason] += 1
            if self.lines_left > 0:
                self._say(time, system, f"rejected a rule for {self.target_name(target)}: {reason}")

    def flag(self, time: float, system: int, finding: str) -> None:
        if system not in self.flagged:
            self.flagged[system] = time, finding
            self._say(time, system, f"is evicted: it {finding}")

    def rule_count(self, time: float) -> int:
        expires = np.concatenate([[], *(expires for _, expires in self.tables.values())])
        return int(np.count_nonzero((time < expires) & (expires < np.inf)))

    def take_lines(self) -> list[str]:
        lines, self.lines = self.lines, []
        return lines

    def target_name(self, target: int) -> str:
        name = self.network.systems[self.prefixes.origin[target]].name
        return name if target < self.prefixes.systems else f"{name} {self.prefixes.network(target)}"

    def summary(self) -> dict[str, Any]:
        """Counts cover the whole run; means leave out the warm-up."""
        scenario, periods = self.scenario, list(self.periods)
        steady = [period for period in periods if period.time > scenario.warmup]
        entered = sum(period.entered for period in steady)
        drifts = [after.lyapunov - before.lyapunov for before, after in pairwise(periods)]
        longest = [period.longest_period for period in steady if period.longest_period is not None]
        return {
            "rules_installed": self.kinds["installed"],
            "rules_changed": self.kinds["changed"],
            "rules_removed": self.kinds["removed"],
            "rules_rejected": dict(self.rejections),
            "rule_changes_per_period": fmean(period.rule_changes for period in steady) if steady else None,
            "moved_mbps_per_period": mbps(fmean(period.moved_rate for period in steady)) if steady else None,
            "forecast_error": sum(period.forecast_error for period in steady) / entered if entered else None,
            "control_overhead": {
                "reports": self.overhead.reports,
                "sent_bytes": round(self.overhead.sent_bytes),
                "paper_bytes": self.overhead.paper_bytes,
            },
            "flagged": [
                {"as": self.network.systems[system].name, "time_s": time, "finding": finding}
                for system, (time, finding) in self.flagged.items()
            ],
            "lyapunov": {
                "time_s": [period.time for period in periods[:-1]],
                "value": [period.lyapunov for period in periods[:-1]],
                "drift": drifts,
                "drift_bound": [period.drift_bound for period in periods[:-1]],
                "longest_period_s": min(longest, default=None),
            },
        }

    def _via(self, system: int, weights: Floats) -> str:
        names, rows = self.network.arc_names, np.flatnonzero(weights)
        arcs = self.network.exits_of[system][rows]
        if len(rows) == 1:
            return f"via {names[arcs[0]]}"
        return ", ".join(f"{weight:.0%} via {names[arc]}" for arc, weight in zip(arcs, weights[rows], strict=True))

    def _say(self, time: float, system: int, text: str) -> None:
        self.lines.append(f"{time:6.1f} s  {self.network.systems[system].name} {text}")
        self.lines_left -= 1
        if self.lines_left == 0:
            self.lines.append("          Further rule changes are counted, but not listed.")
