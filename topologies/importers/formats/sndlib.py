"""SNDlib's networks and demand matrices, in its native format and in XML."""

import re
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple
from xml.etree.ElementTree import Element

from topologies.errors import InputError
from topologies.importers.formats.base import Format
from topologies.importers.graph.directions import all_have_opposites, joined_directions
from topologies.importers.graph.drawing import GraphOptions
from topologies.importers.graph.edge import Edge
from topologies.importers.graph.graph import Graph, nodes_at
from topologies.importers.graph.speeds import speed_unit
from topologies.measured import Records, TrafficOptions
from topologies.measured.records import RecordList
from topologies.parsing import units
from topologies.tables.data_units import Unit
from topologies.tables.times import Times

START = re.compile(r"^\s*(?:\?SNDlib|(?:NODES|DEMANDS)\s*\()", re.IGNORECASE | re.MULTILINE)
SECTION = re.compile(r"(META|NODES|LINKS|DEMANDS|ADMISSIBLE_PATHS)\s*\((\s*\))?", re.IGNORECASE)
NODE = re.compile(r"([^\s()]+)(?:\s*\(\s*(?:([^\s()]+)\s+([^\s()]+)\s*)?\))?(?:\s*\(\s*\))?")
BETWEEN = re.compile(r"[^\s()]+\s*\(\s*([^\s()]+)\s+([^\s()]+)\s*\)\s*([^\s()]+)\s+([^\s()]+).*")
FORMS = {
    "NODES": "NAME ( LONGITUDE LATITUDE )",
    "LINKS": "NAME ( SOURCE TARGET ) CAPACITY COST ...",
    "DEMANDS": "NAME ( SOURCE TARGET ) ROUTING_UNIT VALUE ...",
}
LARGEST_IN_MBPS = 1e7  # No demand is 10 Tbit/s.


class Between(NamedTuple):
    """A link with its installed capacity, or a demand with its value."""

    a: str
    b: str
    amount: float
    line: int = 0


@dataclass
class Instance:
    source: str
    name: str
    labels: dict[str, str] = field(default_factory=dict)
    positions: dict[str, tuple[float, float]] = field(default_factory=dict)
    links: list[Between] = field(default_factory=list)
    demands: list[Between] = field(default_factory=list)
    meta: dict[str, str] = field(default_factory=dict)


def parse_native(path: Path, text: str) -> Instance:
    instance = Instance(str(path), path.stem)
    section = ""
    depth = 0
    for line, content in enumerate(text.split("\n"), start=1):
        content = content.partition("#")[0].strip()
        if not depth and (start := SECTION.fullmatch(content)):
            section = start[1].upper()
        elif depth and content not in ("", ")"):
            try:
                _add_native(instance, section, content, line)
            except ValueError:
                problem = f"this line is not of the form '{FORMS[section]}'. Is the file cut short, or edited?"
                raise InputError.at(path, line, problem) from None
        elif not depth:
            continue
        depth += content.count("(") - content.count(")")
    if depth:
        raise InputError.at(path, None, f"its {section} section is not closed. Is the file cut short?")
    return instance


def _add_native(instance: Instance, section: str, content: str, line: int) -> None:
    if section == "META":
        key, _, value = content.partition("=")
        instance.meta[key.strip().lower()] = value.strip()
    elif section == "NODES":
        if not (node := NODE.fullmatch(content)):
            raise ValueError
        _add_node(instance, node[1], node[2], node[3])
    elif section in FORMS:
        if not (entry := BETWEEN.fullmatch(content)):
            raise ValueError
        if section == "LINKS":
            instance.links.append(Between(entry[1], entry[2], units.number(entry[3]), line))
        else:
            instance.demands.append(Between(entry[1], entry[2], _demand(entry[3], entry[4]), line))


def _demand(routing_unit: str, value: str) -> float:
    """Its value counts routing units."""
    return (units.number(routing_unit.strip()) or 1) * units.number(value.strip())


def _add_node(instance: Instance, name: str, x: str | None, y: str | None) -> None:
    instance.labels[name] = name
    if x and y:
        instance.positions[name] = float(x.replace(",", ".")), float(y.replace(",", "."))


def parse_xml_instance(path: Path, root: Element) -> Instance:
    instance = Instance(str(path), path.stem)
    instance.meta = {entry.tag: (entry.text or "").strip() for entry in root.iterfind("meta/*")}

    def between(element: Element, amount: float) -> Between:
        a, b = (element.findtext(end, "").strip() for end in ("source", "target"))
        return Between(a, b, amount)

    element = root
    try:
        for nodes in root.iter("nodes"):
            on_a_map = nodes.get("coordinatesType", "").lower() != "pixel"
            for element in nodes.iterfind("node"):
                x, y = (element.findtext(f"coordinates/{axis}") if on_a_map else None for axis in "xy")
                _add_node(instance, element.get("id", "").strip(), x, y)
        for element in root.iter("link"):
            capacity = element.findtext("preinstalledmodule/capacity", "0")
            instance.links.append(between(element, units.number(capacity.strip())))
        for element in root.iter("demand"):
            amount = _demand(element.findtext("routingunit", "1"), element.findtext("demandvalue", ""))
            instance.demands.append(between(element, amount))
    except ValueError as error:
        raise InputError.at(path, None, f"{element.tag} {element.get('id', '')[:40]!r}: {error}.") from None
    return instance


def sndlib_graph(instance: Instance, options: GraphOptions, traffic: TrafficOptions) -> Graph:
    notes: list[str] = []
    unit = speed_unit(options.speed_unit) if options.speed_unit else _unit(instance, traffic, [])
    edges = []
    for a, b, capacity, line in instance.links:
        if unknown := {a, b} - instance.labels.keys():
            problem = f"a link ends at node {min(unknown)[:100]!r}, which is not listed. Add the node."
            raise InputError.at(instance.source, line, problem)
        speed = capacity * unit.bytes or None
        edges.append(Edge(a, b, speed, speed))
    if any(edge.speed for edge in edges):
        notes.append(f"Took the pre-installed capacities as the speeds, in {unit.name}.")
    notes.append("Ignored the costs, the modules that could be added, and any limits on paths.")
    # Whether links are directed stands in another file, but then each has an opposite.
    all_opposed = all_have_opposites((edge.a, edge.b) for edge in edges)
    if all_opposed if options.directed is None else options.directed:
        edges = joined_directions(edges, notes)
    graph = Graph(instance.name, nodes_at(instance.labels, instance.positions, notes), edges, notes)
    graph.is_sized_to_traffic = not any(edge.speed for edge in edges)
    if any(demand.amount for demand in instance.demands):
        graph.demands = sndlib_demands(instance, traffic)
    return graph


def sndlib_demands(instance: Instance, options: TrafficOptions, owner: str = "SNDlib") -> Records:
    notes: list[str] = []
    unit = _unit(instance, options, notes)
    notes.insert(0, f"Took {owner}'s demands as {unit.name}.")
    demands = [demand for demand in instance.demands if demand.amount]
    pairs = {(demand.a, demand.b) for demand in demands}
    if not options.one_way and not any((b, a) in pairs for a, b in pairs if a != b):
        demands += [Between(b, a, amount, line) for a, b, amount, line in demands]
        notes.append("Each pair is listed once, so its demand runs both ways. --one-way keeps the direction listed.")
    rows = RecordList()
    for a, b, amount, line in demands:
        rows.add(line, a, b, amount * unit.bytes)
    records = rows.records(instance.source)
    records.may_repeat = True
    records.notes = notes
    _add_time(records, instance)
    return records


def _unit(instance: Instance, options: TrafficOptions, notes: list[str]) -> Unit:
    stated = instance.meta.get("unit", "")
    try:
        if options.unit:
            return speed_unit(options.unit)
        if stated:
            return speed_unit(re.sub("persec$", "/s", stated.lower()))
    except ValueError as error:
        raise InputError.at(instance.source, None, f"{error}. {options.advice('unit', 'Mbps')}.") from None
    largest = max((demand.amount for demand in instance.demands), default=0)
    if largest > LARGEST_IN_MBPS:
        notes.append(f"They have no unit, and {largest:.3g} is too large for the usual Mbit/s. --unit sets another.")
        return speed_unit("bps")
    return speed_unit("Mbps")


def _add_time(records: Records, instance: Instance) -> None:
    """A measured matrix has the time that orders it among the others."""
    times = Times()
    try:
        times.add(instance.meta.get("time", ""))
    except ValueError:
        return
    records.starts = times.seconds(None, "").repeat(len(records.lines))
    records.clock = times.clock()


FORMAT = Format(
    START,
    lambda file: sndlib_graph(parse_native(file.path, file.text), file.options, file.traffic_options),
    lambda path, text, options: sndlib_demands(parse_native(path, text), options),
)
