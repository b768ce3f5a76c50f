"""A list of links, as CSV or as a sheet."""

import re
import unicodedata
from collections import Counter
from collections.abc import Iterable
from pathlib import Path

from bpr.asn import asn_in
from topologies.importers.drawing import Attributes, Drawing, DrawnEdge, GraphOptions, attribute_advice
from topologies.importers.edge_values import SPEED
from topologies.importers.node_values import LATITUDE, LONGITUDE
from topologies.importers.speeds import speed_in_label
from topologies.measured.amounts import is_total
from topologies.measured.columns import AS_NUMBER, NOT_A_PLACE, PLACE, RATES, START, VOLUMES
from topologies.tables import Row, Table, file_of, read_tables
from topologies.tables.headings import Columns, Like, Role
from topologies.tables.numbers import split_quantity
from topologies.tables.table import one_sheet
from topologies.wording import counted, quoted

SIDES = {
    "from": "(?:from|source|src|origin|local|a|u|1)",
    "to": "(?:to|destination|dst|dest|target|remote|neighbou?r|peer|b|z|v|2)",
}
THING = f"(?:{PLACE}|host|hostname|end|side|end ?point|location)"
UNKNOWN_FORMAT = (
    "this is not GraphML, GML or a CAIDA file, nor a list of links under headings such as 'from,to,capacity'."
    " docs/importing.md lists the formats."
)


def _of_side(side: str, what: str) -> str:
    return f"{side} ?(?:{THING} ?)?{what}|{what} ?(?:{THING} ?)?{side}"


def _end(side: str) -> Role:
    return (
        Like(rf"(?!\d+$){side}"),
        Like(f"{_of_side(side, THING)}|{_of_side(side, 'name')}"),
        Like(_of_side(side, "id")),
        Like(_of_side(side, AS_NUMBER)),
        Like(rf"{NOT_A_PLACE}(?=\w{{2}}){side} .*"),
    )


def read_link_list(source: Path, options: GraphOptions) -> Drawing:
    notes: list[str] = []
    table = one_sheet(read_tables(source), lambda table: _holds_links(table, options), "the links", notes)
    heading = _find_heading(table, options) or _heading_for_bare_rows(table, options, notes)
    if _is_traffic(heading, options):
        problem = "this looks like traffic, and the network's file comes first"
        raise table.error(heading.line, f"{problem}. If it is a list of links: {attribute_advice('speed').lower()}")
    try:
        reader = _Reader(table, heading, options)
    except ValueError as error:
        raise table.error(heading.line, str(error)) from None
    drawing = Drawing(table.source, file_of(source).stem, {}, [], notes, table.decimal_point, is_table=True)
    reader.fill(drawing)
    if options.directed is None and _lists_both_directions(table, drawing.edges):
        drawing.edges = [edge._replace(directed=True) for edge in drawing.edges]
    return drawing


def _columns(row: Row, options: GraphOptions) -> Columns:
    return Columns(row.cells, options.attributes, attribute_advice)


def _find_heading(table: Table, options: GraphOptions) -> Row | None:
    for row in table.possible_headings():
        columns = _columns(row, options)
        try:
            ends = [columns.candidates(role, _end(side)) for role, side in SIDES.items()]
        except ValueError:  # It lacks a column that the user has named.
            continue
        if all(ends) and not _could_be_a_link(row, table):
            return row
    return None


def _could_be_a_link(row: Row, table: Table) -> bool:
    """Nodes, too, can be named A and B."""
    if len(row.cells) > 2:
        return _is_speed(row.cells[2])
    return any(set(row.cells) & set(other.cells) for other in table.top if other.cells != row.cells)


def _is_speed(cell: str) -> bool:
    return bool(split_quantity(cell) or speed_in_label(cell, with_carriers=True))


def _heading_for_bare_rows(table: Table, options: GraphOptions, notes: list[str]) -> Row:
    rows = [row for row in table.top if not row.is_comment and sum(map(bool, row.cells)) > 1]
    if rows and options.attributes.keys() & SIDES.keys():
        for role, side in SIDES.items():
            try:
                _columns(rows[0], options).take(role, _end(side))
            except ValueError as error:
                raise table.error(rows[0].line, str(error)) from None
    if not rows or not _is_speed(rows[0].cell(2)):
        raise table.error(rows[0].line if rows else 1, UNKNOWN_FORMAT)
    notes.append("With no headings, took the columns as from, to and speed.")
    return Row(rows[0].line - 1, ["from", "to", "speed"])


def _is_traffic(heading: Row, options: GraphOptions) -> bool:
    if "speed" in options.attributes:
        return False
    columns = _columns(heading, options)
    named_speed = any(columns.headings[column].words for column in columns.candidates("speed", SPEED[:1] + SPEED[2:]))
    amounts = [columns.headings[column] for column in columns.candidates("rate", RATES + VOLUMES)]
    # A heading such as "Gbps" could be either, unless there are times or packets too.
    is_measured = columns.candidates("time", START) or columns.candidates("packets", (Like("packets|flows"),))
    return bool(
        amounts
        and not named_speed
        and (is_measured or any(amount.words or amount.kind == "volume" for amount in amounts))
    )


def _holds_links(table: Table, options: GraphOptions) -> bool:
    heading = _find_heading(table, options)
    return bool(heading and not _is_traffic(heading, options))


class _Reader:
    def __init__(self, table: Table, heading: Row, options: GraphOptions) -> None:
        self.table = table
        self.heading = heading
        columns = _columns(heading, options)
        self.ends = [columns.take(role, _end(side)) or 0 for role, side in SIDES.items()]
        if self.ends[0] == self.ends[1] or len(columns.taken) < 2:
            raise ValueError(f"it needs a column for each end of a link. {attribute_advice('to')}")
        self.about_ends: list[dict[str, int]] = []
        """For each end: the column of each of its node's attributes."""
        for role, side in SIDES.items():
            about = {"asn": columns.take(f"{role}-as", (Like(_of_side(side, AS_NUMBER)),))}
            for name, pattern in (("latitude", LATITUDE), ("longitude", LONGITUDE)):
                about[name] = columns.take(f"{role} {name}", (Like(_of_side(side, pattern)),))
            self.about_ends.append({name: column for name, column in about.items() if column is not None})
        self.others = [column for column, text in enumerate(heading.cells) if text and column not in columns.taken]
        for text, count in Counter(heading.cells[column].casefold() for column in self.others).items():
            if count > 1 and _columns(Row(0, [text]), options).candidates("a speed", SPEED):
                raise ValueError(f"{count} columns are headed {text!r}. Give each a heading of its own")

    def fill(self, drawing: Drawing) -> None:
        first, second = (self.heading.cells[column] for column in self.ends)
        drawing.notes.append(f"Took {first!r} and {second!r} as the ends of each link.")
        for end, about in zip((first, second), self.about_ends, strict=True):
            for name, column in about.items():
                drawing.notes.append(f"Took {self.heading.cells[column]!r} as the {name} of {end!r}.")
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
            drawing.edges.append(DrawnEdge(ends[0], ends[1], attributes, line=row.line))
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
    listed = Counter((edge.a, edge.b) for edge in between)
    if all(count == listed[b, a] for (a, b), count in listed.items()):
        return True
    for edge in between:
        if listed[edge.b, edge.a]:
            problem = f"{edge.a!r} to {edge.b!r} is also listed the other way round, but not every link is."
            remedy = "Add --directed if such rows are one link's two directions, or --undirected if each row is a link."
            raise table.error(edge.line, f"{problem} {remedy}")
    return False
