"""Tells a file's format by its content, and hands it to its reader. docs/contributing.md shows how to add one."""

import unicodedata
from collections.abc import Callable
from importlib import import_module
from pathlib import Path

from topologies.errors import InputError
from topologies.importers.formats.base import NOT_TRAFFIC, Format, NetworkFile
from topologies.importers.formats.link_list import read_link_list
from topologies.importers.graph.drawing import MAX_EDGES, GraphOptions, too_many_edges
from topologies.importers.graph.graph import Graph
from topologies.importers.graph.meaning import graph_of
from topologies.measured import Records, TrafficOptions, read_records
from topologies.parsing.text import MEGABYTE, SNIFFED_BYTES, detect_encoding, first_bytes, read_text
from topologies.tables import file_of, is_workbook

FORMATS = (
    "xml_formats",
    "node_link",
    "gml",
    "sndlib",
    "repetita",
    "containerlab",
)
"""Modules in this folder, each with a `FORMAT`. The first whose sign is found reads a file. Any other is a table."""

MAX_BYTES = 10 * MEGABYTE
SNIFFED_TRAFFIC_BYTES = 10_000


def read_network(path: Path, options: GraphOptions, traffic: TrafficOptions) -> Graph:
    text = "" if is_workbook(path) else unicodedata.normalize("NFC", read_text(file_of(path), MAX_BYTES))
    if format_ := _format_of(text):
        if format_.edge_sign and len(format_.edge_sign.findall(text)) > MAX_EDGES:
            raise too_many_edges(str(path), None)
        found = format_.read_network(NetworkFile(path, text, options, traffic))
    else:
        found = read_link_list(path, options)
    return found if isinstance(found, Graph) else graph_of(found, options)


def read_traffic(path: Path, options: TrafficOptions, is_name: Callable[[str], bool]) -> Records:
    format_ = None if is_workbook(path) else _format_of(_start_of(file_of(path)))
    if format_ is None:
        return read_records(path, options, is_name)
    if format_.read_traffic is None:
        raise InputError.at(path, None, NOT_TRAFFIC)
    return format_.read_traffic(path, read_text(path, MAX_BYTES), options)


def _format_of(text: str) -> Format | None:
    formats = (import_module(f"{__name__}.{module}").FORMAT for module in FORMATS)
    return next((format_ for format_ in formats if format_.sign.search(text)), None)


def _start_of(path: Path) -> str:
    """An export can be too large to read whole."""
    data = first_bytes(path, SNIFFED_TRAFFIC_BYTES)
    try:
        text = data.decode(detect_encoding(data[:SNIFFED_BYTES]), errors="replace")
    except LookupError:  # Only XML can declare an unknown encoding, and its reader will say so.
        return "<"
    return text.lstrip("\ufeff").replace("\r", "\n")
