"""Puts several traffic files together, such as a collector's file for each interval, or for each router."""

import re
from contextlib import suppress
from dataclasses import replace
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from topologies.measured.records import BY_ROW, Hints, Origin, Records, Vantage
from topologies.parsing.wording import counted
from topologies.tables.times import clock_at

T = TypeVar("T")

DATE_IN_A_NAME = re.compile(
    r"(?<!\d)(?P<year>(?:19|20)\d\d)[-_./]?(?P<month>[01]\d)[-_./]?(?P<day>[0-3]\d)"
    r"(?:[-_./T ]?(?P<hour>[0-2]\d)(?:[-_./:h]?(?P<minute>[0-5]\d)(?:[-_.:]?(?P<second>[0-5]\d))?)?"
    r"(?P<zone>(?<=\d{4})[-+][01]\d[034][05])?)?(?!\d)"
)
UNIX_TIME_IN_A_NAME = re.compile(r"(?<!\d)1\d{9}(?:\d{3})?(?!\d)")


def joined(files: list[Records]) -> list[Records]:
    """Exports become one, since a flow may be in several. Sheets stay apart. Raises InputError."""
    files = [records for records in files if len(records)] or files[:1]  # A quiet interval's file has only a heading.
    if len(files) == 1:
        return files
    files = list(map(_timed, files))
    first = files[0]
    for records in files:
        if records.are_rates != first.are_rates or (records.lengths is None) != (first.lengths is None):
            problem = "several traffic files go together only if each has times, in the same form. Give one file."
            raise records.error(None, problem)
    files = [_in_zone_of(first, records) for records in files]
    return [_as_one(files)] if all(records.is_export for records in files) else files


def _timed(records: Records) -> Records:
    if records.starts is not None:
        return records
    for text in reversed(_times_in(records.origin.sources[0])):
        with suppress(ValueError):
            clock = clock_at(text)
            notes = [*records.notes, "Took the time in each file's name as the start of its rows."]
            return replace(records, starts=np.full(len(records), clock.start), clock=clock, notes=notes)
    raise records.error(
        None,
        "several traffic files go together only if each has times, in a column or in its name, as in"
        " flows-20240131-1405.csv. Rename it, or give one file.",
    )


def _times_in(name: str) -> list[str]:
    """From the first to the last, which is the likeliest.

    >>> _times_in("2023-01-01/nfcapd.202401311405+0100.csv"), _times_in("acct_1706709900.json")
    (['2023-01-01 00:00:00', '2024-01-31 14:05:00+0100'], ['1706709900'])
    """
    found = {match.start(): match[0] for match in UNIX_TIME_IN_A_NAME.finditer(name)}
    for match in DATE_IN_A_NAME.finditer(name):
        written = "{year}-{month}-{day} {hour}:{minute}:{second}".format_map(match.groupdict("00"))
        found.setdefault(match.start(), written + (match["zone"] or ""))
    return [found[position] for position in sorted(found)]


def _in_zone_of(first: Records, records: Records) -> Records:
    ahead = records.clock.ahead_of(first.clock)
    if not ahead or records.starts is None:
        return records
    return replace(records, starts=records.starts - ahead, clock=first.clock)


def _as_one(files: list[Records]) -> Records:
    names: dict[str, int] = {}
    hints: dict[Hints, int] = {}
    vantages: dict[Vantage, int] = {}
    lines_before = np.cumsum([0, *(records.lines.max() for records in files[:-1])]).tolist()
    parts = []
    for records, lines, copy in zip(files, lines_before, _copies(files), strict=True):
        own_vantages = [vantage._replace(copy=copy) for vantage in records.vantages or [Vantage()]]
        part = replace(
            records,
            lines=records.lines + lines,
            senders=_renumbered(records.senders, records.names, names, len(records)),
            receivers=_renumbered(records.receivers, records.names, names, len(records)),
            hints_of_row=_renumbered(records.hints_of_row, records.hints or [Hints()], hints, len(records)),
            vantage_of_row=_renumbered(records.vantage_of_row, own_vantages, vantages, len(records)),
        )
        parts.append(part)
    in_all = [name for name in BY_ROW if all(getattr(part, name) is not None for part in parts)]
    by_row: dict[str, Any] = dict.fromkeys(BY_ROW)
    by_row |= {name: np.concatenate([getattr(part, name) for part in parts]) for name in in_all}
    if len(counting := {records.counting._replace(is_sampled=False) for records in files}) > 1:
        if any(kind.is_running_total for kind in counting):
            raise files[0].error(None, "some of the files have running totals, and not in one form. Give one kind.")
        by_row["flow_keys"] = None
    notes = list(dict.fromkeys(note for records in files for note in records.notes))
    return replace(
        files[0],
        **by_row,
        origin=Origin(tuple(records.origin.sources[0] for records in files), tuple(lines_before)),
        names=list(names),
        hints=list(hints),
        vantages=list(vantages),
        counting=files[0].counting._replace(is_sampled=any(records.counting.is_sampled for records in files)),
        notes=[*notes, f"Read {counted(len(files), 'file')} as one export."],
    )


def _renumbered(positions: NDArray[np.intc] | None, own: list[T], shared: dict[T, int], rows: int) -> NDArray[np.intc]:
    """From positions in a file's own list, to positions in the shared one, which grows."""
    in_shared = np.array([shared.setdefault(entry, len(shared)) for entry in own], dtype=np.intc)
    return in_shared[np.zeros(rows, dtype=np.intc) if positions is None else positions]


def _copies(files: list[Records]) -> list[int]:
    """For each file, how many before it are of the same time. Those may come from other routers."""
    quartiles = np.array([np.percentile(records.times()[0], [25, 50, 75]) for records in files])
    early, middle, late = quartiles.T
    return [int(((early[:n] <= middle[n]) & (middle[n] <= late[:n])).sum()) for n in range(len(files))]
