"""Measured traffic, from a sheet or a collector's export. docs/importing.md describes the forms.

`reading` turns a file's rows into `Records`, and `corrections` makes each byte in them count once. They are matched to
the network's ASes as `Flows`, which are added up, interval by interval, into a `Series` of matrices. `outside` finds a
place for flows to and from other ASes.
"""

from collections.abc import Callable
from pathlib import Path

from topologies.measured.adding_up import series_of
from topologies.measured.matching import Matcher
from topologies.measured.options import TrafficOptions
from topologies.measured.outside.borders import Interface
from topologies.measured.reading.headed import read_headed
from topologies.measured.reading.layout import find_heading
from topologies.measured.reading.shaped import read_by_shape
from topologies.measured.reading.square import has_square
from topologies.measured.records import Records
from topologies.measured.series import Series
from topologies.tables import Table, read_tables
from topologies.tables.table import one_sheet

__all__ = ["Interface", "Matcher", "Records", "Series", "TrafficOptions", "read_records", "records_in", "series_of"]

TRAFFIC_TITLE = "(?:traffic|demands?)(?:[ _]table)?"


def read_records(source: Path, options: TrafficOptions, is_name: Callable[[str], bool]) -> Records:
    """`is_name` says whether a text names a router or an AS. Raises InputError."""
    return records_in(read_tables(source), options, is_name)


def records_in(tables: list[Table], options: TrafficOptions, is_name: Callable[[str], bool]) -> Records:
    """Of the one table that holds traffic."""

    def holds_traffic(table: Table) -> bool:
        return bool(find_heading(table, options)) or has_square(table, is_name)

    notes: list[str] = []
    table = one_sheet(tables, holds_traffic, "the traffic", TRAFFIC_TITLE, notes)
    if heading := find_heading(table, options):
        records = read_headed(table, heading, options, is_name)
    else:
        records = read_by_shape(table, options, is_name)
    records.notes[:0] = notes
    return records
