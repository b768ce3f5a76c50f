"""REPETITA's graphs and demands. Speeds and demands are in kbit/s."""

import re
import statistics
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from topologies.errors import InputError
from topologies.importers.formats.base import NOT_TRAFFIC, Format, NetworkFile
from topologies.importers.graph.directions import joined_directions
from topologies.importers.graph.drawing import GraphOptions
from topologies.importers.graph.edge import Edge
from topologies.importers.graph.graph import Graph, by_id, nodes_at
from topologies.importers.graph.metrics import whole_metrics, written_metric
from topologies.importers.graph.speeds import speed_unit
from topologies.measured import Records, TrafficOptions
from topologies.measured.records import RecordList
from topologies.parsing import units
from topologies.tables.headings import NO_COLUMN, TIME_UNITS
from topologies.tables.numbers import Notation

GRAPH_START = re.compile(r"^\s*NODES[ \t]*\d*[ \t]*\n\s*label\s", re.IGNORECASE | re.MULTILINE)
DEMANDS_START = re.compile(r"^\s*DEMANDS[ \t]*\d*[ \t]*\n\s*label\s", re.IGNORECASE | re.MULTILINE)
START = re.compile(f"{GRAPH_START.pattern}|{DEMANDS_START.pattern}", GRAPH_START.flags)
SECTION = re.compile(r"(NODES|EDGES|DEMANDS)(?:\s+(\d+))?", re.IGNORECASE)
EDGE = re.compile(r"^\S+(?:[ \t]+[\d.,]+){5}", re.MULTILINE)
HEADINGS = {"NODES": "label x y", "EDGES": "label src dest weight bw delay", "DEMANDS": "label src dest bw"}
NAMED_BY_DEFO = re.compile(r"Link_\d+|rf\d+.*|.*,\+.*")  # An edge, a file, and a node such as San+Jose,+CA471.
USUAL_MS, LONGEST_MS = 30, 300

Lines = list[tuple[int, list[str]]]


def read_repetita(path: Path, text: str, options: GraphOptions) -> Graph:
    sections = _sections(path, text, needed=("NODES", "EDGES"))
    unit = speed_unit(options.speed_unit or "kbps")
    delay_unit = options.delay_unit or _delay_unit(path, sections)
    notes = [f"Took 'bw' as the speed, in {unit.name}, and 'delay' in {delay_unit}. --delay-unit sets another."]
    with_weights = options.attributes.get("metric", "").casefold() != NO_COLUMN
    notes.append("Took 'weight' as the metric." if with_weights else "Ignored the edges' 'weight'.")
    labels, positions = {}, {}
    for index, (line, (label, x, y)) in enumerate(sections["NODES"]):
        labels[str(index)] = label
        with _blaming(path, line):
            position = float(x.replace(",", ".")), float(y.replace(",", "."))
        if any(position):  # 0 0 stands for no place.
            positions[str(index)] = position
    edges, weights = [], []
    for line, (_, a, b, weight, bandwidth, delay) in sections["EDGES"]:
        with _blaming(path, line):
            if not {a, b} <= labels.keys():
                raise ValueError(f"an edge's ends must be numbers of nodes, from 0 to {len(labels) - 1}")
            speed = units.number(bandwidth) * unit.bytes or None
            edges.append(Edge(a, b, speed, speed, units.number(delay) * TIME_UNITS[delay_unit]))
            weights.append(written_metric(weight, Notation([])) if with_weights else None)
    metrics = whole_metrics(weights, notes)
    edges = [edge._replace(metric=metric, metric_back=metric) for edge, metric in zip(edges, metrics, strict=True)]
    if options.directed is not False:
        edges = joined_directions(edges, notes)
    return Graph(path.stem, nodes_at(labels, positions, notes), edges, notes)


def _delay_unit(path: Path, sections: dict[str, Lines]) -> str:
    """Nothing in a file says. The maps from the Zoo count microseconds, and Rocketfuel's and DEFO's milliseconds."""
    written = [fields[-1] for _, fields in sections["EDGES"]]
    if not written or not all(re.fullmatch(r"\d{1,3}(?:[.,]\d+)?", delay) for delay in written):
        return "us"
    delays = [float(delay.replace(",", ".")) for delay in written]
    labels = [path.stem, *(fields[0] for _, fields in sections["NODES"] + sections["EDGES"])]
    has_places = any(re.search("[1-9]", x + y) for _, (_, x, y) in sections["NODES"])
    # Where the Zoo has no places, every link has the same delay.
    too_short_for_microseconds = not has_places and len(set(delays)) > 1 and statistics.median(delays) <= USUAL_MS
    is_named_so = any(map(NAMED_BY_DEFO.fullmatch, labels))
    return "ms" if max(delays) <= LONGEST_MS and (is_named_so or too_short_for_microseconds) else "us"


def read_repetita_demands(path: Path, text: str, options: TrafficOptions) -> Records:
    try:
        unit = speed_unit(options.unit or "kbps")
    except ValueError as error:
        raise InputError(f"--unit: REPETITA's demands are rates, and {error}.") from None
    rows = RecordList()
    for line, (_, a, b, bandwidth) in _sections(path, text, needed=("DEMANDS",))["DEMANDS"]:
        with _blaming(path, line):
            rows.add(line, by_id(a), by_id(b), units.number(bandwidth) * unit.bytes)
    records = rows.records(str(path))
    records.may_repeat = True
    records.notes = [f"Took 'src' and 'dest' as the numbers of nodes, and 'bw' as the traffic, in {unit.name}."]
    return records


@contextmanager
def _blaming(path: Path, line: int) -> Iterator[None]:
    try:
        yield
    except ValueError as error:
        raise InputError.at(path, line, f"{error}. Correct the line.") from None


def _sections(path: Path, text: str, needed: tuple[str, ...]) -> dict[str, Lines]:
    sections: dict[str, Lines] = {}
    declared = {}
    name = ""
    for line, content in enumerate(text.split("\n"), start=1):
        fields = content.split()
        if start := SECTION.fullmatch(content.strip()):
            name = start[1].upper()
            sections[name] = []
            declared[name] = line, start[2]
        elif name and fields and not fields[0].startswith("#") and " ".join(fields).lower() != HEADINGS[name]:
            values = len(HEADINGS[name].split()) - 1
            if len(fields) <= values or (name != "NODES" and len(fields) > values + 1):
                raise InputError.at(path, line, f"this line is not of the form '{HEADINGS[name]}'. Is it cut short?")
            sections[name].append((line, [" ".join(fields[:-values]), *fields[-values:]]))
    for name in needed:
        if name not in sections:
            raise InputError.at(path, None, f"it has no {name} section. Is it cut short?")
        line, count = declared[name]
        if count and int(count[:18]) != len(sections[name]):
            raise InputError.at(
                path, line, f"{count[:18]} {name} are declared, and {len(sections[name])} follow. Is it cut short?"
            )
    return sections


def _read_network(file: NetworkFile) -> Graph:
    if not GRAPH_START.search(file.text):
        raise InputError.at(file.path, None, "these are REPETITA's demands. Give its graph first, and then this file.")
    return read_repetita(file.path, file.text, file.options)


def _read_traffic(path: Path, text: str, options: TrafficOptions) -> Records:
    if not DEMANDS_START.search(text):
        raise InputError.at(path, None, NOT_TRAFFIC)
    return read_repetita_demands(path, text, options)


FORMAT = Format(START, _read_network, _read_traffic, edge_sign=EDGE)
