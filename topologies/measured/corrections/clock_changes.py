"""Local times on the nights when summer time begins and ends. An hour is then missing, or comes twice."""

from dataclasses import replace

import numpy as np

from bpr.arrays import Bools, Floats, Ints
from topologies.measured.options import TrafficOptions
from topologies.measured.records import Records
from topologies.parsing.clock import DAY, Clock
from topologies.tables.zones import HOUR, ClockChange, clock_changes

NEARBY = 3 * HOUR
LATEST_IN_ORDER = HOUR / 2  # A collector writes rows about as they end, and never this much out of turn.
MOST_OUT_OF_ORDER = 0.02
DOUBLED = 1.7
MOST_DAYS = 20 * 366


def across_clock_changes(records: Records, options: TrafficOptions) -> Records:
    """Afterwards, all times are on the clock that the first row had. Raises ValueError with a remedy."""
    if records.starts is None or not records.clock.is_local:
        return records
    zone = options.time_zone or records.time_zone
    days = np.arange(records.starts.min() // DAY, records.starts.max() // DAY + 1)[-MOST_DAYS:] * DAY
    done: set[float] = set()
    # From the last, so that the times before each are still as they were written.
    for change in reversed(list(clock_changes(days.tolist(), zone))):
        if change.start // DAY not in done:
            moved = (_clocks_back if change.goes_back else _clocks_forward)(records, change, bool(zone), options)
            if moved is not None:
                records = moved
                done.add(change.start // DAY)
    return records


def _clocks_forward(records: Records, change: ClockChange, is_sure: bool, options: TrafficOptions) -> Records | None:
    starts, ends = records.times()
    stamps = np.unique(starts[_is_near(starts, change)])
    after = int(np.searchsorted(stamps, change.start))
    if not 0 < after < len(stamps) or stamps[after] < change.start + HOUR:
        return None
    steps = np.diff(stamps)
    others = np.delete(steps, after - 1)
    usual = np.median(others) if len(others) else 0
    lacks_just_that_hour = usual and abs(steps[after - 1] - HOUR - usual) <= max(60, usual / 4)
    if not (is_sure or lacks_just_that_hour):
        return None
    lengths = records.lengths
    if lengths is not None and records.counting.has_ends:
        lengths = lengths - HOUR * ((starts < change.start) & (ends >= change.start + HOUR))
    note = f"The clocks went forward at {_when(change)}, so no hour is missing there. {_unless_utc(options)}"
    return replace(records, starts=starts - HOUR * (starts >= change.start), lengths=lengths).noting(note)


def _clocks_back(records: Records, change: ClockChange, is_sure: bool, options: TrafficOptions) -> Records | None:
    starts, _ = records.times()
    in_the_hour = (starts >= change.start) & (starts < change.start + HOUR)
    if not in_the_hour.any():
        return None
    if records.lengths is not None:  # These began in the first of the two hours, and ended in the second.
        ends_earlier = in_the_hour & (records.lengths < 0) & (records.lengths >= -HOUR)
        records = replace(records, lengths=records.lengths + HOUR * ends_earlier)
    nearby = np.flatnonzero(_is_near(starts, change))
    around = records.only(nearby)
    is_second = _second_by_order(around, in_the_hour[nearby])
    if not is_second.any():
        is_second = _second_by_repeats(around, in_the_hour[nearby])
    how = "Took the rows of that hour as two hours, in their order"
    second_rows = nearby[is_second]

    if not len(second_rows):
        if not _looks_doubled(starts, records.amounts, change):
            return None
        if not is_sure:
            problem = f"the hour from {_when(change)} has about twice the traffic, and some clocks went back then"
            advice = options.advice("time_zone", change.zone), options.advice("time_zone", "UTC")
            options.ask(problem, f"{advice[0]} if these did. {advice[1]} if they did not", records.notes)
            return None
        records, second_rows = _halved(records, in_the_hour)
        how = "Shared the traffic of that hour evenly between the two"
    starts, _ = records.times()
    later = starts + HOUR * (starts >= change.start + HOUR)
    later[second_rows] += HOUR
    note = f"The clocks went back to {_when(change)}. {how}, and later times in summer time. {_unless_utc(options)}"
    return replace(records, starts=later).noting(note)


def _second_by_order(around: Records, in_the_hour: Bools) -> Bools:
    """In a file that is in order of time, the rows of the second hour seem to jump back."""
    starts, ends = around.times()
    is_second = np.zeros(len(around), dtype=bool)
    is_later = ~in_the_hour & (starts > starts[in_the_hour].min())
    now = -np.inf
    out_of_order = 0
    for row, end in enumerate((ends + HOUR * is_later).tolist()):
        if in_the_hour[row] and end <= now - LATEST_IN_ORDER:
            is_second[row] = True
            end += HOUR
        out_of_order += end <= now - LATEST_IN_ORDER
        now = max(now, end)
    # Sorted by pair, a short file would also jump back.
    pairs = around.pairs()
    has_same_pairs = np.isin(pairs[is_second], pairs[in_the_hour & ~is_second]).any()
    is_second &= has_same_pairs and out_of_order <= MOST_OUT_OF_ORDER * len(around)
    return is_second


def _second_by_repeats(around: Records, in_the_hour: Bools) -> Bools:
    """In a sorted file, rows that occur twice in that hour, and at no other time."""
    keys = np.stack([around.keys(), around.times()[0].round().astype(np.int64)])
    _, first_rows = np.unique(keys, axis=1, return_index=True)
    is_repeat = np.ones(len(around), dtype=bool)
    is_repeat[first_rows] = False
    most_are_twice = 0.3 <= is_repeat[in_the_hour].mean() <= 0.5
    is_repeat &= most_are_twice and not in_the_hour.all() and not is_repeat[~in_the_hour].any()
    return is_repeat


def _looks_doubled(starts: Floats, amounts: Floats, change: ClockChange) -> bool:
    """Beside the hours before and after it."""
    before, during, after = (
        amounts[(starts >= hour) & (starts < hour + HOUR)].sum()
        for hour in (change.start - HOUR, change.start, change.start + HOUR)
    )
    has_whole_hour_beside = starts.min() <= change.start - HOUR or starts.max() >= change.start + 1.5 * HOUR
    return bool(has_whole_hour_beside and during > DOUBLED * max(before, after) > 0)


def _halved(records: Records, in_the_hour: Bools) -> tuple[Records, Ints]:
    """With a copy of each of those rows at the end. Also gives the copies' positions."""
    halves = replace(records, amounts=np.where(in_the_hour, records.amounts / 2, records.amounts))
    doubled = halves.only(np.concatenate([np.arange(len(records)), np.flatnonzero(in_the_hour)]))
    return doubled, np.arange(len(records), len(doubled))


def _is_near(starts: Floats, change: ClockChange) -> Bools:
    return (starts >= change.start - NEARBY) & (starts < change.start + HOUR + NEARBY)


def _when(change: ClockChange) -> str:
    return Clock("date", start=change.start).text()


def _unless_utc(options: TrafficOptions) -> str:
    return "" if options.time_zone or options.in_scenario else "--time-zone UTC takes the times as written."
