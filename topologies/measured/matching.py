"""Gives each row of a traffic file its place in the network, and leaves out the rows that have none."""

import zlib
from collections.abc import Iterable, Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from bpr.arrays import Bools, Floats, Ints
from bpr.model.network import Network
from bpr.routing.routes import Routes
from topologies.measured.directory import LEFT_OUT, OUTSIDE, UNKNOWN_AS, WRONG, Directory, Ends
from topologies.measured.omissions import Omissions
from topologies.measured.options import TrafficOptions
from topologies.measured.outside.borders import Interface
from topologies.measured.outside.remedies import remedies
from topologies.measured.outside.rows import NOWHERE, OutsideRows, has_outside_end
from topologies.measured.records import Origin, Records
from topologies.parsing.wording import quoted

WHY_UNUSED = {
    UNKNOWN_AS: "whose AS the collector did not know",
    OUTSIDE: "with an AS outside the network",
    LEFT_OUT: "with a node that was left out",
}


@dataclass
class Flows:
    """The rows that can be used."""

    origin: Origin
    lines: Ints
    pairs: Ints
    """As the directory numbers them. From its `pair_count` up, they stand for the placements of outside traffic."""
    amounts: Floats
    are_rates: bool
    starts: Floats | None
    lengths: Floats | None
    is_export: bool
    heading: str
    """Of the amounts, unless they are known to have been running totals."""
    outside_names: NDArray[np.uint32]
    """For a row with an outside end, a checksum of its two names. For any other, 0."""

    def written_pairs(self) -> Ints:
        """Like `pairs`, but outside ASes that are behind the same link stay apart."""
        return self.pairs << 32 | self.outside_names


class Matcher:
    def __init__(
        self,
        network: Network,
        routes: Routes,
        options: TrafficOptions,
        aliases: Mapping[str, str | None] | None = None,
        interfaces: Iterable[Interface] = (),
    ) -> None:
        """Raises InputError if the options name something that the network lacks."""
        self.routes = routes
        self.options = options
        self.directory = Directory(network, aliases or {})
        self.outside = OutsideRows(self.directory, routes, interfaces, options)

    def is_name(self, text: str) -> bool:
        return self.directory.number_of(text) >= 0

    def flows(self, records: Records, notes: list[str]) -> Flows:
        """Raises InputError."""
        directory, options = self.directory, self.options
        if not len(records.lines):
            raise records.error(None, "it has no rows of traffic. Check that it is whole.")
        numbers = np.array([directory.number_of(name) for name in records.names], dtype=np.intc)
        if not records.is_export:
            numbers[numbers == OUTSIDE] = WRONG
        self._refuse_wrong_names(records, numbers)
        ends = Ends(numbers[records.senders], numbers[records.receivers])
        ends = self.outside.with_own_as(records, ends, notes)

        omissions = Omissions(records, options)
        placements = np.full(len(records.lines), NOWHERE)
        if records.is_export and not options.in_scenario:  # A scenario's links keep the other traffic that it gives.
            placements = self.outside.place(records, ends, omissions, notes)
        is_placed = placements != NOWHERE
        _leave_out_strangers(records, numbers, ends, ~is_placed, omissions)
        self._leave_out_unroutable(records, ends, ~is_placed, omissions)
        usable = omissions.usable
        if not (records.is_export or records.may_repeat or options.add_repeats):
            _refuse_repeats(records, np.flatnonzero(usable), ends, options)
        lost = has_outside_end(ends) & ~is_placed & records.is_export
        advice = remedies(lost, records, ends, directory, omissions, options)
        omissions.report(advice, directory.network.ases[0].name, notes)

        pairs = ends.senders.astype(np.intp) * len(directory.destinations)
        pairs += directory.destination_of_entry()[ends.receivers]
        pairs[is_placed] = directory.pair_count + placements[is_placed]
        kept = usable | _rows_that_mark_a_time(records, usable)
        pairs[~usable] = 0  # A row that only marks its time has no traffic, so any pair will do.
        amounts = np.where(usable, records.amounts, 0)[kept]
        if options.sampling:
            amounts *= options.sampling
            notes.append(f"Multiplied all traffic by the sampling rate of {options.sampling:g}.")
        return Flows(
            origin=records.origin,
            lines=records.lines[kept].astype(np.intp),
            pairs=pairs[kept],
            amounts=amounts,
            are_rates=records.are_rates,
            starts=None if records.starts is None else records.starts[kept],
            lengths=None if records.lengths is None else records.lengths[kept],
            is_export=records.is_export,
            heading="" if records.counting.is_running_total else records.counting.heading,
            outside_names=(_checksums(records) * is_placed)[kept],
        )

    def _leave_out_unroutable(self, records: Records, ends: Ends, rows: Bools, omissions: Omissions) -> None:
        as_of = self.directory.as_of_entry()
        origins = as_of[ends.senders]
        destinations = self.directory.destination_of_entry()[ends.receivers]
        within_as = rows & omissions.usable & (origins == destinations)
        at_one_router = rows & omissions.usable & (ends.senders == ends.receivers) & ~within_as
        if not records.is_export:  # An export's row did cross some link, or no router would have seen it.
            network = self.directory.network
            with_capped_links = [network.as_of[link.a] for link in network.intra_as_links if link.capped]
            omissions.on_no_link = at_one_router | (within_as & ~np.isin(origins, with_capped_links))
        omissions.leave_out(within_as, "from an AS to itself")
        omissions.leave_out(at_one_router, "from a router to itself")
        unreachable = rows & (self.routes.hops < 0)[origins, as_of[ends.receivers]] & (records.amounts > 0)
        if not records.is_export:
            self._refuse_unreachable(records, unreachable & omissions.usable)
        omissions.leave_out(unreachable, "with no route")

    def _refuse_wrong_names(self, records: Records, numbers: np.ndarray) -> None:
        is_wrong = numbers == WRONG
        for row in np.flatnonzero(is_wrong[records.senders] | is_wrong[records.receivers])[:1]:
            position = records.senders[row] if is_wrong[records.senders[row]] else records.receivers[row]
            try:
                self.directory.entry(records.names[position])
            except ValueError as error:
                raise records.error(int(row), str(error)) from None

    def _refuse_unreachable(self, records: Records, unreachable: Bools) -> None:
        for row in np.flatnonzero(unreachable)[:1]:
            sender, receiver = _written_ends(records, row)
            problem = f"{receiver!r} is unreachable from {sender!r}. Add a link, or relax the relations and deny lists."
            raise records.error(row, problem)


def _written_ends(records: Records, row: int) -> tuple[str, str]:
    return records.names[records.senders[row]].strip(), records.names[records.receivers[row]].strip()


def _leave_out_strangers(
    records: Records, numbers: NDArray[np.intc], ends: Ends, among: Bools, omissions: Omissions
) -> None:
    """The rows with a name that stands for nothing in the network. `numbers` is by name."""
    for code, why in WHY_UNUSED.items():
        rows = among & ((ends.senders == code) | (ends.receivers == code))
        names = np.union1d(records.senders[rows], records.receivers[rows])
        examples = quoted((records.names[name].strip() for name in names[numbers[names] == code]), most=5)
        omissions.leave_out(rows, f"{why} ({examples})")


def _checksums(records: Records) -> NDArray[np.uint32]:
    """By row, of its two names. Unlike the names' positions, they are the same in every file of a series."""
    by_name = np.array([zlib.crc32(name.encode(errors="replace")) for name in records.names], dtype=np.uint32)
    shifted = by_name >> np.uint32(1)  # So that the direction counts.
    return by_name[records.senders] ^ shifted[records.receivers]


def _rows_that_mark_a_time(records: Records, usable: Bools) -> Bools:
    """Those of an interval with no usable row. Without them, the interval before would seem to last longer."""
    if records.starts is None or records.lengths is not None or not usable.any():
        return np.zeros_like(usable)
    return np.isin(records.starts, np.unique(records.starts[usable]), invert=True)


def _refuse_repeats(records: Records, rows: Ints, ends: Ends, options: TrafficOptions) -> None:
    """In a sheet, a second row for a pair could be more traffic, a correction or a slip."""
    keys: list[np.ndarray] = [*ends] if records.starts is None else [*ends, records.starts]
    in_order = rows[np.lexsort([key[rows] for key in keys])]
    earlier, later = in_order[:-1], in_order[1:]
    repeats = np.flatnonzero(np.all([key[earlier] == key[later] for key in keys], axis=0))
    if len(repeats):
        first = repeats[np.argmin(later[repeats])]
        sender, receiver = _written_ends(records, later[first])
        problem = f"{sender!r} to {receiver!r} is also on {records.place(earlier[first])}. Keep one."
        remedy = f"{options.advice('add_repeats')} to add them up, or name a column of times if they are a series."
        raise records.error(later.item(first), f"{problem} {remedy}")
