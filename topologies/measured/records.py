"""A traffic file's rows, column by column: as Python objects, millions of rows would not fit in memory."""

from array import array
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bpr.arrays import Floats
from topologies.parsing.clock import Clock

MAX_NAMES = 500_000  # More than there are ASes on the Internet.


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


@dataclass
class Records:
    source: str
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
    notes: list[str] = field(default_factory=list)
    clock: Clock = field(default_factory=Clock)
    """How the starts were written."""


class RecordList:
    """Grows row by row."""

    def __init__(self) -> None:
        self._positions: dict[str, int] = {}
        self._lines = array("i")
        self._senders = array("i")
        self._receivers = array("i")
        self._amounts = array("d")

    def __len__(self) -> int:
        return len(self._lines)

    def add(self, line: int, sender: str, receiver: str, amount: float) -> None:
        """Raises ValueError with a remedy."""
        positions = self._positions
        self._lines.append(line)
        self._senders.append(positions.setdefault(sender, len(positions)))
        self._receivers.append(positions.setdefault(receiver, len(positions)))
        self._amounts.append(amount)
        if len(positions) > MAX_NAMES:
            raise ValueError(f"the file passes the limit of {MAX_NAMES:,} names here. Export AS numbers, not addresses")

    def records(self, source: str) -> Records:
        return Records(
            source=source,
            names=list(self._positions),
            lines=np.asarray(self._lines),
            senders=np.asarray(self._senders),
            receivers=np.asarray(self._receivers),
            amounts=np.asarray(self._amounts),
        )
