"""Small files, and what the readers make of them."""

import io

import openpyxl

from tests.support import advice
from topologies import InputError, scenario_from_dict
from topologies.importers import Choices, GraphOptions, Recipe, import_sources
from topologies.measured import TrafficOptions


def written(folder, content, name="file"):
    (path := folder / name).write_bytes(content if isinstance(content, bytes) else content.encode())
    return path


def workbook(**sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(data := io.BytesIO())
    return data.getvalue()


def draft_of(folder, *contents, traffic=None, **graph_options):
    """Before it passes a refusal on, it checks that any advice in it works."""
    paths = [str(written(folder, content, f"f{index}")) for index, content in enumerate(contents)]
    choices = Choices(GraphOptions(**graph_options), TrafficOptions(**traffic or {}))
    try:
        return import_sources(paths, Recipe(), choices=choices)
    except InputError as refusal:
        advice.follow(refusal, [*paths, *advice.as_options(graph_options, traffic or {})])
        raise


def links_in(draft):
    """Each as its two routers in alphabetical order, with Gbit/s there and back."""
    network = scenario_from_dict(draft.data | {"traffic": [{"model": "even", "load": 1}]}).network
    links = []
    for link in network.links:
        a, b = network.routers[link.a].name, network.routers[link.b].name
        there, back = (round(8e-9 * speed, 6) for speed in link.capacity)
        links.append((a, b, there, back) if a < b else (b, a, back, there))
    return sorted(links)


def said(draft_or_scenario):
    return " ".join(draft_or_scenario.notes)
