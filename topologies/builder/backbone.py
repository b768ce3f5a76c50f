"""Builds the network from a scenario file's `ases`, `exchanges`, `links` and `relations`, and checks them."""

from dataclasses import replace

import numpy as np

from bpr.model.network import AutonomousSystem, Network, Router
from bpr.routing.igp import igp_of
from topologies.builder.addressing import with_addressing
from topologies.builder.exchanges import build_ports
from topologies.builder.links import LinkBuilder
from topologies.builder.located import located
from topologies.model.names import Names
from topologies.model.router_kinds import ROUTER_KINDS
from topologies.model.schema import RelationEntry, RouterEntry, ScenarioFile, clean_name
from topologies.parsing.yaml_document import Document

MAX_ROUTERS = 20_000


def build_network(file: ScenarioFile, document: Document, notes: list[str]) -> tuple[Network, Names]:
    ases = _ases(file, document)
    routers = _routers(file, document, ases)
    names = Names(ases, routers)
    ases = _with_deny_lists(file, document, names, ases)
    ases = with_addressing(file, document, ases)
    ports = build_ports(file, document, names)
    peering, intra_as = LinkBuilder(file, document, names, routers, ports).build(notes)
    neighbours = {frozenset((routers[link.a].as_, routers[link.b].as_)) for link in peering}
    providers, peers = _relations(file, document, names, neighbours)
    network = Network(
        ases=tuple(ases),
        routers=tuple(routers),
        router_kinds=tuple(entry.dataplane for entry in file.ases.values()),
        peering_links=tuple(peering),
        intra_as_links=tuple(intra_as),
        providers=frozenset(providers),
        peers=frozenset(peers),
        exits=file.exits,
        routing=file.routing,
        multipath=_with_multipath(file),
        ports=tuple(ports),
    )
    _check_ases_are_connected(file, document, network)
    return network, names


def _ases(file: ScenarioFile, document: Document) -> list[AutonomousSystem]:
    """The ASes without their deny lists, prefixes and numbers, which depend on ASes further down the file."""
    ases: dict[str, AutonomousSystem] = {}
    for key, entry in file.ases.items():
        with located(document, "ases", str(key)):
            name = clean_name(key)
            if name in ases:
                raise ValueError(f"duplicate name {name!r}. Give each AS a name of its own")
        kind = ROUTER_KINDS[entry.dataplane]
        ases[name] = AutonomousSystem(
            name,
            member=entry.member,
            aggregates=entry.aggregate,
            detours=entry.detours if "detours" in entry.model_fields_set else kind.detours_by_default,
            rules_linger=kind.has_injector,
        )
    return list(ases.values())


def _routers(file: ScenarioFile, document: Document, ases: list[AutonomousSystem]) -> list[Router]:
    as_names = {as_.name for as_ in ases}
    routers: dict[str, Router] = {}
    for as_, (key, entry) in enumerate(file.ases.items()):
        as_name = ases[as_].name
        listed = entry.routers or [RouterEntry(name=as_name)]
        for index, router in enumerate(listed):
            # An AS's only router may share its name, because both then mean the same place.
            stands_for_as = router.name == as_name and len(listed) == 1
            with located(document, "ases", str(key), "routers", index):
                if router.name in routers or (router.name in as_names and not stands_for_as):
                    raise ValueError(f"duplicate name {router.name!r}. Give each router and AS a name of its own")
                if len(routers) == MAX_ROUTERS:
                    raise ValueError(f"a scenario can have at most {MAX_ROUTERS:,} routers. Leave some out")
            routers[router.name] = Router(router.name, as_, router.at or entry.at)
    return list(routers.values())


def _with_deny_lists(
    file: ScenarioFile, document: Document, names: Names, ases: list[AutonomousSystem]
) -> list[AutonomousSystem]:
    completed = []
    for as_, (key, entry) in enumerate(file.ases.items()):
        with located(document, "ases", str(key), "deny"):
            deny = tuple(map(names.as_, entry.deny))
            if as_ in deny:
                raise ValueError("an AS cannot deny itself. Take it off its own list")
        completed.append(replace(ases[as_], deny=deny))
    return completed


def _with_multipath(file: ScenarioFile) -> frozenset[int]:
    """An AS's own key overrides the one at the top."""
    wanted = (file.multipath if entry.multipath is None else entry.multipath for entry in file.ases.values())
    return frozenset(as_ for as_, multipath in enumerate(wanted) if multipath)


def _relations(
    file: ScenarioFile, document: Document, names: Names, neighbours: set[frozenset[int]]
) -> tuple[list[tuple[int, int]], list[tuple[int, int]]]:
    """The (provider, customer) pairs and the pairs of peers."""
    providers = []
    peers = []
    related: set[frozenset[int]] = set()
    for index, relation in enumerate(file.relations):
        with located(document, "relations", index):
            pair = _related_pair(relation, names)
            if frozenset(pair) not in neighbours:
                raise ValueError("no link joins these two ASes. Add a link, or remove the relation")
            if frozenset(pair) in related:
                raise ValueError("these two ASes already have a relation. Remove one")
        related.add(frozenset(pair))
        if relation.peers:
            peers.append(pair)
        else:
            providers.append(pair)
    return providers, peers


def _related_pair(relation: RelationEntry, names: Names) -> tuple[int, int]:
    if relation.peers and not (relation.provider or relation.customer):
        return names.as_(relation.peers[0]), names.as_(relation.peers[1])
    if relation.provider and relation.customer and not relation.peers:
        return names.as_(relation.provider), names.as_(relation.customer)
    raise ValueError("write a relation as {peers: [A, B]} or as {provider: A, customer: B}")


def _check_ases_are_connected(file: ScenarioFile, document: Document, network: Network) -> None:
    """An AS that lists intra-AS links must join all its routers with them."""
    routers = network.routers
    for as_ in sorted({routers[link.a].as_ for link in network.intra_as_links}):
        igp = igp_of(network, as_)
        cut_off_from_first = igp.routers[np.isinf(igp.length[0])]
        if len(cut_off_from_first):
            first = routers[igp.routers[0]].name
            other = routers[cut_off_from_first[0]].name
            key = list(file.ases)[as_]
            problem = f"no intra-AS links lead from {first!r} to {other!r}. Add some, or list none for a full mesh."
            raise document.error(("ases", str(key)), problem)
