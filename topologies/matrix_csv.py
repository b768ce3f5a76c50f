"""A demand matrix from CSV: a square with names along both sides, or rows of from, to and rate."""

import csv
import io
import re
import unicodedata
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import NamedTuple

from topologies import units
from topologies.errors import InputError
from topologies.scenario import Demand
from topologies.schema import clean_name
from topologies.text import MEGABYTE, read_text

MAX_BYTES = 20 * MEGABYTE
MAX_TITLE_ROWS = 20  # How far down to look for the heading.
SEPARATORS = ",;\t|"
HEADINGS = {
    "from": ("from", "source", "src", "origin"),
    "to": ("to", "destination", "dst", "dest", "target"),
    "rate": ("rate", "demand", "traffic", "value", "volume"),
}
NOTHING = ("", "-", "\N{EN DASH}", "\N{EM DASH}")
CELL = re.compile(r"([-+]?\d[\d.,' ]*(?:[eE][-+]?\d+)?|[.,]\d+)\s*([a-zA-Z/]*)")


class Row(NamedTuple):
    line: int
    cells: list[str]


class Entry(NamedTuple):
    """One demand, as written."""

    line: int
    source: str
    to: str
    rate: str


def read_matrix(path: Path, unit: str | None, make: Callable[[str, str, float], Demand]) -> list[Demand]:
    """`unit` is for bare numbers. `make` checks one demand, and raises ValueError if it is wrong."""
    if unit:
        units.rate_unit(unit)
    rows, separator = _rows(path)
    entries, heading_unit = _entries(path, rows)
    numbers = _Numbers([entry.rate for entry in entries], separator)
    demands: list[Demand] = []
    seen: dict[tuple[tuple[int, ...], int], int] = {}
    for line, source, to, text in entries:
        try:
            demand = make(clean_name(source), clean_name(to), numbers.rate(text, heading_unit or unit))
            pair = (demand.routers, demand.to)
            if pair in seen:
                raise ValueError(f"{source!r} to {to!r} is also on line {seen[pair]}. Keep one")
        except ValueError as error:
            raise InputError.at(path, line, str(error)) from None
        seen[pair] = line
        demands.append(demand)
    return demands


def _rows(path: Path) -> tuple[list[Row], str]:
    """The rows that hold something, without the columns that hold nothing."""
    text = read_text(path, MAX_BYTES).replace("\N{NO-BREAK SPACE}", " ")

    def split(text: str, separator: str) -> Iterator[Row]:
        reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=separator != "\t")
        try:
            for row in reader:
                cells = [cell.strip() for cell in row]
                if any(cells) and not cells[0].startswith("#") and not cells[0].lower().startswith("sep="):
                    yield Row(reader.line_num, cells)
        except csv.Error as error:
            raise InputError.at(path, reader.line_num, f"this is not CSV: {error}. Check the quotes.") from None

    def fitness(separator: str) -> tuple[int, bool]:
        # On a tie the commas are decimal commas.
        return sum(len(cells) >= 3 for _, cells in split(text[:100_000], separator)), separator != ","

    separator = max(SEPARATORS, key=fitness)
    return _without_empty_columns(list(split(text, separator))), separator


def _without_empty_columns(rows: list[Row]) -> list[Row]:
    used = set()
    for row in rows:
        used |= {column for column, cell in enumerate(row.cells) if cell}
    narrowed = []
    for line, cells in rows:
        narrowed.append(Row(line, [cell for column, cell in enumerate(cells) if column in used]))
    return narrowed


def _entries(path: Path, rows: list[Row]) -> tuple[list[Entry], str | None]:
    """The entries, and the unit if the heading gives one."""
    for index, heading in enumerate(rows[:MAX_TITLE_ROWS]):
        if columns := _named_columns(heading.cells):
            _, _, rate_column = columns
            unit = re.search(r"[kmgt]?(?:bps|bit/s|b/s)", heading.cells[rate_column], re.IGNORECASE)
            # Files that were joined together repeat the heading.
            body = [row for row in rows[index + 1 :] if row.cells != heading.cells]
            return _listed(path, body, columns, len(heading.cells)), unit[0] if unit else None
    return _entries_by_shape(path, rows), None


def _named_columns(cells: list[str]) -> list[int] | None:
    """The columns of from, to and rate, if this row names all three."""
    first_words = [re.split(r"[\s_(\[]+", cell.lower(), maxsplit=1)[0] for cell in cells]
    columns = []
    for names in HEADINGS.values():
        matching = [column for column, word in enumerate(first_words) if word in names]
        if not matching:
            return None
        columns.append(matching[0])
    return columns


def _entries_by_shape(path: Path, rows: list[Row]) -> list[Entry]:
    """For a table with no known headings: a square, or bare rows of from, to and rate."""
    start = next((index for index, row in enumerate(rows) if sum(map(bool, row.cells)) >= 2), None)
    if start is None:
        problem = "no table found. Write rows of from, to and rate, separated by commas, semicolons or tabs."
        raise InputError.at(path, rows[0].line if rows else None, problem)
    # A title may have several cells too; the heading is the row that names the sources below it.
    for index in range(start, min(start + MAX_TITLE_ROWS, len(rows) - 1)):
        heading = [cell.casefold() for cell in _trimmed(rows[index].cells)]
        below = rows[index + 1 :]
        sources = {row.cells[0].casefold() for row in below}
        destinations = set(heading[1:])
        # A square of two ASes named by number starts with what looks like a demand.
        if _looks_like_demand(heading) and sources != destinations:
            return _listed(path, rows[index:], [0, 1, 2], 3)
        names_sources = bool(destinations) and destinations <= sources
        if names_sources or _looks_like_square_row(below[0].cells):
            return _square(path, rows[index], below)
    if len(rows) == start + 1 and len(_trimmed(rows[start].cells)) == 3:
        return _listed(path, rows[start:], [0, 1, 2], 3)
    problem = "this is neither a square of rates with names along both sides, nor rows under 'from,to,rate'."
    raise InputError.at(path, rows[start].line, f"{problem} Check the headings and the first row of rates.")


def _looks_like_demand(cells: list[str]) -> bool:
    if len(cells) != 3:
        return False
    source, _, rate = cells
    return bool(source and CELL.fullmatch(rate))


def _looks_like_square_row(cells: list[str]) -> bool:
    source, *rates = cells
    return bool(source) and all(rate in NOTHING or CELL.fullmatch(rate) for rate in rates)


def _trimmed(cells: list[str]) -> list[str]:
    return cells[: max(index for index, cell in enumerate(cells) if cell) + 1]


def _check_width(path: Path, row: Row, least: int, most: int) -> None:
    line, cells = row
    if len(cells) < least:
        raise InputError.at(path, line, f"this row has {len(cells)} of {least} cells. Is it a note, or cut short?")
    if any(cells[most:]):
        raise InputError.at(path, line, "this row has more cells than the heading. Quote any decimal commas.")


def _listed(path: Path, rows: list[Row], columns: list[int], width: int) -> list[Entry]:
    entries = []
    for line, cells in rows:
        _check_width(path, Row(line, cells), max(columns) + 1, width)
        source, to, rate = (cells[column] for column in columns)
        if not (source and to and rate):
            raise InputError.at(path, line, "this row lacks a source, a destination or a rate. Complete or remove it.")
        entries.append(Entry(line, source, to, rate))
    return entries


def _square(path: Path, heading: Row, rows: list[Row]) -> list[Entry]:
    goals = _trimmed(heading.cells)[1:]
    sources = {cells[0].casefold() for _, cells in rows}
    if len(rows) < len(goals) and sources == {goal.casefold() for goal in goals[: len(rows)]}:
        problem = f"the square has {len(goals)} columns but stops after {len(rows)} rows."
        raise InputError.at(path, rows[-1].line, f"{problem} Is it cut short? Give every AS a row.")
    entries = []
    for line, cells in rows:
        _check_width(path, Row(line, cells), len(goals) + 1, len(goals) + 1)
        for goal, cell in zip(goals, cells[1:], strict=False):
            if cell not in NOTHING and goal.casefold() != cells[0].casefold():
                entries.append(Entry(line, cells[0], goal, cell))
    return entries


def _decimal_mark(cell: str) -> str | None:
    """The decimal mark that this cell proves, if any."""
    match = CELL.fullmatch(cell)
    digits = match[1].strip() if match else ""
    last = re.search(r"([.,])\d*(?:[eE][-+]?\d+)?$", digits)
    if not last:
        return None
    mark = last[1]
    if digits.count(mark) > 1:  # Only a thousands separator can repeat.
        return "," if mark == "." else "."
    if re.fullmatch(r"[1-9]\d{0,2}[.,]\d{3}", digits):  # 1,500 could be either.
        return None
    return mark


class _Numbers:
    """Reads numbers with the decimal mark that the file as a whole shows."""

    def __init__(self, cells: list[str], separator: str) -> None:
        marks = {mark for mark in map(_decimal_mark, cells) if mark}
        self.mark = marks.pop() if len(marks) == 1 else None
        # Where commas or tabs separate the cells, 1.500 is one and a half unless the file shows otherwise.
        self.point_is_plain = separator != ";" and not marks

    def rate(self, cell: str, unit: str | None) -> float:
        if cell in NOTHING:
            return 0.0
        if not (match := CELL.fullmatch(unicodedata.normalize("NFKC", cell))):
            raise ValueError(f"{cell[:40]!r} is not a rate. Write it like 10Mbps or 2.5")
        digits = re.sub(r"[' ]", "", match[1])
        if self.mark:
            digits = digits.replace("," if self.mark == "." else ".", "").replace(",", ".")
        elif not self.point_is_plain and re.fullmatch(r"[1-9]\d{0,2}\.\d{3}", digits):
            raise ValueError(f"{digits!r} is ambiguous here. Write {digits.replace('.', '')} or {digits}0")
        amount = units.number(digits)
        if amount and not (match[2] or unit):
            raise ValueError(f"{cell!r} has no unit. Add 'unit: Mbps' beside 'matrix' in the scenario, or write 10Mbps")
        return amount and amount * units.rate_unit(match[2] or unit or "")
