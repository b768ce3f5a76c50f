"""Which rules may be in place somewhere. New rules have to be loop-free together with all of them."""

import math
from collections.abc import Container

import numpy as np

from bpr.arrays import Bools
from bpr.atlas import Atlas
from bpr.messages import Report, Rules
from bpr.settings import Settings


class LiveRules:
    """Those that each AS last reported, plus those proposed to it since.

    That covers them all, because an NCS applies proposals only within the round that they answer.
    """

    def __init__(self, atlas: Atlas, settings: Settings, first_round: int) -> None:
        self.atlas = atlas
        # A second for the switch to notice the timeout, and a round for a late install.
        self._lifetime_rounds = math.ceil((settings.lifetime + 1) / settings.period) + 1
        self._base = np.zeros((len(atlas.arcs), len(atlas)), dtype=bool)
        """By arc and destination AS, as is `_detours`."""
        self._detours = np.zeros_like(self._base)
        # An earlier controller may have left rules at any member, until it says what it holds.
        self._unknown = np.array([system.member for system in atlas.systems])
        self.last_round = np.full(len(atlas), first_round - 1 + self._lifetime_rounds)
        """By AS: the last round in which a rule that was proposed to it can be alive."""

    @property
    def all_known(self) -> bool:
        return not self._unknown.any()

    def base_edges(self) -> Bools:
        """Those of the ordinary rules, by edge and destination AS."""
        return self.atlas.on_edges(self._base)

    def detour_edges(self) -> Bools:
        return self.atlas.on_edges(self._detours)

    def reported(self, system: int, report: Report) -> None:
        exits = self.atlas.exits_of[system]
        is_detour = np.zeros(len(self.atlas), dtype=bool)
        is_detour[list(report.detours)] = True
        self._base[exits] = report.held & ~is_detour
        self._detours[exits] = report.held & is_detour
        self._unknown[system] = False

    def proposed(self, round_: int, rules: Rules) -> None:
        destinations = self.atlas.prefixes.origin[rules.targets]
        for table, rows in ((self._base, rules.marks == 0), (self._detours, rules.marks != 0)):
            table[rules.arcs[rows], destinations[rows]] = True
        self.last_round[self.atlas.tail[rules.arcs]] = round_ + self._lifetime_rounds

    def expire(self, round_: int, reporting: Container[int]) -> None:
        """Forget the rules of the silent ASes, once they must have timed out."""
        for system in np.flatnonzero(round_ > self.last_round).tolist():
            if system not in reporting:
                self._base[self.atlas.exits_of[system]] = False
                self._detours[self.atlas.exits_of[system]] = False
                self._unknown[system] = False
