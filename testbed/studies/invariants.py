"""Checks a simulated network's forwarding for loops and broken policies, without the controller's own checks."""

import random
from collections.abc import Iterator
from typing import Any

import networkx as nx

from bpr.network import Network
from testbed.api import simulation
from testbed.simulation.engine import Simulation
from topologies.errors import InputError
from topologies.load import scenario_from_dict
from topologies.scenario import Scenario
from topologies.shapes import SHAPES, random_backbone


def violations(engine: Simulation) -> Iterator[str]:
    """Every path counts that any subset of the installed rules could give, on any subset of the routers."""
    for goal, system in enumerate(engine.network.systems):
        graph = _next_routers(engine, goal)
        if nx.is_directed_acyclic_graph(graph):
            yield from _broken_policies(engine.network, graph, system.name)
        else:
            yield f"a loop toward {system.name}"


def _next_routers(engine: Simulation, goal: int) -> nx.DiGraph:
    """From each router to every router of another AS that it may send the goal's traffic to."""
    network, routing = engine.network, engine.control.routing
    graph = nx.DiGraph()
    for system, agent in enumerate(engine.control.agents):
        arcs = [arc for rule in agent.rules if engine.prefixes.origin[rule.target] == goal for arc in rule.arcs]
        if routing.shares is not None:
            arcs += [arc for arc in network.exits_of[system] if routing.shares[arc, goal] > 0]
        for router in network.routers_of[system].tolist():
            dvr_arc = routing.routes.exit[router, goal]
            ways_out = [*arcs, dvr_arc] if dvr_arc >= 0 else arcs
            graph.add_edges_from((router, network.head_router.item(arc)) for arc in ways_out)
    return graph


def _broken_policies(network: Network, graph: nx.DiGraph, goal: str) -> Iterator[str]:
    """Works back from the destination, so that what lies ahead of each next router is known."""
    system_of = network.system_of.tolist()
    ases_ahead: dict[int, set[int]] = {}
    climbs_ahead: dict[int, bool] = {}
    for router in reversed(list(nx.topological_sort(graph))):
        here = system_of[router]
        name = network.systems[here].name
        ases_ahead[router] = {here}
        climbs_ahead[router] = False
        for other in graph[router]:
            ases_ahead[router] |= ases_ahead[other]
            climbs_ahead[router] |= climbs_ahead[other] or network.climbs(here, system_of[other])
            if climbs_ahead[other] and network.descends(here, system_of[other]):
                yield f"a valley after {name} toward {goal}"
        if ases_ahead[router] & set(network.systems[here].deny):
            yield f"a path from {name} toward {goal} through an AS that it denies"


def run_checked(scenario: Scenario, algorithm: str) -> tuple[dict[str, Any], list[str]]:
    """Simulate, checking every second. Returns the result and the violations."""
    runner = simulation(scenario, algorithm)
    found = []
    assert isinstance(runner.engine, Simulation)
    for frame in runner.frames(detail_every=0):
        found += [f"{frame['time']} s: {violation}" for violation in violations(runner.engine)]
    result = runner.result()
    if result["ttl_expired"]:
        found.append(f"{result['ttl_expired']} TTL expiries")
    return result, found


def awkward_document(seed: int) -> dict[str, Any]:
    """A small overloaded backbone, perhaps with relations, deny lists, outsiders, prefixes and capped inner links."""
    chance = random.Random(seed)
    while True:
        document = _draw_document(chance)
        try:
            scenario_from_dict(document)
        except InputError:
            continue  # Its policies left the hot AS with no route.
        return document


def _draw_document(chance: random.Random) -> dict[str, Any]:
    shape = chance.choice(list(SHAPES))
    document = random_backbone(shape, chance.randint(4, 9), chance.randrange(10**6), 10e6 / 8)
    ases = document["ases"]
    with_policies = chance.random() < 0.6
    with_prefixes = chance.random() < 0.3
    neighbours = sorted({_ends(document, link) for link in document["links"]})
    relations = [chance.choice([{"peers": [a, b]}, {"provider": a, "customer": b}, {}, {}]) for a, b in neighbours]
    for name, system in ases.items():
        system["member"] = chance.random() > 0.1
        if with_policies and chance.random() < 0.25:
            system["deny"] = chance.choice([other for other in ases if other != name])
        if with_prefixes:
            system |= {"prefixes": chance.randint(1, 3), "aggregate": chance.random() < 0.4}
        if chance.random() < 0.1:
            first, *others = system["routers"]
            document["links"] += [{"between": [first, other], "capacity": "30Mbps"} for other in others]
    hot = {"model": "skewed", "from": chance.choice(list(ases)), "load": chance.uniform(1, 3)}
    return document | {
        "period": "1s",
        "duration": "20s",
        "exits": chance.choice(["nearest", "single"]),
        "relations": [relation for relation in relations if relation] if with_policies else [],
        "control": {"reporting": chance.choice(["periodic", "periodic", "on-congestion"])},
        "traffic": [{"model": "even", "load": chance.uniform(0.5, 2)}, hot],
    }


def _ends(document: dict[str, Any], link: dict[str, Any]) -> tuple[str, ...]:
    """The ASes that a link joins, by name: two for a peering link, one for an inner link."""
    ases = document["ases"]
    return tuple(sorted(name for name in ases if set(link["between"]) & set(ases[name]["routers"])))


def with_faults(document: dict[str, Any], seed: int) -> dict[str, Any]:
    """Add a dozen random faults, repairs and changes, which may overlap."""
    chance = random.Random(f"faults {seed}")
    peering = [link["between"] for link in document["links"] if len(_ends(document, link)) == 2]
    links = chance.sample(peering, 2)
    events = []
    for _ in range(12):
        some = {"as": chance.sample(list(document["ases"]), chance.randint(1, 2))}
        choices: list[dict[str, Any]] = [
            *({"do": action, "link": chance.choice(links)} for action in ("cut", "cut", "restore", "restore")),
            *({"do": action} | some for action in ("refuse", "accept", "stop-ncs", "start-ncs", "restart-ovs")),
            *({"do": f"{action}-controller"} for action in ("stop", "freeze", "isolate", "start", "start", "start")),
            {"do": "delay", "for": f"{chance.uniform(0, 2):.2f}s"} | some,
            {"do": "lie", "factor": chance.choice([0, 0.3, 5])} | some,
            {"do": "flash-crowd", "rate": "30Mbps", "for": "4s"} | some,
            {"do": "load", "factor": chance.uniform(0.2, 2)},
            {"do": "algorithm", "name": chance.choice(["ecmp", "fbpr-nhops", "fbpr-stitch", "split"])},
        ]
        events.append({"at": f"{chance.uniform(2, 18):.1f}s"} | chance.choice(choices))
    return document | {"events": events, "reconvergence": f"{chance.choice([0.5, 3])}s"}
