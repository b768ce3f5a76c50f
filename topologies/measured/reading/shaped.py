"""Traffic with no known headings: a square with names along both sides, or bare rows of from, to and rate."""

import re

from topologies.measured.options import TrafficOptions
from topologies.measured.reading.amounts import Amounts
from topologies.measured.reading.columns import FLOW_FIELDS, RECEIVER, SENDER
from topologies.measured.reading.square import (
    Entry,
    IsName,
    has_square,
    holds_rates,
    is_square_without_names,
    labels_a_side,
    square_entries,
    without_remarks,
)
from topologies.measured.records import RecordList, Records
from topologies.parsing.wording import counted, quoted
from topologies.tables import Row, Table
from topologies.tables.headings import Columns, Heading
from topologies.tables.numbers import split_quantity
from topologies.tables.table import MAX_TITLE_ROWS, is_total, without_empty_columns
from topologies.tables.tools import likeliest_tool

NOT_TRAFFIC = re.compile(r"capacity|speed|packet|pkt|pps|flows|%|delay|latency|weight|cost|metric", re.IGNORECASE)


def read_by_shape(table: Table, options: TrafficOptions, is_name: IsName) -> Records:
    if not has_square(table, is_name):
        _refuse_half_known_heading(table, options)
    table.require_small()
    table = table.unmerged(below=0)
    rows = without_empty_columns([row for row in table.rows() if not (row.is_comment or labels_a_side(row, is_name))])
    rows, ignored = without_remarks(rows, is_name)
    start, is_square = _find_start(table, rows, is_name)
    if is_square:
        heading = rows[start]
        entries, notes = square_entries(table, heading, rows[start + 1 :], options, is_name)
    else:
        heading = Row(rows[start].line, [""])
        entries = _bare_rows(table, rows[start:], is_name)
        notes = ["With no known headings, took the columns as source, destination and traffic"]

    amounts = Amounts(table, heading.line, Heading.of(heading.cell(0)), (entry.amount for entry in entries), options)
    listed = RecordList()
    for line, sender, receiver, amount in entries:
        try:
            listed.add(line, sender, receiver, amounts.read(amount))
        except ValueError as error:
            raise table.error(line, str(error)) from None
    records = listed.records(table.source)
    records.are_rates = amounts.are_rates
    records.notes = [f"{notes[0]}, {amounts.units()}.", *notes[1:], *amounts.notes]
    if ignored:
        records.notes.append(f"Ignored {counted(len(ignored), 'column')}: {quoted(ignored)}.")
    return records


def _refuse_half_known_heading(table: Table, options: TrafficOptions) -> None:
    """It names the ends, but no traffic. Only "from, to" and one unknown word can be read by position."""
    for row in table.possible_headings():
        texts = [cell for cell in row.cells if cell]
        if len(texts) < 3:
            continue
        columns = Columns(texts, options.columns, options.column_advice)
        try:
            ends = columns.candidates("from", SENDER), columns.candidates("to", RECEIVER)
            for role in options.columns:
                columns.candidates(role, ())
        except ValueError as error:  # The user has named a column that it lacks.
            raise table.error(row.line, str(error)) from None
        in_usual_order = len(texts) == 3 and ends == ([0], [1])
        if all(ends) and (not in_usual_order or NOT_TRAFFIC.search(texts[2])):
            problem = f"none of the columns {quoted(texts)} is known to hold traffic"
            advice = options.column_advice("rate", _likeliest_amount(table, row, columns.texts(ends[0] + ends[1])))
            raise table.error(row.line, f"{problem}. {advice} if that one does, or name another")
        if not all(ends) and all(columns.candidates("an address", (like,)) for like in FLOW_FIELDS[:2]):
            tool = likeliest_tool(texts)
            how = f"For {tool.name}, {tool.for_as_numbers}" if tool and tool.for_as_numbers else "Export those too"
            raise table.error(row.line, f"this export has addresses, but no AS numbers. {how}")


def _likeliest_amount(table: Table, heading: Row, ends: list[str]) -> str:
    """The last column of numbers."""
    below = [row for row in table.top if row.line > heading.line]
    others = {text: column for column, text in enumerate(heading.cells) if text and text not in ends}
    of_numbers = [text for text, column in others.items() if any(split_quantity(row.cell(column)) for row in below)]
    return (of_numbers or list(others) or ends)[-1]


def _find_start(table: Table, rows: list[Row], is_name: IsName) -> tuple[int, bool]:
    """The position of a square's heading or of the first bare row, and whether it is a square."""
    start = next((index for index, row in enumerate(rows) if sum(map(bool, row.cells)) >= 2), None)
    if start is None:
        problem = "no table found. Write rows of from, to and rate, separated by commas, semicolons or tabs."
        raise table.error(rows[0].line if rows else None, problem)
    # A title may have several cells too; the heading is the row that names the sources below it.
    for index in range(start, min(start + MAX_TITLE_ROWS, len(rows))):
        if is_square_without_names(rows[index:], is_name):
            problem = "this is a square without names. Put the ASes' names in a first row and a first column."
            raise table.error(rows[index].line, problem)
        below = rows[index + 1 :]
        down = {row.cell(0).casefold() for row in below}
        across = {cell.casefold() for cell in rows[index].trimmed[1:]}
        # A square of two ASes named by number starts with what looks like a demand.
        if _looks_like_demand(rows[index].trimmed, is_name) and down != across:
            return index, False
        if below and across and (across <= down or (below[0].cell(0) and holds_rates(below[0].cells[1:]))):
            return index, True
    problem = "this is neither a square of rates with names along both sides, nor rows under 'from,to,rate'."
    raise table.error(rows[start].line, f"{problem} Check the headings and the first row of rates.")


def _looks_like_demand(cells: list[str], is_name: IsName) -> bool:
    if len(cells) != 3:
        return False
    sender, receiver, amount = cells
    has_a_bad_rate = is_name(sender) and is_name(receiver) and not is_name(amount)
    return bool(sender and split_quantity(amount)) or has_a_bad_rate


def _bare_rows(table: Table, rows: list[Row], is_name: IsName) -> list[Entry]:
    entries = []
    for row in rows:
        if is_total(row.cells[0]) and not is_name(row.cells[0]):
            continue
        table.check_width(row, 3, 3)
        if not all(row.cells[:3]):
            raise table.error(row.line, "this row lacks a source, a destination or a rate. Complete or remove it.")
        entries.append(Entry(row.line, *row.cells[:3]))
    return entries
