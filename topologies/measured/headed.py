"""Traffic as rows under headings: a sheet, a series of matrices, or a collector's export."""

import re
from array import array
from collections.abc import Callable, Iterator
from functools import lru_cache

import numpy as np

from topologies.measured.amounts import Amounts
from topologies.measured.columns import Layout, layout_of
from topologies.measured.options import TrafficOptions
from topologies.measured.outside.hints import RowHints
from topologies.measured.records import RecordList, Records
from topologies.measured.row_times import RowTimes
from topologies.parsing.wording import counted, quoted
from topologies.tables import Row, Table
from topologies.tables.numbers import NOTHING, Notation
from topologies.tables.table import is_total

ONE_IN = re.compile(r"1\s*(?::|/|in|out of)\s*", re.IGNORECASE)
SPREADSHEET_ERROR = re.compile(r"#(?:N/A|[A-Z/0]+[!?])")


def read_headed(table: Table, heading: Row, options: TrafficOptions, is_name: Callable[[str], bool]) -> Records:
    sample = [row for row in table.top if row.line > heading.line and not row.is_comment]
    try:
        layout = layout_of(heading, sample, options, is_name)
        times = RowTimes(layout, sample, options)
        hints = None if options.in_scenario else RowHints(layout.columns)
    except ValueError as error:
        raise table.error(heading.line, str(error)) from None
    amounts = Amounts(table, heading, layout.amount, (row.cell(layout.amount) for row in sample), options)
    if not (layout.is_export or times.is_timed):
        table.require_small()

    body = _Body(table, heading, layout, is_name, options.in_scenario)
    rows = RecordList()
    sampling = array("d")
    for line, cells in body:
        try:
            unit = "" if layout.unit is None else cells[layout.unit].strip()
            amount = amounts.read(cells[layout.amount].strip(), unit)
            rows.add(line, cells[layout.sender], cells[layout.receiver], amount)
            times.add(cells)
            if hints:
                hints.add(cells)
            if layout.sampling is not None:
                sampling.append(_one_in(cells[layout.sampling]))
        except ValueError as error:
            raise table.error(line, str(error)) from None

    records = rows.records(table.source)
    records.are_rates = amounts.are_rates
    records.is_export = layout.is_export or not amounts.are_rates or bool(hints and hints.name_peers)
    try:
        times.add_to(records)
    except ValueError as error:
        raise table.error(heading.line, str(error)) from None
    records.notes = [_what_was_taken(layout, amounts, times), *amounts.notes, *body.notes()]
    if hints:
        hints.add_to(records)
    if layout.sampling is not None and options.sampling is None and sampling:
        records.amounts = records.amounts * np.asarray(sampling)
        factors = " to ".join(dict.fromkeys(f"{factor:g}" for factor in (min(sampling), max(sampling))))
        records.notes.append(
            f"Multiplied each row by its sampling rate in {layout.heading(layout.sampling)!r}: {factors}."
        )
    if ignored := layout.columns.ignored():
        records.notes.append(f"Ignored {counted(len(ignored), 'column')}: {quoted(ignored, most=60)}.")
    return records


def _what_was_taken(layout: Layout, amounts: Amounts, times: RowTimes) -> str:
    taken = [
        f"{layout.heading(layout.sender)!r} as the source",
        f"{layout.heading(layout.receiver)!r} as the destination",
        f"{layout.heading(layout.amount)!r} as the traffic, {amounts.units()}",
    ]
    if layout.unit is not None:
        taken.append(f"{layout.heading(layout.unit)!r} as its unit")
    return f"Took {'; '.join([*taken, *times.taken()])}."


@lru_cache(maxsize=1000)
def _one_in(cell: str) -> float:
    """How many packets each sampled one stands for. Collectors write 0 where there is no sampling."""
    text = ONE_IN.sub("", cell.strip(), count=1)
    if text in NOTHING:
        return 1.0
    number, unit = Notation([]).quantity(text, "a sampling rate. Write it like 1000 or 1:1000")
    if unit:
        raise ValueError(f"{cell[:40]!r} is not a sampling rate. Write it like 1000 or 1:1000")
    is_probability = 0 < number < 1
    return 1 / number if is_probability else max(number, 1.0)


class _Body:
    """The rows of traffic below the heading."""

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
        for line, cells in self.table.raw_rows():
            if line <= self.heading.line:
                continue
            # Nearly every row of a large file passes these few tests, which spares it the slow ones.
            if len(cells) == width and not self._in_summary:
                first, amount = cells[0].strip(), cells[layout.amount].strip()
                sender, receiver = cells[layout.sender].strip(), cells[layout.receiver].strip()
                is_complete = sender and receiver and amount and amount != amount_heading
                starts_plainly = first[:1].isdigit() or not (first.startswith("#") or self._is_total(first))
                if is_complete and starts_plainly and not (self._is_total(sender) or self._is_total(receiver)):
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
        if self._in_summary or not any(row.cells):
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
