"""The checks that an AS makes on each rule that it is offered."""

from collections import defaultdict
from collections.abc import Callable
from typing import NamedTuple

from bpr.messages import Proposals, Rules
from bpr.model.prefixes import Prefixes
from ncs_agents.link_health import LinkHealth
from ncs_agents.profile import LocalPolicy, Profile
from ncs_agents.rules import Rule, rules_in

WEIGHT_TOLERANCE = 1e-6

Objection = Callable[[Rule], str | None]
"""Gives the reason why a rule cannot be taken, if there is one."""


class _Offer(NamedTuple):
    """Proposed rules, and the state of the links at the time."""

    rows: Rules
    down: frozenset[int]
    flapping: frozenset[int]

    def repeats(self, earlier: "_Offer") -> bool:
        return (self.down, self.flapping) == (earlier.down, earlier.flapping) and self.rows.same_as(earlier.rows)


class Reviewer:
    """Holds for one profile and one policy. Links are known by their arc numbers."""

    def __init__(self, profile: Profile, policy: LocalPolicy, prefixes: Prefixes) -> None:
        self._origin = prefixes.origin
        self._takes_detours = profile.detours
        self._max_links = profile.max_links or len(profile.exits)
        self._own_links = set(profile.arcs)
        to_denied = {exit_.arc for exit_ in profile.exits if exit_.neighbour in policy.deny}
        self._barred_for_all = to_denied | set(policy.unusable)
        self._barred_for: dict[int, set[int]] = defaultdict(set)
        for exit_ in profile.exits:
            for destination in exit_.barred:
                self._barred_for[destination].add(exit_.arc)
        self._last_offer: _Offer | None = None
        self._judged: list[tuple[Rule, str | None]] = []
        """That offer's rules, each with any objection to it."""

    def sift(
        self, proposals: Proposals, health: LinkHealth, now: float, routers_object: Objection | None = None
    ) -> tuple[list[Rule], dict[int, str]]:
        """The rules that pass, and by target the reason why each of the others does not."""
        offer = _Offer(proposals.rules, frozenset(health.down), frozenset(health.flapping(now)))
        if not (self._last_offer and offer.repeats(self._last_offer)):  # Most only renew the last one.
            self._last_offer = offer
            self._judged = [(rule, self._objection(rule, offer)) for rule in rules_in(proposals, now)]

        accepted, rejected = [], {}
        expires = now + proposals.lifetime
        for (target, arcs, weights, _, mark), reason in self._judged:
            rule = Rule(target, arcs, weights, expires, mark)
            if routers_object and not reason:
                reason = routers_object(rule)
            if reason:
                rejected[target] = reason
            else:
                accepted.append(rule)
        return accepted, rejected

    def forbids(self, rule: Rule) -> bool:
        """Whether the AS's policy keeps the rule's destination off one of its links, or allows no such rule."""
        if rule.mark and not self._takes_detours:
            return True
        barred = self._barred_for.get(self._origin.item(rule.target), set())
        return not (barred.isdisjoint(rule.arcs) and self._barred_for_all.isdisjoint(rule.arcs))

    def _objection(self, rule: Rule, offer: _Offer) -> str | None:
        links = set(rule.arcs)
        if not links <= self._own_links:
            return "the link is not this AS's"
        if len(links) > self._max_links:
            return "the routers cannot share it among so many links"
        if links & offer.down:
            return "the link is down"
        if links & offer.flapping:
            return "the link is flapping"
        if self.forbids(rule):
            return "policy forbids the detour" if rule.mark else "policy forbids the link"
        # Where a rule names a link twice, only one of the two weights would be installed.
        distinct = len(links) == len(rule.arcs)
        adds_up = abs(sum(rule.weights) - 1) < WEIGHT_TOLERANCE
        if not (distinct and adds_up and min(rule.weights) > 0):
            return "the weights are not positive, or do not add up to 1"
        return None
