"""A containerlab topology. Speeds, AS numbers and places can stand in the labels and vars of nodes and links."""

import re
from pathlib import Path
from typing import Any

from topologies.importers.formats.base import Format
from topologies.importers.graph.drawing import Attributes, Drawing, DrawnEdge, attributes_of
from topologies.parsing.wording import counted
from topologies.parsing.yaml_document import Document, Location, read_document

START = re.compile(r"""^ *["']?topology["']? *:""", re.IGNORECASE | re.MULTILINE)
OUTSIDE_THE_LAB = ("host", "mgmt-net", "macvlan", "vxlan", "dummy")


def read_containerlab(path: Path) -> Drawing:
    document = read_document(path)
    top = _mapping(document, (), document.data)
    topology = _mapping(document, ("topology",), top.get("topology"))
    name = top["name"] if isinstance(top.get("name"), str) else path.stem
    drawing = Drawing(str(path), name, {}, [])
    nodes = topology.get("nodes")
    links = topology.get("links")
    if not isinstance(nodes, dict) or not isinstance(links, list):
        raise document.error(("topology",), "a containerlab topology needs 'nodes' and 'links'. Add them.")
    for node, settings in nodes.items():
        drawing.nodes[node] = _node(document, topology, node, settings)

    outside = 0
    for index, link in enumerate(links):
        location = ("topology", "links", index)
        settings = _mapping(document, location, link)
        ends = _ends(document, location, settings)
        if len(ends) < 2 or any(end in OUTSIDE_THE_LAB and end not in nodes for end in ends):
            outside += 1
        else:
            drawing.edges.append(DrawnEdge(ends[0], ends[1], _attributes(settings), line=document.lines.get(location)))
    if outside:
        drawing.notes.append(f"Left out {counted(outside, 'link')} to the host, or to something else outside the lab.")
    return drawing


def _mapping(document: Document, location: Location, value: object) -> dict[str, Any]:
    if not isinstance(value, dict | None):
        raise document.error(location, "this needs keys with values, as in a containerlab topology. Correct it.")
    return {key.lower(): item for key, item in (value or {}).items()}


def _node(document: Document, topology: dict[str, Any], node: str, value: object) -> Attributes:
    """With what it inherits from the defaults, its kind and its group."""
    own = _mapping(document, ("topology", "nodes", node), value)
    defaults = _mapping(document, ("topology", "defaults"), topology.get("defaults"))

    def shared(key: str, *choosers: dict[str, Any]) -> dict[str, Any]:
        """The settings of the kind, or of the group, that the first of these names."""
        section = _mapping(document, ("topology", f"{key}s"), topology.get(f"{key}s"))
        chosen = str(next((chooser[key] for chooser in choosers if chooser.get(key)), "")).lower()
        return _mapping(document, ("topology", f"{key}s", chosen), section.get(chosen))

    group = shared("group", own, shared("kind", own, defaults), defaults)
    kind = shared("kind", own, group, defaults)
    attributes: Attributes = {}
    for layer in (defaults, kind, group, own):
        attributes |= _attributes(layer)
    return attributes | {"label": node}


def _attributes(settings: dict[str, Any]) -> Attributes:
    config = settings.get("config")
    nested = [settings.get("labels"), settings.get("vars"), config.get("vars") if isinstance(config, dict) else None]
    attributes = attributes_of(settings.items())
    for part in nested:
        if isinstance(part, dict):
            attributes |= attributes_of(part.items())
    return attributes


def _ends(document: Document, location: Location, settings: dict[str, Any]) -> list[str]:
    """An endpoint is written "node:interface", or as {node: ..., interface: ...}."""
    if "endpoint" in settings:
        return []
    endpoints = settings.get("endpoints")
    if not isinstance(endpoints, list) or len(endpoints) != 2:
        raise document.error(location, "a link needs two 'endpoints'. Write them like [r1:eth1, r2:eth1].")
    return [str(end.get("node")) if isinstance(end, dict) else str(end).partition(":")[0].strip() for end in endpoints]


FORMAT = Format(START, lambda file: read_containerlab(file.path))
