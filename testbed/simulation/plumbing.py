"""How the cells that can see any fluid feed each other."""

from typing import NamedTuple

import numpy as np

from bpr.arrays import Bools, Floats, add_up
from testbed.simulation.forwarding import Forwarding


class Arrivals(NamedTuple):
    at_cells: Floats
    delivered: Floats
    """By destination AS."""
    lost: float
    expired: float


class Plumbing:
    """Holds until the forwarding or a link changes.

    The slots that are fed keep the order that forwarding.py gives them, and are numbered again without gaps. "By
    cell" means by position in the forwarding's `fed_cells`.
    """

    def __init__(self, forwarding: Forwarding, entering: Floats, up: Bools) -> None:
        """`entering` is the rate into each slot from outside, and `up` is by arc."""
        cells = forwarding.fed_cells
        rows = cells // forwarding.width
        self.arc = forwarding.row_arc[rows]
        """By cell."""
        self._arcs = len(up)
        self._row_starts = np.flatnonzero(np.diff(rows, prepend=-1))
        self._arc_of_row = self.arc[self._row_starts]

        number = forwarding.fed.cumsum(dtype=np.int32) - 1
        self._size = number.item(-1) + 1
        self._first_end = number.item(forwarding.delivered)
        number[cells[~forwarding.rows_up(up)[rows]]] = number[forwarding.lost]  # What is sent to a dead link is lost.
        self._onward = number[forwarding.onward.take(cells)].astype(np.intp)
        self._share_hub = number[forwarding.share_hub].astype(np.intp)
        self._share_cell = number[forwarding.share_cell].astype(np.intp)
        self._share = forwarding.share
        self._number = number
        self.feed(entering)

    def feed(self, entering: Floats) -> None:
        """Take new rates from outside."""
        entries = np.flatnonzero(entering > 0)
        self._entering = add_up(self._number[entries], entering[entries], self._size)

    def by_arc(self, by_cell: Floats) -> Floats:
        return add_up(self._arc_of_row, np.add.reduceat(by_cell, self._row_starts), self._arcs)

    def arrivals(self, sent: Floats, seconds: float) -> Arrivals:
        """Where the bytes `sent` by each cell go next, with those that enter from outside in so many seconds."""
        slots = add_up(self._onward, sent, self._size)
        slots += self._entering * seconds
        np.add.at(slots, self._share_cell, self._share * slots[self._share_hub])
        return Arrivals(slots[: len(self.arc)], slots[self._first_end : -2], slots[-2], slots[-1])
