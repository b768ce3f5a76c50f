"""Traffic as rows under headings: a sheet, a series of matrices, or a collector's export."""

from collections.abc import Callable
from itertools import islice
from operator import itemgetter

from topologies.errors import InputError
from topologies.measured.options import TrafficOptions
from topologies.measured.reading.body import Body
from topologies.measured.reading.hints import RowHints
from topologies.measured.reading.layout import layout_of
from topologies.measured.reading.row_times import RowTimes
from topologies.measured.reading.traits import RowTraits
from topologies.measured.reading.ways import RowWays
from topologies.measured.records import Counting, RecordList, Records
from topologies.parsing.wording import counted, quoted
from topologies.tables import Row, Table

ROWS_AT_ONCE = 200


def read_headed(table: Table, heading: Row, options: TrafficOptions, is_name: Callable[[str], bool]) -> Records:
    try:
        reader = _Reader(table.unmerged(below=heading.line), heading, options, is_name)
        return reader.records()
    except ValueError as error:
        raise table.error(heading.line, str(error)) from None


class _Reader:
    """Raises InputError for a row, and ValueError with a remedy for the table as a whole."""

    def __init__(self, table: Table, heading: Row, options: TrafficOptions, is_name: Callable[[str], bool]) -> None:
        sample = [row for row in table.top if row.line > heading.line and not row.is_comment]
        self.table = table
        self.layout = layout_of(heading, sample, options, is_name)
        self.times = RowTimes(self.layout, sample, options)
        self.ways = RowWays(table, heading, self.layout, sample, options)
        self.traits = RowTraits(self.layout, sample, options)
        self.hints = RowHints(self.layout.columns, self.traits.exporters, options)
        self.rows = RecordList()
        self.body = Body(table, heading, self.layout, is_name, options.in_scenario)
        if not (self.layout.is_export or self.times.is_timed):
            table.require_small()

    def records(self) -> Records:
        self._read_rows()
        records = self.rows.records(self.table.source)
        layout, amounts = self.layout, self.ways.amounts()
        records.are_rates = amounts.are_rates
        records.is_export = layout.is_export or not amounts.are_rates or self.hints.name_peers
        records.counting = Counting(layout.heading(layout.amount), layout.is_running_total, layout.end is not None)
        records.notes = [self._what_was_taken(), *amounts.notes, *self.ways.notes, *self.body.notes()]
        self.times.add_to(records)
        self.hints.add_to(records)
        records = self.traits.applied_to(records)
        if ignored := layout.columns.ignored():
            records.notes.append(f"Ignored {counted(len(ignored), 'column')}: {quoted(ignored, most=60)}.")
        return records

    def _read_rows(self) -> None:
        """In blocks, column by column, which is faster than row by row."""
        body = iter(self.body)
        while block := list(islice(body, ROWS_AT_ONCE)):
            try:
                self._add(block)
            except ValueError as error:
                raise self._blamed(block, error) from None

    def _add(self, block: list[tuple[int, list[str]]]) -> None:
        lines, rows, amounts, turned = zip(*self.ways.each_way(block), strict=True)
        ends = self.layout.sender, self.layout.receiver
        ends_in = itemgetter(*ends), itemgetter(*reversed(ends))
        self.rows.extend(
            lines, [ends_in[is_turned](cells) for cells, is_turned in zip(rows, turned, strict=True)], amounts
        )
        self.times.add(rows)
        self.traits.add(rows, turned)
        self.hints.add(rows, turned)

    def _blamed(self, block: list[tuple[int, list[str]]], error: ValueError) -> InputError:
        """Goes through the block again, to find the row."""
        for line, cells in block:
            try:
                self._add([(line, cells)])
            except ValueError as own_error:
                return self.table.error(line, str(own_error))
        return self.table.error(block[0][0], str(error))

    def _what_was_taken(self) -> str:
        layout = self.layout
        taken = [
            f"{layout.heading(layout.sender)!r} as the source",
            f"{layout.heading(layout.receiver)!r} as the destination",
            f"{layout.heading(layout.amount)!r} as the traffic, {self.ways.amounts().units()}",
        ]
        if layout.unit is not None:
            taken.append(f"{layout.heading(layout.unit)!r} as its unit")
        return f"Took {'; '.join([*taken, *self.ways.taken(), *self.times.taken(), *self.traits.taken()])}."
