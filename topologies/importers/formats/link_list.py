"""A list of links, as CSV or as a sheet."""

import re
import unicodedata
from collections import Counter
from pathlib import Path

from bpr.model.asn import asn_in
from topologies.importers.formats.link_headings import (
    DEVICE,
    SIDES,
    columns_of,
    end_columns,
    find_heading,
    heading_for_bare_rows,
    holds_links,
    of_side,
    why_not_links,
)
from topologies.importers.formats.node_list import describe_nodes
from topologies.importers.graph.attributes import is_missing
from topologies.importers.graph.directions import all_have_opposites
from topologies.importers.graph.drawing import (
    MAX_EDGES,
    Attributes,
    Drawing,
    DrawnEdge,
    GraphOptions,
    too_many_edges,
)
from topologies.importers.graph.edge_values import SPEED
from topologies.importers.graph.in_service import keep_those_in_service
from topologies.importers.graph.loads import ANY_LOAD
from topologies.importers.graph.node_values import LATITUDE, LONGITUDE
from topologies.importers.graph.sharing import RISKS
from topologies.importers.graph.spellings import short_names
from topologies.measured import TRAFFIC_TITLE
from topologies.measured.reading.columns import AS_NUMBER, INTERFACE
from topologies.parsing.wording import WARNING, counted, quoted
from topologies.tables import Row, Table, file_of, is_workbook, read_tables
from topologies.tables.headings import Like
from topologies.tables.numbers import NOTHING
from topologies.tables.status import STATUS
from topologies.tables.table import is_total, one_sheet

INTERFACE_OR_PORT = f"(?:{INTERFACE}|port|termination)"
LINKS_TITLE = "(?:links?|interfaces?|edges?)(?:[ _]table)?"
NO_NEIGHBOUR = ("n/a", "none", "null", "unknown", "?")
NODES_TITLE = "(?:nodes?|routers?|devices?)(?:[ _]table)?"


def read_link_list(source: Path, options: GraphOptions) -> Drawing:
    notes: list[str] = []
    tables = read_tables(source)
    is_text = not is_workbook(source)  # A workbook's other sheets could be anything.

    def fits(table: Table) -> bool:
        is_traffic = is_text and re.fullmatch(TRAFFIC_TITLE, table.sheet, re.IGNORECASE)
        return not is_traffic and holds_links(table, options)

    table = one_sheet(tables, fits, "the links", LINKS_TITLE, [] if is_text else notes)
    drawing = Drawing(table.source, file_of(source).stem, {}, [], notes, table.decimal_point, is_table=True)
    heading = find_heading(table, options)
    try:
        heading = heading or heading_for_bare_rows(table, options, notes)
        if problem := why_not_links(heading, options):
            raise ValueError(problem)
        _Reader(table.unmerged(below=heading.line), heading, options).fill(drawing)
        was_directed = all_have_opposites((edge.a, edge.b) for edge in drawing.edges)
        keep_those_in_service(drawing, options)
    except ValueError as error:
        raise table.error(heading.line if heading else 1, str(error)) from None
    if options.directed is None and (was_directed or _lists_both_directions(table, drawing.edges)):
        drawing.edges = [edge._replace(directed=True) for edge in drawing.edges]
    for other in tables if is_text else ():
        if other is not table and other.top:
            _add_table(other, drawing)
    return drawing


def _add_table(table: Table, drawing: Drawing) -> None:
    if re.fullmatch(NODES_TITLE, table.sheet, re.IGNORECASE):
        describe_nodes(table, drawing)
    elif re.fullmatch(TRAFFIC_TITLE, table.sheet, re.IGNORECASE) and not drawing.traffic:
        drawing.traffic = table if len(table.top) > 1 else None
    elif len(table.top) > 1:
        drawing.notes.append(f"{WARNING}Ignored the table {repr(table.sheet) if table.sheet else 'at the top'}.")


class _Reader:
    """Raises InputError for a row, and ValueError with a remedy for the heading."""

    def __init__(self, table: Table, heading: Row, options: GraphOptions) -> None:
        self.table = table
        self.heading = heading
        columns = columns_of(heading, options)
        self.ends = end_columns(columns)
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
            pattern = of_side(side, INTERFACE_OR_PORT) + (f"|(?:{DEVICE} ?)?{INTERFACE}|port" if role == "from" else "")
            self.interfaces.append(columns.take_every(f"{role}-interface", (Like(pattern),)))
        self.lists_ports = bool(self.interfaces[0] or self.interfaces[1] or columns.candidates("a status", STATUS))
        """Whether it is an inventory, which also lists what is not connected."""
        self.others = [column for column, text in enumerate(heading.cells) if text and column not in columns.taken]
        for text, count in Counter(heading.cells[column].casefold() for column in self.others).items():
            values = SPEED + RISKS + ANY_LOAD + (STATUS if "status" in text else ())  # A 'state' may be a place.
            if count > 1 and columns_of(Row(0, [text]), options).candidates("a value", values):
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
        rows, links = self._rows_and_ends(drawing.notes)
        short = short_names(links, self._ases(rows, links))
        ids: dict[str | int, str] = {}
        for row, names in zip(rows, links, strict=True):
            ends = []
            for name, about in zip((short.get(name, name) for name in names), self.about_ends, strict=True):
                node = ids.setdefault(asn_in(name) or name.casefold(), name)
                self._describe(drawing.nodes.setdefault(node, {"label": name}), row, about)
                ends.append(node)
            attributes = {self.heading.cells[column]: row.cell(column) for column in self.others}
            interfaces = tuple(_interfaces_in(row, found) for found in self.interfaces)
            drawing.edges.append(DrawnEdge(ends[0], ends[1], attributes, line=row.line, interfaces=interfaces))
        if short:
            example = " as ".join(map(repr, next(iter(short.items()))))
            drawing.notes.append(f"Took {counted(len(short), 'name')} without the domain, such as {example}.")
        if respelt := sorted({name for names in links for name in names} - drawing.nodes.keys() - short.keys()):
            drawing.notes.append(f"Merged {counted(len(respelt), 'other spelling')} of a name, such as {respelt[0]!r}.")

    def _rows_and_ends(self, notes: list[str]) -> tuple[list[Row], list[list[str]]]:
        """Of the rows that are links."""
        rows, links, loose = [], [], []
        skipped = 0
        for row in self.table.rows():
            if row.line <= self.heading.line or row.cells[1:] == self.heading.cells[1:]:
                continue
            names = [" ".join(unicodedata.normalize("NFC", row.cell(column)).split()) for column in self.ends]
            if row.is_comment or (not all(names) and any(map(is_total, row.cells))):
                skipped += 1
                continue
            self.table.check_width(row, max(self.ends) + 1, len(self.heading.cells))
            lacks = [name in NOTHING or (self.lists_ports and name.lower() in NO_NEIGHBOUR) for name in names]
            if not any(lacks):
                rows.append(row)
                links.append(names)
            elif self.lists_ports and not self._has_port_at(row, lacks):
                loose.append(row.line)
            else:
                raise self.table.error(row.line, "this row lacks one end of its link. Complete or remove it.")
            if len(rows) > MAX_EDGES:
                raise too_many_edges(self.table.source, row.line)
        if skipped:
            notes.append(f"Left out {counted(skipped, 'row')} of totals, or behind a '#'.")
        if loose:
            notes.append(f"Left out {counted(len(loose), 'port')} with no peer, the first on line {loose[0]}.")
        return rows, links

    def _ases(self, rows: list[Row], links: list[list[str]]) -> dict[str, int | str]:
        """By name, as far as the list gives them."""
        ases: dict[str, int | str] = {}
        for row, names in zip(rows, links, strict=True):
            for name, about in zip(names, self.about_ends, strict=True):
                if written := "asn" in about and row.cell(about["asn"]):
                    ases[name] = asn_in(written) or written.casefold()
        return ases

    def _has_port_at(self, row: Row, ends: list[bool]) -> bool:
        """A port with no device is a gap in the list, such as a name that is written only in its first row."""
        return any(
            _interfaces_in(row, found) for found, is_meant in zip(self.interfaces, ends, strict=True) if is_meant
        )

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
