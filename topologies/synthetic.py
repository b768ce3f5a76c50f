"""Seeded backbones in the image of the paper's. They are synthetic: the authors' data is not available."""

import random
from collections import Counter
from typing import Any

from bpr.network import Place, distance_km

PAPER_ASES, PAPER_PEERINGS, PAPER_ROUTERS, PAPER_LINKS = 25, 66, 351, 273
LIGHT_KM_PER_MS = 300.0  # The paper takes the speed of light in a vacuum.
EUROPE = (38.0, 60.0), (-8.0, 26.0)


def delay_between(a: Place | None, b: Place | None) -> dict[str, str]:
    """A link's `delay` entry, if its length is known."""
    milliseconds = round(distance_km(a, b) / LIGHT_KM_PER_MS, 2)
    return {"delay": f"{milliseconds:g}ms"} if milliseconds else {}


def paper_document(ases: int = PAPER_ASES, seed: int = 1, draw: int = 0) -> dict[str, Any]:
    """A scenario with the paper's counts, or in their proportions. `draw` changes only the capacities."""
    chance = random.Random(seed)
    pairs = _peerings(ases, min(round(PAPER_PEERINGS * ases / PAPER_ASES), ases * (ases - 1) // 2), chance)
    names = [f"AS{index + 1:0{len(str(ases))}}" for index in range(ases)]
    links = round(PAPER_LINKS * ases / PAPER_ASES)
    return {
        "format": 1,
        "name": "paper",
        "description": "Synthetic, with the paper's counts and traffic model: the authors' data is not available.",
        "period": "10s",
        "duration": "2min",
        "buffer": "2s",
        **generated_routers(names, pairs, links, _homes(ases, chance), chance, random.Random(f"{seed} {draw}")),
        "traffic": [{"model": "linear", "per_router": "4Gbps"}],
    }


def paper_capacity(chance: random.Random) -> list[str]:
    return [f"{chance.uniform(5, 15):.3f}Gbps" for _ in range(2)]


def generated_routers(
    names: list[str],
    peerings: list[tuple[int, int]],
    links: int,
    homes: list[Place] | None,
    chance: random.Random,
    capacities: random.Random,
) -> dict[str, Any]:
    """The `ases` and `links` for an AS graph, with as many routers per link as in the paper."""
    pairs = sorted(peerings + chance.choices(peerings, k=max(0, links - len(peerings))))
    ends = Counter(system for pair in pairs for system in pair)
    # Each router is a border router, so an AS has at most as many routers as it has link ends.
    spare = [system for system, count in sorted(ends.items()) for _ in range(count - 1)]
    extra = Counter(chance.sample(spare, max(0, round(len(pairs) * PAPER_ROUTERS / PAPER_LINKS) - len(names))))
    places: dict[str, Place] = {}
    systems, sockets = {}, []
    for system, name in enumerate(names):
        routers = [f"{name.lower()}-{index + 1}" for index in range(1 + extra[system])]
        if homes:
            north, east = homes[system]
            places |= {r: (round(chance.gauss(north, 0.8), 2), round(chance.gauss(east, 1.2), 2)) for r in routers}
        systems[name] = {"routers": [{"name": r, "at": list(places[r])} if homes else r for r in routers]}
        sockets.append(chance.sample(routers + chance.choices(routers, k=ends[system] - len(routers)), ends[system]))
    entries = []
    for a, b in chance.sample(pairs, len(pairs)):
        one, other = sockets[a].pop(), sockets[b].pop()
        delay = delay_between(places.get(one), places.get(other))
        entries.append({"between": [one, other], "capacity": paper_capacity(capacities)} | delay)
    return {"ases": systems, "links": entries}


def _peerings(ases: int, count: int, chance: random.Random) -> list[tuple[int, int]]:
    """A connected graph by preferential attachment: a few hubs, and many small ASes."""
    pairs, ends = {(0, 1)}, [0, 1]

    def attach(system: int) -> None:
        other = chance.choice(ends)
        if other != system and (pair := (min(system, other), max(system, other))) not in pairs:
            pairs.add(pair)
            ends.extend(pair)

    for system in range(2, ases):
        while len(pairs) < min(count, 2 * system - 1):
            attach(system)
    while len(pairs) < count:
        attach(chance.randrange(ases))
    return sorted(pairs)


def _homes(ases: int, chance: random.Random) -> list[Place]:
    """Places that keep apart, so that a map can label them: each is the loneliest of a few tries."""
    homes: list[Place] = [(47.4, 8.5)]
    while len(homes) < ases:
        tries = [(chance.uniform(*EUROPE[0]), chance.uniform(*EUROPE[1])) for _ in range(8)]
        homes.append(max(tries, key=lambda p: min((p[0] - h[0]) ** 2 + (0.65 * (p[1] - h[1])) ** 2 for h in homes)))
    return homes
