"""Rows of text, from a CSV file or a sheet."""

import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import islice, zip_longest
from typing import NamedTuple

from topologies.errors import InputError
from topologies.parsing.text import MEGABYTE
from topologies.parsing.wording import quoted
from topologies.tables.headings import TIME_UNITS, Heading
from topologies.tables.numbers import split_quantity

MAX_BYTES = 20 * MEGABYTE
MAX_TITLE_ROWS = 20  # How far down to look for the heading.
SAMPLED_ROWS = 5000
TOTAL = re.compile(
    r"(?:.* )?(?:(?:sub|grand ?)?totals?|sum|summe|gesamt\w*)(?: .*)?|all|σ|average|mean|max", re.IGNORECASE
)


class Row(NamedTuple):
    line: int
    cells: list[str]

    @property
    def is_comment(self) -> bool:
        return self.cells[0].startswith("#")

    @property
    def trimmed(self) -> list[str]:
        """The cells up to the last that holds something."""
        return self.cells[: max(index for index, cell in enumerate(self.cells) if cell) + 1]

    def cell(self, column: int) -> str:
        return self.cells[column] if column < len(self.cells) else ""


class Merged(NamedTuple):
    """Cells of a sheet that show as one. Only the first holds the value."""

    lines: range
    columns: range


@dataclass
class Table:
    source: str
    """The file and the sheet, as errors name them."""
    raw_rows: Callable[[], Iterable[tuple[int, list[str]]]]
    """Each row with its line, as it was saved. A large file is read anew for each call."""
    decimal_point: bool = True
    """Whether 1.500 is one and a half, unless other numbers show that it is not."""
    is_large: bool = False
    sheet: str = ""
    """The name of the sheet, or the title of one of several tables in a text file."""
    merged: Sequence[Merged] = ()

    def rows(self) -> Iterator[Row]:
        """Those that hold something, with their cells stripped."""
        for line, cells in self.raw_rows():
            stripped = [cell.strip() for cell in cells]
            if any(stripped) and not stripped[0].lower().startswith("sep="):
                yield Row(line, stripped)

    @cached_property
    def top(self) -> list[Row]:
        """Enough rows to find the heading, and to see how numbers are written."""
        return list(islice(self.rows(), SAMPLED_ROWS))

    def possible_headings(self) -> list[Row]:
        """The first rows. Many programs put the heading behind a '#', so comments follow, from the last up."""
        plain = list(islice((row for row in self.top if not row.is_comment), MAX_TITLE_ROWS))
        last_line = plain[-1].line if plain else 0
        comments = [row for row in reversed(self.top) if row.is_comment and row.line < last_line]
        plain = [_with_units(row, below) for row, below in zip_longest(plain, plain[1:])]
        return plain + [Row(line, [cells[0].lstrip("# "), *cells[1:]]) for line, cells in comments[:MAX_TITLE_ROWS]]

    def unmerged(self, below: int) -> "Table":
        """Under that line, a merged value holds for each of its rows. A number does so for each column too."""
        merged = [area for area in self.merged if area.lines.start > below]
        if not merged:
            return self
        rows = {line: list(cells) for line, cells in self.raw_rows()}
        for lines, columns in merged:
            value = Row(0, rows.get(lines.start, [])).cell(columns.start)
            for line in lines if value else ():
                for column in columns if split_quantity(value) else columns[:1]:
                    rows[line][column] = value
        return replace(self, raw_rows=rows.items, merged=())

    def require_small(self) -> None:
        if self.is_large:
            limit = f"the limit of {MAX_BYTES // MEGABYTE} MB, which only flow exports and series may pass"
            raise self.error(None, f"it is larger than {limit}. Use a smaller file.")

    def check_width(self, row: Row, least: int, most: int) -> None:
        if len(row.cells) < least:
            raise self.error(row.line, f"this row has {len(row.cells)} of {least} cells. Is it a note, or cut short?")
        if any(row.cells[most:]):
            raise self.error(row.line, "this row has more cells than the heading. Quote any decimal commas.")

    def error(self, line: int | None, problem: str) -> InputError:
        ending = "" if problem.endswith((".", "?")) else "."
        return InputError.at(self.source, line, problem + ending)


def is_total(text: str) -> bool:
    return bool(TOTAL.fullmatch(text.strip(" :()")))


def without_empty_columns(rows: list[Row]) -> list[Row]:
    used = set()
    for row in rows:
        used |= {column for column, cell in enumerate(row.cells) if cell}
    narrowed = []
    for line, cells in rows:
        narrowed.append(Row(line, [cell for column, cell in enumerate(cells) if column in used]))
    return narrowed


def _with_units(heading: Row, below: Row | None) -> Row:
    """Some sheets give the units in a row of their own, under the heading."""
    if not below or any(character.isdigit() for cell in below.cells for character in cell):
        return heading
    units = [Heading.of(cell) for cell in below.cells if cell]
    has_unit = any(unit.kind == "rate" or (unit.kind and len(units) == 1) for unit in units if not unit.words)
    if not has_unit or not all(heading.cell(column) for column, cell in enumerate(below.cells) if cell):
        return heading
    if any(unit.words not in ("", *TIME_UNITS) for unit in units):  # It is the heading itself, under a title.
        return heading
    cells = zip_longest(heading.cells, below.cells, fillvalue="")
    return Row(below.line, [f"{text} ({unit.strip('()[]')})" if unit else text for text, unit in cells])


def one_sheet(tables: list[Table], fits: Callable[[Table], bool], content: str, named: str, notes: list[str]) -> Table:
    """The only table that fits, or else the only one of those with a name like the pattern `named`.

    If none fits, it is the first, whose reader will say what it lacks.
    """
    if len(tables) == 1:
        return tables[0]
    fitting = [table for table in tables if fits(table)] or [table for table in tables if table.sheet][:1]
    fitting = [table for table in fitting if re.fullmatch(named, table.sheet, re.IGNORECASE)] or fitting
    chosen = fitting[0]
    if len(fitting) > 1:
        file = chosen.source.removesuffix(f"#{chosen.sheet}")
        sheets = quoted(table.sheet for table in fitting)
        problem = f"the sheets {sheets} could each hold {content}. Name one, like '{chosen.source}'."
        raise InputError.at(file, None, problem)
    others = quoted(table.sheet for table in tables if table is not chosen)
    notes.append(f"Took the sheet {chosen.sheet!r} for {content}, and not {others}.")
    return chosen
