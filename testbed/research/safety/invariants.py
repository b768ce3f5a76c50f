"""Awkward networks and random faults, and a simulation that checks every second for loops and broken policies."""

import random
from collections import defaultdict
from collections.abc import Callable
from itertools import count
from typing import Any

from testbed.research.safety.routing_keys import ases_joined_by, is_valid, peering_links
from testbed.research.safety.walks import violations
from testbed.simulation.engine import Simulation
from testbed.simulation.runner import simulation
from topologies.builder.scenario import scenario_from_dict
from topologies.generators.shapes import SHAPES, random_backbone
from topologies.model.cuts import parts_of
from topologies.model.scenario import Scenario

SWITCHED_TO = ("ecmp", "ucmp", "tuned", "local", "fbpr-nhops", "fbpr-stitch", "lp", "split")
RISKS = ("duct", "bridge")
FAILURES = 3


def run_checked(scenario: Scenario, algorithm: str) -> tuple[dict[str, Any], list[str]]:
    """Simulate, checking every second. Returns the result, with `detours_installed` added, and the violations."""
    runner = simulation(scenario, algorithm)
    assert isinstance(runner.engine, Simulation)
    found = []
    detours: set[tuple[int, int]] = set()
    detours_installed = 0
    for frame in runner.frames(detail_every=0):
        found += [f"{frame['time']} s: {violation}" for violation in violations(runner.engine)]
        before, detours = detours, _detours(runner.engine)
        detours_installed += len(detours - before)
    result = runner.result()
    if result["ttl_expired"]:
        found.append(f"{result['ttl_expired']} TTL expiries")
    return result | {"detours_installed": detours_installed}, found


def _detours(engine: Simulation) -> set[tuple[int, int]]:
    """The AS and the target of each."""
    agents = engine.control.agents
    return {(as_, rule.target) for as_, agent in enumerate(agents) for rule in agent.rules if rule.mark}


def awkward_document(seed: int) -> dict[str, Any]:
    """A small overloaded backbone.

    It may have relations, deny lists, outsiders, ASes that take no detours, prefixes and capped intra-AS links.
    """
    return _first_valid(_draw_overloaded, random.Random(seed))


def awkward_ring(seed: int) -> dict[str, Any]:
    """As awkward, but with spare capacity that lies the long way round, where only detours lead."""
    return _first_valid(_draw_ring, random.Random(seed))


def _first_valid(draw: Callable[[random.Random], dict[str, Any]], chance: random.Random) -> dict[str, Any]:
    drawn = (draw(chance) for _ in count())
    document = next(filter(is_valid, drawn))  # Policies can leave some traffic with no route.
    for as_ in document["ases"].values():
        as_["detours"] = chance.random() > 0.1
    return document


def _draw_overloaded(chance: random.Random) -> dict[str, Any]:
    return _draw_document(chance, chance.choice(list(SHAPES)))


def _draw_ring(chance: random.Random) -> dict[str, Any]:
    """Little traffic, but for more than fits between one pair of neighbours."""
    document = _draw_document(chance, "ring")
    source, destination = chance.sample(ases_joined_by(document, chance.choice(peering_links(document))), 2)
    hot = {"from": source, "to": destination, "rate": "40Mbps"}
    return document | {"traffic": [{"model": "even", "load": chance.uniform(0.05, 0.2)}, hot]}


def _draw_document(chance: random.Random, shape: str) -> dict[str, Any]:
    document = random_backbone(shape, chance.randint(4, 9), chance.randrange(10**6), 10e6 / 8)
    ases = document["ases"]
    with_policies = chance.random() < 0.6
    with_prefixes = chance.random() < 0.3
    neighbours = sorted({ases_joined_by(document, link) for link in document["links"]})
    relations = [chance.choice([{"peers": [a, b]}, {"provider": a, "customer": b}, {}, {}]) for a, b in neighbours]
    for name, as_ in ases.items():
        as_["member"] = chance.random() > 0.1
        if with_policies and chance.random() < 0.25:
            as_["deny"] = chance.choice([other for other in ases if other != name])
        if with_prefixes:
            as_ |= {"prefixes": chance.randint(1, 3), "aggregate": chance.random() < 0.4}
        if chance.random() < 0.1:
            first, *others = as_["routers"]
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


def with_faults(document: dict[str, Any], seed: int) -> dict[str, Any]:
    """Add a dozen random faults, repairs and changes, which may overlap."""
    chance = random.Random(f"faults {seed}")
    links = [link["between"] for link in chance.sample(peering_links(document), 2)]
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
            {"do": "algorithm", "name": chance.choice(SWITCHED_TO)},
        ]
        events.append({"at": f"{chance.uniform(2, 18):.1f}s"} | chance.choice(choices))
    return document | {"events": events, "reconvergence": f"{chance.choice([0.5, 3])}s"}


def with_failures(document: dict[str, Any], seed: int) -> dict[str, Any]:
    """Add traffic to PoPs, and shared risks. Intra-AS links, members, ports, routers and risks fail and return."""
    chance = random.Random(f"failures {seed}")
    drawn = (_draw_failures(document, chance) for _ in count())
    return next(filter(is_valid, drawn))  # A failure can start a dispute, and a PoP may have no route.


def _draw_failures(document: dict[str, Any], chance: random.Random) -> dict[str, Any]:
    links = [link | {"risks": chance.sample(RISKS, chance.choice([0, 0, 0, 1]))} for link in document["links"]]
    if not is_valid(document | {"links": links}):  # Capped and uncapped links in one bundle can have no risks.
        links = document["links"]
    network = scenario_from_dict(document | {"links": links}).network
    by_kind = defaultdict(list)
    for part in parts_of(network)[len(network.peering_links) :]:
        by_kind[part.kind].append(part.keys)
    events = list(document.get("events", ()))
    for _ in range(FAILURES):
        keys = chance.choice(chance.choice(list(by_kind.values())))
        start = chance.uniform(2, 14)
        events.append({"at": f"{start:.1f}s", "do": "cut"} | keys)
        events.append({"at": f"{start + chance.uniform(0.2, 12):.1f}s", "do": "restore"} | keys)
    pops = [router.name for router in network.routers if len(network.routers_of[router.as_]) > 1]
    traffic = [
        {"from": chance.choice(list(document["ases"])), "to": pop, "rate": f"{chance.randint(1, 12)}Mbps"}
        for pop in chance.sample(pops, min(len(pops), 2))
    ]
    return document | {"links": links, "events": events, "traffic": [*document["traffic"], *traffic]}
