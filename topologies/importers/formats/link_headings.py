"""Finds the heading of a list of links, and tells it from that of a list of traffic."""

import re

from topologies.importers.graph.drawing import GraphOptions, attribute_advice
from topologies.importers.graph.edge_values import SPEED
from topologies.importers.graph.speeds import speed_in_label
from topologies.measured.reading.columns import AS_NUMBER, NOT_A_PLACE, PLACE, RATES, START, VOLUMES
from topologies.parsing.wording import assignment, quoted
from topologies.tables import Row, Table
from topologies.tables.headings import Columns, Like, Role
from topologies.tables.numbers import split_quantity

SIDES = {
    "from": "(?:from|source|src|origin|local|a|u|1)",
    "to": "(?:to|destination|dst|dest|target|remote|neighbou?r|peer|b|z|v|2)",
}
DEVICE = "(?:node|router|device|host|hostname|switch)"
THING = f"(?:{PLACE}|host|hostname|end|side|end ?point|location)"
UNKNOWN_FORMAT = (
    "this is not GraphML, GML or a CAIDA file, nor a list of links under headings such as 'from,to,capacity'."
    " docs/importing.md lists the formats."
)


def of_side(side: str, what: str) -> str:
    return f"(?:(?:side|end) ?)?{side} ?(?:{THING} ?)?{what}|{what} ?(?:{THING} ?)?{side}"


def end_role(side: str) -> Role:
    """Lists of neighbours say which end is the remote one, and call their own simply the device."""
    with_no_side = (Like(f"{DEVICE}(?: ?name)?"),) if side == SIDES["from"] else ()
    return (
        Like(rf"(?!\d+$){side}"),
        Like(of_side(side, f"{DEVICE}(?: ?name)?")),
        Like(f"{of_side(side, THING)}|{of_side(side, 'name')}"),
        Like(of_side(side, "id")),
        Like(of_side(side, AS_NUMBER)),
        *with_no_side,
        Like(rf"{NOT_A_PLACE}(?=\w{{2}}){side} .*"),
        Like(of_side(side, "termination")),
    )


def end_columns(columns: Columns) -> list[int]:
    """Raises ValueError with a remedy."""
    roles = {role: end_role(side) for role, side in SIDES.items()}
    # A name at one end and an id at the other would never meet.
    ids = {role: (Like(of_side(side, f"{DEVICE} ?id")),) for role, side in SIDES.items()}
    by_id = [columns.candidates(role, likes) for role, likes in ids.items()]
    if all(by_id) and any(columns.candidates(role, likes) in by_id for role, likes in roles.items()):
        roles = dict(ids)
    ends = [columns.take(role, likes) for role, likes in roles.items()]
    if None in ends or ends[0] == ends[1]:
        raise ValueError("it needs a column for each end of a link. Head them 'from' and 'to'")
    return [end for end in ends if end is not None]


def columns_of(row: Row, options: GraphOptions) -> Columns:
    return Columns(row.cells, options.attributes, attribute_advice)


def find_heading(table: Table, options: GraphOptions) -> Row | None:
    for row in table.possible_headings():
        columns = columns_of(row, options)
        try:
            ends = [columns.candidates(role, end_role(side)) for role, side in SIDES.items()]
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


def _could_be_a_heading(row: Row, table: Table) -> bool:
    are_words = all(re.fullmatch(r"[^\W\d][\w ()/.-]{0,40}", cell) for cell in row.cells if cell)
    return are_words and not _could_be_a_link(row, table)


def _is_speed(cell: str) -> bool:
    return bool(split_quantity(cell) or speed_in_label(cell, with_carriers=True))


def heading_for_bare_rows(table: Table, options: GraphOptions, notes: list[str]) -> Row:
    rows = [row for row in table.top if not row.is_comment and sum(map(bool, row.cells)) > 1]
    if rows and options.attributes.keys() & SIDES.keys():
        end_columns(columns_of(rows[0], options))
    if not rows or not _is_speed(rows[0].cell(2)):
        texts = [cell for cell in rows[0].cells if cell] if len(rows) > 1 else []
        problem = UNKNOWN_FORMAT
        if texts and len(rows[0].cells) == len(rows[1].cells) and _could_be_a_heading(rows[0], table):
            advice = f"{attribute_advice('from', texts[0])} {assignment('--attribute', 'to', texts[1])}"
            problem = f"none of the columns {quoted(texts)} is known as an end of a link. {advice} if those two are"
        raise table.error(rows[0].line if rows else 1, problem)
    notes.append("With no headings, took the columns as from, to and speed.")
    return Row(rows[0].line - 1, ["from", "to", "speed"])


def why_not_links(heading: Row, options: GraphOptions) -> str | None:
    """With the remedy, if it is the heading of a list of traffic."""
    columns = columns_of(heading, options)
    if "speed" in options.attributes:
        return None
    if any(columns.headings[column].words not in ("", "rate") for column in columns.candidates("speed", SPEED)):
        return None
    amounts = [columns.headings[column] for column in columns.candidates("rate", RATES + VOLUMES)]
    signs_of_measuring = columns.candidates("time", START) + columns.candidates("packets", (Like("packets|flows"),))
    problem = "this looks like traffic, and the network's file comes first"
    if amounts and (signs_of_measuring or amounts[0].kind == "volume"):
        return f"{problem}. Give that one before it"
    if named := [amount.text for amount in amounts if amount.words]:  # A unit alone, such as "Gbps", is a speed.
        return f"{problem}. {attribute_advice('speed', named[0])} if it does list links, with those speeds"
    return None


def holds_links(table: Table, options: GraphOptions) -> bool:
    heading = find_heading(table, options)
    return bool(heading and not why_not_links(heading, options))
