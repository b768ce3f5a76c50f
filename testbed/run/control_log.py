"""Watches the control plane from outside: every AS's measurements, rules and messages.

No part of the system under test sees all this. It is for the results and the dashboard.
"""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from bpr.arrays import Floats
from bpr.model.prefixes import Prefixes
from ncs_agents.rules import Change, Rule
from testbed.run.periods import PeriodHistory
from topologies.model.scenario import Scenario


@dataclass
class Overhead:
    sent_bytes: float = 0.0
    paper_bytes: int = 0
    reports: int = 0


@dataclass
class FlaggedLink:
    arc: int
    time: float
    finding: str
    sender_to_blame: bool
    ended: float | None = None
    """When the dispute ended, if it was one."""


@dataclass(frozen=True)
class Death:
    """The end of a process that the scenario did not ask for."""

    time: float
    as_: int | None
    """The AS whose NCS it was. None stands for the controller."""
    process: str
    cause: str

    @property
    def description(self) -> str:
        return f"The {self.process} died ({self.cause})"


class ControlLog:
    def __init__(self, scenario: Scenario, lines_left: float, counts_messages: bool = True) -> None:
        """After `lines_left` lines about rules, their changes are only counted."""
        self.scenario = scenario
        self.network = network = scenario.network
        self.prefixes = Prefixes.of(network.ases)
        self.history = PeriodHistory(scenario, self.prefixes)
        self.counts_messages = counts_messages
        """If not, a simulation leaves `overhead` and `told` empty, and saves the time to encode them."""
        self.overhead = Overhead()

        # Each AS's latest period, in bytes.
        self.backlog, self.entered, self.forecast = np.zeros((3, len(network.ases), len(self.prefixes)))
        self.offered = np.zeros((network.peering_arcs, len(network.ases)))

        self.rules: list[dict[int, Rule]] = [{} for _ in network.ases]
        """By AS and target. A killed NCS does not say that its rules have expired: see `live_rules`."""
        self.rejected: dict[int, tuple[float, dict[int, str]]] = {}
        """By AS: the time of its last verdict, and the reasons by target."""
        self.flagged: dict[int, tuple[float, str]] = {}
        """By AS: when it was evicted, and why."""
        self.flagged_links: list[FlaggedLink] = []
        self.disputes: dict[int, FlaggedLink] = {}
        """By arc: those that are open."""
        self.deaths: list[Death] = []
        self.told: dict[int, dict[str, Callable[[], Any]]] = {}
        """By AS and kind: a function that gives the last message's JSON."""
        self.told_at: dict[int, dict[str, float]] = {}
        """Likewise: when it was sent."""
        self.renewed_arcs: dict[int, tuple[bool, list[int]]] = {}
        """Each arc that the controller has changed in its atlas: whether it is up, and its destinations under DVR."""
        self.flows: dict[int, list[str]] = {}
        """By router: its rules, in the words of OVS or of `ip route`."""

        self._lines: list[str] = []
        self._lines_left = lines_left
        self._changes: Counter[str] = Counter()
        self._rejections: Counter[str] = Counter()
        self._drops: Counter[str] = Counter()

    def measured(self, as_: int, offered: Floats, backlog: Floats, entered: Floats, forecast: Floats) -> None:
        """One AS's period. `offered` is by exit and destination AS, and the others by target."""
        self.offered[self.network.exits_of[as_]] = offered
        self.backlog[as_] = backlog
        self.entered[as_] = entered
        self.forecast[as_] = forecast

    def tell(self, time: float, as_: int, kind: str, as_json: Callable[[], Any]) -> None:
        self.told.setdefault(as_, {})[kind] = as_json
        self.told_at.setdefault(as_, {})[kind] = round(time, 1)

    def atlas_renewed(self, time: float, changed: dict[int, tuple[bool, list[int]]]) -> None:
        self.renewed_arcs |= changed
        self._say_of(time, "The controller", "renewed its atlas, from the routes that the members told it of")

    def close_period(self, time: float) -> None:
        self.history.add(time, self.offered, self.backlog, self.entered, self.forecast)

    def rules_changed(self, time: float, as_: int, changes: list[Change]) -> None:
        for change in changes:
            if change.kind == "removed":
                self.rules[as_].pop(change.rule.target, None)
            else:
                self.rules[as_][change.rule.target] = change.rule
            if change.kind != "renewed":
                self._changes[change.kind] += 1
                self.history.count_rule_change()
                if self._lines_left > 0:
                    self._say(time, as_, self._describe(change))

    def answered(self, time: float, as_: int, rejected: dict[int, str]) -> None:
        self.rejected[as_] = time, rejected
        for target, reason in rejected.items():
            self._rejections[reason] += 1
            if self._lines_left > 0:
                self._say(time, as_, f"rejected a rule for {self.target_name(target)}: {reason}")

    def dropped(self, time: float, reason: str, ases: list[int], targets: list[int]) -> None:
        """Rules that the controller withheld, each with its AS and its target."""
        self._drops[reason] += len(ases)
        for as_, target in zip(ases, targets, strict=True):
            if self._lines_left <= 0:
                break
            self._say(time, as_, f"was not offered a rule for {self.target_name(target)}: {reason}")

    def flag(self, time: float, as_: int, finding: str) -> None:
        if as_ not in self.flagged:
            self.flagged[as_] = time, finding
            self._say(time, as_, f"is evicted: it {finding}")

    def blame(self, time: float, arc: int, finding: str) -> None:
        """Note the link for which its sender is evicted. Call it before `flag`."""
        if self.network.tail.item(arc) not in self.flagged:
            self.flagged_links.append(FlaggedLink(arc, time, finding, sender_to_blame=True))

    def disputed(self, time: float, findings: dict[int, str]) -> None:
        """All the disputes that the controller now has, by arc."""
        for arc in sorted(self.disputes.keys() - findings.keys()):
            self.disputes.pop(arc).ended = time
            self._say_of(time, self.network.arc_names[arc], "is no longer disputed")
        for arc in sorted(findings.keys() - self.disputes.keys()):
            self.disputes[arc] = FlaggedLink(arc, time, findings[arc], sender_to_blame=False)
            self.flagged_links.append(self.disputes[arc])
            self._say_of(time, self.network.arc_names[arc], f"is disputed: {findings[arc]}")

    def died(self, time: float, as_: int | None, cause: str) -> None:
        process = "controller" if as_ is None else f"NCS of {self.network.ases[as_].name}"
        self.deaths.append(Death(time, as_, process, cause))

    def live_rules(self, as_: int, time: float) -> list[Rule]:
        return [rule for rule in self.rules[as_].values() if time < rule.expires]

    def rule_count(self, time: float) -> int:
        return sum(len(self.live_rules(as_, time)) for as_ in range(len(self.rules)))

    @property
    def rule_changes(self) -> int:
        """So far, without renewals."""
        return self._changes.total()

    def take_lines(self) -> list[str]:
        lines, self._lines = self._lines, []
        return lines

    def target_name(self, target: int) -> str:
        name = self.network.ases[self.prefixes.origin[target]].name
        return name if target < self.prefixes.as_count else f"{name} {self.prefixes.names[target]}"

    def summary(self) -> dict[str, Any]:
        """Counts cover the whole run; means leave out the warm-up."""
        return {
            "rules_installed": self._changes["installed"],
            "rules_changed": self._changes["changed"],
            "rules_removed": self._changes["removed"],
            "rules_rejected": dict(self._rejections),
            "rules_dropped": dict(self._drops),
            **self.history.means(),
            "control_overhead": {
                "reports": self.overhead.reports,
                "sent_bytes": round(self.overhead.sent_bytes),
                "paper_bytes": self.overhead.paper_bytes,
            },
            "flagged": [
                {"as": self.network.ases[as_].name, "time_s": time, "finding": finding}
                for as_, (time, finding) in self.flagged.items()
            ],
            "flagged_links": [self._as_result(link) for link in self.flagged_links],
            "deaths": [
                {"process": death.process, "time_s": round(death.time, 3), "cause": death.cause}
                for death in self.deaths
            ],
            "lyapunov": self.history.lyapunov_series(),
        }

    def _as_result(self, link: FlaggedLink) -> dict[str, Any]:
        sender = self.network.ases[self.network.tail[link.arc]].name
        return {
            "link": self.network.arc_names[link.arc],
            "from": sender,
            "to": self.network.ases[self.network.head[link.arc]].name,
            "time_s": link.time,
            "finding": link.finding,
            "blamed": sender if link.sender_to_blame else None,
            "ended_s": link.ended,
        }

    def _describe(self, change: Change) -> str:
        rule, names = change.rule, self.network.arc_names
        target = self.target_name(rule.target)
        if change.kind == "removed":
            return f"removed its rule for {target}: {change.reason}"
        shares = [f"{weight:.0%} via {names[arc]}" for arc, weight in zip(rule.arcs, rule.weights, strict=True)]
        via = ", ".join(shares) if len(shares) > 1 else f"via {names[rule.arcs[0]]}"
        article = "a" if change.kind == "installed" else "its"
        detour = f", as a detour with mark {rule.mark}" if rule.mark else ""
        return f"{change.kind} {article} rule for {target}: {via}{detour}"

    def _say(self, time: float, as_: int, text: str) -> None:
        self._say_of(time, self.network.ases[as_].name, text)

    def _say_of(self, time: float, name: str, text: str) -> None:
        self._lines.append(f"{time:6.1f} s  {name} {text}")
        self._lines_left -= 1
        if self._lines_left == 0:
            self._lines.append("          Further rule changes are counted, but not listed.")
