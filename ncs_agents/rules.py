"""An AS's priority rules, and their lifetimes."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from itertools import pairwise
from typing import Literal, NamedTuple

import numpy as np

from bpr.arrays import Bools, Floats
from bpr.messages import Proposals

EPSILON = 1e-9  # Seconds. The simulator's clock is a sum of steps, and carries their rounding.


class Rule(NamedTuple):
    """Until `expires`, share the traffic for `target` among `arcs` by `weights`."""

    target: int
    arcs: tuple[int, ...]
    weights: tuple[float, ...]
    expires: float
    mark: int = 0
    """Above 0 for a detour, which takes only packets with a lower mark, and gives them this one."""


class Change(NamedTuple):
    """What happened to a rule. The routers have to follow."""

    kind: Literal["installed", "changed", "renewed", "removed"]
    rule: Rule
    reason: str = ""


def rules_in(proposals: Proposals, now: float) -> list[Rule]:
    """The proposals list a row for each link of each rule. Gather the rows of each target."""
    if not len(proposals.rules):
        return []
    rows = proposals.rules[np.lexsort((proposals.rules.arcs, proposals.rules.targets))]
    targets = rows.targets.tolist()
    marks = rows.marks.tolist()
    arcs = tuple(rows.arcs.tolist())
    weights = tuple(rows.weights.tolist())
    starts = [0, *(np.flatnonzero(np.diff(rows.targets)) + 1).tolist(), len(rows)]
    expires = now + proposals.lifetime
    return [
        Rule(targets[start], arcs[start:end], weights[start:end], expires, marks[start])
        for start, end in pairwise(starts)
    ]


class RuleTable:
    """At most one rule for each target. Every change is noted, until `take_changes` collects it."""

    def __init__(self, arcs: Sequence[int], targets: int) -> None:
        self._rules: dict[int, Rule] = {}
        self._calm_periods: dict[int, int] = {}
        """By target: periods in a row below the safety level, since its rule was last proposed."""
        self._changes: list[Change] = []
        self._row_of = {arc: row for row, arc in enumerate(arcs)}
        self._shape = len(arcs), targets
        # The simulator asks for both at every step, so they are not worked out afresh each time.
        self._nothing_expires_before = math.inf
        self._weights: Floats | None = None

    def __iter__(self) -> Iterator[Rule]:
        return iter(self._rules.values())

    def install(self, rule: Rule) -> None:
        earlier = self._rules.get(rule.target)
        if earlier and earlier.arcs == rule.arcs and earlier.weights == rule.weights and earlier.mark == rule.mark:
            self._changes.append(Change("renewed", rule))
        else:
            self._changes.append(Change("changed" if earlier else "installed", rule))
            self._weights = None
        self._rules[rule.target] = rule
        self._calm_periods[rule.target] = 0
        if rule.expires < self._nothing_expires_before:
            self._nothing_expires_before = rule.expires

    def replace_all(self, rules: list[Rule]) -> None:
        for rule in rules:
            self.install(rule)
        proposed = {rule.target for rule in rules}
        for target in [target for target in self._rules if target not in proposed]:
            self.remove(target, "no longer proposed")

    def add(self, rules: list[Rule], quotas: Mapping[int, int]) -> None:
        """Where a link then has more rules than its quota, the oldest go."""
        for rule in rules:
            self.install(rule)
        oldest_first = defaultdict(list)
        for rule in sorted(self, key=lambda rule: (rule.expires, rule.target)):
            for arc in rule.arcs:
                oldest_first[arc].append(rule.target)
        for arc, targets in oldest_first.items():
            for target in targets[: -quotas[arc]]:
                self.remove(target, "a newer rule took its link")

    def remove(self, target: int, reason: str) -> None:
        if rule := self._rules.pop(target, None):
            del self._calm_periods[target]
            self._changes.append(Change("removed", rule, reason))
            self._weights = None

    def remove_if(self, unwanted: Callable[[Rule], bool], reason: str) -> None:
        for rule in list(filter(unwanted, self)):
            self.remove(rule.target, reason)

    def clear(self, reason: str) -> None:
        self.remove_if(lambda rule: True, reason)

    def expire(self, now: float) -> None:
        if now + EPSILON >= self._nothing_expires_before:
            self.remove_if(lambda rule: rule.expires <= now + EPSILON, "hard timeout")
            self._nothing_expires_before = min((rule.expires for rule in self), default=math.inf)

    def withdraw_calm(self, calm: Bools, periods: int) -> None:
        """Count one more period. `calm` flags the targets whose backlog is below the safety level."""
        for target, so_far in list(self._calm_periods.items()):
            self._calm_periods[target] = so_far + 1 if calm[target] else 0
            if self._calm_periods[target] >= periods:
                self.remove(target, "backlog below the safety level")

    def take_changes(self) -> list[Change]:
        changes, self._changes = self._changes, []
        return changes

    def weights(self) -> Floats:
        """The installed rules, by exit and target."""
        if self._weights is None:
            self._weights = self.weights_of(self)
        return self._weights

    def weights_of(self, rules: Iterable[Rule]) -> Floats:
        table = np.zeros(self._shape)
        for rule in rules:
            for arc, weight in zip(rule.arcs, rule.weights, strict=True):
                table[self._row_of[arc], rule.target] = weight
        return table
