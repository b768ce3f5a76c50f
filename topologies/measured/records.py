"""A traffic file's rows, column by column: as Python objects, millions of rows would not fit in memory."""

from array import array
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from bpr.arrays import Floats

MAX_NAMES = 500_000  # More than there are ASes on the Internet.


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
    notes: list[str] = field(default_factory=list)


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
