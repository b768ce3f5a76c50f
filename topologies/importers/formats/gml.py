"""GML, repaired until NetworkX can parse it."""

import re
from pathlib import Path

import networkx as nx

from topologies.errors import InputError
from topologies.importers.formats.base import Format
from topologies.importers.graph.drawing import Drawing, DrawnEdge, attributes_of, dissolve_groups, value_of

START = re.compile(
    r'^(?:[ \t]*(?:creator\s+"[^"\n]*"|version[ \t]+\S+))*[ \t]*graph\s*\[', re.IGNORECASE | re.MULTILINE
)
TOKEN = re.compile(
    r'(?P<string>"[^"]*")|(?P<comment>#.*)|(?P<key>[A-Za-z]\w*)(?:(?P<space>\s+)(?P<bare>[^\s\[\]"#]+))?'
)
STRUCTURE = ("graph", "node", "edge", "id", "source", "target")
# NetworkX would act on these. It must keep every edge, and each edge's direction, whatever they say.
RENAMED = {"directed": "is_directed", "multigraph": "is_multigraph", "key": "edge_key"}
BOOKKEEPING = ("id", "edge_key", "gid", "isgroup")


def read_gml(path: Path, text: str) -> Drawing:
    graph = _parsed(path, text)
    about = attributes_of(graph.graph.items())
    directed = value_of(about, "is_directed").lower() in ("1", "true")
    nodes = {str(node): attributes_of(data.items()) for node, data in graph.nodes(data=True)}
    edges = [DrawnEdge(str(a), str(b), attributes_of(data.items()), directed) for a, b, data in graph.edges(data=True)]
    group_of = {node: group for node, attributes in nodes.items() if (group := value_of(attributes, "gid"))}
    for attributes in (*nodes.values(), *(edge.attributes for edge in edges)):
        for key in [key for key in attributes if key.lower() in BOOKKEEPING]:
            del attributes[key]
    drawing = Drawing(str(path), value_of(about, "network", "label") or path.stem, nodes, edges)
    dissolve_groups(drawing, group_of)
    return drawing


def _parsed(path: Path, text: str) -> nx.MultiDiGraph:
    start = START.search(text)
    assert start
    # Blank lines stand in for what comes before, so that errors give the file's line numbers.
    blank_lines = "\n" * text.count("\n", 0, start.end())
    repaired = f"{blank_lines}graph [ directed 1 multigraph 1 {TOKEN.sub(_repaired, text[start.end() :])}"
    try:
        return nx.parse_gml(repaired, label=None)
    except (nx.NetworkXError, RecursionError, TypeError, AttributeError, ValueError, IndexError) as error:
        position = re.search(r"at \((\d+),", str(error))
        last_line = repaired.count("\n") + 1
        line = min(int(position[1]), last_line) if position else None
        problem = f"this is not valid GML: {str(error)[:200]}. Check that the file is whole."
        raise InputError.at(path, line, problem) from None


def _repaired(token: re.Match[str]) -> str:
    """Every value becomes a string. As numbers, NetworkX would take 9e+09 for 9, and AS 1.10 for AS 1.1."""
    if token["comment"]:
        return ""
    if string := token["string"]:
        return string.replace("\n", " ") + "\n" * string.count("\n")
    folded = token["key"].lower()
    key = folded if folded in STRUCTURE else RENAMED.get(folded, token["key"])
    return f'{key}{token["space"]}"{token["bare"]}"' if token["bare"] else key


FORMAT = Format(START, lambda file: read_gml(file.path, file.text), edge_sign=re.compile(r"\bedge\s*\[", re.IGNORECASE))
