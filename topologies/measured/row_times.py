"""When each row of traffic starts, and how long it lasts."""

from array import array

import numpy as np

from bpr.arrays import Floats
from topologies.measured.columns import DATE, Layout
from topologies.measured.options import TrafficOptions
from topologies.measured.records import Records
from topologies.parsing.clock import DAY
from topologies.tables import Row
from topologies.tables.headings import TIME_UNITS
from topologies.tables.numbers import Notation
from topologies.tables.times import Times

SPREADSHEET_DAYS = (36_526, 73_050)  # The years 2000 to 2099, as a spreadsheet counts them.


class RowTimes:
    """Raises ValueError with a remedy."""

    def __init__(self, layout: Layout, sample: list[Row], options: TrafficOptions) -> None:
        self.layout = layout
        self.options = options
        if layout.start is not None and self._is_only_a_remark(layout.start, sample):
            self._ignore("start", "date", "end", "duration")
        if layout.start is not None and layout.date is not None and self._has_dates(layout.start, sample):
            self._ignore("date")
        if layout.start is None and layout.duration is not None and not self._form(layout.duration, sample):
            self._ignore("duration")
        if layout.start is None and layout.is_export and "time" not in options.columns:
            self._refuse_unnamed_times(sample)
        self._starts = Times(self._unit(layout.start))
        self._ends = Times(self._unit(layout.end))
        self._durations = array("d")
        self._duration_unit = self._unit(layout.duration) or 1.0
        self._notation = Notation([] if layout.duration is None else (row.cell(layout.duration) for row in sample))

    @property
    def is_timed(self) -> bool:
        return self.layout.start is not None

    def add(self, cells: list[str]) -> None:
        layout = self.layout
        day = "" if layout.date is None else f"{cells[layout.date].strip().removesuffix(' 00:00:00')} "
        if layout.start is not None:
            self._starts.add(day + cells[layout.start])
        if layout.end is not None:
            self._ends.add(day + cells[layout.end])
        if layout.duration is not None:
            self._durations.append(self._duration(cells[layout.duration]))

    def add_to(self, records: Records) -> None:
        if not len(records.lines):
            return
        if self.layout.duration is not None:
            records.lengths = np.asarray(self._durations)
        if self.layout.start is None:
            return
        advice = self.options.advice("dates", "day-first") + ", or month-first"
        starts = self._starts.seconds(self.options.dates, advice)
        if self.layout.end is not None:
            records.lengths = self._ends.seconds(self.options.dates, advice) - starts
            if self._ends.form == "clock" or self.layout.date is not None:
                records.lengths %= DAY  # It may end after midnight.
            if (backwards := records.lengths < 0).any():
                problem = f"the row on line {records.lines[backwards][0]} ends before it starts"
                raise ValueError(
                    f"{problem}. Correct it. {self.options.column_advice('end', 'none')} to ignore the ends"
                )
        records.starts = self._in_seconds(starts, self.layout.start)
        records.clock = self._starts.clock()

    def taken(self) -> list[str]:
        layout = self.layout
        phrases = []
        if layout.date is not None:
            phrases.append(f"{layout.heading(layout.date)!r} as the day")
        if layout.start is not None:
            counting = f", in {self._unit_name(layout.start) or 's'}" if self._starts.form == "number" else ""
            phrases.append(f"{layout.heading(layout.start)!r} as the start{counting}")
        if layout.end is not None:
            phrases.append(f"{layout.heading(layout.end)!r} as the end")
        if layout.duration is not None:
            phrases.append(
                f"{layout.heading(layout.duration)!r} as the length, in {self._unit_name(layout.duration) or 's'}"
            )
        return phrases

    def _ignore(self, *roles: str) -> None:
        for role in roles:
            self.layout.columns.taken.discard(getattr(self.layout, role))
            setattr(self.layout, role, None)

    def _is_only_a_remark(self, column: int, sample: list[Row]) -> bool:
        """A sheet with one row for each pair may say "evening" there, or the day on which each was measured."""
        layout = self.layout
        pairs = {(row.cell(layout.sender), row.cell(layout.receiver)) for row in sample}
        if "time" in self.options.columns or layout.is_export or len(pairs) < len(sample):
            return False
        is_day = any(like.fits(layout.columns.headings[column]) for like in DATE)
        return is_day or not self._form(column, sample)

    def _refuse_unnamed_times(self, sample: list[Row]) -> None:
        """Were they ignored, all of an export's intervals would be added up as one."""
        for column, heading in enumerate(self.layout.columns.headings):
            varies = len({row.cell(column) for row in sample} - {"", heading.text}) > 1
            is_amount = column == self.layout.amount  # 1500000000000.0 bytes look like a Unix time.
            if is_amount or not varies:
                continue
            if self._form(column, sample) in ("date", "clock") and not sample[0].cell(column).isdecimal():
                advice = self.options.column_advice("time", heading.text)
                raise ValueError(f"{heading.text!r} holds times. {advice} if they are the rows' starts, or say 'none'")

    def _has_dates(self, column: int, sample: list[Row]) -> bool:
        return self._form(column, sample) == "date"

    def _form(self, column: int, sample: list[Row]) -> str:
        """That of the first time in a column, or '' if it is none."""
        trial = Times()
        try:
            trial.add(sample[0].cell(column) if sample else "")
        except ValueError:
            return ""
        return trial.form

    def _unit_name(self, column: int) -> str:
        return self.layout.columns.headings[column].time_unit(after="duration|start|end")

    def _unit(self, column: int | None) -> float | None:
        return None if column is None else TIME_UNITS.get(self._unit_name(column))

    def _duration(self, cell: str) -> float:
        if ":" in cell:  # nfdump can write 00:05:00.000.
            clock = Times()
            clock.add(cell)
            return float(clock.seconds(None, "")[0])
        number, unit = self._notation.quantity(cell.strip(), "a length of time. Write it like 300 or 5min")
        if unit and unit.lower() not in TIME_UNITS:
            raise ValueError(f"{unit[:40]!r} is not a unit of time. Use ms, s, min or h")
        return number * (TIME_UNITS[unit.lower()] if unit else self._duration_unit)

    def _in_seconds(self, starts: Floats, column: int) -> Floats:
        """Bare numbers are seconds, unless they could as well count the intervals, or a spreadsheet's days."""
        moments = np.unique(starts)
        if not self._starts.has_bare_numbers or len(moments) == 1:
            return starts
        heading = self.layout.heading(column)
        steps = np.diff(moments)
        if SPREADSHEET_DAYS[0] <= moments[0] <= moments[-1] <= SPREADSHEET_DAYS[1] and steps.min() <= 1:
            raise ValueError(f"{heading!r} may count a spreadsheet's days. Head it 'time (days)', or 'time (s)'")
        if self.layout.end is not None or (steps != 1).any():
            return starts
        if self.options.interval:
            return starts * self.options.interval
        if self.layout.duration is not None:
            lengths = set(self._durations)
            return starts * lengths.pop() if len(lengths) == 1 else starts
        raise ValueError(f"{heading!r} may count seconds, or intervals. {self.options.advice('interval', '5min')}")
