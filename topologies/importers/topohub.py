"""TopoHub's networks, by name."""

import json
from importlib.resources import files
from pathlib import Path
from typing import Any

from topologies.errors import InputError, suggestion
from topologies.importers.draft import Draft
from topologies.importers.graph import Edge, Graph, Node, draft_from_graph
from topologies.load import scenario_from_dict
from topologies.matrices import dvr_load, entering
from topologies.units import format_rate

PREFIX = "topohub:"
MBPS = 1e6 / 8
BUSIEST_LINK_LOAD = 1.5


def catalogue() -> dict[str, Path]:
    root = Path(str(files("topohub") / "data"))
    return {path.relative_to(root).with_suffix("").as_posix(): path for path in sorted(root.rglob("*.json"))}


def import_topohub(source: str, capacity: float | None) -> Draft:
    path = _find(source)
    data = json.loads(path.read_bytes())
    graph = _graph(path.stem, data)
    draft = draft_from_graph(graph, source, capacity)
    traffic = _traffic(data, graph.system_names)
    if not traffic:
        return draft
    if capacity is None:
        # TopoHub gives no speeds, so a first draft serves to find one that suits the demands.
        fitted = _overloaded_capacity(draft.data | {"traffic": traffic})
        draft = draft_from_graph(graph, source, fitted)
    note = "Took TopoHub's demands as Mbit/s."
    if not capacity:
        note += " The links are sized so that they load DVR's busiest one to about 150%."
    # A draft's last note is about its assumed traffic, which these demands replace.
    return Draft(draft.data | {"traffic": traffic}, [*draft.notes[:-1], note])


def _find(source: str) -> Path:
    known = catalogue()
    wanted = source[len(PREFIX) :].strip()
    for name, path in known.items():
        if name.casefold() == wanted.casefold():
            return path
    raise InputError(f"{source}: TopoHub has no such network. {suggestion(wanted, known)}")


def _graph(name: str, data: dict[str, Any]) -> Graph:
    edges = [Edge(str(edge["source"]), str(edge["target"])) for edge in data["edges"]]
    graph = Graph(name, {}, edges)
    places = {}
    for node in data["nodes"]:
        if node.get("pos"):
            longitude, latitude = node["pos"]
            places[str(node["id"])] = (latitude, longitude)
    if any(abs(latitude) > 90 or abs(longitude) > 180 for latitude, longitude in places.values()):
        places = {}
        graph.notes.append("Left out the positions, which are not geographic.")
    for node in data["nodes"]:
        node_id = str(node["id"])
        graph.nodes[node_id] = Node(str(node.get("name") or ""), places.get(node_id))
    return graph


def _traffic(data: dict[str, Any], names: dict[str, str]) -> list[dict[str, str]]:
    """The demands between the nodes that were kept, which are those in `names`."""
    traffic = []
    for a, row in data["graph"].get("demands", {}).items():
        for b, rate in row.items():
            if rate > 0 and a != b and a in names and b in names:
                traffic.append({"from": names[a], "to": names[b], "rate": format_rate(rate * MBPS)})
    return traffic


def _overloaded_capacity(scenario_data: dict[str, Any]) -> float:
    """A round link speed at which DVR's busiest link has about BUSIEST_LINK_LOAD."""
    scenario = scenario_from_dict(scenario_data)
    rates = entering(scenario.demands, scenario.network)
    busiest = dvr_load(rates, scenario.network, scenario.routes).max()
    bits_per_second = 8 * busiest / BUSIEST_LINK_LOAD
    return float(f"{bits_per_second:.2g}") / 8
