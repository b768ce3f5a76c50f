"""TopoHub's networks, by name."""

import json
from importlib.resources import files
from pathlib import Path

from topologies.errors import InputError, suggestion
from topologies.importers.formats.sndlib import Between, Instance, sndlib_demands
from topologies.importers.graph.edge import Edge
from topologies.importers.graph.graph import Graph, by_id, nodes_at
from topologies.measured import TrafficOptions
from topologies.model.schema import TOPOHUB


def catalogue() -> dict[str, Path]:
    root = Path(str(files("topohub") / "data"))
    return {path.relative_to(root).with_suffix("").as_posix(): path for path in sorted(root.rglob("*.json"))}


def read_topohub(source: str, traffic: TrafficOptions) -> Graph:
    path = _find(source)
    data = json.loads(path.read_bytes())
    labels = {str(node["id"]): str(node.get("name") or "") for node in data["nodes"]}
    positions = {str(node["id"]): tuple(node["pos"]) for node in data["nodes"] if node.get("pos")}
    edges = [Edge(str(edge["source"]), str(edge["target"])) for edge in data["edges"]]
    notes: list[str] = []
    graph = Graph(path.stem, nodes_at(labels, positions, notes), edges, notes, is_sized_to_traffic=True)

    # Its demands are SNDlib's, and follow the same conventions.
    rows = data["graph"].get("demands", {})
    demands = [Between(by_id(a), by_id(b), rate) for a, row in rows.items() for b, rate in row.items() if rate > 0]
    if demands:
        graph.demands = sndlib_demands(Instance(source, path.stem, demands=demands), traffic, owner="TopoHub")
    return graph


def _find(source: str) -> Path:
    known = catalogue()
    wanted = source[len(TOPOHUB) :].strip()
    for name, path in known.items():
        if name.casefold() == wanted.casefold():
            return path
    raise InputError(f"{source}: TopoHub has no such network. {suggestion(wanted, known)}")
