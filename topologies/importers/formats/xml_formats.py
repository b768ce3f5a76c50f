"""The formats that are XML, told apart by their first element: GraphML, GEXF and SNDlib's."""

import re
from pathlib import Path

from topologies.errors import InputError
from topologies.importers.formats.base import Format, NetworkFile
from topologies.importers.formats.gexf import read_gexf
from topologies.importers.formats.graphml import read_graphml
from topologies.importers.formats.sndlib import parse_xml_instance, sndlib_demands, sndlib_graph
from topologies.importers.formats.xml_file import parse_xml
from topologies.importers.graph.drawing import Drawing
from topologies.importers.graph.graph import Graph
from topologies.measured import Records, TrafficOptions


def _read_network(file: NetworkFile) -> Drawing | Graph:
    root = parse_xml(file.path, file.text)
    match root.tag:
        case "graphml":
            return read_graphml(file.path, root)
        case "gexf":
            return read_gexf(file.path, file.text)
        case "network":
            return sndlib_graph(parse_xml_instance(file.path, root), file.options, file.traffic_options)
    problem = f"this XML starts with <{root.tag[:40]}>, so it is not GraphML, GEXF or SNDlib's."
    raise InputError.at(file.path, None, f"{problem} Save it as GraphML.")


def _read_traffic(path: Path, text: str, options: TrafficOptions) -> Records:
    return sndlib_demands(parse_xml_instance(path, parse_xml(path, text)), options)


FORMAT = Format(re.compile(r"\A\s*<"), _read_network, _read_traffic, edge_sign=re.compile(r"<edge\s", re.IGNORECASE))
