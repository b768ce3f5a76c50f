"""From a plain graph of nodes and edges to ASes, routers and links."""

import statistics
import unicodedata
from collections import Counter
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import networkx as nx

from bpr.model.network import Place
from topologies.errors import InputError
from topologies.generators.synthetic import delay_between
from topologies.importers.draft import Draft, one_or_pair
from topologies.importers.graph.edge import Direction, Edge
from topologies.importers.graph.exchanges import exchanges_entry
from topologies.measured import Records
from topologies.model.schema import MAX_ASES, MAX_LINKS, MAX_NAME, is_unprintable
from topologies.parsing.host_names import without_domain
from topologies.parsing.units import format_rate
from topologies.parsing.wording import counted
from topologies.tables import Table

DEFAULT_CAPACITY = 10e9 / 8
MAX_LABEL = MAX_NAME - 10  # Leaves room to number a repeated one, as in "London (2)".


@dataclass(frozen=True)
class Node:
    label: str
    place: Place | None = None
    as_: str = ""
    """The name of the AS that it shares with other nodes, if any."""


@dataclass
class Graph:
    name: str
    nodes: dict[str, Node]
    edges: list[Edge]
    notes: list[str] = field(default_factory=list)
    demands: Records | None = None
    traffic: Table | None = None
    """Demands that can be read only once the network's names are known."""
    is_sized_to_traffic: bool = False
    """Whether the links' speeds are left open, to be chosen for the traffic."""
    is_list: bool = False
    """Whether the file lists only links. It then has no order but theirs."""


class _AsKey(NamedTuple):
    """What makes an AS: the name that its nodes share, or the id of one node that has none."""

    name: str = ""
    node: str = ""


def by_id(node: str) -> str:
    """What demands call a node if they give its id, which could also be another node's label."""
    return f"node id {node}"


def nodes_at(labels: dict[str, str], positions: dict[str, tuple[float, float]], notes: list[str]) -> dict[str, Node]:
    """`positions` are x and y: longitude and latitude, unless they can only be those of a picture."""
    places = {node: (y, x) for node, (x, y) in positions.items()}
    if not all(abs(latitude) <= 90 and abs(longitude) <= 180 for latitude, longitude in places.values()):
        places = {}
        notes.append("Left out the positions, which are not geographic.")
    elif places:
        notes.append("Took the positions as longitude and latitude.")
    return {node: Node(label, places.get(node)) for node, label in labels.items()}


def draft_from_graph(graph: Graph, source: str, capacity: float | None) -> Draft:
    notes = list(graph.notes)
    nodes = list(graph.nodes)
    edges = _ordered_edges(graph, notes)

    as_of = {}
    for node in nodes:
        shared = graph.nodes[node].as_
        as_of[node] = _AsKey(name=shared) if shared else _AsKey(node=node)
    kept = _largest_component(as_of, edges, source, notes)
    members: dict[_AsKey, list[str]] = {}
    for node in nodes:
        if as_of[node] in kept:
            members.setdefault(as_of[node], []).append(node)
    grouped = any(as_.name for as_ in members)
    notes.append("Grouped the nodes into their ASes." if grouped else "Made each node an AS.")
    ases, router_names = _name_ases_and_routers(graph, members, notes)

    edges = [edge for edge in edges if as_of[edge.a] in kept]
    peering = [edge for edge in edges if as_of[edge.a] != as_of[edge.b]]
    intra_as = [edge for edge in edges if as_of[edge.a] == as_of[edge.b]]
    links = _peering_links(peering, capacity, notes)
    links += _intra_as_links(intra_as, list(members.values()), notes)
    if len(links) > MAX_LINKS:
        raise InputError.at(source, None, f"it has {len(links):,} links; the limit is {MAX_LINKS:,}. Use a part of it.")
    if unplaced := _without_delay(links, graph):
        notes.append(f"Assumed no delay on the links of {counted(unplaced, 'node')} without coordinates.")
    if any(link.speed and link.delay is None and _length_is_known(link, graph) for link in links):
        notes.append("Where a link has no delay, took its length at the speed of light.")
    notes.append(_summary(len(ases), len(router_names), links[: len(peering)]))
    backbone: dict[str, Any] = {"ases": ases}
    if exchanges := exchanges_entry(links, router_names, source, notes):
        backbone["exchanges"] = exchanges
    backbone["links"] = [_link_entry(link, graph, router_names) for link in links]
    if unused := sum(map(_has_unusable_load, links)):
        notes.append(f"Left out a load of {counted(unused, 'link')}, as it is known one way only or has no speed.")
    draft = Draft.of(_tidy(graph.name) or "imported", backbone, notes)
    interfaces = [(link.there.interfaces, link.back.interfaces) for link in links]
    return replace(draft, aliases=_aliases(graph, router_names), interfaces=interfaces)


def _length_is_known(link: Edge, graph: Graph) -> bool:
    return bool(graph.nodes[link.a].place and graph.nodes[link.b].place)


def _without_delay(links: list[Edge], graph: Graph) -> int:
    """How many nodes have neither a place, nor a delay on all their links."""
    ends = {end for link in links if link.delay is None for end in (link.a, link.b)}
    return sum(graph.nodes[end].place is None for end in ends)


def _summary(ases: int, routers: int, peering: list[Edge]) -> str:
    speeds = [speed or 0.0 for link in peering for speed in (link.speed, link.speed_back)]
    spread = " to ".join(dict.fromkeys([format_rate(min(speeds)), format_rate(max(speeds))]))
    links = f"{counted(len(peering), 'peering link')} of {spread}, {format_rate(sum(speeds) / 2)} in all each way"
    return f"The network: {counted(ases, 'AS')}, {counted(routers, 'router')}, and {links}."


def _aliases(graph: Graph, router_names: dict[str, str]) -> dict[str, str | None]:
    """A node with a label is not known by its bare id, which could be taken for an AS number."""
    aliases = {about.label or node: router_names.get(node) for node, about in graph.nodes.items()}
    hosts = Counter(host.casefold() for name in aliases for host in without_domain(name))
    short = {host: aliases[name] for name in aliases for host in without_domain(name) if hosts[host.casefold()] == 1}
    return short | aliases | {by_id(node): router_names.get(node) for node in graph.nodes}


def _ordered_edges(graph: Graph, notes: list[str]) -> list[Edge]:
    """Without self-loops. DVR breaks ties by this order, so it follows the file and never the names.

    A graph's edges go by the order of its nodes, as some formats' readers keep no other.
    """
    rank = {node: index for index, node in enumerate(graph.nodes)}
    parallel: dict[tuple[int, int], list[Edge]] = {}
    for edge in graph.edges:
        if edge.a != edge.b:
            forward = edge if rank[edge.a] < rank[edge.b] else edge.reversed()
            parallel.setdefault((rank[forward.a], rank[forward.b]), []).append(forward)
    pairs = list(parallel) if graph.is_list else sorted(parallel)
    ordered = [edge for pair in pairs for edge in sorted(parallel[pair], key=Edge.rank_among_parallel)]
    if loops := len(graph.edges) - len(ordered):
        notes.append(f"Left out {counted(loops, 'self-loop')}.")
    return ordered


def _largest_component(as_of: dict[str, _AsKey], edges: list[Edge], source: str, notes: list[str]) -> set[_AsKey]:
    as_graph = nx.Graph()
    for a, b, *_ in edges:
        if as_of[a] != as_of[b]:
            as_graph.add_edge(as_of[a], as_of[b])
    if not as_graph:
        problem = "no edge joins two ASes. Add --attribute as=none to make each node an AS of its own."
        if all(edge.a == edge.b for edge in edges):
            problem = "no edge joins two nodes. Check that it is whole."
        raise InputError.at(source, None, problem)
    as_graph.add_nodes_from(as_of.values())  # So that ASes without a link are counted too.
    largest, *smaller = sorted(nx.connected_components(as_graph), key=len, reverse=True)
    if len(largest) > MAX_ASES:
        problem = f"it has {len(largest):,} ASes; the limit is {MAX_ASES:,}. Use a part of it."
        raise InputError.at(source, None, problem)
    if smaller:
        components = counted(len(smaller), "smaller component")
        ases = counted(sum(map(len, smaller)), "AS")
        notes.append(f"Left out {components}, with {ases}.")
    return largest


def _tidy(label: str) -> str:
    composed = unicodedata.normalize("NFC", label)
    printable = "".join(" " if is_unprintable(char) else char for char in composed)
    return " ".join(printable.split())[:MAX_LABEL].strip()


def _name_ases_and_routers(
    graph: Graph, members: dict[_AsKey, list[str]], notes: list[str]
) -> tuple[dict[str, Any], dict[str, str]]:
    """The `ases` entry, and each node's router name."""
    seen: Counter[str] = Counter()

    def unique(label: str) -> str:
        name = label
        while seen[name.casefold()]:
            seen[label.casefold()] += 1
            name = f"{label} ({seen[label.casefold()]})"
        seen[name.casefold()] += 1
        return name

    def name_router(node: str) -> str:
        return unique(_tidy(graph.nodes[node].label) or _tidy(f"node {node}"))

    def place_entry(node: str) -> dict[str, Any]:
        place = graph.nodes[node].place
        return {"at": list(place)} if place else {}

    ases: dict[str, Any] = {}
    router_names: dict[str, str] = {}
    for as_, nodes in members.items():
        if as_.name:
            name = unique(_tidy(as_.name))
            router_names |= {node: name_router(node) for node in nodes}
            routers = [{"name": router_names[node]} | place_entry(node) for node in nodes]
            ases[name] = {"routers": routers}
        else:
            # An AS that lists no routers has one, of its own name.
            name = name_router(as_.node)
            router_names[as_.node] = name
            ases[name] = place_entry(as_.node)
    if repeats := sum(count - 1 for count in seen.values()):
        notes.append(f"Numbered {counted(repeats, 'repeated label')}.")
    return ases, router_names


def _peering_links(edges: list[Edge], capacity: float | None, notes: list[str]) -> list[Edge]:
    if parallel := len(edges) - len({(edge.a, edge.b) for edge in edges}):
        notes.append(f"Kept {counted(parallel, 'peering link')} parallel to another.")
    known = [edge.speed for edge in edges if edge.speed]
    default = capacity or DEFAULT_CAPACITY
    why = ""
    if known and not capacity:
        default = statistics.median_low(known)
        why = ", the median of the others"
    if missing := len(edges) - len(known):
        notes.append(f"Assumed {format_rate(default)}{why} for {counted(missing, 'peering link')} without a speed.")
    return [edge if edge.speed else edge._replace(speed=default, speed_back=default) for edge in edges]


def _intra_as_links(edges: list[Edge], ases: list[list[str]], notes: list[str]) -> list[Edge]:
    parallel: dict[tuple[object, ...], list[Edge]] = {}
    for edge in edges:
        parallel.setdefault((edge.a, edge.b, edge.metric, edge.metric_back), []).append(edge)
    links = [_bundle(members) for alike in parallel.values() for members in _failing_together(alike)]
    if crossing := sum(bool(edge.exchange) for edge in edges):
        notes.append(f"Ignored the exchange of {counted(crossing, 'intra-AS link')}.")
    if merged := len(edges) - len(links):
        notes.append(f"Merged {counted(merged, 'parallel intra-AS link')} into others, adding up their speeds.")
    if uncapped := sum(link.speed is None for link in links):
        notes.append(f"Left {counted(uncapped, 'intra-AS link')} without a speed uncapped, and so with no delay.")
    added = _joining_links(links, ases)
    if added:
        notes.append(f"Added {counted(len(added), 'uncapped intra-AS link')} to join the parts of an AS.")
    return links + added


def _failing_together(parallel: list[Edge]) -> list[list[Edge]]:
    """Links with different risks stay apart. A scenario allows that if they all have a speed, or none has."""
    if len({edge.speed is None for edge in parallel}) > 1:
        return [parallel]
    by_risks: dict[frozenset[str], list[Edge]] = {}
    for edge in parallel:
        by_risks.setdefault(frozenset(edge.risks), []).append(edge)
    return list(by_risks.values())


def _bundle(members: list[Edge]) -> Edge:
    speed = sum(edge.speed or 0 for edge in members) or None
    speed_back = sum(edge.speed_back or 0 for edge in members) or None
    delay = max((edge.delay for edge in members if edge.delay is not None), default=None)
    return members[0]._replace(
        speed=speed,
        speed_back=speed_back,
        delay=delay,
        there=Direction.of_bundle([edge.there for edge in members]),
        back=Direction.of_bundle([edge.back for edge in members]),
        risks=tuple(dict.fromkeys(risk for edge in members for risk in edge.risks)),
        exchange="",
    )


def _joining_links(intra_as_links: list[Edge], ases: list[list[str]]) -> list[Edge]:
    """Links from each AS's first node to the parts that it cannot reach."""
    inside = nx.Graph([(link.a, link.b) for link in intra_as_links])
    added = []
    for nodes in ases:
        if not any(node in inside for node in nodes):
            continue  # An AS with no intra-AS links is a full mesh.
        inside.add_nodes_from(nodes)
        first = nodes[0]
        for node in nodes:
            if not nx.has_path(inside, first, node):
                inside.add_edge(first, node)
                added.append(Edge(first, node))
    return added


def _link_entry(link: Edge, graph: Graph, router_names: dict[str, str]) -> dict[str, Any]:
    entry: dict[str, Any] = {"between": [router_names[link.a], router_names[link.b]]}
    metric = {"metric": one_or_pair(link.metric, link.metric_back)} if link.metric else {}
    risks = {"risks": list(link.risks)} if link.risks else {}
    if not (link.speed and link.speed_back):  # An uncapped link cannot have a delay or a load.
        return entry | metric | risks
    if link.exchange:
        entry["via"] = link.exchange
    else:
        entry["capacity"] = one_or_pair(format_rate(link.speed), format_rate(link.speed_back))
    if link.delay is None:
        entry |= delay_between(graph.nodes[link.a].place, graph.nodes[link.b].place)
    elif link.delay:
        entry["delay"] = f"{1000 * link.delay:.6g}ms"
    return entry | metric | risks | _load_entries(link.there, link.back)


def _load_entries(there: Direction, back: Direction) -> dict[str, object]:
    entries = {}
    if there.other_traffic or back.other_traffic:
        entries["other_traffic"] = one_or_pair(*(format_rate(way.other_traffic or 0) for way in (there, back)))
    if there.measured_load is not None and back.measured_load is not None:
        entries["measured_load"] = one_or_pair(format_rate(there.measured_load), format_rate(back.measured_load))
    return entries


def _has_unusable_load(link: Edge) -> bool:
    measured_ways = sum(way.measured_load is not None for way in (link.there, link.back))
    has_any = bool(measured_ways or link.there.other_traffic or link.back.other_traffic)
    return measured_ways == 1 or (has_any and not link.speed)
