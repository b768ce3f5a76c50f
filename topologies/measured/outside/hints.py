"""Reads the columns that say which links an export's row crossed: its peer ASes, its interfaces and its exporter."""

from array import array
from typing import NamedTuple

import numpy as np

from topologies.measured.columns import AS_NUMBER, FROM, INTERFACE, PEER, TO
from topologies.measured.records import MAX_NAMES, Hint, Hints, Records
from topologies.parsing.wording import quoted
from topologies.tables.headings import Columns, Like

INWARD = "(?:in|input|inbound|incoming|ingress)"
OUTWARD = "(?:out|output|outbound|outgoing|egress)"


def _peer(side: str, in_ipfix: str, in_nfdump: str) -> Like:
    spellings = (
        f"{PEER} ?{side} ?{AS_NUMBER}",
        f"{side} ?{PEER}(?: ?{AS_NUMBER})?",
        f"{PEER} ?{AS_NUMBER} ?{side}",
        f"{in_ipfix} ?(?:{PEER} ?|hop ?)?{AS_NUMBER}",
        in_nfdump,
    )
    return Like(f"(?:bgp ?)?(?:{'|'.join(spellings)})")


def _interface(way: str, end: str) -> Like:
    """A source port is TCP's, but an input port is the router's."""
    return Like(f"{way}(?: ?port)?|(?:{way}|{end}) ?{INTERFACE}|{INTERFACE} ?(?:{way}|{end})")


class HintRole(NamedTuple):
    heading: Like
    meaning: str


ROUTER = "(?:exporter|sampler|agent|router|device)(?: ?(?:name|ip|addr|address|ipv[46] ?address))?"
HINT_ROLES = {
    "from-peer": HintRole(_peer(f"(?:{FROM}|{INWARD})", "prev(?:ious)?", "pas"), "the neighbour that a row came from"),
    "to-peer": HintRole(_peer(f"(?:{TO}|{OUTWARD})", "next", "nas"), "the neighbour that a row went to"),
    "peer": HintRole(Like(f"(?:bgp ?)?{PEER} ?{AS_NUMBER}"), "the neighbour toward the outside end"),
    "from-interface": HintRole(_interface(INWARD, FROM), "the input interface"),
    "to-interface": HintRole(_interface(OUTWARD, TO), "the output interface"),
    "interface": HintRole(Like(INTERFACE), "the interface toward the outside end"),
    "exporter": HintRole(Like(f"{ROUTER}|peer ?(?:src ?ip|ip ?src)|ra"), "the exporter"),
}


class RowHints:
    def __init__(self, columns: Columns) -> None:
        """Takes its columns from among those that are left. Raises ValueError with a remedy."""
        self._headings = columns.headings
        # A role may have several columns, such as an interface's name and its index.
        self._by_role = {name: columns.candidates(name, (role.heading,)) for name, role in HINT_ROLES.items()}
        self._columns = [column for found in self._by_role.values() for column in found]
        columns.taken.update(self._columns)
        self._positions: dict[tuple[str, ...], int] = {}
        self._of_row = array("i")

    @property
    def name_peers(self) -> bool:
        """Only a collector knows those, while a sheet too may have a router or an interface."""
        return any(found for role, found in self._by_role.items() if role.endswith("peer"))

    def add(self, cells: list[str]) -> None:
        """Millions of rows have only a few different hints, so each is kept once. Raises ValueError."""
        if not self._columns:
            return
        written = tuple(map(cells.__getitem__, self._columns))
        self._of_row.append(self._positions.setdefault(written, len(self._positions)))
        if len(self._positions) > MAX_NAMES:
            raise ValueError(
                f"the file passes the limit of {MAX_NAMES:,} combinations of {self._quoted(self._columns)} here."
                " Add --column ROLE=none for one of them, such as from-interface"
            )

    def add_to(self, records: Records) -> None:
        if not self._columns:
            return
        records.hints = list(map(self._hints, self._positions))
        records.hints_of_row = np.asarray(self._of_row)
        taken = [
            f"{self._quoted(found)} as {HINT_ROLES[role].meaning}" for role, found in self._by_role.items() if found
        ]
        records.notes.append(f"For ASes outside the network, took {'; '.join(taken)}.")

    def _quoted(self, columns: list[int]) -> str:
        return quoted(self._headings[column].text for column in columns)

    def _hints(self, written: tuple[str, ...]) -> Hints:
        cells = dict(zip(self._columns, map(str.strip, written), strict=True))

        def of(role: str) -> tuple[str, ...]:
            return tuple(cells[column] for column in self._by_role[role] if cells[column])

        return Hints(
            way_in=Hint(of("from-peer"), of("from-interface")),
            way_out=Hint(of("to-peer"), of("to-interface")),
            either_way=Hint(of("peer"), of("interface")),
            exporter=of("exporter"),
        )
