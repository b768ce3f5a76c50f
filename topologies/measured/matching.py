"""Finds the routers and ASes that a traffic file's rows name, and leaves out the rows that cannot be used."""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from bpr.arrays import Bools, Floats, Ints
from bpr.model.asn import RESERVED, WRITTEN, asn_in
from bpr.model.network import Network
from bpr.routing.routes import Routes
from topologies.errors import InputError
from topologies.measured.options import TrafficOptions
from topologies.measured.records import Records
from topologies.model.names import Names
from topologies.model.schema import clean_name
from topologies.parsing.wording import counted, quoted

Entry: TypeAlias = tuple[int, tuple[int, ...]]
"""An AS, and those of its routers that a name stands for."""
Destination: TypeAlias = tuple[int, int | None]
"""An AS, and the router in it that the traffic is for, if it is for one."""
LookUp: TypeAlias = Callable[[str], Entry | None]

UNKNOWN_AS, OUTSIDE, LEFT_OUT, WRONG = -1, -2, -3, -4
"""In place of an entry's number, for a name that has none."""
WHY_UNUSED = {
    UNKNOWN_AS: "whose AS the collector did not know",
    OUTSIDE: "with an AS outside the network",
    LEFT_OUT: "with a node that was left out",
}
NUMBER_AND_NAME = re.compile(r"(AS ?[\d.]+|\d+:)(?: .*)?", re.IGNORECASE)  # Such as "AS64500 Example".
FLOAT_SUFFIX = re.compile(r"(?<=\d)[.,]0$")


@dataclass
class Flows:
    """The rows that can be used."""

    source: str
    lines: Ints
    pairs: Ints
    """The number of the row's entry, times the number of destinations, plus its own destination."""
    amounts: Floats
    are_rates: bool
    starts: Floats | None
    lengths: Floats | None
    is_export: bool


class Matcher:
    def __init__(self, network: Network, routes: Routes, aliases: Mapping[str, str | None] | None = None) -> None:
        """`aliases` has the name that an import gave each node of a file, or None if it left the node out."""
        self.network = network
        self.routes = routes
        self.entries: list[Entry] = []
        self.destinations: list[Destination] = [(as_, None) for as_ in range(len(network.ases))]
        self.destinations += [(router.as_, index) for index, router in enumerate(network.routers)]
        self._numbers: dict[Entry, int] = {}
        self._names = Names(network.ases, network.routers)
        self._aliases = {alias.casefold(): name for alias, name in (aliases or {}).items()}
        self._by_asn = {as_.asn or _asn_spelt(as_.name): as_.name for as_ in reversed(network.ases)}
        self._by_asn.pop(None, None)

    def is_name(self, text: str) -> bool:
        return self._entry_number(text, self._names.find_entry) >= 0

    def flows(self, records: Records, options: TrafficOptions, notes: list[str]) -> Flows:
        """Raises InputError."""
        if not len(records.lines):
            raise InputError.at(records.source, None, "it has no rows of traffic. Check that it is whole.")
        numbers = np.array([self._entry_number(name, self._names.find_entry) for name in records.names], dtype=np.intc)
        if not records.is_export:
            numbers[numbers == OUTSIDE] = WRONG
        # Only a router that has its AS's name stands for one thing as a source, and another as a destination.
        as_receivers = [self._entry_number(name, self._names.find_destination) for name in records.names]
        senders = numbers[records.senders]
        receivers = np.where(numbers < 0, numbers, as_receivers).astype(np.intc)[records.receivers]
        self._refuse_wrong_names(records, numbers)

        usable = np.ones(len(senders), dtype=bool)
        for code, why in WHY_UNUSED.items():
            examples = quoted((records.names[index].strip() for index in np.flatnonzero(numbers == code)), most=5)
            _leave_out(usable, (senders == code) | (receivers == code), f"{why} ({examples})", records, notes)
        # The rows that are left out have no entry. They get AS 0 for the look-ups below.
        as_of = np.array([*(as_ for as_, _ in self.entries), *[0] * -WRONG], dtype=np.intc)
        destination_of = np.array([*map(self._destination, self.entries), *[0] * -WRONG], dtype=np.intc)
        origins, destinations = as_of[senders], destination_of[receivers]
        _leave_out(usable, origins == destinations, "from an AS to itself", records, notes)
        _leave_out(usable, senders == receivers, "from a router to itself", records, notes)
        unreachable = (self.routes.hops < 0)[origins, as_of[receivers]] & (records.amounts > 0)
        if not records.is_export:
            self._refuse_unreachable(records, unreachable & usable)
        _leave_out(usable, unreachable, "with no route", records, notes)
        if not records.amounts[usable].any() and records.amounts.any():
            example = self.network.ases[0].name
            problem = (
                f"no row can be used. {' '.join(notes[len(records.notes) :])} The ASes have names like {example!r}."
            )
            raise InputError.at(records.source, None, problem)
        if not (records.is_export or records.may_repeat or options.add_repeats):
            _refuse_repeats(records, np.flatnonzero(usable), senders, receivers, options)

        # A row that only marks its time has no traffic, and goes from the first entry to that entry's own AS.
        marks = _rows_that_mark_a_time(records, usable)
        senders[marks], destinations[marks] = 0, as_of[0]
        kept = usable | marks
        amounts = np.where(usable, records.amounts, 0)[kept]
        if options.sampling:
            amounts *= options.sampling
            notes.append(f"Multiplied all traffic by the sampling rate of {options.sampling:g}.")
        return Flows(
            source=records.source,
            lines=records.lines[kept].astype(np.intp),
            pairs=senders[kept].astype(np.intp) * len(self.destinations) + destinations[kept],
            amounts=amounts,
            are_rates=records.are_rates,
            starts=None if records.starts is None else records.starts[kept],
            lengths=None if records.lengths is None else records.lengths[kept],
            is_export=records.is_export,
        )

    def _destination(self, entry: Entry) -> int:
        """Its position in `destinations`. An AS's only router stands for the AS."""
        as_, routers = entry
        return as_ if len(routers) == len(self.network.routers_of[as_]) else len(self.network.ases) + routers[0]

    def _entry_number(self, written: str, find: LookUp) -> int:
        text = written.replace("\N{NO-BREAK SPACE}", " ").strip()
        # A spreadsheet keeps text as text behind an apostrophe, and may make 64500.0 of a number.
        spellings = dict.fromkeys([written, text, text.removeprefix("'"), FLOAT_SUFFIX.sub("", text)])
        for spelling in spellings:
            for name in (spelling, self._by_asn.get(_asn_spelt(spelling)), self._aliases.get(spelling.casefold())):
                if name and (entry := _found(name, find)):
                    return self._number(entry)
        if text.casefold() in self._aliases:
            return LEFT_OUT
        if not (number := WRITTEN.fullmatch(FLOAT_SUFFIX.sub("", text))):
            return OUTSIDE if _asn_spelt(text) else WRONG
        return UNKNOWN_AS if not number[1] and int(number[2]) in RESERVED else OUTSIDE

    def _number(self, entry: Entry) -> int:
        if entry not in self._numbers:
            self._numbers[entry] = len(self.entries)
            self.entries.append(entry)
        return self._numbers[entry]

    def _refuse_wrong_names(self, records: Records, numbers: np.ndarray) -> None:
        for position in np.flatnonzero(numbers == WRONG)[:1]:  # Names are numbered as they first occur.
            row = np.argmax((records.senders == position) | (records.receivers == position))
            try:
                self._names.entry(clean_name(records.names[position]))
            except ValueError as error:
                raise InputError.at(records.source, records.lines.item(row), str(error)) from None

    def _refuse_unreachable(self, records: Records, unreachable: Bools) -> None:
        for row in np.flatnonzero(unreachable)[:1]:
            sender, receiver = _written_ends(records, row)
            problem = f"{receiver!r} is unreachable from {sender!r}. Add a link, or relax the relations and deny lists."
            raise InputError.at(records.source, records.lines.item(row), problem)


def _found(name: str, find: LookUp) -> Entry | None:
    try:
        return find(clean_name(name))
    except ValueError:
        return None


def _asn_spelt(name: str) -> int | None:
    match = NUMBER_AND_NAME.fullmatch(name)
    return asn_in(match[1].rstrip(":") if match else name)


def _written_ends(records: Records, row: int) -> tuple[str, str]:
    return records.names[records.senders[row]].strip(), records.names[records.receivers[row]].strip()


def _leave_out(usable: Bools, rows: Bools, why: str, records: Records, notes: list[str]) -> None:
    lost = rows & usable & (records.amounts > 0)
    usable &= ~rows
    if lost.any():
        share = 100 * records.amounts.sum(where=lost) / records.amounts.sum()
        notes.append(f"Left out {counted(int(lost.sum()), 'row')} {why}: {share:.3g}% of the traffic.")


def _rows_that_mark_a_time(records: Records, usable: Bools) -> Bools:
    """Those of an interval with no usable row. Without them, the interval before would seem to last longer."""
    if records.starts is None or records.lengths is not None or not usable.any():
        return np.zeros_like(usable)
    return np.isin(records.starts, np.unique(records.starts[usable]), invert=True)


def _refuse_repeats(
    records: Records, rows: Ints, senders: np.ndarray, receivers: np.ndarray, options: TrafficOptions
) -> None:
    """In a sheet, a second row for a pair could be more traffic, a correction or a slip."""
    keys = [senders, receivers] if records.starts is None else [senders, receivers, records.starts]
    in_order = rows[np.lexsort([key[rows] for key in keys])]
    earlier, later = in_order[:-1], in_order[1:]
    repeats = np.flatnonzero(np.all([key[earlier] == key[later] for key in keys], axis=0))
    if len(repeats):
        first = repeats[np.argmin(later[repeats])]
        sender, receiver = _written_ends(records, later[first])
        problem = f"{sender!r} to {receiver!r} is also on line {records.lines[earlier[first]]}. Keep one."
        remedy = f"{options.advice('add_repeats')} to add them up, or name a column of times if they are a series."
        raise InputError.at(records.source, records.lines.item(later[first]), f"{problem} {remedy}")
