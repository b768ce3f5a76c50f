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
from topologies.importers.graph import Edge, Graph, Node
from topologies.text import MEGABYTE, read_text
from topologies.units import PREFIXES

MAX_BYTES = 10 * MEGABYTE
GML_START = re.compile(r"^[ \t]*graph\s*\[", re.IGNORECASE | re.MULTILINE)
# A string, to be left as it is; a key; or a number with a decimal comma.
GML_TOKEN = re.compile(r'("[^"]*")|((?<![\w.])[A-Za-z]\w*)|(?<=\d),(?=\d)')

Attributes = dict[str, str]
Parsed = tuple[Attributes, dict[str, Attributes], list[tuple[str, str, Attributes]]]
"""The graph's own attributes, the nodes' by id, and each edge's after the ids of its ends."""


def read_graph(path: Path) -> Graph:
    text = read_text(path, MAX_BYTES).strip()
    if text.startswith("<"):
        return _graph(path, *_graphml(path, text))
    if start := GML_START.search(text):
        # Blank lines stand in for what comes before, so that errors give the file's line numbers.
        blank_lines = "\n" * text.count("\n", 0, start.start())
        return _graph(path, *_gml(path, blank_lines + text[start.start() :]))
    raise InputError.at(path, 1, "this is not GraphML, GML or a CAIDA file. docs/importing.md lists the formats.")


def _folded(attributes: Iterable[tuple[str, Any]]) -> Attributes:
    return {key.strip().lower(): str(value).strip() for key, value in attributes if not isinstance(value, dict | list)}


def _standard_token(token: re.Match[str]) -> str:
    """A match of GML_TOKEN as NetworkX needs it: keys in lower case, and decimal points."""
    string, key = token.groups()
    if string:
        return string
    if key:
        return key if key in ("INF", "NAN") else key.lower()
    return "."


def _gml(path: Path, text: str) -> Parsed:
    text = GML_TOKEN.sub(_standard_token, text)
    # The Zoo's files have parallel edges that they do not declare, and labels that repeat.
    text = GML_START.sub("graph [ multigraph 1 ", re.sub(r"\bmultigraph\s+\d\b", "", text), count=1)
    try:
        graph = nx.parse_gml(text, label=None)
    except (nx.NetworkXError, RecursionError, TypeError, AttributeError, ValueError, IndexError) as error:
        position = re.search(r"at \((\d+),", str(error))
        last_line = text.count("\n") + 1
        line = min(int(position[1]), last_line) if position else None
        problem = f"this is not valid GML: {str(error)[:200]}. Check that the file is whole."
        raise InputError.at(path, line, problem) from None
    nodes = {str(node): _folded(data.items()) for node, data in graph.nodes(data=True)}
    edges = [(str(a), str(b), _folded(data.items())) for a, b, data in graph.edges(data=True)]
    return _folded(graph.graph.items()) | {"directed": str(graph.is_directed())}, nodes, edges


def _graphml(path: Path, text: str) -> Parsed:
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

    def key_name(key_id: str | None) -> str:
        return keys[key_id].get("attr.name", "") if key_id in keys else str(key_id)

    def attributes(element: Element, kind: str) -> Attributes:
        values = {}
        for key_id, key in keys.items():
            if key.get("for") in (kind, "all"):
                for default in children(key, "default"):
                    values[key_id] = default.text
        values |= {data.get("key"): data.text for data in children(element, "data")}
        return _folded((key_name(key_id), text or "") for key_id, text in values.items())

    graphs = children(root, "graph")
    if len(graphs) != 1:
        raise InputError.at(path, None, f"it has {len(graphs)} <graph> elements. Give a GraphML file with one.")
    listed = children(graphs[0], "node")
    nodes = {node.get("id", "").strip(): attributes(node, "node") for node in listed}
    if len(nodes) < len(listed):
        raise InputError.at(path, None, "two nodes have the same id. Give each its own.")
    edges = [
        (edge.get("source", "").strip(), edge.get("target", "").strip(), attributes(edge, "edge"))
        for edge in children(graphs[0], "edge")
    ]
    directed = graphs[0].get("edgedefault") == "directed"
    return attributes(graphs[0], "graph") | {"directed": str(directed)}, nodes, edges


def _graph(
    path: Path, about: Attributes, nodes: dict[str, Attributes], edges: list[tuple[str, str, Attributes]]
) -> Graph:
    def number(attributes: Attributes, key: str, where: str, low: float, high: float) -> float | None:
        if not (text := attributes.get(key)):
            return None
        try:
            value = float(text.replace(",", "."))
            if low <= value <= high:
                return value
        except ValueError:
            pass
        raise InputError.at(path, None, f"{where}: {key} is {text[:40]!r}. Give a number from {low:g} to {high:g}.")

    graph = Graph(about.get("network") or about.get("label") or path.stem, {}, [])
    for node, data in nodes.items():
        latitude = number(data, "latitude", f"node {node}", -90, 90)
        longitude = number(data, "longitude", f"node {node}", -180, 180)
        place = None if latitude is None or longitude is None else (latitude, longitude)
        label = "junction" if data.get("hyperedge") == "1" else data.get("label", "")
        asn = re.sub(r"^as\s*|\.0$", "", data.get("asn", ""), flags=re.IGNORECASE)
        graph.nodes[node] = Node(label, place, asn, data.get("network", ""))
    for a, b, data in edges:
        if unknown := {a, b} - nodes.keys():
            raise InputError.at(
                path, None, f"an edge ends at node {unknown.pop()!r}, which is not listed. Add the node."
            )
        bits = number(data, "linkspeedraw", f"edge {a}-{b}", 0, 1e18)
        unit = data.get("linkspeedunits", "?").lower()
        if bits is None and unit in PREFIXES and re.fullmatch(r"\d+([.,]\d+)?", data.get("linkspeed", "")):
            bits = float(data["linkspeed"].replace(",", ".")) * PREFIXES[unit]
        graph.edges.append(Edge(a, b, bits / 8 if bits else None))
    if about["directed"] == "True":
        graph.notes.append("The graph is directed. Took each edge as a link that runs both ways.")
    return graph
