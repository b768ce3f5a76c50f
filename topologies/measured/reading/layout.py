"""Finds the heading of a list of traffic, and gives each of its columns a role."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

from topologies.measured.options import TrafficOptions
from topologies.measured.reading.columns import (
    ABOUT_A_LINK,
    ANY_ZONE,
    BY_AS_NUMBER,
    DATE,
    DIRECTION,
    DURATION,
    END,
    FORWARD,
    IN_AN_UNCLEAR_UNIT,
    INTERVAL,
    OTHER_UNIT,
    OUT,
    RATES,
    RECEIVER,
    REVERSE,
    REVERSE_TOTAL,
    RUNNING_TOTAL,
    SAMPLING,
    SENDER,
    SHARES,
    SHORTEST_INTERVAL,
    SIGN_OF_AN_EXPORT,
    START,
    TIME_ZONE,
    UNIT,
    VOLUMES,
)
from topologies.parsing.clock import DAY
from topologies.tables import Row, Table
from topologies.tables.headings import NO_COLUMN, Columns, Heading, Like, Role
from topologies.tables.numbers import split_quantity
from topologies.tables.zones import AHEAD_OF_UTC


@dataclass
class Layout:
    """The position of each column."""

    columns: Columns
    sender: int
    receiver: int
    amount: int
    reverse: int | None
    """Of the traffic from the receiver back to the sender."""
    direction: int | None
    unit: int | None
    start: int | None
    date: int | None
    """Where the day has a column apart from the time."""
    end: int | None
    duration: int | None
    zone: int | None
    sampling: int | None

    @cached_property
    def is_a_collectors(self) -> bool:
        return any(SIGN_OF_AN_EXPORT.fullmatch(heading.words) for heading in self.columns.headings)

    @cached_property
    def is_export(self) -> bool:
        return self.is_a_collectors or any(like.fits(self.columns.headings[self.amount]) for like in VOLUMES)

    @property
    def is_running_total(self) -> bool:
        if "total" in self.columns.chosen:
            return _amount_role(self.columns) == "total"
        return RUNNING_TOTAL.fits(self.columns.headings[self.amount])

    def heading(self, column: int) -> str:
        return self.columns.headings[column].text


def _amounts(options: TrafficOptions, usual: Role) -> Role:
    return usual + IN_AN_UNCLEAR_UNIT + (SHARES if options.proportions_only else ())


def _amount_role(columns: Columns) -> str:
    """The name under which the user may have chosen the column of amounts."""
    return "total" if columns.chosen.get("total", NO_COLUMN).casefold() != NO_COLUMN else "rate"


def find_heading(table: Table, options: TrafficOptions) -> Row | None:
    """The first row that names a source, a destination and an amount."""
    for row in table.possible_headings():
        columns = Columns(row.cells, options.columns, options.column_advice)
        try:
            has_ends = columns.candidates("from", SENDER) and columns.candidates("to", RECEIVER)
            if has_ends and columns.candidates(_amount_role(columns), _amounts(options, RATES + VOLUMES)):
                return row
        except ValueError:  # It lacks a column that the user has named.
            continue
    return None


def _holds_units(cells: list[str]) -> bool:
    """A 'unit' can also be a part of a company."""
    return any(Heading.of(cell).unit_text or OTHER_UNIT.fullmatch(cell) for cell in cells)


def _holds_one_length(heading: Heading, cells: list[str]) -> bool:
    """An 'interval' column can give each interval's length, or its start."""
    distinct = set(cells) - {"", heading.text}
    parts = split_quantity(distinct.pop()) if len(distinct) == 1 else None
    if not parts or not parts[0].isdecimal():
        return False
    number, unit = int(parts[0]), parts[1] or heading.time_unit()
    return number > 0 if unit else SHORTEST_INTERVAL <= number <= DAY


def layout_of(heading: Row, sample: list[Row], options: TrafficOptions, is_name: Callable[[str], bool]) -> Layout:
    """Raises ValueError with a remedy."""
    columns = Columns(heading.cells, options.columns, options.column_advice)

    def cells(column: int) -> list[str]:
        return [row.cell(column) for row in sample]

    def holds_names(column: int) -> bool:
        return any(map(is_name, dict.fromkeys(cells(column))))  # In order, as a name gets its number here.

    def is_about_a_link(found: list[int]) -> bool:
        return all(ABOUT_A_LINK.search(columns.headings[column].words) for column in found)

    def end_column(name: str, role: Role) -> int | None:
        # A 'source' can also be an address, or where a figure comes from.
        with_names = tuple(like for like in role if any(map(holds_names, columns.candidates(name, (like,)))))
        # All of a flow's own ASes may be outside the network. An import then places it by the peer.
        if not options.in_scenario and columns.candidates(name, (role[BY_AS_NUMBER],)):
            with_names = tuple(like for like in with_names if not is_about_a_link(columns.candidates(name, (like,))))
        return columns.take(name, with_names or role, holds_names)

    sender = end_column("from", SENDER)
    receiver = end_column("to", RECEIVER)
    sampling = columns.take("sampling", SAMPLING)
    has_units = any(_holds_units(cells(column)) for column in columns.candidates("unit", UNIT))
    unit = columns.take("unit", UNIT if has_units else ())
    intervals = columns.candidates("duration", INTERVAL)
    has_interval = any(_holds_one_length(columns.headings[column], cells(column)) for column in intervals)
    duration = columns.take("duration", DURATION + (INTERVAL if has_interval else ()))
    start = columns.take("time", START)
    date = columns.take("date", DATE)
    if start is None:
        start, date = date, None
    # pmacct's stamp is the start of an interval, and any end beside it is that of a flow.
    has_own_start = start is not None and not START[0].fits(columns.headings[start])
    end = columns.take("end", END) if has_own_start and duration is None else None

    # Where a flow has its own length, its bytes say more than its rate, which is 0 for a single packet.
    has_lengths = start is not None and (duration is not None or end is not None)
    amounts = _amounts(options, VOLUMES + RATES if has_lengths else RATES + VOLUMES)
    amount, reverse = _amount_columns(columns, amounts, lambda column: any(map(split_quantity, cells(column))))
    if sender is None or receiver is None or amount is None:
        raise ValueError(
            "it needs three different columns, for the source, the destination and the traffic. Name those"
        )
    direction = columns.take("direction", DIRECTION)
    # A plain 'zone' can also be a firewall's.
    has_zones = any(AHEAD_OF_UTC.keys() & set(cells(column)) for column in columns.candidates("a zone", ANY_ZONE))
    zone = None if start is None else columns.take("zone", TIME_ZONE + (ANY_ZONE if has_zones else ()))
    return Layout(
        columns, sender, receiver, amount, reverse, direction, unit, start, date, end, duration, zone, sampling
    )


def _amount_columns(columns: Columns, role: Role, has_numbers: Callable[[int], bool]) -> tuple[int | None, int | None]:
    """Those of the traffic, and of any back to its source."""
    name = _amount_role(columns)
    reverses = {column for likes in (REVERSE, REVERSE_TOTAL) for column in columns.candidates("a reverse", likes)}
    # Beside any other column, "out" could as well be the way from the source.
    has_out = any(columns.headings[column].is_a_tools for column in columns.candidates("an out", (OUT,)))
    if reverses or has_out:  # A plain 'bytes' beside both directions is their sum.
        role = (Like(FORWARD.pattern, ("rate", "volume")), *role)
    amount = columns.take(name, role, lambda column: has_numbers(column) and column not in reverses)
    if amount is None:
        return None, None
    heading = columns.headings[amount]
    if RUNNING_TOTAL.fits(heading):
        return amount, columns.take("reverse", REVERSE_TOTAL)
    is_forward = FORWARD.fits(heading) or not heading.words
    return amount, columns.take("reverse", REVERSE + ((OUT,) if has_out and is_forward else ()))
