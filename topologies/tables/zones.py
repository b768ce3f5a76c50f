"""Time zones: their short names, and the nights on which their clocks change."""

import re
from collections.abc import Iterable, Iterator
from datetime import timedelta, tzinfo
from typing import NamedTuple

from dateutil import tz

from topologies.parsing.clock import DAY, EARLIEST, EPOCH, LATEST

HOUR = 3600
_NAMES_BY_HOURS = {
    -9: "AKST",
    -8: "PST AKDT",
    -7: "MST PDT",
    -6: "CST MDT",
    -5: "EST CDT",
    -4: "AST EDT",
    -3: "ADT",
    0: "UTC GMT WET",
    1: "CET MET MEZ BST WEST",
    2: "EET CEST MEST MESZ",
    3: "EEST MSK",
    9.5: "ACST",
    10: "AEST",
    10.5: "ACDT",
    11: "AEDT",
    12: "NZST",
    13: "NZDT",
}
AHEAD_OF_UTC = {name: hours * HOUR for hours, names in _NAMES_BY_HOURS.items() for name in names.split()}
"""In seconds. Some names have a second meaning elsewhere, so only the difference between two of them is used."""
SHORT_NAME = re.compile(r"\b(?:UTC|MES?Z|MSK|[A-Z]{1,3}[DEMS]T)\b", re.IGNORECASE)
PLACE_NAME = re.compile(r"\b[A-Z][a-z]+(?:/[A-Z][A-Za-z_-]+){1,2}\b")
ONE_FOR_EACH_RULE = (
    *("Europe/Berlin", "Europe/London", "Europe/Athens", "America/New_York", "Australia/Sydney"),
    *("Pacific/Auckland", "America/Santiago", "Asia/Jerusalem", "Africa/Cairo"),
)
"""Nearly all zones that change their clocks do so at the same local time as one of these."""


class ClockChange(NamedTuple):
    start: float
    """Of the hour that comes twice, or not at all. It is in seconds since 1970, by the local clock."""
    goes_back: bool
    zone: str


def zone_named(name: str) -> tzinfo:
    """Raises ValueError with a remedy."""
    zone = tz.gettz(name) if name == "UTC" or PLACE_NAME.fullmatch(name) else None  # It would open any path.
    if zone is None:
        raise ValueError(f"{name[:40]!r} is not a time zone. Write it like Europe/Berlin, or UTC")
    return zone


def clock_changes(days: Iterable[float], zone_name: str | None) -> Iterator[ClockChange]:
    """On these days, given by their midnights. With no zone, those of any."""
    zones = {name: zone_named(name) for name in ([zone_name] if zone_name else ONE_FOR_EACH_RULE)}
    for day in days:
        for name, zone in zones.items():
            if EARLIEST < day < LATEST and _ahead(zone, day - HOUR) != _ahead(zone, day + DAY + HOUR):
                yield from _changes_on(day, zone, name)


def _ahead(zone: tzinfo, local_time: float) -> timedelta | None:
    return (EPOCH + timedelta(seconds=local_time)).replace(tzinfo=zone).utcoffset()


def _changes_on(day: float, zone: tzinfo, name: str) -> Iterator[ClockChange]:
    for start in range(int(day), int(day) + DAY, HOUR):
        moment = EPOCH + timedelta(seconds=start)
        if tz.datetime_ambiguous(moment, zone):
            yield ClockChange(start, True, name)
        elif not tz.datetime_exists(moment, zone):
            yield ClockChange(start, False, name)
