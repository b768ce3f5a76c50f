"""When each row of traffic starts, and how long it lasts."""

import re
from array import array
from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from bpr.arrays import Floats
from topologies.measured.options import TrafficOptions
from topologies.measured.reading.columns import DATE
from topologies.measured.reading.layout import Layout
from topologies.measured.records import Records
from topologies.parsing.clock import DAY
from topologies.parsing.wording import quoted
from topologies.tables import Row
from topologies.tables.headings import TIME_UNITS, Heading
from topologies.tables.numbers import Notation
from topologies.tables.times import CLOCK, Times
from topologies.tables.zones import PLACE_NAME, SHORT_NAME, zone_named

SPREADSHEET_DAYS = (36_526, 73_050)  # The years 2000 to 2099, as a spreadsheet counts them.
OFFSET = re.compile(r"(?:UTC|GMT)? ?([-+]?)((?:0?\d|1[0-4])(?::?[034][05])?)(?:[.,]0)?", re.IGNORECASE)


@lru_cache(maxsize=1000)
def _zone_after_a_time(cell: str, how_to_ignore: str = "") -> str:
    """Raises ValueError with a remedy.

    >>> [_zone_after_a_time(cell) for cell in ("2", "UTC-05:00", "CEST")]
    [' +2', ' -05:00', ' CEST']
    """
    zone = cell.strip()
    offset = OFFSET.fullmatch(zone)
    if offset and not re.fullmatch(r"\d{3}", offset[2]):  # 330 could be minutes.
        return f" {offset[1] or '+'}{offset[2]}"
    if zone in ("", "Z") or SHORT_NAME.fullmatch(zone) or PLACE_NAME.fullmatch(zone):
        return f" {zone}"
    raise ValueError(f"{zone[:40]!r} is not a time zone. Write it like +01:00 or Europe/Berlin. {how_to_ignore}")


class RowTimes:
    """Raises ValueError with a remedy."""

    def __init__(self, layout: Layout, sample: list[Row], options: TrafficOptions) -> None:
        self.layout = layout
        self.options = options
        if layout.start is not None and self._is_only_a_remark(layout.start, sample):
            self._ignore("start", "date", "end", "duration", "zone")
        if layout.start is not None and layout.date is not None and self._has_dates(layout.start, sample):
            self._ignore("date")
        if layout.zone is not None and not self._are_local(sample):
            self._ignore("zone")
        if layout.start is None and layout.duration is not None and not self._form(layout.duration, sample):
            self._ignore("duration")
        if layout.start is None and layout.is_export and "time" not in options.columns:
            self._refuse_unnamed_times(sample)
        self._ignore_zones = f"{options.column_advice('zone', 'none')} if all rows are in one zone"
        self._starts = Times(self._unit(layout.start))
        self._ends = Times(self._unit(layout.end))
        self._durations = array("d")
        self._duration_unit = self._unit(layout.duration) or 1.0
        self._notation = Notation([] if layout.duration is None else (row.cell(layout.duration) for row in sample))

    @property
    def is_timed(self) -> bool:
        return self.layout.start is not None

    def add(self, rows: Sequence[list[str]]) -> None:
        layout = self.layout
        for column, times in ((layout.start, self._starts), (layout.end, self._ends)):
            for text in () if column is None else self._whole_times(rows, column):
                times.add(text)
        if layout.duration is not None:
            self._durations.fromlist([self._duration(cells[layout.duration]) for cells in rows])

    def _whole_times(self, rows: Sequence[list[str]], column: int) -> list[str]:
        """With the day and the zone, where those have columns of their own."""
        layout = self.layout
        texts = [cells[column] for cells in rows]
        if layout.date is not None:
            days = (cells[layout.date].strip().removesuffix(" 00:00:00") for cells in rows)
            texts = [f"{day} {text}" for day, text in zip(days, texts, strict=True)]
        if layout.zone is not None:
            zones = (_zone_after_a_time(cells[layout.zone], self._ignore_zones) for cells in rows)
            texts = [text + zone for text, zone in zip(texts, zones, strict=True)]
        return texts

    def add_to(self, records: Records) -> None:
        if not len(records.lines):
            return
        if self.layout.duration is not None:
            records.lengths = np.asarray(self._durations)
        if self.layout.start is None:
            return
        advice = self.options.advice("dates", "day-first") + ", or month-first"
        starts = self._starts.seconds(self.options.dates, advice)
        records.clock = self._starts.clock()
        if self.layout.end is not None:
            ends = self._ends.seconds(self.options.dates, advice)
            records.lengths = ends - self._ends.clock().ahead_of(records.clock) - starts
            if self._ends.form == "clock" or self.layout.date is not None:
                records.lengths %= DAY  # It may end after midnight.
        records.starts = self._in_seconds(starts, self.layout.start)
        self._add_zone(records, self.layout.columns.headings[self.layout.start])

    def _add_zone(self, records: Records, heading: Heading) -> None:
        zones = self._starts.zones
        if problem := self._starts.zone_problem:
            self.options.ask(problem, "Write each time with its offset, as in 2024-01-31 14:05+01:00", records.notes)
        elif len(zones) > 1:
            records.notes.append(f"Counted the times in {quoted(zones[1:])} as they would be in {zones[0]}.")
        elif zones and PLACE_NAME.fullmatch(zones[0]):
            zone_named(zones[0])
            records.time_zone = zones[0]
        elif heading.words.endswith((" utc", " gmt")):
            records.time_zone = "UTC"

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
        if layout.zone is not None:
            phrases.append(f"{layout.heading(layout.zone)!r} as the time zone")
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
                advice, none = (self.options.column_advice("time", name) for name in (heading.text, "none"))
                raise ValueError(f"{heading.text!r} holds times. {advice} if they are the rows' starts. {none} if not")

    def _are_local(self, sample: list[Row]) -> bool:
        """Whether the times still need their zone. Unix times have none, and others may give their own."""
        start = self.layout.start
        first = CLOCK.fullmatch(sample[0].cell(start)[:100]) if sample and start is not None else None
        return bool(first and not (first["zone"] or first[0].endswith("Z") or SHORT_NAME.search(first[0])))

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
