"""A column of times, in the spellings of collectors and spreadsheets."""

import re
from array import array
from contextlib import suppress
from datetime import UTC, datetime
from typing import NamedTuple

import numpy as np
from dateutil import parser

from bpr.arrays import Floats
from topologies.parsing import units
from topologies.parsing.clock import DAY, EPOCH, TIME_OF_DAY, Clock
from topologies.parsing.wording import quoted
from topologies.tables.zones import AHEAD_OF_UTC, PLACE_NAME, SHORT_NAME

UTC_EPOCH = EPOCH.replace(tzinfo=UTC)
CLOCK = re.compile(
    r"(?P<before>.*?)T?(?<![\d:])(?P<hours>\d{1,3}):(?P<minutes>[0-5]\d)(?::(?P<seconds>[0-6]\d(?:[.,]\d+)?))?(?![\d:])"
    r"\s*(?:(?P<half>[ap])\.?m\b\.?)?\s*(?:Z\b|(?:UTC|GMT)?(?P<zone>[-+]\d\d?(?::?\d\d)?)(?!\d))?(?P<after>.*)",
    re.IGNORECASE,
)
COMPACT = re.compile(r"((?:19|20)\d{6})(?:[-_ ]?(\d{4}|\d{6}))?")  # As in nfcapd's and SNDlib's file names.
YEAR_LAST = re.compile(r"(\d\d?)([-/.]) ?(\d\d?)\2 ?(\d{4}|\d\d)")
YEAR_OR_NAMED_MONTH = re.compile(r"\d{4}[-/.]\d|.*[a-z]{3}", re.IGNORECASE)
NUMBER = re.compile(r"\d+(?:[.,]\d+)?")
LONG_NUMBER = re.compile(r"\d{8}")
EARLIEST_UNIX_TIME = 1e8
LATEST_UNIX_TIME = 1e10


class _Day(NamedTuple):
    """What has yet to be added to a time."""

    date: str = ""
    zone: str = ""
    """Its name, like CEST or Europe/Berlin."""


NO_DAY = _Day()


class Times:
    """Collects the cells, and then gives them in seconds. Raises ValueError with a remedy.

    Only all the dates together show whether 01/02 is in January, so such dates are kept apart until the end.
    """

    def __init__(self, unit: float | None = None) -> None:
        """`unit` is the seconds that a number counts, if the heading says."""
        self.form = ""
        """One of 'date', 'clock' and 'number'."""
        self.has_bare_numbers = False
        """Whether some had no unit, and were taken as seconds."""
        self._unit = unit
        self._first_cell = ""
        self._day_is_unsure = False
        self._seconds = array("d")
        self._day_of_row = array("i")
        self._days: dict[_Day, int] = {}
        self._last_cell = ""
        self._last = (0.0, 0)

    def add(self, cell: str) -> None:
        if cell != self._last_cell or not self.form:  # The rows of one interval repeat its time.
            form, seconds, day = self._parse(cell.strip())
            if form != self.form:
                if self.form:
                    raise ValueError(f"{cell[:40]!r} is not written like the times above it. Use one form")
                self.form, self._first_cell = form, cell.strip()
            self._last_cell = cell
            number = self._days.get(day)
            self._last = seconds, self._new_day(day) if number is None else number
        self._seconds.append(self._last[0])
        self._day_of_row.append(self._last[1])

    @property
    def zones(self) -> list[str]:
        """The names that the times have, from the first on."""
        return list(dict.fromkeys(day.zone for day in self._days if day.zone))

    @property
    def zone_problem(self) -> str:
        """Why the times could not all be counted in one zone, if so."""
        unknown = [zone for zone in self.zones if zone not in AHEAD_OF_UTC]
        if len(self.zones) < 2 or not unknown:
            return ""
        return f"its times are in the zones {quoted(self.zones)}, and the offset of {unknown[0]!r} is not known"

    def seconds(self, order: str | None, how_to_choose: str) -> Floats:
        """Since 1970, or since midnight. `order` is 'day-first' or 'month-first', if the user has said."""
        seconds = np.frombuffer(self._seconds)
        if list(self._days) != [NO_DAY]:
            by_day = self._midnights(order, how_to_choose) - self._ahead_of_first_zone()
            seconds = seconds + by_day[np.frombuffer(self._day_of_row, dtype=np.intc)]
        return _past_midnight(seconds) if self.form == "clock" else seconds

    def clock(self) -> Clock:
        """For writing times as these were written. Call `seconds` first. It has no start yet."""
        first = self._first_cell[:100]
        form = TIME_OF_DAY if self._day_is_unsure else self.form or "number"
        is_unix_time = form == "date" and NUMBER.fullmatch(first) and not COMPACT.fullmatch(first)
        if is_unix_time or (first.endswith("Z") and not self.zones):
            return Clock(form, zone=0)
        clock = CLOCK.fullmatch(first)
        zone = _ahead_of_utc(clock["zone"]) if clock and clock["zone"] else None
        return Clock(form, zone, named_zone=AHEAD_OF_UTC.get(self.zones[0]) if self.zones else None)

    def _midnights(self, order: str | None, how_to_choose: str) -> Floats:
        """By day."""
        dates = list(dict.fromkeys(day.date for day in self._days if day.date))
        readings = _readings(dates, order, how_to_choose)
        self._day_is_unsure = readings[0] != readings[-1]
        midnights = dict(zip(dates, readings[0], strict=True))
        return np.array([midnights.get(day.date, 0.0) for day in self._days])

    def _ahead_of_first_zone(self) -> Floats:
        """By day."""
        first = AHEAD_OF_UTC.get(self.zones[0], 0) if self.zones else 0
        ahead = np.array([AHEAD_OF_UTC.get(day.zone, first) - first for day in self._days], dtype=float)
        return 0 * ahead if self.zone_problem else ahead

    def _new_day(self, day: _Day) -> int:
        if day.date and _midnight(day.date, day_first=True) is None and _midnight(day.date, day_first=False) is None:
            raise ValueError(f"{day.date[:40]!r} is not a date. Write it like 2024-01-31")
        return self._days.setdefault(day, len(self._days))

    def _parse(self, text: str) -> tuple[str, float, _Day]:
        """The form, the seconds, and the day."""
        if text[4:5] == "-":
            try:
                return "date", _since_1970(datetime.fromisoformat(text)), NO_DAY
            except ValueError:
                pass
        # A long number under a heading such as "hour" or "day" is a date all the same.
        if self._unit and NUMBER.fullmatch(text) and (self._unit <= 1 or not LONG_NUMBER.match(text)):
            return "number", float(text.replace(",", ".")) * self._unit, NO_DAY
        if compact := COMPACT.fullmatch(text):
            with suppress(ValueError):
                return "date", _since_1970(datetime.fromisoformat(f"{compact[1]}T{compact[2] or '00'}")), NO_DAY
        if NUMBER.fullmatch(text):
            return self._number(float(text.replace(",", ".")))
        if clock := CLOCK.fullmatch(text[:100]):
            day = _day_around(clock)
            return "date" if day.date else "clock", _time_of_day(clock), day
        try:
            return "number", units.seconds(text), NO_DAY
        except ValueError:
            if YEAR_LAST.fullmatch(text) or YEAR_OR_NAMED_MONTH.match(text):
                return "date", 0.0, _Day(text)
        raise ValueError(f"{text[:40]!r} is not a time. Write it like 2024-01-31 14:05, 14:05 or 300s")

    def _number(self, number: float) -> tuple[str, float, _Day]:
        if not EARLIEST_UNIX_TIME <= number < LATEST_UNIX_TIME * 1e9:
            self.has_bare_numbers = True
            return "number", number, NO_DAY
        while number >= LATEST_UNIX_TIME:  # Unix time in milli-, micro- or nanoseconds.
            number /= 1000
        return "date", number, NO_DAY


def clock_at(text: str) -> Clock:
    """One that starts at this time. Raises ValueError with a remedy."""
    times = Times()
    times.add(text)
    start = times.seconds(None, "").item()
    return times.clock().from_(start)


def _since_1970(moment: datetime) -> float:
    return (moment - (UTC_EPOCH if moment.tzinfo else EPOCH)).total_seconds()


def _day_around(clock: re.Match[str]) -> _Day:
    text = f"{clock['before']} {clock['after']}"
    place, short = PLACE_NAME.search(text), SHORT_NAME.search(text)
    name = short[0].upper() if short else place[0] if place else ""
    date = SHORT_NAME.sub("", PLACE_NAME.sub("", text)).strip(" ,_[]()")
    return _Day(date, "" if clock["zone"] else name)


def _time_of_day(clock: re.Match[str]) -> float:
    hours = int(clock["hours"])
    if half := clock["half"]:
        hours = hours % 12 + (12 if half.lower() == "p" else 0)
    seconds = 3600 * hours + 60 * int(clock["minutes"]) + float((clock["seconds"] or "0").replace(",", "."))
    return seconds - _ahead_of_utc(clock["zone"]) if clock["zone"] else seconds


def _ahead_of_utc(zone: str) -> float:
    digits = zone[1:].replace(":", "")
    hours, minutes = (digits, "0") if len(digits) <= 2 else (digits[:-2], digits[-2:])
    seconds = 3600 * int(hours) + 60 * int(minutes)
    if seconds >= DAY:
        raise ValueError(f"{zone!r} is not a time zone. Write it like +01:00")
    return -seconds if zone.startswith("-") else seconds


def _midnight(written: str, day_first: bool) -> float | None:
    """None if there is no such date when it is read in that order."""
    try:
        if parts := YEAR_LAST.fullmatch(written):
            first, second, year = int(parts[1]), int(parts[3]), int(parts[4])
            # Nobody puts the month first between points.
            day, month = (first, second) if day_first or parts[2] == "." else (second, first)
            return _since_1970(datetime(year + 2000 if year < 100 else year, month, day))
        if YEAR_OR_NAMED_MONTH.match(written):
            return _since_1970(parser.parse(written, default=datetime(2000, 1, 1), ignoretz=True))
    except (ValueError, OverflowError):
        pass
    return None


def _readings(dates: list[str], order: str | None, how_to_choose: str) -> list[list[float]]:
    """The midnights, for each order of day and month that fits. The times between the dates are the same in all."""
    readings = []
    for day_first in (order == "day-first",) if order else (True, False):
        midnights = [moment for written in dates if (moment := _midnight(written, day_first)) is not None]
        if len(midnights) == len(dates):
            readings.append(midnights)
    if not readings:
        raise ValueError(f"its dates are not all {order or 'in one order'}. Write them like 2024-01-31")
    if not np.array_equal(np.diff(readings[0]), np.diff(readings[-1])):
        raise ValueError(f"dates such as {dates[-1]!r} could have the day or the month first. {how_to_choose}")
    return readings


def _past_midnight(seconds: Floats) -> Floats:
    """Clock times that begin late on one day, and end early on the next."""
    moments = np.unique(seconds)
    gaps = np.diff(moments, prepend=moments[-1] - DAY)
    begins_after_longest_gap = gaps[np.searchsorted(moments, seconds[0])] >= gaps.max()
    if moments[-1] >= DAY or not begins_after_longest_gap:
        return seconds
    return np.where(seconds < seconds[0], seconds + DAY, seconds)
