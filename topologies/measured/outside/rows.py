"""Places all of an export's rows that have an end outside the network."""

import re
from collections.abc import Iterable

import numpy as np

from bpr.arrays import Bools, Ints
from bpr.routing.routes import Routes
from topologies.measured.directory import OUTSIDE, UNKNOWN_AS, Directory, Ends
from topologies.measured.omissions import Omissions
from topologies.measured.options import TrafficOptions
from topologies.measured.outside.borders import Borders, Crossing, Interface, RowKind
from topologies.measured.outside.placement import Placement, Placer
from topologies.measured.records import Hints, Records
from topologies.parsing.wording import quoted

NOWHERE = -1
AS_0 = re.compile(r"(?:AS ?)?0(?:[.,]0)?", re.IGNORECASE)


def has_outside_end(ends: Ends) -> Bools:
    """By row. AS 0 counts, since a router also writes it for what follows its default route."""
    return np.isin(np.minimum(ends.senders, ends.receivers), (OUTSIDE, UNKNOWN_AS))


class OutsideRows:
    def __init__(
        self, directory: Directory, routes: Routes, interfaces: Iterable[Interface], options: TrafficOptions
    ) -> None:
        """Raises InputError if the options name something that the network lacks."""
        self._directory = directory
        self._borders = Borders(directory, interfaces, options)
        rest = options.rest_of_internet
        self._placer = Placer(directory, routes, directory.named_by("--rest-of-internet", rest)[0] if rest else None)
        self._own_as = directory.named_by("--own-as", options.own_as)[0] if options.own_as else None
        self.placements: list[Placement] = []
        """No two are alike."""
        self._positions: dict[object, int] = {}

    def with_own_as(self, records: Records, ends: Ends, notes: list[str]) -> Ends:
        """AS 0 is the user's own AS, unless the row names a border on that side. It then followed a default route."""
        if self._own_as is None:
            return ends
        name = self._directory.network.ases[self._own_as].name
        is_0 = np.array([bool(AS_0.fullmatch(written.strip())) for written in records.names])
        every_hints = records.hints or [Hints()]
        hints_of_row = 0 if records.hints_of_row is None else records.hints_of_row
        own_ends = []
        for end, names, side in zip(ends, (records.senders, records.receivers), ("way_in", "way_out"), strict=True):
            crossed = np.array(
                [self._borders.names_a_border(getattr(hints, side), self._own_as) for hints in every_hints]
            )
            own_ends.append(np.where(is_0[names] & ~crossed[hints_of_row], self._directory.number_of(name), end))
        notes.append(f"Took AS 0 as {name!r}, wherever a row names no neighbour on that side.")
        return Ends(*own_ends)

    def place(self, records: Records, ends: Ends, omissions: Omissions, notes: list[str]) -> Ints:
        """By row: its position in `placements`, or NOWHERE."""
        positions = np.full(len(records.lines), NOWHERE, dtype=np.intp)
        rows = np.flatnonzero(has_outside_end(ends))
        if not len(rows):
            return positions
        kinds, kind_of_row = self._kinds(records, ends, rows)
        in_file = {self._directory.entries[end][0] for end in np.union1d(*ends).tolist() if end >= 0}
        crossings = self._borders.crossings(kinds, in_file)
        placements = list(map(self._placer.place, kinds, crossings))
        positions[rows] = np.array(list(map(self._position, placements)))[kind_of_row]

        notes += self._whose_export(crossings)
        remarks = [placement.remarks if placement else set() for placement in placements]
        for remark in sorted(set().union(*remarks)):
            has_remark = np.zeros(len(positions), dtype=bool)
            has_remark[rows] = np.array([remark in own for own in remarks])[kind_of_row]
            notes += omissions.note(remark, has_remark)
        return positions

    def _kinds(self, records: Records, ends: Ends, rows: Ints) -> tuple[list[RowKind], Ints]:
        """Millions of rows are of a few kinds, and each kind is placed once. Also gives each row's kind."""
        every_hints = records.hints or [Hints()]
        hints_of_row = 0 if records.hints_of_row is None else records.hints_of_row[rows]
        end_count = len(self._directory.entries) - OUTSIDE  # The ends' numbers start at OUTSIDE, which is below 0.
        shape = end_count, end_count, len(every_hints)
        keys = np.ravel_multi_index((ends.senders[rows] - OUTSIDE, ends.receivers[rows] - OUTSIDE, hints_of_row), shape)
        distinct, kind_of_row = np.unique(keys, return_inverse=True)
        kinds = [
            RowKind(sender + OUTSIDE, receiver + OUTSIDE, every_hints[hints])
            for sender, receiver, hints in np.transpose(np.unravel_index(distinct, shape)).tolist()
        ]
        return kinds, kind_of_row

    def _position(self, placement: Placement) -> int:
        if not placement:
            return NOWHERE
        key = tuple(placement.demands.items()), tuple(placement.other_traffic.items())
        if key not in self._positions:
            self._positions[key] = len(self.placements)
            self.placements.append(placement)
        return self._positions[key]

    def _whose_export(self, crossings: list[Crossing]) -> list[str]:
        homes = sorted({home for home, way_in, way_out in crossings if home is not None and way_in.arcs + way_out.arcs})
        names = quoted(self._directory.network.ases[home].name for home in homes)
        return [f"Took the peers and interfaces as those of {names}. --exporter names another."] if homes else []
