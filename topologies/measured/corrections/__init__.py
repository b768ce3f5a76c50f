"""Makes each byte in a file's rows count once, and at the time when it was sent."""

from topologies.measured.corrections.clock_changes import across_clock_changes
from topologies.measured.corrections.joining import joined
from topologies.measured.corrections.running_totals import without_running_totals
from topologies.measured.corrections.seen_twice import counted_once
from topologies.measured.corrections.stray_times import without_stray_times
from topologies.measured.corrections.suspicions import with_suspicions
from topologies.measured.options import TrafficOptions
from topologies.measured.records import Records

__all__ = ["corrected", "joined"]


def corrected(records: Records, options: TrafficOptions) -> Records:
    """Each step relies on those before it, and adds its notes to the records. Raises InputError."""
    steps = (
        across_clock_changes,
        _ending_after_they_start,
        without_stray_times,
        without_running_totals,
        counted_once,
        with_suspicions,
    )
    try:
        for step in steps:
            if len(records):
                records = step(records, options)
    except ValueError as error:
        raise records.error(None, f"{error}.") from None
    return records


def _ending_after_they_start(records: Records, options: TrafficOptions) -> Records:
    if records.lengths is not None and (backwards := records.lengths < 0).any():
        problem = f"the row on {records.place(int(backwards.argmax()))} ends before it starts"
        raise ValueError(f"{problem}. Correct it. {options.column_advice('end', 'none')} to ignore the ends")
    return records
