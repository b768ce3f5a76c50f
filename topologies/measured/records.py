"""A traffic file's rows, column by column: as Python objects, millions of rows would not fit in memory."""

from array import array
from bisect import bisect_left
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from itertools import chain
from typing import Any, NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from bpr.arrays import Bools, Floats, Ints
from topologies.errors import InputError
from topologies.parsing.clock import Clock

T = TypeVar("T")

MAX_NAMES = 500_000  # More than there are ASes on the Internet.
BY_ROW = (
    *("lines", "senders", "receivers", "amounts", "starts", "lengths"),
    *("hints_of_row", "vantage_of_row", "flow_keys"),
)
MIXER = np.int64(0x1F3D_5B79_A1C3_E587)  # Large and odd, so that the parts of a key do not cancel out.


class Hint(NamedTuple):
    """What a row says of one link that it crossed. An export may have several columns for each of these."""

    peers: tuple[str, ...] = ()
    interfaces: tuple[str, ...] = ()

    def joined(self, other: "Hint") -> "Hint":
        return Hint(self.peers + other.peers, self.interfaces + other.interfaces)


class Hints(NamedTuple):
    way_in: Hint = Hint()
    way_out: Hint = Hint()
    either_way: Hint = Hint()
    """From columns whose headings give no direction."""
    exporter: tuple[str, ...] = ()
    elsewhere: tuple["Hints", ...] = ()
    """What other exporters say of the same flow."""


class Vantage(NamedTuple):
    """Where a row was counted."""

    exporter: str = ""
    direction: str = ""
    copy: int = 0
    """How many earlier files are of the same time."""


class Counting(NamedTuple):
    """How the rows were counted."""

    heading: str = ""
    """Of the amounts."""
    is_running_total: bool = False
    has_ends: bool = False
    """Whether the lengths come from the times at which the rows end."""
    is_sampled: bool = False
    tells_flows_apart: bool = False
    """Whether the flows' keys have addresses and ports."""
    exporter_heading: str = ""
    direction_heading: str = ""


class Origin(NamedTuple):
    """The files that rows come from. Their lines are numbered right through."""

    sources: tuple[str, ...]
    lines_before: tuple[int, ...] = (0,)

    def place(self, line: int) -> str:
        source, own_line = self._located(line)
        return f"line {own_line} of {source}" if len(self.sources) > 1 else f"line {own_line}"

    def places(self, line: int, other: int) -> str:
        return f"{self.place(line)} and {self.place(other)}" if len(self.sources) > 1 else f"lines {line} and {other}"

    def error(self, line: int | None, problem: str) -> InputError:
        if line:
            return InputError.at(*self._located(line), problem)
        others = f" and {len(self.sources) - 1:,} more" if len(self.sources) > 1 else ""
        return InputError.at(self.sources[0] + others, None, problem)

    def _located(self, line: int) -> tuple[str, int]:
        file = max(bisect_left(self.lines_before, line) - 1, 0)
        return self.sources[file], line - self.lines_before[file]


@dataclass
class Records:
    origin: Origin
    names: list[str]
    """As written. `senders` and `receivers` are positions in this list."""
    lines: NDArray[np.intc]
    senders: NDArray[np.intc]
    receivers: NDArray[np.intc]
    amounts: Floats
    are_rates: bool = True
    """Whether the amounts are bytes a second, or bytes."""
    starts: Floats | None = None
    lengths: Floats | None = None
    is_export: bool = False
    """A collector's export has many rows for a pair, and rows for ASes outside the network. A sheet has neither."""
    may_repeat: bool = False
    """Whether a pair can have several rows, although this is no export."""
    hints: list[Hints] = field(default_factory=list)
    hints_of_row: NDArray[np.intc] | None = None
    """Positions in `hints`, if the export has peer ASes, interfaces or exporters."""
    vantages: list[Vantage] = field(default_factory=list)
    vantage_of_row: NDArray[np.intc] | None = None
    flow_keys: Ints | None = None
    """A hash of the addresses, ports and protocol. It differs from run to run, so no order may depend on it."""
    counting: Counting = field(default_factory=Counting)
    notes: list[str] = field(default_factory=list)
    clock: Clock = field(default_factory=Clock)
    """How the starts were written."""
    time_zone: str | None = None
    """That of local times, if the file says."""

    def __len__(self) -> int:
        return len(self.lines)

    def only(self, rows: Bools | Ints) -> "Records":
        present = (name for name in BY_ROW if getattr(self, name) is not None)
        by_row: dict[str, Any] = {name: getattr(self, name)[rows] for name in present}
        return replace(self, **by_row)

    def noting(self, note: str) -> "Records":
        return replace(self, notes=[*self.notes, note.strip()])

    def times(self) -> tuple[Floats, Floats]:
        """When each row starts and ends. With no length it ends at once, and with no time it is at 0."""
        starts = np.zeros(len(self)) if self.starts is None else self.starts
        return starts, starts if self.lengths is None else starts + self.lengths

    def pairs(self) -> Ints:
        return self.senders.astype(np.intp) * len(self.names) + self.receivers

    def keys(self) -> Ints:
        """The same for the rows that differ only in their time and their amount."""
        keys = self.pairs() * MIXER
        for part in (self.flow_keys, self.hints_of_row, self.vantage_of_row):
            if part is not None:
                keys = (keys + part) * MIXER
        return keys

    def place(self, row: int) -> str:
        return self.origin.place(self.lines.item(row))

    def error(self, row: int | None, problem: str) -> InputError:
        return self.origin.error(None if row is None else self.lines.item(row), problem)


class Numbering(dict[T, int]):
    """Gives each new value the next number. Millions of rows have only a few different ones."""

    def __init__(self, too_many: str) -> None:
        """`too_many` names the values and the remedy, for when they pass the limit."""
        self._too_many = too_many
        self._numbers = array("i")

    def __missing__(self, value: T) -> int:
        if len(self) >= MAX_NAMES:
            raise ValueError(f"the file passes the limit of {MAX_NAMES:,} {self._too_many}")
        return self.setdefault(value, len(self))

    def add(self, values: Iterable[T]) -> None:
        """Raises ValueError with a remedy."""
        self._numbers.fromlist(list(map(self.__getitem__, values)))

    def numbers(self) -> NDArray[np.intc]:
        """Of all that were added, in their order."""
        return np.asarray(self._numbers)


class RecordList:
    """Grows by one row, or by many. Raises ValueError with a remedy."""

    def __init__(self) -> None:
        self._names: Numbering[str] = Numbering("names here. Export AS numbers, not addresses")
        self._lines = array("i")
        self._amounts = array("d")

    def add(self, line: int, sender: str, receiver: str, amount: float) -> None:
        self.extend([line], [(sender, receiver)], [amount])

    def extend(self, lines: Iterable[int], ends: Iterable[tuple[str, str]], amounts: Iterable[float]) -> None:
        self._names.add(chain.from_iterable(ends))
        self._lines.extend(lines)
        self._amounts.extend(amounts)

    def records(self, source: str) -> Records:
        senders, receivers = self._names.numbers().reshape(-1, 2).T
        lines, amounts = np.asarray(self._lines), np.asarray(self._amounts)
        return Records(Origin((source,)), list(self._names), lines, senders, receivers, amounts)
