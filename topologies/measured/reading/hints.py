"""Reads the columns that say which links an export's row crossed: its peer ASes, its interfaces and its exporter."""

from collections.abc import Sequence
from operator import itemgetter
from typing import NamedTuple

from topologies.measured.options import TrafficOptions
from topologies.measured.reading.columns import AS_NUMBER, FROM, INTERFACE, PEER, TO
from topologies.measured.records import Hint, Hints, Numbering, Records
from topologies.parsing.wording import quoted
from topologies.tables.headings import Columns, Like

INWARD = "(?:in|input|inbound|incoming|ingress)"
OUTWARD = "(?:out|output|outbound|outgoing|egress)"


def _peer(side: str, hop: str) -> Like:
    spellings = (
        f"{PEER} ?{side} ?{AS_NUMBER}",
        f"{side} ?{PEER}(?: ?{AS_NUMBER})?",
        f"{PEER} ?{AS_NUMBER} ?{side}",
        f"{hop} ?(?:{PEER} ?|hop ?)?{AS_NUMBER}",
    )
    return Like(f"(?:bgp ?)?(?:{'|'.join(spellings)})")


def _interface(way: str, end: str) -> Like:
    """A source port is TCP's, but an input port is the router's."""
    return Like(f"{way}(?: ?port)?|(?:{way}|{end}) ?{INTERFACE}|{INTERFACE} ?(?:{way}|{end})")


class HintRole(NamedTuple):
    heading: Like
    meaning: str


HINT_ROLES = {
    "from-peer": HintRole(_peer(f"(?:{FROM}|{INWARD})", "prev(?:ious)?"), "the neighbour that a row came from"),
    "to-peer": HintRole(_peer(f"(?:{TO}|{OUTWARD})", "next"), "the neighbour that a row went to"),
    "peer": HintRole(Like(f"(?:bgp ?)?{PEER} ?{AS_NUMBER}"), "the neighbour toward the outside end"),
    "from-interface": HintRole(_interface(INWARD, FROM), "the input interface"),
    "to-interface": HintRole(_interface(OUTWARD, TO), "the output interface"),
    "interface": HintRole(Like(INTERFACE), "the interface toward the outside end"),
}


class RowHints:
    def __init__(self, columns: Columns, exporters: list[int], options: TrafficOptions) -> None:
        """Takes its columns from among those that are left. Raises ValueError with a remedy."""
        self._headings = columns.headings
        roles = {} if options.in_scenario else HINT_ROLES  # Only an import places outside flows.
        self._by_role = {name: columns.take_every(name, (role.heading,)) for name, role in roles.items()}
        self._exporters = exporters if roles else []
        self._columns = [*(column for found in self._by_role.values() for column in found), *self._exporters]
        remedy = "Add --column from-interface=none, or leave out another of them in that way"
        self._written: Numbering[tuple[tuple[str, ...] | str, bool]]
        self._written = Numbering(f"combinations of {self._quoted(self._columns)} here. {remedy}")

    @property
    def name_peers(self) -> bool:
        """Only a collector knows those, while a sheet too may have a router or an interface."""
        return any(found for role, found in self._by_role.items() if role.endswith("peer"))

    def add(self, rows: Sequence[list[str]], turned: Sequence[bool]) -> None:
        """Raises ValueError with a remedy."""
        if self._columns:
            self._written.add(zip(map(itemgetter(*self._columns), rows), turned, strict=True))

    def add_to(self, records: Records) -> None:
        if not self._columns:
            return
        records.hints = [self._hints(written, is_turned) for written, is_turned in self._written]
        records.hints_of_row = self._written.numbers()
        taken = [
            f"{self._quoted(found)} as {HINT_ROLES[role].meaning}" for role, found in self._by_role.items() if found
        ]
        if taken:
            records.notes.append(f"For ASes outside the network, took {'; '.join(taken)}.")

    def _quoted(self, columns: list[int]) -> str:
        return quoted(self._headings[column].text for column in columns)

    def _hints(self, written: tuple[str, ...] | str, is_turned: bool) -> Hints:
        """With only one column, `written` is its cell. A reply leaves by the link that its flow came by."""
        cells = dict(zip(self._columns, [written] if isinstance(written, str) else written, strict=True))

        def filled(columns: list[int]) -> tuple[str, ...]:
            return tuple(filter(None, (cells[column].strip() for column in columns)))

        def hint(prefix: str) -> Hint:
            return Hint(filled(self._by_role[f"{prefix}peer"]), filled(self._by_role[f"{prefix}interface"]))

        way_in, way_out = map(hint, ("to-", "from-") if is_turned else ("from-", "to-"))
        return Hints(way_in, way_out, either_way=hint(""), exporter=filled(self._exporters))
