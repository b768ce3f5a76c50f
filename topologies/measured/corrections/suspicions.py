"""Warns of rows that look like repeats or like running totals, where no known heading says that they are."""

import numpy as np

from topologies.measured.corrections.running_totals import rows_before_in_flow
from topologies.measured.options import TrafficOptions
from topologies.measured.records import Records
from topologies.parsing.wording import WARNING

ROWS_EXAMINED = 20_000
LEAST_SHARE = 0.2  # Of those rows.


def with_suspicions(records: Records, options: TrafficOptions) -> Records:
    if not records.is_export or records.counting.is_running_total:
        return records
    first = records.only(np.flatnonzero(records.amounts[:ROWS_EXAMINED]))
    if not len(first):
        return records
    if first.counting.tells_flows_apart and not options.add_repeats and _repeat(first):
        doubt = "Added up many rows that have the same flow, time and amount"
        records = records.noting(f"{WARNING}{doubt}. If several routers saw those, head their column 'exporter'.")
    if first.lengths is not None and not first.are_rates and _grow(first):
        heading = first.counting.heading
        doubt = f"Added up rows that start together, and whose {heading!r} grows with their length"
        records = records.noting(
            f"{WARNING}{doubt}. {options.column_advice('total', heading)} if it is a running total."
        )
    return records


def _repeat(records: Records) -> bool:
    rows = zip(records.keys().tolist(), records.times()[0].tolist(), records.amounts.tolist(), strict=True)
    return len(set(rows)) <= (1 - LEAST_SHARE) * len(records)


def _grow(records: Records) -> bool:
    before = rows_before_in_flow(records)
    follows = before >= 0
    grows = records.amounts > records.amounts[before]
    return bool(follows.sum() >= max(2, LEAST_SHARE * len(records)) and grows[follows].all())
