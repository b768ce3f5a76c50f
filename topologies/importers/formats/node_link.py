"""NetworkX's node-link JSON."""

import json
import re
from pathlib import Path

from topologies.errors import InputError
from topologies.importers.formats.base import Format
from topologies.importers.graph.drawing import Drawing, DrawnEdge, attributes_of

BOOKKEEPING = ("id", "key", "source", "target")


def read_node_link(path: Path, text: str) -> Drawing:
    try:
        data = json.loads(text, parse_float=str)  # As a number, AS 1.10 would be AS 1.1.
    except (ValueError, RecursionError) as error:
        problem = f"this is not valid JSON: {error}. Check that the file is whole."
        raise InputError.at(path, getattr(error, "lineno", None), problem) from None
    try:
        directed = data.get("directed") is True
        nodes = {str(node["id"]): _attributes(node) for node in data["nodes"]}
        listed = data["edges"] if "edges" in data else data["links"]
        edges = [DrawnEdge(str(edge["source"]), str(edge["target"]), _attributes(edge), directed) for edge in listed]
    except (KeyError, TypeError, AttributeError):
        problem = "this is not node-link JSON. It needs 'nodes' with an 'id', and 'edges' with a 'source' and 'target'."
        raise InputError.at(path, None, problem) from None
    if len(nodes) < len(data["nodes"]):
        raise InputError.at(path, None, "two nodes have the same id. Give each its own.")
    return Drawing(str(path), path.stem, nodes, edges)


def _attributes(entry: dict[str, object]) -> dict[str, str]:
    return attributes_of(item for item in entry.items() if item[0] not in BOOKKEEPING)


FORMAT = Format(
    re.compile(r'\A\s*\{.*?"(?:nodes|links|edges)"\s*:', re.DOTALL),
    lambda file: read_node_link(file.path, file.text),
)
