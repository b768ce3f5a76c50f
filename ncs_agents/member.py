"""One AS's standing: its policy, the state of its links, and what it has told the controller."""

import numpy as np

from bpr.arrays import Bools
from bpr.messages import LinkOffer, Membership, Proposals, Report
from bpr.settings import Settings
from ncs_agents.links import LinkHealth
from ncs_agents.profile import LocalPolicy, Profile


class Member:
    def __init__(self, profile: Profile, settings: Settings, conduct: LocalPolicy) -> None:
        self.settings = settings
        self.arcs = np.array([exit_.arc for exit_ in profile.exits], dtype=np.intp)
        self.neighbours = np.array([exit_.neighbour for exit_ in profile.exits], dtype=np.intp)
        self.capacity = np.array([exit_.capacity for exit_ in profile.exits])
        self.alarm, self.safety = settings.levels(self.capacity)
        self.links = LinkHealth(len(self.arcs), settings.period)
        self.running = True
        """False while the simulator plays a killed NCS, whose rules stay in the switches until they expire."""
        self.discloses_loads = False
        self.disturbed = False
        """Whether bytes may have vanished in this period without being counted."""
        self.last_report: Report | None = None
        self.wary_until = -np.inf
        self._told: object = None
        self.adopt(profile, conduct)

    def adopt(self, profile: Profile, conduct: LocalPolicy) -> None:
        self.profile, self.conduct = profile, conduct
        self._offered = ~np.isin(self.arcs, conduct.unusable)

    def allowed(self) -> Bools:
        """By exit and destination AS: where the AS's policy lets a rule lead."""
        allowed = np.ones((len(self.arcs), len(self.profile.prefix_counts)), dtype=bool)
        for row, exit_ in enumerate(self.profile.exits):
            allowed[row, list(exit_.barred)] = False
        allowed[np.isin(self.neighbours, self.conduct.deny) | ~self._offered] = False
        return allowed

    def usable(self, now: float) -> Bools:
        if now >= self.links.steady_from:
            return self._offered
        return self.links.up & ~self.links.flapping(now) & self._offered

    def membership_update(self, now: float, again: bool = False) -> Membership | None:
        """The AS's usable links and preferences, if the controller has not been told them yet."""
        usable, accepting = self.usable(now), self.conduct.accepting and now >= self.wary_until
        state = (usable.tobytes(), self.links.up.tobytes(), accepting, self.conduct.deny)
        if state == self._told and not again:
            return None
        self._told = state
        links = tuple(
            LinkOffer(exit_.arc, exit_.capacity * bool(up), bool(ok), exit_.quota)
            for exit_, up, ok in zip(self.profile.exits, self.links.up, usable, strict=True)
        )
        return Membership(links, self.alarm, accepting, self.profile.aggregates, self.profile.deny + self.conduct.deny)

    def objection_to_all(self, proposals: Proposals, now: float) -> str | None:
        last = self.last_report
        if last is None or proposals.round != last.round or now >= (proposals.round + 1) * self.settings.period:
            return "it came too late"
        if proposals.epoch != self.profile.epoch:
            return "DVR has changed since"
        if not self.conduct.accepting or now < self.wary_until:
            return "the AS takes no rules"
        if not 0 < proposals.lifetime <= self.settings.lifetime:
            return f"its lifetime is not within 1 to {self.settings.lifetime} s"
        return None
