"""Rows whose time is far from all the others. One of them would stretch a series, and bring its mean near zero.

Routers write such times when their clock is not yet set, or when their uptime wraps, which it does every 49.7 days.
"""

import numpy as np

from bpr.arrays import Floats
from topologies.measured.options import TrafficOptions
from topologies.measured.records import Records
from topologies.parsing.wording import WARNING, counted, percent, span
from topologies.tables.zones import HOUR

MOST_TRAFFIC_UNASKED = 0.01
MOST_ROWS = 0.25  # More than that are a second measurement.
LONG_GAP_IN_STEPS = 10


def without_stray_times(records: Records, options: TrafficOptions) -> Records:
    if records.starts is None or not records.amounts.any():
        return records
    starts, ends = records.times()
    first, last = _main_stretch(starts, ends, records.amounts)
    is_stray = (starts < first) | (ends > last)
    if not is_stray.any() or is_stray.all():
        return records
    share = records.amounts[is_stray].sum() / records.amounts.sum()
    is_slight = records.is_export and share <= MOST_TRAFFIC_UNASKED
    if is_stray.mean() > MOST_ROWS and not is_slight:
        return records

    distances = np.maximum(first - starts, ends - last)
    rows = counted(int(is_stray.sum()), "row")
    furthest = f"{records.place(int(distances.argmax()))} is {span(distances.max())} from the rest"
    found = f"{rows} with a stray time, and {percent(share)} of the traffic: {furthest}"
    if is_slight or options.leave_out:
        return records.only(~is_stray).noting(f"{WARNING}Left out {found}.")
    remedy = f"Correct the time. {options.advice('leave_out')} to go on without such rows"
    return records.noting(f"{WARNING}The series is stretched, and its mean is wrong, by {found}. {remedy}.")


def _main_stretch(starts: Floats, ends: Floats, amounts: Floats) -> tuple[float, float]:
    """It grows from the fullest part, across every gap that is no longer than what it has already."""
    minutes = 60 * np.union1d(np.unique(starts // 60), np.unique(ends // 60))
    steps = np.diff(minutes)
    if not (steps > HOUR).any():
        return -np.inf, np.inf
    long_gap = max(HOUR, LONG_GAP_IN_STEPS * np.sort(steps)[(len(steps) - 1) // 2])
    gaps = np.flatnonzero(steps > long_gap)
    firsts, lasts = minutes[np.append(0, gaps + 1)], minutes[np.append(gaps, -1)] + 60
    part_of_row = np.searchsorted(firsts, starts, side="right") - 1
    rows, traffic = np.bincount(part_of_row), np.bincount(part_of_row, amounts)
    low = high = int(np.argmax(rows / rows.sum() + traffic / traffic.sum()))
    while True:
        length = lasts[high] - firsts[low]
        if low > 0 and firsts[low] - lasts[low - 1] <= length:
            low -= 1
        elif high < len(gaps) and firsts[high + 1] - lasts[high] <= length:
            high += 1
        else:
            return firsts[low], lasts[high]
