"""Gives a random network the routing of a real one: metrics, prepends, preferences, multipath and bundles."""

import random
from copy import deepcopy
from itertools import count
from typing import Any

from topologies.builder.scenario import scenario_from_dict
from topologies.errors import InputError

METRICS = (1, 1, 2, 2, 3, 10)  # Small, so that many paths tie.
LOCAL_PREFS = (50, 100, 200, 250, 300, 400)  # Below, between, equal to and above the classes' own.
PREFERENCES_TRIED = 8


def with_routing_keys(document: dict[str, Any], seed: int) -> dict[str, Any]:
    """The document has to be valid, and stays so. Its ASes have to list their routers."""
    chance = random.Random(f"routing {seed}")
    drawn = (_with_metrics(document, chance) for _ in count())
    document = next(filter(is_valid, drawn))  # With deny lists, other metrics can leave traffic without a route.
    for _ in range(PREFERENCES_TRIED):
        if is_valid(tried := with_preference(document, chance)):
            document = tried
    return document


def with_preference(document: dict[str, Any], chance: random.Random) -> dict[str, Any]:
    """With one more, under which BGP may or may not converge."""
    document = deepcopy(document)
    link = chance.choice(peering_links(document))
    link["local_pref"] = chance.sample([chance.choice(LOCAL_PREFS), chance.choice([None, None, *LOCAL_PREFS])], 2)
    return document


def ases_joined_by(document: dict[str, Any], link: dict[str, Any]) -> tuple[str, ...]:
    """By name: two for a peering link, one for an intra-AS link."""
    ases = document["ases"]
    return tuple(sorted(name for name in ases if set(link["between"]) & set(ases[name]["routers"])))


def peering_links(document: dict[str, Any]) -> list[dict[str, Any]]:
    return [link for link in document["links"] if len(ases_joined_by(document, link)) == 2]


def _with_metrics(document: dict[str, Any], chance: random.Random) -> dict[str, Any]:
    document = deepcopy(document) | {"multipath": chance.random() < 0.5}
    for link in peering_links(document):
        if chance.random() < 0.15:
            link["prepend"] = [chance.randint(0, 3), chance.randint(0, 1)]
        if chance.random() < 0.1:
            link["capacity"] = "2x6Mbps"
    for as_ in document["ases"].values():
        if chance.random() < 0.3:
            as_["multipath"] = chance.random() < 0.5
        if len(routers := as_["routers"]) > 2 and chance.random() < 0.6:
            for ends in zip(routers, [*routers[1:], routers[0]], strict=True):
                capacity = chance.choice([{}, {"capacity": "15Mbps"}, {"capacity": "40Mbps"}])
                document["links"].append({"between": list(ends)} | capacity)
    for link in document["links"]:
        if chance.random() < 0.5:
            link["metric"] = chance.choices(METRICS, k=chance.randint(1, 2))
    return document


def is_valid(document: dict[str, Any]) -> bool:
    try:
        scenario_from_dict(document)
    except InputError:
        return False
    return True
