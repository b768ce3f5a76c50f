"""Finds the peering links by which an export's row entered and left its *home*, the AS that exported it."""

import re
from collections.abc import Iterable, Sequence
from functools import cache, reduce
from itertools import islice
from typing import NamedTuple

import numpy as np

from topologies.measured.directory import FLOAT_SUFFIX, OUTSIDE, Directory, Entry
from topologies.measured.options import TrafficOptions
from topologies.measured.records import Hint, Hints

LONG_TYPE = re.compile(r"^([a-z]{2})[a-z -]*(?=\d)")


class Interface(NamedTuple):
    """One that a list of links names."""

    router: int
    name: str
    arc: int
    """The one that leaves by it."""


class RowKind(NamedTuple):
    """What decides where a row goes. The ends are numbers from the directory."""

    sender: int
    receiver: int
    hints: Hints


class Border(NamedTuple):
    """Where a row crossed the edge of its home, on the way in or on the way out."""

    arcs: tuple[int, ...] = ()
    """The links that it may have used, each as its arc out of the home. They all lead to one neighbour."""
    has_peer: bool = False
    """Whether the row names a peer AS there, even one that the network lacks."""


class Crossing(NamedTuple):
    home: int | None = None
    """None if it cannot be told."""
    way_in: Border = Border()
    way_out: Border = Border()

    def completed_by(self, other: "Crossing") -> "Crossing":
        if self.home != other.home:
            return other if self.home is None else self
        way_in = other.way_in if other.way_in.arcs and not self.way_in.arcs else self.way_in
        way_out = other.way_out if other.way_out.arcs and not self.way_out.arcs else self.way_out
        return Crossing(self.home, way_in, way_out)


class _Clue(NamedTuple):
    """What a `Hint` means in this network."""

    peer: int | None
    peer_is_outside: bool
    interfaces: tuple[Interface, ...]


def interface_key(name: str) -> str:
    """The same for the long and the short form of a name, and for Junos's unit 0.

    >>> interface_key("TenGigE0/0/1"), interface_key("Te0/0/1"), interface_key("xe-0/0/1.0")
    ('te0/0/1', 'te0/0/1', 'xe0/0/1')
    """
    plain = FLOAT_SUFFIX.sub("", name.strip().removeprefix("'").casefold())
    return LONG_TYPE.sub(r"\1", plain)


class Borders:
    def __init__(self, directory: Directory, interfaces: Iterable[Interface], options: TrafficOptions) -> None:
        """Raises InputError if the options name an exporter that the network lacks."""
        self._directory = directory
        self._network = directory.network
        self._interfaces: dict[str, list[Interface]] = {}
        for interface in interfaces:
            self._interfaces.setdefault(interface_key(interface.name), []).append(interface)
        self._exporters: dict[str, Entry] = {}
        """By address. The exporter of any other row is under ''."""
        for text in options.exporters:
            address, _, name = ("", "", text) if directory.find(text) else text.rpartition("=")
            self._exporters[address.strip().casefold()] = directory.named_by("--exporter", name)
        if options.own_as:
            self._exporters.setdefault("", directory.whole(directory.named_by("--own-as", options.own_as)[0]))
        self._exporter = cache(self._find_exporter)
        self._clue = cache(self._find_clue)
        self._arcs_to = cache(self._find_arcs_to)
        self._homes_by = cache(self._find_homes_by)

    def names_a_border(self, hint: Hint, home: int) -> bool:
        border = self._border(self._clue(hint, None, OUTSIDE), home, [])
        return bool(border.arcs or border.has_peer)

    def crossings(self, kinds: Sequence[RowKind], ases_in_file: set[int]) -> list[Crossing]:
        """Where a row's own exporter does not know a border, another that saw the flow may."""
        witnesses = [[kind._replace(hints=hints) for hints in (kind.hints, *kind.hints.elsewhere)] for kind in kinds]
        as_seen = iter(self._crossings_as_seen([kind for group in witnesses for kind in group], ases_in_file))
        return [reduce(Crossing.completed_by, islice(as_seen, len(group))) for group in witnesses]

    def _crossings_as_seen(self, kinds: Sequence[RowKind], ases_in_file: set[int]) -> list[Crossing]:
        """Several ASes may border on a row's peer. The file's other rows then tell which of them exported it."""
        possible = [self._possible_homes(kind) for kind in kinds]
        fit_every_row = set(range(len(self._network.ases))).intersection(*filter(None, possible))
        own_ases = list(map(self._own_ases, kinds))
        own_in_file = set().union(*own_ases)
        crossings = []
        for kind, homes, own in zip(kinds, possible, own_ases, strict=True):
            if len(homes) > 1:
                peers = {clue.peer for clue in self._clues(kind)}
                homes = _narrowed([homes, fit_every_row & ases_in_file, own, own_in_file, fit_every_row, homes - peers])
            crossings.append(self._crossing(kind, *homes) if len(homes) == 1 else Crossing())
        return crossings

    def _own_ases(self, kind: RowKind) -> set[int]:
        """Those of its ends that it does not name as a peer. Most flows start or end at home."""
        return {as_ for as_, _ in self._ends(kind)} - {clue.peer for clue in self._clues(kind)}

    def _ends(self, kind: RowKind) -> list[Entry]:
        """Those that are in the network."""
        return [self._directory.entries[end] for end in (kind.sender, kind.receiver) if end >= 0]

    def _clues(self, kind: RowKind) -> tuple[_Clue, _Clue]:
        """For the way in, and for the way out."""
        way_in, way_out, either_way, exporter_names, _ = kind.hints
        # Between two outside ASes, a column with no direction could mean either link.
        if kind.sender != OUTSIDE and kind.receiver < 0:
            way_out = way_out.joined(either_way)
        elif kind.receiver != OUTSIDE:
            way_in = way_in.joined(either_way)
        exporter = self._exporter(exporter_names)
        return self._clue(way_in, exporter, kind.receiver), self._clue(way_out, exporter, kind.sender)

    def _possible_homes(self, kind: RowKind) -> set[int]:
        """Empty if the row says nothing of its home."""
        if exporter := self._exporter(kind.hints.exporter):
            return {exporter[0]}
        way_in, way_out = self._clues(kind)
        # The side of the outside end counts first, as it is the one that needs a link.
        outer, inner = (way_out, way_in) if kind.receiver < 0 else (way_in, way_out)
        by_inner = self._homes_by(inner)
        # For their own prefixes, some routers give their own AS as the peer.
        if OUTSIDE in (kind.sender, kind.receiver):
            by_inner = by_inner | {as_ for as_, _ in self._ends(kind) if as_ == inner.peer}
        return _narrowed([self._homes_by(outer), by_inner])

    def _crossing(self, kind: RowKind, home: int) -> Crossing:
        passed = [self._exporter(kind.hints.exporter), *self._ends(kind)]
        routers = [entry[1][0] for entry in passed if entry and len(entry[1]) == 1]
        way_in, way_out = (self._border(clue, home, routers) for clue in self._clues(kind))
        return Crossing(home, way_in, way_out)

    def _border(self, clue: _Clue, home: int, routers_passed: list[int]) -> Border:
        network = self._network
        has_peer = clue.peer_is_outside or clue.peer not in (None, home)
        to_peer = [arc for arc in self._arcs_to(clue.peer) if network.tail[arc] == home]
        named = {interface.arc for interface in clue.interfaces if network.tail[interface.arc] == home}
        if to_peer and named:
            arcs = [arc for arc in to_peer if arc in named] or to_peer
        elif to_peer:  # A router prefers its own links to a neighbour.
            arcs = next(filter(None, (self._at(router, to_peer) for router in routers_passed)), to_peer)
        else:
            arcs = sorted(named) if self._leave_no_doubt(named) else []
        return Border(tuple(arcs), has_peer)

    def _at(self, router: int, arcs: list[int]) -> list[int]:
        return [arc for arc in arcs if self._network.tail_router[arc] == router]

    def _leave_no_doubt(self, arcs: set[int]) -> bool:
        """Two routers can have the same ifIndex, and one port at an exchange has many peers."""
        neighbours = {self._network.head.item(arc) for arc in arcs}
        return len(neighbours) == 1 and max(arcs) < self._network.peering_arcs

    def _find_homes_by(self, clue: _Clue) -> set[int]:
        neighbours = {self._network.tail.item(arc) for arc in self._arcs_to(clue.peer)}
        owners = {self._network.tail.item(interface.arc) for interface in clue.interfaces}
        return _narrowed([neighbours, owners])

    def _find_arcs_to(self, as_: int | None) -> list[int]:
        heads = self._network.head[: self._network.peering_arcs]
        return [] if as_ is None else np.flatnonzero(heads == as_).tolist()

    def _find_exporter(self, names: tuple[str, ...]) -> Entry | None:
        found = (self._exporters.get(name.casefold()) or self._directory.find(name) for name in names)
        return next(filter(None, found), self._exporters.get(""))

    def _find_clue(self, hint: Hint, exporter: Entry | None, opposite_end: int) -> _Clue:
        directory = self._directory
        peers = {entry[0] for entry in map(directory.find, hint.peers) if entry}
        if opposite_end >= 0:  # No flow leaves toward its own source. That is an iBGP peer.
            peers.discard(directory.entries[opposite_end][0])
        named = (found for name in hint.interfaces for found in self._interfaces.get(interface_key(name), ()))
        return _Clue(
            peer=min(peers, default=None),
            peer_is_outside=OUTSIDE in map(directory.number_of, hint.peers),
            interfaces=tuple(found for found in named if not exporter or found.router in exporter[1]),
        )


def _narrowed(choices: Iterable[set[int]]) -> set[int]:
    """What they have in common. One that would leave nothing is passed over.

    >>> _narrowed([set(), {1, 2, 3}, {9}, {2, 3, 4}])
    {2, 3}
    """
    left: set[int] = set()
    for choice in choices:
        left = (left & choice) or left or choice
    return left
