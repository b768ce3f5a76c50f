"""The priority rules, and their lifetimes."""

import math
from typing import Literal, NamedTuple

import numpy as np

from bpr.arrays import Bools, Floats, Ints

Kind = Literal["installed", "changed", "renewed", "removed"]


class Change(NamedTuple):
    """What happened to the rules in some slots. The switches have to follow."""

    kind: Kind
    slots: Ints
    reason: str = ""


class RuleTable:
    """At most one rule per AS and target: a column of weights over that AS's exits.

    A slot is an AS's position times the number of targets, plus a target. For a lone AS it is the target.
    """

    def __init__(self, owner: Ints, systems: int, targets: int) -> None:
        """`owner` is the position of each exit's AS."""
        self.owner, self.targets = owner, targets
        self.weights = np.zeros((len(owner), targets))
        self.active = np.zeros(systems * targets, dtype=bool)
        self.expires = np.full(systems * targets, math.inf)
        self.calm = np.zeros(systems * targets, dtype=np.intp)
        """Reports in a row below the safety level, since the rule was last proposed."""
        self._next_expiry = math.inf
        self._changes: list[Change] = []

    def slots(self, rows: Ints, targets: Ints) -> Ints:
        return self.owner[rows] * self.targets + targets

    def flags(self, slots: Ints | slice) -> Bools:
        flags = np.zeros(len(self.active), dtype=bool)
        flags[slots] = True
        return flags

    def install(self, rows: Ints, targets: Ints, weights: Floats, expires: Floats) -> None:
        """The arrays are parallel, with an entry for each link of each rule."""
        slots = self.slots(rows, targets)
        proposed, differs = self.flags(slots), self.flags(slots[self.weights[rows, targets] != weights])
        self._note("installed", proposed & ~self.active)
        self._note("changed", differs & self.active)
        self._note("renewed", proposed & ~differs)
        self._erase(differs)
        self.weights[rows, targets] = weights
        self.active[slots], self.expires[slots], self.calm[slots] = True, expires, 0
        self._next_expiry = self.expires.min()

    def remove(self, unwanted: Bools, reason: str) -> None:
        unwanted = unwanted & self.active
        if self._note("removed", unwanted, reason):
            self._erase(unwanted)
            self.active[unwanted], self.expires[unwanted] = False, math.inf
            self._next_expiry = self.expires.min()

    def clear(self, reason: str, at: int = 0) -> None:
        """Remove all the rules of the AS at a position."""
        self.remove(self.flags(slice(at * self.targets, (at + 1) * self.targets)), reason)

    def expire(self, now: float) -> None:
        if now + 1e-9 >= self._next_expiry:
            self.remove(self.expires <= now + 1e-9, "hard timeout")

    def enforce(self, quota: Floats) -> None:
        """Where a link has more rules than its quota, the oldest go."""
        rows, targets = np.divmod(np.flatnonzero(self.weights > 0), self.targets)
        # Entries are grouped by link, and each link keeps the last of its group.
        surplus = rows.searchsorted(rows, "right") - np.arange(len(rows)) > quota[rows]
        if surplus.any():
            slots = self.slots(rows, targets)
            self.remove(
                self.flags(slots[np.lexsort((self.expires[slots], rows))[surplus]]), "a newer rule took its link"
            )

    def take_changes(self) -> list[Change]:
        changes, self._changes = self._changes, []
        return changes

    def _erase(self, which: Bools) -> None:
        self.weights[which.reshape(-1, self.targets).take(self.owner, axis=0)] = 0

    def _note(self, kind: Kind, which: Bools, reason: str = "") -> bool:
        (slots,) = which.nonzero()
        if len(slots):
            self._changes.append(Change(kind, slots, reason))
        return len(slots) > 0
