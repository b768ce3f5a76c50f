"""Where the drill's faults strike: wherever they should hurt most."""

from dataclasses import replace

import numpy as np

from bpr.arrays import Floats
from bpr.atlas import Atlas
from bpr.model.network import AutonomousSystem
from bpr.routing.dvr import converge
from bpr.routing.loads import dvr_load
from bpr.safety.loops import on_cycle
from testbed.simulation.runner import simulation
from topologies.model.cuts import Part, parts_of
from topologies.model.matrices import entering
from topologies.model.scenario import Scenario

SETTLING_PERIODS = 5
MOST_LINKS_TRIED = 20


def busiest_senders(scenario: Scenario) -> list[AutonomousSystem]:
    """All the ASes, from the one that sends most."""
    network = scenario.network
    sent = np.bincount(network.as_of, weights=entering(scenario.demands, network).sum(axis=1))
    return [network.ases[as_] for as_ in np.argsort(-sent, stable=True)]


def link_to_cut(scenario: Scenario) -> int:
    """The busiest peering link that DVR can route around, or else the busiest of all."""
    network = scenario.network
    utilisation = dvr_load(entering(scenario.demands, network), network, scenario.routes) / network.capacity
    busiest_arcs = np.argsort(-utilisation[: network.peering_arcs], stable=True)
    busiest_links: list[int] = (busiest_arcs // 2).tolist()
    reachable = scenario.routes.hops >= 0
    for link in busiest_links:
        hops_without = converge(network, frozenset([link])).hops
        if (hops_without[reachable] >= 0).all():
            return link
    return busiest_links[0]


def busiest_parts(scenario: Scenario) -> dict[str, Part]:
    """By fault, for those that the network can have: the part whose failure hits most of DVR's traffic."""
    network = scenario.network
    by_link = dvr_load(entering(scenario.demands, network), network, scenario.routes).reshape(-1, 2).sum(axis=1)
    at_stake: dict[str, tuple[float, Part]] = {}
    for part in parts_of(network)[len(network.peering_links) :]:
        if part.kind == "router" and len(network.routers_of[network.as_of[min(part.cuts.routers)]]) == 1:
            continue  # That would be the loss of a whole AS.
        damage = part.cuts.damage(network)
        traffic = float(by_link[[*damage.links, *(link for link, _ in damage.members)]].sum())
        fault = "intra-as-link-cut" if part.kind == "link" else f"{part.kind}-cut"
        if fault not in at_stake or traffic > at_stake[fault][0]:
            at_stake[fault] = traffic, part
    return {fault: part for fault, (_, part) in at_stake.items()}


def links_relied_on(scenario: Scenario) -> tuple[int, int]:
    """An arc onto which a rule of `split`'s moves traffic, and the arc by which that neighbour's own route leaves.

    Best is a pair where BGP's way round the second arc would close a loop with the rules, and that by way of a third
    AS: then the neighbour's route changes, and is never withdrawn. Failing that, it is the busiest pair.
    """
    network, routes = scenario.network, scenario.routes
    atlas = Atlas.of(network, routes)
    moved = _moved_by_rules(scenario, atlas)
    arcs, destinations = np.nonzero(moved)
    pairs = []
    for index in np.argsort(-moved[arcs, destinations], stable=True)[:MOST_LINKS_TRIED]:
        arc, destination = arcs.item(index), destinations.item(index)
        onward = routes.exit.item(network.head_router[arc], destination)
        pairs.append((arc, onward if onward >= 0 else arc))  # There is none in the destination itself.
        after = Atlas.of(network, converge(network, frozenset([pairs[-1][1] // 2])))
        looping = on_cycle(after, after.dvr_edges | after.on_edges((moved > 0) & after.up[:, None]))
        if (looping & ~after.against_dvr)[after.edge_of[arc], destination]:
            return pairs[-1]
    busiest = 2 * link_to_cut(scenario)
    return pairs[0] if pairs else (busiest, busiest)  # With no congestion there are no rules.


def _moved_by_rules(scenario: Scenario, atlas: Atlas) -> Floats:
    """By arc and destination AS: what ordinary rules put on links that DVR does not use for it. Simulated."""
    runner = simulation(replace(scenario, duration=SETTLING_PERIODS * scenario.settings.period), "split")
    for _ in runner.frames(detail_every=0):
        pass
    by_rule = np.zeros_like(atlas.dvr_arcs)
    for rules in runner.log.rules:
        for rule in rules.values():
            by_rule[list(rule.arcs), runner.log.prefixes.origin[rule.target]] = not rule.mark
    return runner.log.offered * (by_rule & ~atlas.dvr_arcs)
