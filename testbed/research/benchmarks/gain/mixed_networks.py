"""Small seeded networks that mix all that a scenario can hold, with traffic that overfills some of their links."""

import random
from itertools import combinations, count, pairwise
from typing import Any

import numpy as np

from bpr.arrays import ratio
from bpr.routing.dvr import converge
from bpr.routing.loads import dvr_load
from testbed.research.safety.routing_keys import METRICS, is_valid, peering_links
from topologies.builder.scenario import scenario_from_dict
from topologies.model.matrices import entering

SPEEDS = (1, 10, 10, 40, 100, 100, 400)  # Gbit/s.
PERIOD = 2  # Seconds.

Document = dict[str, Any]


def mixed_network(seed: int) -> Document:
    """It has 4 to 9 ASes. Each feature is in some of the networks, so that a few are plain and a few have all."""
    chance = random.Random(f"mixed {seed}")
    drawn = (_draw(chance) for _ in count())
    return _with_rates(next(filter(is_valid, drawn)), chance)  # Policies can leave some traffic with no route.


def _draw(chance: random.Random) -> Document:
    names = "ABCDEFGHI"[: chance.randint(4, 9)]
    ases = {name: {"routers": [f"{name.lower()}{n}" for n in range(chance.choice([1, 1, 2, 3]))]} for name in names}
    tree = [(chance.choice(names[:index]), names[index]) for index in range(1, len(names))]
    neighbours = tree + chance.choices(list(combinations(names, 2)), k=chance.randint(2, len(names)))
    links = [
        {"between": [chance.choice(ases[name]["routers"]) for name in ends], "capacity": _speed(chance)}
        for ends in neighbours
    ]
    document: Document = {"period": f"{PERIOD}s", "ases": ases, "links": links, "traffic": []}
    for _ in range(chance.randint(2, 2 * len(names))):
        source, destination = chance.sample(names, 2)
        start = chance.choice([source, chance.choice(ases[source]["routers"])])
        document["traffic"].append({"from": start, "to": destination, "rate": "1Gbps"})
    if chance.random() < 0.4:
        document["relations"] = [_relation(chance, *ends) for ends in sorted(set(neighbours))]
    for share_of_networks, add in FEATURES:
        if chance.random() < share_of_networks:
            add(document, chance)
    return document


def _speed(chance: random.Random) -> str:
    return f"{chance.choice(SPEEDS)}Gbps"


def _relation(chance: random.Random, a: str, b: str) -> dict[str, Any]:
    return {"peers": [a, b]} if chance.random() < 0.25 else {"provider": a, "customer": b}


def _some(items: Any, share: float, chance: random.Random) -> list[Any]:
    return [item for item in items if chance.random() < share]


def _add_outsiders(document: Document, chance: random.Random) -> None:
    for as_ in _some(document["ases"].values(), 0.3, chance):
        as_["member"] = False


def _add_kinds_of_router(document: Document, chance: random.Random) -> None:
    document["routing"] = "bgp"
    for as_ in _some(document["ases"].values(), 0.4, chance):
        as_ |= chance.choice([{"dataplane": "linux"}, {"detours": False}, {"prefixes": 3}])


def _add_deny_list(document: Document, chance: random.Random) -> None:
    wary, shunned = chance.sample(list(document["ases"]), 2)
    document["ases"][wary]["deny"] = shunned


def _add_inner_links(document: Document, chance: random.Random) -> None:
    for as_ in _some(document["ases"].values(), 0.6, chance):
        document["links"] += [{"between": list(ends), "capacity": _speed(chance)} for ends in pairwise(as_["routers"])]


def _add_bursts(document: Document, chance: random.Random) -> None:
    for demand in _some(document["traffic"], 0.4, chance):
        demand["seed"] = chance.randrange(1000)
        if chance.random() < 0.3:
            demand["batch"] = chance.choice(["20MB", "200MB"])
        else:
            demand |= {key: f"{chance.choice([0.5, 2, 4, 10])}s" for key in ("on_for", "off_for")}


def _add_exchange(document: Document, chance: random.Random) -> None:
    by_routers = {frozenset(link["between"]): link for link in _some(peering_links(document), 0.5, chance)}
    ports: dict[str, str] = {}
    for link in by_routers.values():
        link["via"] = "IX"
        ports = dict.fromkeys(link["between"], link.pop("capacity")) | ports
    if ports:
        document["exchanges"] = {"IX": ports}


def _add_metrics(document: Document, chance: random.Random) -> None:
    document["multipath"] = chance.random() < 0.5
    for link in _some(document["links"], 0.5, chance):
        link["metric"] = chance.choice(METRICS)


def _add_other_traffic(document: Document, chance: random.Random) -> None:
    for link in _some([link for link in document["links"] if "capacity" in link], 0.3, chance):
        speed = float(link["capacity"].removesuffix("Gbps"))
        link["other_traffic"] = [f"{chance.uniform(0, 0.8) * speed:.3f}Gbps" for _ in range(2)]


def _add_pops(document: Document, chance: random.Random) -> None:
    for demand in _some(document["traffic"], 0.4, chance):
        demand["to"] = chance.choice(document["ases"][demand["to"]]["routers"])


def _add_prices(document: Document, chance: random.Random) -> None:
    for link in _some(peering_links(document), 0.4, chance):
        link |= {"price": chance.choice([0.1, 0.3, 1]), "commit": chance.choice(["0Gbps", "1Gbps"])}


FEATURES = (
    (0.6, _add_outsiders),
    (0.4, _add_kinds_of_router),
    (0.15, _add_deny_list),
    (0.5, _add_inner_links),
    (0.5, _add_bursts),
    (0.25, _add_exchange),
    (0.2, _add_metrics),
    (0.15, _add_other_traffic),
    (0.15, _add_pops),
    (0.1, _add_prices),
)


def _with_rates(document: Document, chance: random.Random) -> Document:
    """Each demand alone would fill from a tenth to three times the narrowest link on its way."""
    scenario = scenario_from_dict(document)
    network, routes = scenario.network, converge(scenario.network)
    for entry in document["traffic"]:
        alone = scenario_from_dict(document | {"traffic": [entry]})
        load = dvr_load(entering(alone.demands, network), network, routes)
        fills_at = 1 / ratio(load, network.capacity).max()
        entry["rate"] = f"{fills_at * np.exp(chance.uniform(np.log(0.1), np.log(3))):.3f}Gbps"
    return document
