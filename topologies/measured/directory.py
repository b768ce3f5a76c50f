"""Finds the router or AS that a name in a traffic file stands for, and gives each a number."""

import re
from collections.abc import Mapping
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from bpr.model.asn import RESERVED, WRITTEN, asn_in
from bpr.model.network import Network
from topologies.errors import InputError
from topologies.model.names import Names
from topologies.model.schema import clean_name
from topologies.parsing.host_names import without_domain

Entry: TypeAlias = tuple[int, tuple[int, ...]]
"""An AS, and those of its routers that a name stands for."""
Destination: TypeAlias = tuple[int, int | None]
"""An AS, and the router in it that the traffic is for, if it is for one."""

UNKNOWN_AS, OUTSIDE, LEFT_OUT, WRONG = -1, -2, -3, -4
"""In place of an entry's number, for a name that has none."""
NUMBER_AND_NAME = re.compile(r"(AS ?[\d.]+|\d+:)(?: .*)?", re.IGNORECASE)  # Such as "AS64500 Example".
IN_THOUSANDS = re.compile(r"(?:AS ?)?[1-9]\d{0,2}(?:[,.'’ \N{NARROW NO-BREAK SPACE}]\d{3})+", re.IGNORECASE)
FLOAT_SUFFIX = re.compile(r"(?<=\d)[.,]0$")


class Ends(NamedTuple):
    """By row: the directory's numbers."""

    senders: NDArray[np.intc]
    receivers: NDArray[np.intc]


class Directory:
    def __init__(self, network: Network, aliases: Mapping[str, str | None]) -> None:
        """`aliases` has the name that an import gave each node of a file, or None if it left the node out."""
        self.network = network
        self.entries: list[Entry] = []
        self.destinations: list[Destination] = [(as_, None) for as_ in range(len(network.ases))]
        self.destinations += [(router.as_, index) for index, router in enumerate(network.routers)]
        self._numbers: dict[Entry, int] = {}
        self._names = Names(network.ases, network.routers)
        self._aliases = {alias.casefold(): name for alias, name in aliases.items()}
        self._by_asn = {
            as_.asn or _asn_spelt(as_.name) or asn_in(_ungrouped(as_.name)): as_.name for as_ in reversed(network.ases)
        }
        self._by_asn.pop(None, None)

    def number_of(self, written: str) -> int:
        """The name's position in `entries`, or the reason why it has none."""
        text = written.replace("\N{NO-BREAK SPACE}", " ").strip()
        # A spreadsheet keeps text as text behind an apostrophe, and may make 64500.0 of a number.
        spellings = dict.fromkeys([written, text, text.removeprefix("'"), FLOAT_SUFFIX.sub("", text), _ungrouped(text)])
        for spelling in spellings:
            for name in (spelling, self._by_asn.get(_asn_spelt(spelling)), self._aliases.get(spelling.casefold())):
                if name and (entry := self._found(name)):
                    return self._number(entry)
        if text.casefold() in self._aliases:
            return LEFT_OUT
        if entry := next(filter(None, map(self._found, without_domain(text))), None):
            return self._number(entry)
        if not (number := WRITTEN.fullmatch(_ungrouped(FLOAT_SUFFIX.sub("", text)))):
            return OUTSIDE if _asn_spelt(text) else WRONG
        return UNKNOWN_AS if not number[1] and int(number[2]) in RESERVED else OUTSIDE

    def find(self, written: str) -> Entry | None:
        number = self.number_of(written)
        return self.entries[number] if number >= 0 else None

    def entry(self, written: str) -> Entry:
        """Raises ValueError with a remedy."""
        return self.find(written) or self._names.entry(clean_name(written))

    def named_by(self, option: str, written: str) -> Entry:
        """Raises InputError."""
        try:
            return self.entry(written)
        except ValueError as error:
            raise InputError(f"{option}: {error}") from None

    def only(self, router: int) -> Entry:
        return self.network.as_of.item(router), (router,)

    def whole(self, as_: int) -> Entry:
        return as_, tuple(self.network.routers_of[as_].tolist())

    def destination(self, entry: Entry) -> int:
        """Its position in `destinations`. An AS's only router stands for the AS."""
        as_, routers = entry
        return as_ if len(routers) == len(self.network.routers_of[as_]) else len(self.network.ases) + routers[0]

    def as_of_entry(self) -> NDArray[np.intc]:
        return self._by_number([as_ for as_, _ in self.entries])

    def destination_of_entry(self) -> NDArray[np.intc]:
        return self._by_number(list(map(self.destination, self.entries)))

    def pair(self, source: Entry, to: Entry) -> int:
        """The number of the source, times the number of destinations, plus the destination."""
        return self._number(source) * len(self.destinations) + self.destination(to)

    @property
    def pair_count(self) -> int:
        """Every pair's number is below this, as an entry is an AS or a router too."""
        return len(self.destinations) ** 2

    def _by_number(self, values: list[int]) -> NDArray[np.intc]:
        """With 0 for the numbers below zero, so that all of a file's rows can be looked up at once."""
        return np.array(values + [0] * -WRONG, dtype=np.intc)

    def _found(self, name: str) -> Entry | None:
        try:
            return self._names.find_entry(clean_name(name))
        except ValueError:
            return None

    def _number(self, entry: Entry) -> int:
        if entry not in self._numbers:
            self._numbers[entry] = len(self.entries)
            self.entries.append(entry)
        return self._numbers[entry]


def _ungrouped(name: str) -> str:
    """A spreadsheet may write AS 64500 with a separator of thousands."""
    return re.sub("[^0-9]", "", name) if IN_THOUSANDS.fullmatch(name) else name


def _asn_spelt(name: str) -> int | None:
    match = NUMBER_AND_NAME.fullmatch(name)
    return asn_in(match[1].rstrip(":") if match else name)
