"""Traffic with no known headings: a square with names along both sides, or bare rows of from, to and rate."""

import re
from collections.abc import Callable, Iterable
from itertools import pairwise
from typing import NamedTuple

from topologies.errors import InputError
from topologies.measured.amounts import Amounts, is_total
from topologies.measured.columns import FROM, RATES, RECEIVER, SENDER, TO
from topologies.measured.options import TrafficOptions
from topologies.measured.records import RecordList, Records
from topologies.tables import Row, Table
from topologies.tables.headings import Columns
from topologies.tables.numbers import NOTHING, split_quantity
from topologies.tables.table import MAX_TITLE_ROWS
from topologies.wording import counted, quoted

SIDE = re.compile(rf"(?<![a-z])(?:{FROM}|(?P<to>{TO}))(?:s|[ _]?asn?)?(?![a-z])\s*(?P<arrow>→|->|↓)?", re.IGNORECASE)

IsName = Callable[[str], bool]


class Entry(NamedTuple):
    """One demand, as written."""

    line: int
    sender: str
    receiver: str
    amount: str


def read_by_shape(table: Table, options: TrafficOptions, is_name: IsName) -> Records:
    table.require_small()
    if not has_square(table, is_name):
        _refuse_half_known_heading(table, options)
    rows = _without_empty_columns([row for row in table.rows() if not row.is_comment])
    rows, ignored = _without_remarks(rows, is_name)
    start, is_square = _find_start(table, rows, is_name)
    if is_square:
        heading = rows[start]
        entries, notes = _square(table, heading, rows[start + 1 :], options, is_name)
    else:
        heading = Row(rows[start].line, [""])
        entries = _bare_rows(table, rows[start:], is_name)
        notes = ["With no known headings, took the columns as source, destination and traffic"]

    amounts = Amounts(table, heading, 0, (entry.amount for entry in entries), options)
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


def has_square(table: Table, is_name: IsName) -> bool:
    """Whether some row names several places, which the rows below it name again before their rates."""
    rows, _ = _without_remarks(_without_empty_columns([row for row in table.top if not row.is_comment]), is_name)
    for row, below in pairwise(rows[:MAX_TITLE_ROWS]):
        if sum(map(is_name, row.cells[1:])) >= 2 and is_name(below.cell(0)):
            return _holds_rates(below.cells[1:])
    return False


def _refuse_half_known_heading(table: Table, options: TrafficOptions) -> None:
    """Its columns may be in any order, so their position says nothing."""
    for row in table.possible_headings():
        columns = Columns(row.cells, options.columns, options.column_advice)
        is_three_wide = sum(map(bool, row.cells)) == 3
        try:
            ends = columns.candidates("from", SENDER), columns.candidates("to", RECEIVER)
            columns.candidates("rate", RATES)
        except ValueError as error:
            if sum(map(bool, row.cells)) >= 3:
                raise table.error(row.line, str(error)) from None
            continue
        first_two = [column for column, cell in enumerate(row.cells) if cell][:2]
        if all(ends) and not (is_three_wide and [ends[0][0], ends[1][0]] == first_two and _is_free_text(row)):
            problem = f"none of the columns {quoted(filter(None, row.cells))} is known to hold traffic"
            raise table.error(row.line, f"{problem}. {options.column_advice('rate')}")


def _is_free_text(heading: Row) -> bool:
    """Whether the last heading could mean traffic, in some language."""
    last = next(cell for cell in reversed(heading.cells) if cell)
    return not re.search(r"capacity|speed|packet|pkt|pps|flows|%|delay|latency|weight|cost|metric", last, re.IGNORECASE)


def _without_empty_columns(rows: list[Row]) -> list[Row]:
    used = set()
    for row in rows:
        used |= {column for column, cell in enumerate(row.cells) if cell}
    narrowed = []
    for line, cells in rows:
        narrowed.append(Row(line, [cell for column, cell in enumerate(cells) if column in used]))
    return narrowed


def _without_remarks(rows: list[Row], is_name: IsName) -> tuple[list[Row], list[str]]:
    """A square with its names in the first column, and without columns of ids or text. Also their headings."""
    index = next((n for n, row in enumerate(rows[:MAX_TITLE_ROWS]) if sum(map(is_name, row.cells)) >= 2), None)
    if index is None:
        return rows, []
    heading, below = rows[index], rows[index + 1 :]
    others = [column for column, cell in enumerate(heading.cells) if not (is_name(cell) or split_quantity(cell))]
    across = {cell.casefold() for cell in heading.cells if is_name(cell)}
    side = next((column for column in others if across <= {row.cell(column).casefold() for row in below}), None)
    if side is None:
        return rows, []
    remarks = {column for column in others if column < side or _holds_text(row.cell(column) for row in below)} - {side}
    narrowed = []
    for line, cells in (heading, *below):
        rest = [cell for column, cell in enumerate(cells) if column != side and column not in remarks]
        if any(kept := [Row(line, cells).cell(side), *rest]):
            narrowed.append(Row(line, kept))
    return narrowed, [heading.cells[column] for column in sorted(remarks)]


def _holds_text(cells: Iterable[str]) -> bool:
    filled = [cell for cell in cells if cell]
    return bool(filled) and not any(_holds_rates([cell]) for cell in filled)


def _find_start(table: Table, rows: list[Row], is_name: IsName) -> tuple[int, bool]:
    """The position of a square's heading or of the first bare row, and whether it is a square."""
    start = next((index for index, row in enumerate(rows) if sum(map(bool, row.cells)) >= 2), None)
    if start is None:
        problem = "no table found. Write rows of from, to and rate, separated by commas, semicolons or tabs."
        raise table.error(rows[0].line if rows else None, problem)
    # A title may have several cells too; the heading is the row that names the sources below it.
    for index in range(start, min(start + MAX_TITLE_ROWS, len(rows) - 1)):
        if _is_square_without_names(rows[index:], is_name):
            raise _square_without_names(table, rows[index])
        heading = [cell.casefold() for cell in _trimmed(rows[index].cells)]
        below = rows[index + 1 :]
        down = {row.cell(0).casefold() for row in below}
        across = set(heading[1:])
        # A square of two ASes named by number starts with what looks like a demand.
        if _looks_like_demand(heading) and down != across:
            return index, False
        names_sources = bool(across) and across <= down
        if names_sources or (across and below[0].cell(0) and _holds_rates(below[0].cells[1:])):
            return index, True
    if len(_trimmed(rows[-1].cells)) == 3 and (len(rows) == start + 1 or _looks_like_demand(_trimmed(rows[-1].cells))):
        return len(rows) - 1, False
    problem = "this is neither a square of rates with names along both sides, nor rows under 'from,to,rate'."
    raise table.error(rows[start].line, f"{problem} Check the headings and the first row of rates.")


def _is_square_without_names(rows: list[Row], is_name: IsName) -> bool:
    if any(len(row.cells) != len(rows) or not _holds_rates(row.cells) for row in rows):
        return False
    could_be_demands = len(rows) == 3 and all(is_name(row.cells[0]) and is_name(row.cells[1]) for row in rows)
    has_names = all(map(is_name, rows[0].cells[1:])) and all(is_name(row.cells[0]) for row in rows[1:])
    return not (could_be_demands or has_names)


def _square_without_names(table: Table, row: Row) -> InputError:
    problem = "this is a square without names. Put the ASes' names in a first row and a first column."
    return table.error(row.line, problem)


def _looks_like_demand(cells: list[str]) -> bool:
    return len(cells) == 3 and bool(cells[0] and split_quantity(cells[2]))


def _holds_rates(cells: list[str]) -> bool:
    return all(cell in NOTHING or cell.startswith("=") or split_quantity(cell) for cell in cells)


def _trimmed(cells: list[str]) -> list[str]:
    return cells[: max(index for index, cell in enumerate(cells) if cell) + 1]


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


def _square(
    table: Table, heading: Row, rows: list[Row], options: TrafficOptions, is_name: IsName
) -> tuple[list[Entry], list[str]]:
    """The entries, and the notes."""
    across = _trimmed(heading.cells)[1:]
    totals = {name for name in (*across, *(row.cells[0] for row in rows)) if is_total(name) and not is_name(name)}
    rows = [row for row in rows if row.cells[0] not in totals]
    names = [name.casefold() for name in across if name not in totals]
    if 0 < len(rows) < len(names) and {row.cells[0].casefold() for row in rows} == set(names[: len(rows)]):
        problem = f"the square has {len(names)} columns but stops after {len(rows)} rows."
        raise table.error(rows[-1].line, f"{problem} Is it cut short? Give every AS a row.")

    rows_receive = options.rows == "to" if options.rows else _rows_are_destinations(heading.cells[0])
    entries = []
    for row in rows:
        table.check_width(row, len(across) + 1, len(across) + 1)
        name = row.cells[0]
        for other, cell in zip(across, row.cells[1:], strict=False):
            is_mark_on_diagonal = other.casefold() == name.casefold() and not split_quantity(cell)
            if cell not in NOTHING and other not in totals and not is_mark_on_diagonal:
                ends = (other, name) if rows_receive else (name, other)
                entries.append(Entry(row.line, *ends, cell))
    down, along = ("destinations", "sources") if rows_receive else ("sources", "destinations")
    notes = [f"Took it as a square, with the {down} down the side and the {along} along the top"]
    if totals:
        notes.append(f"Left out the totals: {quoted(sorted(totals))}.")
    return entries, notes


def _rows_are_destinations(corner: str) -> bool:
    """The corner names the rows first, as in "to \\ from", unless its arrows say otherwise."""
    sides = list(SIDE.finditer(corner))
    for side in sides:
        if side["arrow"] == "↓":
            return bool(side["to"])
    if len(sides) == 1 and sides[0]["arrow"]:  # It points along the top.
        return not sides[0]["to"]
    return bool(sides and sides[0]["to"])
