"""From a plain graph of nodes and edges to ASes, routers and links."""

import statistics
import unicodedata
from collections import Counter
from dataclasses import dataclass, field
from typing import Any

import networkx as nx

from bpr.network import Place
from topologies.errors import InputError
from topologies.importers.draft import Draft, counted
from topologies.schema import MAX_NAME, MAX_SYSTEMS
from topologies.synthetic import delay_between
from topologies.units import format_rate

DEFAULT_CAPACITY = 10e9 / 8


@dataclass(frozen=True)
class Node:
    label: str
    place: Place | None = None
    asn: str = ""
    network: str = ""


@dataclass
class Graph:
    name: str
    nodes: dict[str, Node]
    edges: list[tuple[str, str, float | None]]
    """The two nodes' ids, and the speed if it is known."""
    notes: list[str] = field(default_factory=list)
    system_names: dict[str, str] = field(default_factory=dict)
    """By node id, for the nodes that were kept. `draft_from_graph` fills it in."""


def draft_from_graph(graph: Graph, source: str, capacity: float | None) -> Draft:
    notes, nodes = list(graph.notes), graph.nodes
    # A fixed order, so that the result does not depend on how a format happened to list things.
    rank = {node: index for index, node in enumerate(sorted(nodes, key=lambda node: (len(node), node)))}
    edges = [(min(a, b, key=rank.__getitem__), max(a, b, key=rank.__getitem__), s) for a, b, s in graph.edges if a != b]
    edges.sort(key=lambda edge: (rank[edge[0]], rank[edge[1]], -(edge[2] or 0)))
    if loops := len(graph.edges) - len(edges):
        notes.append(f"Left out {counted(loops, 'self-loop')}.")
    group = {node: ("asn", nodes[node].asn) if nodes[node].asn else ("node", node) for node in rank}
    between = nx.Graph((group[a], group[b]) for a, b, _ in edges if group[a] != group[b])
    if not between:
        raise InputError.at(source, None, "no edge joins two ASes. The graph needs edges, and more than one 'asn'.")
    between.add_nodes_from(group.values())
    largest, *smaller = sorted(nx.connected_components(between), key=len, reverse=True)
    if len(largest) > MAX_SYSTEMS:
        raise InputError.at(
            source, None, f"it has {len(largest):,} ASes; the limit is {MAX_SYSTEMS:,}. Use a part of it."
        )
    if smaller:
        notes.append(
            f"Left out {counted(len(smaller), 'smaller component')}, with {counted(sum(map(len, smaller)), 'AS')}."
        )
    members: dict[tuple[str, str], list[str]] = {}
    for node in rank:
        if group[node] in largest:
            members.setdefault(group[node], []).append(node)
    grouped = any(kind == "asn" for kind, _ in members)
    notes.append("Grouped the nodes into ASes by 'asn'." if grouped else "Made each node an AS.")
    systems, routers = _name(graph, members, notes)
    edges = [edge for edge in edges if edge[0] in routers]
    links = _peering_links([edge for edge in edges if group[edge[0]] != group[edge[1]]], capacity, notes)
    links += _inner_links([edge for edge in edges if group[edge[0]] == group[edge[1]]], list(members.values()), notes)
    if unplaced := sum(nodes[node].place is None for node in routers):
        notes.append(f"Assumed no delay on the links of {counted(unplaced, 'node')} without coordinates.")
    entries = [
        {"between": [routers[a], routers[b]]}
        | ({"capacity": format_rate(speed)} | delay_between(nodes[a].place, nodes[b].place) if speed else {})
        for a, b, speed in links
    ]
    return Draft.of(_tidy(graph.name) or "imported", {"ases": systems, "links": entries}, notes)


def _tidy(label: str) -> str:
    printable = "".join(
        " " if unicodedata.category(c) in ("Cc", "Cs") else c for c in unicodedata.normalize("NFC", label)
    )
    return " ".join(printable.split())[: MAX_NAME - 10].strip()


def _name(
    graph: Graph, members: dict[tuple[str, str], list[str]], notes: list[str]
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

    def place(node: str) -> dict[str, Any]:
        return {"at": list(at)} if (at := graph.nodes[node].place) else {}

    systems, routers = {}, dict[str, str]()
    for (kind, key), own in members.items():
        name = unique(_tidy(f"AS{key} {graph.nodes[own[0]].network}")) if kind == "asn" else ""
        routers |= {node: unique(_tidy(graph.nodes[node].label) or _tidy(f"node {node}")) for node in own}
        listed = {"routers": [{"name": routers[node]} | place(node) for node in own]}
        systems[name or routers[key]] = listed if name else place(key)
        graph.system_names |= dict.fromkeys(own, name or routers[key])
    if repeats := sum(count - 1 for count in seen.values()):
        notes.append(f"Numbered {counted(repeats, 'repeated label')}.")
    return systems, routers


Edges = list[tuple[str, str, float | None]]


def _peering_links(edges: Edges, capacity: float | None, notes: list[str]) -> Edges:
    known = [speed for _, _, speed in edges if speed]
    default = capacity or (statistics.median_low(known) if known else DEFAULT_CAPACITY)
    if missing := len(edges) - len(known):
        why = ", the median of the others" if known and not capacity else ""
        notes.append(f"Assumed {format_rate(default)}{why} for {counted(missing, 'peering link')} without a speed.")
    return [(a, b, speed or default) for a, b, speed in edges]


def _inner_links(edges: Edges, systems: list[list[str]], notes: list[str]) -> Edges:
    speeds: dict[tuple[str, str], list[float | None]] = {}
    for a, b, speed in edges:
        speeds.setdefault((a, b), []).append(speed)
    links: Edges = [(a, b, sum(filter(None, known)) or None) for (a, b), known in speeds.items()]
    if merged := len(edges) - len(links):
        notes.append(f"Merged {counted(merged, 'parallel inner link')} into others, adding up their speeds.")
    if uncapped := sum(speed is None for _, _, speed in links):
        notes.append(f"Left {counted(uncapped, 'inner link')} without a speed uncapped.")
    inside, added = nx.Graph(list(speeds)), 0
    for own in (own for own in systems if any(node in inside for node in own)):
        inside.add_nodes_from(own)
        for node in own:
            if not nx.has_path(inside, own[0], node):
                inside.add_edge(own[0], node)
                links.append((own[0], node, None))
                added += 1
    if added:
        notes.append(f"Added {counted(added, 'uncapped inner link')} to join the parts of an AS.")
    return links
