"""Rows that give all of a flow's bytes so far, or a counter's reading, and not the bytes since the last row."""

from dataclasses import replace

import numpy as np

from bpr.arrays import Bools, Floats, Ints
from topologies.measured.options import TrafficOptions
from topologies.measured.records import MIXER, Records
from topologies.parsing.wording import WARNING, counted

MOST_RESTARTS = 0.2  # Of the readings of a counter.
FEWEST_STEPS_FOR_DOUBT = 2


def without_running_totals(records: Records, options: TrafficOptions) -> Records:
    """Raises ValueError with a remedy."""
    if not records.counting.is_running_total or records.starts is None:
        return records
    if records.are_rates:
        raise ValueError(f"a rate cannot be a running total. {options.advice('unit', 'bytes')}, or whichever it is")
    across_starts = _rows_before(records.keys(), records.times()[1])
    if records.lengths is None:
        return _between_readings(records, across_starts, options)

    # A flow keeps its start from one total to the next. Some exporters begin both anew in each row.
    before = rows_before_in_flow(records)
    keeps_starts = (before >= 0).any()
    if not keeps_starts and "total" in options.columns:
        before = across_starts
    elif not keeps_starts:
        _doubt_new_starts(records, across_starts, options)
    return _increases(records, before, goes_on=(before >= 0) & (records.amounts >= records.amounts[before]))


def rows_before_in_flow(records: Records) -> Ints:
    """By row: the one with the same key and start that ends last before it, or -1."""
    starts, ends = records.times()
    return _rows_before(records.keys() * MIXER + np.unique(starts, return_inverse=True)[1], ends)


def _rows_before(keys: Ints, times: Floats) -> Ints:
    """By row: the last one before it that has its key, or -1. Rows of one key and time are as many counters."""
    order = np.lexsort((times, keys))
    positions = np.arange(len(order))
    is_new = np.append(True, (np.diff(keys[order]) != 0) | (np.diff(times[order]) != 0))
    counter = np.empty_like(order)
    counter[order] = positions - np.maximum.accumulate(np.where(is_new, positions, 0))

    order = np.lexsort((times, counter, keys))
    follows = (np.diff(keys[order]) == 0) & (np.diff(counter[order]) == 0)
    before = np.full(len(order), -1)
    before[order[1:][follows]] = order[:-1][follows]
    return before


def _doubt_new_starts(records: Records, before: Ints, options: TrafficOptions) -> None:
    starts, _ = records.times()
    starts_anew = (before >= 0) & (starts != starts[before])
    grows = records.amounts > records.amounts[before]
    if starts_anew.sum() >= FEWEST_STEPS_FOR_DOUBT and grows[starts_anew].all():
        _ask(records, "grows from row to row, although each has a start of its own", options)


def _between_readings(records: Records, before: Ints, options: TrafficOptions) -> Records:
    has_earlier = before >= 0
    falls = has_earlier & (records.amounts < records.amounts[before])
    if "total" not in options.columns and (not has_earlier.any() or falls.sum() > MOST_RESTARTS * has_earlier.sum()):
        if has_earlier.any():
            _ask(records, "often falls from one row to the next", options)
        return records
    if not has_earlier.any():
        raise ValueError(f"{records.counting.heading!r} has only one reading for each pair. Give a longer file")
    # Before a counter's first reading, or where it falls, nobody knows how much it counted.
    goes_on = has_earlier & ~falls
    increases = _increases(records, before, goes_on)
    if falls.any():
        increases = increases.noting(
            f"{WARNING}Left out {counted(int(falls.sum()), 'interval')} in which {records.counting.heading!r} falls,"
            f" first on {records.place(int(falls.argmax()))}. Its counter wrapped, or began anew."
        )
    return increases.only(goes_on)


def _ask(records: Records, what_it_does: str, options: TrafficOptions) -> None:
    heading = records.counting.heading
    if "rate" not in options.columns:
        as_total, as_bytes = options.column_advice("total", heading), options.column_advice("rate", heading)
        remedy = f"{as_total} if it counts on from the row before. {as_bytes} if it holds each row's own bytes"
        options.ask(f"{heading!r} {what_it_does}", remedy, records.notes)


def _increases(records: Records, before: Ints, goes_on: Bools) -> Records:
    if not goes_on.any():
        return records
    starts, ends = records.times()
    starts = np.where(goes_on, ends[before], starts)
    amounts = records.amounts - np.where(goes_on, records.amounts[before], 0)
    note = f"Took {records.counting.heading!r} as a running total, and counted only what each row adds."
    return replace(records, starts=starts, lengths=ends - starts, amounts=amounts).noting(note)
