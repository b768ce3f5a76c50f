"""Builds the network from a scenario file's `ases`, `links` and `relations`, checking that they fit together."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace

import numpy as np

from bpr.interior import interior
from bpr.network import AutonomousSystem, Link, Network, Router
from bpr.settings import Size
from topologies.document import Document
from topologies.names import Names
from topologies.schema import LinkEntry, RelationEntry, RouterEntry, ScenarioFile, clean_name

MAX_ROUTERS = 20_000


@contextmanager
def located(document: Document, *location: str | int) -> Iterator[None]:
    """Turn a ValueError into an error at this place in the file."""
    try:
        yield
    except ValueError as error:
        raise document.error(location, str(error).rstrip(".") + "." * (not str(error).endswith("?"))) from None


def build_network(file: ScenarioFile, document: Document) -> tuple[Network, Names]:
    systems, routers = _systems_and_routers(file, document)
    names = Names(systems, routers)
    for index, (key, entry) in enumerate(file.ases.items()):
        with located(document, "ases", str(key), "deny"):
            deny = tuple(map(names.system, entry.deny))
            if index in deny:
                raise ValueError("an AS cannot deny itself. Take it off its own list")
        systems[index] = replace(systems[index], deny=deny)
    peering: list[Link] = []
    inner: list[Link] = []
    for index, link_entry in enumerate(file.links):
        with located(document, "links", index, "between"):
            a, b = map(names.router, link_entry.between)
        with located(document, "links", index):
            is_inner = routers[a].system == routers[b].system
            (inner if is_inner else peering).append(_link(a, b, link_entry, file.buffer, is_inner))
    neighbours = {frozenset((routers[link.a].system, routers[link.b].system)) for link in peering}
    related: dict[frozenset[int], tuple[bool, tuple[int, int]]] = {}
    for index, relation in enumerate(file.relations):
        with located(document, "relations", index):
            pair = _related_pair(relation, names)
            if frozenset(pair) not in neighbours:
                raise ValueError("no link joins these two ASes. Add a link, or remove the relation")
            if frozenset(pair) in related:
                raise ValueError("these two ASes already have a relation. Remove one")
            related[frozenset(pair)] = relation.peers is not None, pair
    providers = frozenset(pair for are_peers, pair in related.values() if not are_peers)
    peers = frozenset(pair for are_peers, pair in related.values() if are_peers)
    network = Network(tuple(systems), tuple(routers), tuple(peering), tuple(inner), providers, peers, file.exits)
    for system in sorted({routers[link.a].system for link in inner}):
        inside = interior(network, system)
        if (apart := np.isinf(inside.distance[0])).any():
            first, other = routers[inside.routers[0]].name, routers[inside.routers[apart][0]].name
            problem = f"no inner links lead from {first!r} to {other!r}. Add some, or list none for a full mesh."
            raise document.error(("ases", str(list(file.ases)[system])), problem)
    return network, names


def _systems_and_routers(file: ScenarioFile, document: Document) -> tuple[list[AutonomousSystem], list[Router]]:
    systems: dict[str, AutonomousSystem] = {}
    for key, entry in file.ases.items():
        with located(document, "ases", str(key)):
            if (name := clean_name(key)) in systems:
                raise ValueError(f"duplicate name {name!r}. Give each AS a name of its own")
            systems[name] = AutonomousSystem(name, entry.member, (), entry.prefixes, entry.aggregate)
    routers: dict[str, Router] = {}
    for system, (name, (key, entry)) in enumerate(zip(systems, file.ases.items(), strict=True)):
        listed = entry.routers or [RouterEntry(name=name)]
        for index, router in enumerate(listed):
            with located(document, "ases", str(key), "routers", index):
                if router.name in routers or (router.name in systems and (router.name != name or len(listed) > 1)):
                    raise ValueError(f"duplicate name {router.name!r}. Give each router and AS a name of its own")
                if len(routers) == MAX_ROUTERS:
                    raise ValueError(f"a scenario can have at most {MAX_ROUTERS:,} routers. Leave some out")
            routers[router.name] = Router(router.name, system, router.at or entry.at)
    return list(systems.values()), list(routers.values())


def _link(a: int, b: int, entry: LinkEntry, default_buffer: Size, inner: bool) -> Link:
    if a == b:
        raise ValueError("a link needs two different routers. Change one end")
    if not entry.capacity:
        if not inner or entry.delay or entry.buffer:
            kind = "an inner link with a delay or a buffer" if inner else "a link between two ASes"
            raise ValueError(f"{kind} needs a capacity. Add one, like 'capacity: 10Mbps'")
        return Link(a, b, (math.inf, math.inf), (0.0, 0.0))
    forward, back = entry.capacity[0], entry.capacity[-1]
    if min(forward, back) < 1:
        raise ValueError("capacity must be at least 8bps. Raise it, or remove the link")
    buffer = entry.buffer or default_buffer
    return Link(a, b, (forward, back), (buffer.at(forward), buffer.at(back)), entry.delay)


def _related_pair(relation: RelationEntry, names: Names) -> tuple[int, int]:
    if relation.peers and not (relation.provider or relation.customer):
        return names.system(relation.peers[0]), names.system(relation.peers[1])
    if relation.provider and relation.customer and not relation.peers:
        return names.system(relation.provider), names.system(relation.customer)
    raise ValueError("write a relation as {peers: [A, B]} or as {provider: A, customer: B}")
