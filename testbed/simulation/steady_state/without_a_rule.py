"""What one rule is worth: where steady traffic settles with it, and where it would without it."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from bpr.arrays import Bools, Floats, ratio
from ncs_agents.rules import Rule, RuleTable
from testbed.run.engine import Routing
from testbed.simulation.steady_state.rates import FOR_EVER, settled_fluid, static_forwarding

TRICKLE = 1e-9  # Of the traffic. So little meets no full link, and shows the paths alone.
NOTICEABLE = 0.005  # Of the rule's traffic.


@dataclass(frozen=True)
class Situation:
    routing: Routing
    up: Bools
    """By arc, as is `other`."""
    other: Floats
    entering: Floats
    """By router and destination."""
    rules: Sequence[Sequence[Rule]]
    """By AS."""


class Outcome(NamedTuple):
    """Rates in the steady state."""

    offered: Floats
    """By arc."""
    for_target: Floats
    """By peering arc: the part of that which the rule is about."""
    delivered: Floats
    """By destination AS."""
    other_arrived: float


class Worth(NamedTuple):
    """Rates are in bytes a second. A difference is that with the rule, less that without."""

    rate: float
    """Of the traffic that the rule steers."""
    ordinary_exits: list[int]
    relieved: list[int]
    """The peering arcs that would carry more of that traffic without the rule."""
    fullest: int | None
    """Of the queues that would be offered more."""
    offered_without: float
    offered_with: float
    more_delivered: Floats
    """By destination AS."""
    more_other_traffic: float
    more_delay: float
    """In seconds, on average over the rule's traffic, and without queues."""
    more_hops: float
    more_to_providers: float


def worth_of(as_: int, target: int, situation: Situation) -> Worth:
    network = situation.routing.network
    others = [
        [rule for rule in rules if (holder, rule.target) != (as_, target)]
        for holder, rules in enumerate(situation.rules)
    ]
    with_it, paths_with = _outcomes(situation, situation.rules, target)
    without, paths_without = _outcomes(situation, others, target)

    exits = network.exits_of[as_]
    rate = float(with_it.for_target[exits].sum())
    noticeable = NOTICEABLE * rate
    more_without = paths_without.for_target - paths_with.for_target
    has_a_queue = np.array(list(map(network.has_own_queue, range(len(network.capacity)))))
    is_relieved = (paths_without.offered - paths_with.offered > noticeable) & has_a_queue & (rate > 0)
    loads = np.where(is_relieved, without.offered / network.capacity, 0)
    fullest = int(loads.argmax()) if loads.any() else None

    links = slice(network.first_port_arc)
    further = ratio((paths_with.offered - paths_without.offered)[links], float(paths_with.for_target[exits].sum()))
    to_providers = [arc for arc in exits.tolist() if (network.head.item(arc), as_) in network.providers]
    return Worth(
        rate=rate,
        ordinary_exits=exits[without.for_target[exits] > noticeable].tolist(),
        relieved=np.flatnonzero(more_without > noticeable).tolist(),
        fullest=fullest,
        offered_without=0.0 if fullest is None else without.offered.item(fullest),
        offered_with=0.0 if fullest is None else with_it.offered.item(fullest),
        more_delivered=with_it.delivered - without.delivered,
        more_other_traffic=with_it.other_arrived - without.other_arrived,
        more_delay=float(further @ network.delay[links]),
        more_hops=float(further[: network.peering_arcs].sum()),
        more_to_providers=float((with_it.for_target - without.for_target)[to_providers].sum()),
    )


def _outcomes(situation: Situation, rules: Sequence[Sequence[Rule]], target: int) -> tuple[Outcome, Outcome]:
    """The real one, and that of a network in which nothing is lost."""
    routing = situation.routing
    network, prefixes = routing.network, routing.atlas.prefixes
    tables = [RuleTable(exits.tolist(), len(prefixes)) for exits in network.exits_of]
    for table, own in zip(tables, rules, strict=True):
        table.replace_all(list(own))
    forwarding = static_forwarding(routing, network.damage, tables)
    steered = (np.arange(len(prefixes)) == target) | (prefixes.origin == target)

    def outcome(share: float, other: Floats) -> Outcome:
        entering = forwarding.columns.spread(share * situation.entering)
        fluid = settled_fluid(forwarding, forwarding.at_entries(entering, other), situation.up)
        for_target = fluid.by_target(fluid.arrived)[0, : network.peering_arcs] @ steered
        other_arrived = float(fluid.other_arrived()[: network.first_port_arc].sum())
        seconds = share * FOR_EVER
        return Outcome(
            fluid.arc_arrived / seconds, for_target / seconds, fluid.delivered / seconds, other_arrived / seconds
        )

    return outcome(1, situation.other), outcome(TRICKLE, 0 * situation.other)
