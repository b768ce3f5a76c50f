"""Checks a simulated network's forwarding for loops and broken policies, without the controller's own checks."""

import random
from collections.abc import Iterator
from itertools import product
from typing import Any

import networkx as nx
import numpy as np

from testbed.api import simulation
from testbed.simulation.engine import Simulation
from topologies.errors import InputError
from topologies.load import scenario_from_dict
from topologies.scenario import Scenario
from topologies.shapes import SHAPES, random_backbone


def violations(engine: Simulation) -> Iterator[str]:
    """Every path counts that any subset of the installed rules could give, on any subset of the routers."""
    network, routing = engine.network, engine.control.routing
    system_of, names = network.system_of.tolist(), [system.name for system in network.systems]
    for goal, name in enumerate(names):
        graph = nx.DiGraph()
        for system, exits in enumerate(network.exits_of):
            used = engine.control.log.tables[system][0][:, engine.prefixes.origin == goal].any(axis=1)
            if routing.shares is not None:
                used = used | (routing.shares[exits, goal] > 0)
            for router in network.routers_of[system].tolist():
                arcs = np.r_[exits[used], routing.routes.exit[router, goal]]
                graph.add_edges_from(product([router], network.head_router[arcs[arcs >= 0]].tolist()))
        if not nx.is_directed_acyclic_graph(graph):
            yield f"a loop toward {name}"
            continue
        ahead: dict[int, set[int]] = {}
        climbs: dict[int, bool] = {}
        for router in reversed(list(nx.topological_sort(graph))):
            here, onward = system_of[router], list(graph[router])
            ahead[router] = {here}.union(*(ahead[other] for other in onward))
            climbs[router] = any(climbs[other] or network.climbs(here, system_of[other]) for other in onward)
            if any(climbs[other] and network.descends(here, system_of[other]) for other in onward):
                yield f"a valley after {names[here]} toward {name}"
            if ahead[router] & set(network.systems[here].deny):
                yield f"a path from {names[here]} toward {name} through an AS that it denies"


def run_checked(scenario: Scenario, algorithm: str) -> tuple[dict[str, Any], list[str]]:
    """Simulate, checking every second. Returns the result and the violations."""
    runner, found = simulation(scenario, algorithm), []
    assert isinstance(runner.engine, Simulation)
    for frame in runner.frames(detail_every=0):
        found += [f"{frame['time']} s: {violation}" for violation in violations(runner.engine)]
    result = runner.result()
    return result, found + [f"{result['ttl_expired']} TTL expiries"] * bool(result["ttl_expired"])


def awkward_document(seed: int) -> dict[str, Any]:
    """A small overloaded backbone, perhaps with relations, deny lists, outsiders, prefixes and capped inner links."""
    chance = random.Random(seed)
    while True:
        document = random_backbone(chance.choice(list(SHAPES)), chance.randint(4, 9), chance.randrange(10**6), 10e6 / 8)
        ases, policies, prefixes = document["ases"], chance.random() < 0.6, chance.random() < 0.3
        owner = {router: name for name, system in ases.items() for router in system["routers"]}
        pairs = sorted({tuple(sorted(owner[end] for end in link["between"])) for link in document["links"]})
        kinds = [chance.choice([{"peers": [a, b]}, {"provider": a, "customer": b}, {}, {}]) for a, b in pairs]
        for name, system in ases.items():
            system["member"] = chance.random() > 0.1
            if policies and chance.random() < 0.25:
                system["deny"] = chance.choice([other for other in ases if other != name])
            if prefixes:
                system |= {"prefixes": chance.randint(1, 3), "aggregate": chance.random() < 0.4}
            if chance.random() < 0.1:
                first, *others = system["routers"]
                document["links"] += [{"between": [first, other], "capacity": "30Mbps"} for other in others]
        hot = {"model": "skewed", "from": chance.choice(list(ases)), "load": chance.uniform(1, 3)}
        document |= {
            "period": "1s",
            "duration": "20s",
            "exits": chance.choice(["nearest", "single"]),
            "relations": [kind for kind in kinds if kind and policies],
            "control": {"reporting": chance.choice(["periodic", "periodic", "on-congestion"])},
            "traffic": [{"model": "even", "load": chance.uniform(0.5, 2)}, hot],
        }
        try:
            scenario_from_dict(document)
        except InputError:
            continue  # Its policies left the hot AS with no route.
        return document


def with_faults(document: dict[str, Any], seed: int) -> dict[str, Any]:
    """Add a dozen random faults, repairs and changes, which may overlap."""
    chance = random.Random(f"faults {seed}")
    owner = {router: name for name, system in document["ases"].items() for router in system["routers"]}
    peering = [link["between"] for link in document["links"] if len({owner[end] for end in link["between"]}) == 2]
    links, events = chance.sample(peering, 2), []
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
