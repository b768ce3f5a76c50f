"""Route selection on seeded networks with relations, preferences, prepends and metrics: BIRD against the model."""

import random
import tempfile
import time
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

from bpr.model.links import INTACT, Damage
from bpr.routing.disputes import disputes
from bpr.routing.dvr import converge
from bpr.routing.routes import Routes
from ryu_apps.config import Address
from testbed.emulation.sandbox.isolation import Lab
from testbed.emulation.sandbox.worker import Channel
from testbed.research.benchmarks.measuring import Table
from testbed.research.benchmarks.packets.emulation import HEADINGS, section
from testbed.research.safety.routing_keys import ases_joined_by, peering_links, with_routing_keys
from topologies.builder.scenario import scenario_from_dict
from topologies.generators.shapes import SHAPES, random_backbone
from topologies.model.cuts import parts_of
from topologies.model.router_kinds import ROUTER_KINDS
from topologies.model.scenario import Scenario

NETWORKS = 60
ON_PACKETS = 3
OVERLOAD = 2.0  # Of DVR's busiest link.
CONVERGENCE_SECONDS = 20


class Agreement(NamedTuple):
    """For one network, whole and then with one part failed."""

    routes: int
    shared: int
    """Those with several next hops."""
    differing: int


def routed_network(seed: int, dataplane: str | None = None) -> Scenario:
    """With both kinds of router, unless one is given. It has no deny lists, which BGP judges in its own way."""
    chance = random.Random(f"selection {seed}")
    document: dict[str, Any] = random_backbone(chance.choice(list(SHAPES)), chance.randint(5, 8), seed, 4e6 / 8)
    neighbours = sorted({ases_joined_by(document, link) for link in peering_links(document)})
    kinds = [chance.choice([{"peers": [a, b]}, *[{"provider": a, "customer": b}] * 3, {}, {}]) for a, b in neighbours]
    for as_ in document["ases"].values():
        drawn = chance.choice(list(ROUTER_KINDS))
        as_["dataplane"] = dataplane or drawn
    document |= {
        "name": f"seed {seed}",
        "routing": "bgp",
        "exits": chance.choice(["nearest", "nearest", "single"]),
        "relations": [relation for relation in kinds if relation],
        "traffic": [{"model": "even", "load": OVERLOAD}],
    }
    return scenario_from_dict(with_routing_keys(document, seed))


def _let_bird_choose(channel: Channel, scenario: Scenario, damage: Damage, folder: Path) -> None:
    """Inside a lab that has its routers and their BIRDs, but no apps and no traffic."""
    from testbed.emulation.bgp.convergence import LOOK_EVERY, BgpConvergence
    from testbed.emulation.control.configs import Configs
    from testbed.emulation.fabric import Fabric
    from testbed.emulation.network.layout import Layout
    from testbed.emulation.sandbox.machine import Kernel
    from testbed.emulation.sandbox.workspace import Logs
    from testbed.run.convergence import Outage
    from testbed.run.runner import first_routing

    configs = Configs(Layout(scenario.network), scenario.settings, first_routing(scenario, "dvr"), Address(port=1), "")
    fabric = Fabric(configs, Kernel.detect(), Logs(folder))
    bgp = BgpConvergence(fabric.daemons, on_change=lambda next_hops: None, ttl_expired=lambda: 0)
    fabric.start(configs.routing)
    channel.send("whole", _arcs_by_route(bgp.first_routes()))
    fabric.set_damage(damage)
    bgp.disturb(Outage(damage), now=0)
    deadline = time.monotonic() + CONVERGENCE_SECONDS
    while not ((routes := bgp.converged(now=0)) and routes.down == damage.links) and time.monotonic() < deadline:
        time.sleep(LOOK_EVERY)
        bgp.counts()  # It notices the session that went down.
    channel.send("cut", _arcs_by_route(routes) if routes else {})


def agreement_with_bird(scenario: Scenario) -> Agreement:
    network, damage = scenario.network, _failure(scenario)
    with tempfile.TemporaryDirectory() as folder, Lab(_let_bird_choose, scenario, damage, Path(folder)) as lab:
        chosen = dict(lab.messages())
    routes = shared = differing = 0
    for state, failed in (("whole", INTACT), ("cut", damage)):
        ours, birds = _arcs_by_route(converge(network.with_damage(failed), failed.links)), chosen[state]
        routes += len(ours)
        shared += sum(len(arcs) > 1 for arcs in ours.values())
        differing += sum(ours.get(route) != birds.get(route) for route in ours | birds)
    return Agreement(routes, shared, differing)


def _failure(scenario: Scenario) -> Damage:
    """Of one part that changes some route, and starts no dispute."""
    network = scenario.network
    parts = parts_of(network)
    random.Random(scenario.name).shuffle(parts)
    for damage in (part.cuts.damage(network) for part in parts):
        left = network.with_damage(damage)
        changes_a_route = _arcs_by_route(converge(left, damage.links)) != _arcs_by_route(scenario.routes)
        if changes_a_route and not any(disputes(left, damage.links)):
            return damage
    raise AssertionError("no failure will do")


def _arcs_by_route(routes: Routes) -> dict[str, list[int]]:
    by_router = map(routes.next_hops.of_router, range(len(routes.exit)))
    return {f"{router} to {goal}": arcs for router, own in enumerate(by_router) for goal, arcs in own.items()}


def against_bird() -> Table:
    scenarios = [routed_network(seed) for seed in range(NETWORKS)]
    outcomes = [agreement_with_bird(scenario) for scenario in scenarios]
    preferring = sum(scenario.network.has_local_prefs for scenario in scenarios)
    wrong = [scenario.name for scenario, outcome in zip(scenarios, outcomes, strict=True) if outcome.differing]
    heading = ["Networks", "With local\npreferences", "Routes", "With several\nnext hops", "That differ", "First in"]
    counts = NETWORKS, preferring, *map(sum, zip(*outcomes, strict=True))
    row = [*(f"{count:,}" for count in counts), wrong[0] if wrong else ""]
    return "The routes that real BIRD chooses, against the model's: whole, and after a failure", [heading, row]


def on_packets() -> Table:
    rows = [HEADINGS]
    for seed in range(ON_PACKETS):
        for dataplane in ROUTER_KINDS:
            scenario = replace(routed_network(seed, dataplane), name=f"{seed}, {dataplane}", fixed_warmup=14.0)
            rows += section(scenario, ["dvr", "tuned", "lp", "split"])
    return f"Delivered over BGP, with DVR's busiest link offered {OVERLOAD:g} times its capacity", rows
