"""TopoHub's networks, by name."""

import json
from importlib.resources import files
from pathlib import Path

from topologies.errors import InputError, suggestion
from topologies.importers.draft import Draft
from topologies.importers.graph import Graph, Node, draft_from_graph
from topologies.load import scenario_from_dict
from topologies.matrices import dvr_load, entering
from topologies.units import format_rate

PREFIX = "topohub:"
MBPS = 1e6 / 8


def catalogue() -> dict[str, Path]:
    root = Path(str(files("topohub") / "data"))
    return {path.relative_to(root).with_suffix("").as_posix(): path for path in sorted(root.rglob("*.json"))}


def import_topohub(source: str, capacity: float | None) -> Draft:
    known, key = catalogue(), source[len(PREFIX) :].strip()
    path = next((path for name, path in known.items() if name.casefold() == key.casefold()), None)
    if path is None:
        raise InputError(f"{source}: TopoHub has no such network. {suggestion(key, known)}")
    data = json.loads(path.read_bytes())
    places = {str(node["id"]): node["pos"][::-1] for node in data["nodes"] if node.get("pos")}
    graph = Graph(path.stem, {}, [(str(edge["source"]), str(edge["target"]), None) for edge in data["edges"]])
    if any(abs(north) > 90 or abs(east) > 180 for north, east in places.values()):
        places = {}
        graph.notes.append("Left out the positions, which are not geographic.")
    for node in data["nodes"]:
        place = places.get(str(node["id"]))
        graph.nodes[str(node["id"])] = Node(str(node.get("name") or ""), (place[0], place[1]) if place else None)
    draft = draft_from_graph(graph, source, capacity)
    names = graph.system_names
    traffic = [
        {"from": names[a], "to": names[b], "rate": format_rate(rate * MBPS)}
        for a, row in data["graph"].get("demands", {}).items()
        for b, rate in row.items()
        if rate > 0 and a != b and a in names and b in names
    ]
    if not traffic:
        return draft
    if capacity is None:
        scenario = scenario_from_dict(draft.data | {"traffic": traffic})
        busiest = dvr_load(entering(scenario.demands, scenario.network), scenario.network, scenario.routes).max()
        draft = draft_from_graph(graph, source, float(f"{8 * busiest / 1.5:.2g}") / 8)
    sized = "" if capacity else " The links are sized so that they load DVR's busiest one to about 150%."
    return Draft(draft.data | {"traffic": traffic}, [*draft.notes[:-1], f"Took TopoHub's demands as Mbit/s.{sized}"])
