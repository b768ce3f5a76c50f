"""The rows of traffic below a heading, without the totals, comments and repeated headings among them."""

import re
from collections.abc import Callable, Iterator
from functools import lru_cache

from topologies.measured.reading.layout import Layout
from topologies.parsing.wording import counted
from topologies.tables import Row, Table
from topologies.tables.table import is_total

SPREADSHEET_ERROR = re.compile(r"#(?:N/A|[A-Z/0]+[!?])")
MARKER = re.compile(r"--(?:START|END)\b.*|No match(?:ing|ed) flows")  # pmacct's, and nfdump's.


class Body:
    def __init__(
        self, table: Table, heading: Row, layout: Layout, is_name: Callable[[str], bool], in_scenario: bool
    ) -> None:
        self._in_scenario = in_scenario
        self.table = table
        self.heading = heading
        self.layout = layout
        self._is_name = is_name
        self._is_total = lru_cache(maxsize=100_000)(lambda name: is_total(name) and not is_name(name))
        self._in_summary = False
        self._totals = self._comments = 0

    def __iter__(self) -> Iterator[tuple[int, list[str]]]:
        layout, width = self.layout, len(self.heading.cells)
        amount_heading = self.heading.cells[layout.amount]
        is_end = lru_cache(maxsize=100_000)(lambda cell: bool(cell.strip()) and not self._is_total(cell.strip()))
        for line, cells in self.table.raw_rows():
            if line <= self.heading.line:
                continue
            # Nearly every row of a large file passes these few tests, which spares it the slow ones.
            if len(cells) == width and not self._in_summary:
                first, amount = cells[0].strip(), cells[layout.amount].strip()
                sender, receiver = cells[layout.sender], cells[layout.receiver]
                starts_plainly = first[:1].isdigit() or not (first.startswith("#") or self._is_total(first))
                if starts_plainly and amount and amount != amount_heading and is_end(sender) and is_end(receiver):
                    yield line, cells
                    continue
            row = Row(line, [cell.strip() for cell in cells])
            if self._is_traffic(row):
                yield line, row.cells + [""] * (width - len(cells))

    def notes(self) -> list[str]:
        notes = []
        if self._totals:
            notes.append(f"Left out {counted(self._totals, 'row')} of totals.")
        if self._comments:
            notes.append(f"Left out {counted(self._comments, 'row')} behind a '#'.")
        return notes

    def _is_traffic(self, row: Row) -> bool:
        layout, heading = self.layout, self.heading
        if row.cells[1:] == heading.cells[1:]:  # Files that were joined together repeat the heading.
            self._in_summary = False
            return False
        if self._in_summary or not any(row.cells) or MARKER.fullmatch(" ".join(row.cells).strip()):
            return False
        if row.is_comment:
            # An import must not lose a row's traffic unasked. A saved scenario must still open.
            if SPREADSHEET_ERROR.fullmatch(row.cells[0]) and not self._in_scenario:
                raise self.table.error(
                    row.line, f"{row.cells[0]!r} is a spreadsheet's error. Correct or remove the row."
                )
            self._comments += 1
            return False
        if [cell.lower() for cell in row.cells if cell] == ["summary"]:  # nfdump ends with a table of its own.
            self._in_summary = True
            self._totals += 1
            return False
        ends = row.cell(layout.sender), row.cell(layout.receiver)
        if any(map(self._is_total, row.cells)) and not all(map(self._is_name, ends)):
            self._totals += 1
            return False
        # A collector writes every cell, so a short row may end in a number that was cut.
        least = len(heading.cells) if layout.is_export else max(layout.sender, layout.receiver, layout.amount) + 1
        self.table.check_width(row, least, len(heading.cells))
        if not (all(ends) and row.cell(layout.amount)):
            raise self.table.error(row.line, "this row lacks a source, a destination or a rate. Complete or remove it.")
        return True
