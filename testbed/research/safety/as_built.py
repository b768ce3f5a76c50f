"""Gives a random network what a real one has besides: exchanges, other traffic, and prefixes inside one another."""

import random
from copy import deepcopy
from typing import Any

from testbed.research.safety.routing_keys import peering_links

EXCHANGES = ("North-IX", "South-IX")
PORTS = ("10Mbps", "10Mbps", "20Mbps", "2x8Mbps", ["20Mbps", "8Mbps"])


def as_built(document: dict[str, Any], seed: int) -> dict[str, Any]:
    """The document has to be valid, and stays so. Its ASes have to list their routers."""
    chance = random.Random(f"as built {seed}")
    document = deepcopy(document)
    _add_exchanges(document, chance)
    _add_other_traffic(document, chance)
    _nest_prefixes(document, chance)
    return document


def _add_exchanges(document: dict[str, Any], chance: random.Random) -> None:
    """About half of the peering links move to one."""
    exchanges: dict[str, dict[str, Any]] = {}
    crossings = set()
    for link in peering_links(document):
        name = chance.choice(EXCHANGES)
        crossing = name, frozenset(link["between"])
        if chance.random() < 0.5 and crossing not in crossings:
            crossings.add(crossing)
            del link["capacity"]
            link["via"] = name
            for router in link["between"]:
                exchanges.setdefault(name, {}).setdefault(router, chance.choice(PORTS))
    document["exchanges"] = exchanges


def _add_other_traffic(document: dict[str, Any], chance: random.Random) -> None:
    uncapped = {frozenset(link["between"]) for link in document["links"] if not link.keys() & {"capacity", "via"}}
    for link in document["links"]:
        if chance.random() < 0.25 and frozenset(link["between"]) not in uncapped:
            link["other_traffic"] = [f"{chance.choice([0, 1, 2, 4, 7])}Mbps" for _ in range(2)]


def _nest_prefixes(document: dict[str, Any], chance: random.Random) -> None:
    """The first has a default route. Each of the rest lies inside the one before, and keeps its count of prefixes."""
    ases = list(document["ases"].values())
    chance.shuffle(ases)
    for depth, as_ in enumerate(ases):
        nested = f"198.18.0.0/{15 + depth}" if depth else "0.0.0.0/0"
        as_["prefixes"] = [nested, *(f"198.19.{depth}.{part}/32" for part in range(1, as_.get("prefixes", 1)))]
