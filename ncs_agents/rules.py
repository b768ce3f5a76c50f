"""An AS's priority rules, and their lifetimes."""

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np

from bpr.arrays import Bools, Floats, Ints


@dataclass(frozen=True)
class Change:
    """What happened to the rules for some targets. The switches have to follow."""

    kind: Literal["installed", "changed", "renewed", "removed"]
    targets: Ints
    reason: str = ""


class RuleTable:
    """At most one rule per target: a column of weights over the AS's exits."""

    def __init__(self, exits: int, targets: int) -> None:
        self.weights = np.zeros((exits, targets))
        self.active = np.zeros(targets, dtype=bool)
        self.expires = np.full(targets, math.inf)
        self.calm = np.zeros(targets, dtype=np.intp)
        """Reports in a row below the safety level, since the rule was last proposed."""
        self.next_expiry = math.inf
        self._changes: list[Change] = []

    def install(self, proposed: Bools, weights: Floats, expires: float) -> None:
        """Set the rules for the `proposed` targets to their columns of `weights`."""
        differs = (weights != self.weights).any(axis=0)
        kept = proposed & self.active
        self._note("installed", proposed & ~self.active)
        self._note("changed", kept & differs)
        self._note("renewed", kept & ~differs)
        np.copyto(self.weights, weights, where=proposed)
        self.active |= proposed
        self.expires[proposed], self.calm[proposed] = expires, 0
        self.next_expiry = self.expires.min()

    def remove(self, unwanted: Bools, reason: str) -> None:
        unwanted = unwanted & self.active
        if self._note("removed", unwanted, reason):
            self.weights[:, unwanted], self.active[unwanted], self.expires[unwanted] = 0, False, math.inf
            self.next_expiry = self.expires.min()

    def clear(self, reason: str) -> None:
        self.remove(self.active, reason)

    def expire(self, now: float) -> None:
        if now + 1e-9 >= self.next_expiry:
            self.remove(self.expires <= now + 1e-9, "hard timeout")

    def enforce(self, quota: Ints) -> None:
        """Where a link has more rules than its quota, the oldest go."""
        links, targets = self.weights.nonzero()
        excess = np.bincount(links, minlength=len(quota)) - quota
        if excess.max() > 0:
            age_rank = np.arange(len(links)) - links.searchsorted(links)
            unwanted = np.zeros(len(self.active), dtype=bool)
            unwanted[targets[np.lexsort((self.expires[targets], links))[age_rank < excess[links]]]] = True
            self.remove(unwanted, "a newer rule took its link")

    def take_changes(self) -> list[Change]:
        changes, self._changes = self._changes, []
        return changes

    def _note(
        self, kind: Literal["installed", "changed", "renewed", "removed"], which: Bools, reason: str = ""
    ) -> bool:
        (targets,) = which.nonzero()
        if len(targets):
            self._changes.append(Change(kind, targets, reason))
        return len(targets) > 0
