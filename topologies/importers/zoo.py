"""GML and GraphML, as the Internet Topology Zoo publishes them."""

import re
from collections.abc import Iterable
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element, ParseError

import networkx as nx
from defusedxml import DefusedXmlException
from defusedxml.ElementTree import fromstring

from topologies.errors import InputError
from topologies.importers.graph import Graph, Node
from topologies.text import MEGABYTE, read_text
from topologies.units import PREFIXES

MAX_BYTES = 10 * MEGABYTE
GML_START = re.compile(r"^[ \t]*graph\s*\[", re.IGNORECASE | re.MULTILINE)
# A string, to be left as it is; a key; or a number with a decimal comma.
GML_TOKEN = re.compile(r'("[^"]*")|((?<![\w.])[A-Za-z]\w*)|(?<=\d),(?=\d)')

Attributes = dict[str, str]


def read_graph(path: Path) -> Graph:
    text = read_text(path, MAX_BYTES).strip()
    if text.startswith("<"):
        return _graph(path, *_graphml(path, text))
    if start := GML_START.search(text):
        return _graph(path, *_gml(path, "\n" * text.count("\n", 0, start.start()) + text[start.start() :]))
    raise InputError.at(path, 1, "this is not GraphML, GML or a CAIDA file. docs/importing.md lists the formats.")


def _folded(attributes: Iterable[tuple[str, Any]]) -> Attributes:
    return {key.strip().lower(): str(value).strip() for key, value in attributes if not isinstance(value, dict | list)}


def _gml(path: Path, text: str) -> tuple[Attributes, dict[str, Attributes], list[tuple[str, str, Attributes]]]:
    text = GML_TOKEN.sub(lambda m: m[1] or (m[2] if m[2] in ("INF", "NAN") else m[2].lower() if m[2] else "."), text)
    # The Zoo's files have parallel edges that they do not declare, and labels that repeat.
    text = GML_START.sub("graph [ multigraph 1 ", re.sub(r"\bmultigraph\s+\d\b", "", text), count=1)
    try:
        graph = nx.parse_gml(text, label=None)
    except (nx.NetworkXError, RecursionError, TypeError, AttributeError, ValueError, IndexError) as error:
        line = re.search(r"at \((\d+),", str(error))
        problem = f"this is not valid GML: {str(error)[:200]}. Check that the file is whole."
        raise InputError.at(path, min(int(line[1]), text.count("\n") + 1) if line else None, problem) from None
    nodes = {str(node): _folded(data.items()) for node, data in graph.nodes(data=True)}
    edges = [(str(a), str(b), _folded(data.items())) for a, b, data in graph.edges(data=True)]
    return _folded(graph.graph.items()) | {"directed": str(graph.is_directed())}, nodes, edges


def _graphml(path: Path, text: str) -> tuple[Attributes, dict[str, Attributes], list[tuple[str, str, Attributes]]]:
    try:
        root = fromstring(re.sub(r"^<\?xml[^>]*\?>", "", text))
    except DefusedXmlException:
        raise InputError.at(
            path, None, "it declares XML entities, which are not accepted. Remove the DOCTYPE."
        ) from None
    except ParseError as error:
        raise InputError.at(
            path, error.position[0], f"this is not valid XML: {error}. Check that the file is whole."
        ) from None

    def children(element: Element, tag: str) -> list[Element]:
        return [child for child in element if child.tag.rpartition("}")[2].lower() == tag]

    keys = {key.get("id"): key for key in children(root, "key")}

    def attributes(element: Element, kind: str) -> Attributes:
        values = {
            i: d.text for i, key in keys.items() if key.get("for") in (kind, "all") for d in children(key, "default")
        }
        values |= {data.get("key"): data.text for data in children(element, "data")}
        return _folded(
            (keys[i].get("attr.name", "") if i in keys else str(i), text or "") for i, text in values.items()
        )

    if len(graphs := children(root, "graph")) != 1:
        raise InputError.at(path, None, f"it has {len(graphs)} <graph> elements. Give a GraphML file with one.")
    listed = children(graphs[0], "node")
    nodes = {node.get("id", "").strip(): attributes(node, "node") for node in listed}
    if len(nodes) < len(listed):
        raise InputError.at(path, None, "two nodes have the same id. Give each its own.")
    edges = [
        (edge.get("source", "").strip(), edge.get("target", "").strip(), attributes(edge, "edge"))
        for edge in children(graphs[0], "edge")
    ]
    return attributes(graphs[0], "graph") | {"directed": str(graphs[0].get("edgedefault") == "directed")}, nodes, edges


def _graph(
    path: Path, about: Attributes, nodes: dict[str, Attributes], edges: list[tuple[str, str, Attributes]]
) -> Graph:
    def number(attributes: Attributes, key: str, where: str, low: float, high: float) -> float | None:
        if not (text := attributes.get(key)):
            return None
        try:
            if low <= (value := float(text.replace(",", "."))) <= high:
                return value
        except ValueError:
            pass
        raise InputError.at(path, None, f"{where}: {key} is {text[:40]!r}. Give a number from {low:g} to {high:g}.")

    graph = Graph(about.get("network") or about.get("label") or path.stem, {}, [])
    for node, data in nodes.items():
        north, east = (
            number(data, "latitude", f"node {node}", -90, 90),
            number(data, "longitude", f"node {node}", -180, 180),
        )
        label = "junction" if data.get("hyperedge") == "1" else data.get("label", "")
        asn = re.sub(r"^as\s*|\.0$", "", data.get("asn", ""), flags=re.IGNORECASE)
        graph.nodes[node] = Node(
            label, None if north is None or east is None else (north, east), asn, data.get("network", "")
        )
    for a, b, data in edges:
        if unknown := {a, b} - nodes.keys():
            raise InputError.at(
                path, None, f"an edge ends at node {unknown.pop()!r}, which is not listed. Add the node."
            )
        bits, unit = number(data, "linkspeedraw", f"edge {a}-{b}", 0, 1e18), data.get("linkspeedunits", "?").lower()
        if bits is None and unit in PREFIXES and re.fullmatch(r"\d+([.,]\d+)?", data.get("linkspeed", "")):
            bits = float(data["linkspeed"].replace(",", ".")) * PREFIXES[unit]
        graph.edges.append((a, b, bits / 8 if bits else None))
    if about["directed"] == "True":
        graph.notes.append("The graph is directed. Took each edge as a link that runs both ways.")
    return graph
