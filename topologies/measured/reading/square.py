"""A square of rates, with names along both sides."""

import re
from collections.abc import Callable, Iterable
from itertools import pairwise
from typing import NamedTuple, TypeAlias

from topologies.measured.options import TrafficOptions
from topologies.measured.reading.columns import FROM, TO
from topologies.parsing.wording import quoted
from topologies.tables import Row, Table
from topologies.tables.numbers import NOTHING, split_quantity
from topologies.tables.table import MAX_TITLE_ROWS, is_total, without_empty_columns

SIDE = re.compile(rf"(?<![a-z])(?:{FROM}|(?P<to>{TO}))(?:s|[ _]?asn?)?(?![a-z])\s*(?P<arrow>→|->|↓)?", re.IGNORECASE)
LABEL = re.compile(rf"(?:{FROM}|(?P<to>{TO}))(?:s|[ _]?(?:asn?|node|pop|router|site))?:?", re.IGNORECASE)

IsName: TypeAlias = Callable[[str], bool]


class Entry(NamedTuple):
    """One demand, as written."""

    line: int
    sender: str
    receiver: str
    amount: str


def has_square(table: Table, is_name: IsName) -> bool:
    """Whether some row names several places, which the rows below it name again before their rates."""
    rows = without_empty_columns([row for row in table.top if not (row.is_comment or labels_a_side(row, is_name))])
    rows, _ = without_remarks(rows, is_name)
    for row, below in pairwise(rows[:MAX_TITLE_ROWS]):
        if sum(map(is_name, row.cells[1:])) >= 2 and is_name(below.cell(0)):
            return holds_rates(below.cells[1:])
    return False


def labels_a_side(row: Row, is_name: IsName) -> bool:
    """pandas gives the name of a pivot table's rows a row of its own."""
    return not any(row.cells[1:]) and bool(LABEL.fullmatch(row.cells[0])) and not is_name(row.cells[0])


def without_remarks(rows: list[Row], is_name: IsName) -> tuple[list[Row], list[str]]:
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
    return bool(filled) and not any(holds_rates([cell]) for cell in filled)


def holds_rates(cells: list[str]) -> bool:
    return all(cell in NOTHING or cell.startswith("=") or split_quantity(cell) for cell in cells)


def is_square_without_names(rows: list[Row], is_name: IsName) -> bool:
    if any(len(row.cells) != len(rows) or not holds_rates(row.cells) for row in rows):
        return False
    could_be_demands = len(rows) == 3 and all(is_name(row.cells[0]) and is_name(row.cells[1]) for row in rows)
    has_names = all(map(is_name, rows[0].cells[1:])) and all(is_name(row.cells[0]) for row in rows[1:])
    return not (could_be_demands or has_names)


def square_entries(
    table: Table, heading: Row, rows: list[Row], options: TrafficOptions, is_name: IsName
) -> tuple[list[Entry], list[str]]:
    """The entries, and the notes."""
    across = heading.trimmed[1:]
    totals = {name for name in (*across, *(row.cells[0] for row in rows)) if is_total(name) and not is_name(name)}
    rows = [row for row in rows if row.cells[0] not in totals]
    names = [name.casefold() for name in across if name not in totals]
    if 0 < len(rows) < len(names) and {row.cells[0].casefold() for row in rows} == set(names[: len(rows)]):
        problem = f"the square has {len(names)} columns but stops after {len(rows)} rows."
        raise table.error(rows[-1].line, f"{problem} Is it cut short? Give every AS a row.")

    rows_receive = options.rows == "to" if options.rows else _rows_are_destinations(table, heading, is_name)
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


def _rows_are_destinations(table: Table, heading: Row, is_name: IsName) -> bool:
    """A label under the corner names the rows, and one above the names along the top names the columns."""
    corner = heading.cells[0]
    labels = [
        (row.line, column, bool(side["to"]))
        for row in table.top[:MAX_TITLE_ROWS]
        for column, cell in enumerate(row.cells)
        if (side := LABEL.fullmatch(cell)) and not is_name(cell)
    ]
    if below := [says_to for line, _, says_to in labels if line > heading.line]:
        return below[0]
    if not SIDE.search(corner):
        above = [says_to for line, column, says_to in labels if line < heading.line and column > 0]
        return bool(above) and not above[-1]
    # Whatever pandas calls the rows, its corner names the columns.
    under_corner = next((row for row in table.top if row.line > heading.line), heading)
    is_pivot = not (any(under_corner.cells[1:]) or is_name(under_corner.cells[0]) or under_corner.is_comment)
    names_columns = is_pivot and len(SIDE.findall(corner)) == 1
    return _corner_says_destinations(corner) != names_columns


def _corner_says_destinations(corner: str) -> bool:
    """The corner names the rows first, as in "to \\ from", unless its arrows say otherwise."""
    sides = list(SIDE.finditer(corner))
    for side in sides:
        if side["arrow"] == "↓":
            return bool(side["to"])
    if len(sides) == 1 and sides[0]["arrow"]:  # It points along the top.
        return not sides[0]["to"]
    return bool(sides and sides[0]["to"])
