"""A list of links, as CSV or as a sheet."""

import re
import unicodedata
from collections import Counter
from collections.abc import Iterable
from pathlib import Path

from bpr.model.asn import asn_in
from topologies.importers.formats.link_headings import (
    SIDES,
    columns_of,
    end_role,
    find_heading,
    heading_for_bare_rows,
    holds_links,
    is_traffic,
    of_side,
)
from topologies.importers.graph.attributes import is_missing
from topologies.importers.graph.directions import all_have_opposites
from topologies.importers.graph.drawing import Attributes, Drawing, DrawnEdge, GraphOptions, attribute_advice
from topologies.importers.graph.edge_values import SPEED
from topologies.importers.graph.loads import ANY_LOAD
from topologies.importers.graph.node_values import LATITUDE, LONGITUDE
from topologies.importers.graph.sharing import RISKS
from topologies.measured.columns import AS_NUMBER, INTERFACE
from topologies.parsing.wording import counted, quoted
from topologies.tables import Row, Table, file_of, read_tables
from topologies.tables.headings import Like
from topologies.tables.table import is_total, one_sheet

INTERFACE_OR_PORT = f"(?:{INTERFACE}|port)"


def read_link_list(source: Path, options: GraphOptions) -> Drawing:
    notes: list[str] = []
    table = one_sheet(read_tables(source), lambda table: holds_links(table, options), "the links", notes)
    heading = find_heading(table, options) or heading_for_bare_rows(table, options, notes)
    if is_traffic(heading, options):
        problem = "this looks like traffic, and the network's file comes first"
        raise table.error(heading.line, f"{problem}. {attribute_advice('speed')} if it does list links")
    try:
        reader = _Reader(table, heading, options)
    except ValueError as error:
        raise table.error(heading.line, str(error)) from None
    drawing = Drawing(table.source, file_of(source).stem, {}, [], notes, table.decimal_point, is_table=True)
    reader.fill(drawing)
    if options.directed is None and _lists_both_directions(table, drawing.edges):
        drawing.edges = [edge._replace(directed=True) for edge in drawing.edges]
    return drawing


class _Reader:
    def __init__(self, table: Table, heading: Row, options: GraphOptions) -> None:
        self.table = table
        self.heading = heading
        columns = columns_of(heading, options)
        self.ends = [columns.take(role, end_role(side)) or 0 for role, side in SIDES.items()]
        if self.ends[0] == self.ends[1] or len(columns.taken) < 2:
            raise ValueError(f"it needs a column for each end of a link. {attribute_advice('to')}")
        self.about_ends: list[dict[str, int]] = []
        """For each end: the column of each of its node's attributes."""
        for role, side in SIDES.items():
            about = {"asn": columns.take(f"{role}-as", (Like(of_side(side, AS_NUMBER)),))}
            for name, pattern in (("latitude", LATITUDE), ("longitude", LONGITUDE)):
                about[name] = columns.take(f"{role} {name}", (Like(of_side(side, pattern)),))
            self.about_ends.append({name: column for name, column in about.items() if column is not None})
        self.interfaces: list[list[int]] = []
        """For each end. There may be a column for the name, and one for the ifIndex."""
        for role, side in SIDES.items():
            # With no side, it is that of the router whose row it is.
            pattern = of_side(side, INTERFACE_OR_PORT) + (f"|{INTERFACE}" if role == "from" else "")
            self.interfaces.append(columns.candidates(f"{role}-interface", (Like(pattern),)))
            columns.taken.update(self.interfaces[-1])
        self.others = [column for column, text in enumerate(heading.cells) if text and column not in columns.taken]
        for text, count in Counter(heading.cells[column].casefold() for column in self.others).items():
            if count > 1 and columns_of(Row(0, [text]), options).candidates("a value", SPEED + RISKS + ANY_LOAD):
                raise ValueError(f"{count} columns are headed {text!r}. Give each a heading of its own")

    def fill(self, drawing: Drawing) -> None:
        first, second = (self.heading.cells[column] for column in self.ends)
        drawing.notes.append(f"Took {first!r} and {second!r} as the ends of each link.")
        for end, about in zip((first, second), self.about_ends, strict=True):
            for name, column in about.items():
                drawing.notes.append(f"Took {self.heading.cells[column]!r} as the {name} of {end!r}.")
        for end, found in zip((first, second), self.interfaces, strict=True):
            if headings := quoted(self.heading.cells[column] for column in found):
                drawing.notes.append(f"Took {headings} as the interface at {end!r}.")
        ids: dict[str | int, str] = {}
        spellings = set()
        skipped = 0
        for row in self.table.rows():
            if row.line <= self.heading.line or row.cells[1:] == self.heading.cells[1:]:
                continue
            names = [" ".join(unicodedata.normalize("NFC", row.cell(column)).split()) for column in self.ends]
            if row.is_comment or (not all(names) and any(map(is_total, row.cells))):
                skipped += 1
                continue
            self._check(row, names)
            spellings.update(names)
            ends = []
            for name, about in zip(names, self.about_ends, strict=True):
                node = ids.setdefault(asn_in(name) or name.casefold(), name)
                self._describe(drawing.nodes.setdefault(node, {"label": name}), row, about)
                ends.append(node)
            attributes = {self.heading.cells[column]: row.cell(column) for column in self.others}
            interfaces = tuple(_interfaces_in(row, found) for found in self.interfaces)
            drawing.edges.append(DrawnEdge(ends[0], ends[1], attributes, line=row.line, interfaces=interfaces))
        if skipped:
            drawing.notes.append(f"Left out {counted(skipped, 'row')} of totals, or behind a '#'.")
        if respelt := sorted(spellings - drawing.nodes.keys()):
            drawing.notes.append(f"Merged {counted(len(respelt), 'other spelling')} of a name, such as {respelt[0]!r}.")
        if alike := _look_alikes(drawing.nodes):
            drawing.notes.append(f"Kept these apart, although they look alike: {quoted(alike)}.")

    def _check(self, row: Row, names: list[str]) -> None:
        self.table.check_width(row, max(self.ends) + 1, len(self.heading.cells))
        if not all(names):
            raise self.table.error(row.line, "this row lacks one end of its link. Complete or remove it.")

    def _describe(self, node: Attributes, row: Row, about: dict[str, int]) -> None:
        for name, column in about.items():
            value = row.cell(column)
            earlier = node.setdefault(name, value) if value else value
            if name == "asn" and (asn_in(earlier) or earlier.casefold()) != (asn_in(value) or value.casefold()):
                problem = f"{node['label']!r} is in AS {value!r} here, and in {earlier!r} above."
                raise self.table.error(row.line, f"{problem} Give each router a name of its own.")


def _interfaces_in(row: Row, columns: list[int]) -> tuple[str, ...]:
    """The row of a bundle may list its members."""
    names = (name.strip() for column in columns for name in re.split("[,;|]", row.cell(column)))
    return tuple(name for name in names if not is_missing(name))


def _look_alikes(names: Iterable[str]) -> list[str]:
    """A slip in a name makes a node of its own, since nothing else lists the nodes."""
    by_letters: dict[str, list[str]] = {}
    for name in names:
        letters = re.sub(r"(?<!\d)[\W_]|[\W_](?!\d)", "", unicodedata.normalize("NFKD", name).casefold())
        by_letters.setdefault(letters, []).append(name)
    return [name for group in by_letters.values() if len(group) > 1 for name in group]


def _lists_both_directions(table: Table, edges: list[DrawnEdge]) -> bool:
    """Whether each row has an opposite. If only some have, they could be two directions, or two links."""
    between = [edge for edge in edges if edge.a != edge.b]
    ends = [(edge.a, edge.b) for edge in between]
    if all_have_opposites(ends):
        return True
    listed = set(ends)
    for edge in between:
        if (edge.b, edge.a) in listed:
            problem = f"{edge.a!r} to {edge.b!r} is also listed the other way round, but not every link is."
            remedy = "Add --directed if such rows are one link's two directions, or --undirected if each row is a link."
            raise table.error(edge.line, f"{problem} {remedy}")
    return False
