"""The cells that can see any fluid, and how they feed each other. Most cells see none, and are left out for speed."""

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

    The slots in use keep the order that forwarding.py gives them, and are numbered again without gaps. "By cell"
    means by position in `cells`.
    """

    def __init__(self, forwarding: Forwarding, entering: Floats, up: Bools) -> None:
        """`entering` is the rate into each slot from outside, and `up` is by arc."""
        in_use = forwarding.fed.copy()
        in_use[: forwarding.cells].reshape(forwarding.onward.shape)[~forwarding.rows_up(up)] = False
        slots = np.flatnonzero(in_use)
        self._size = len(slots)
        self._first_end = int(np.searchsorted(slots, forwarding.delivered))

        self.cells = slots[: np.searchsorted(slots, forwarding.cells)]
        """Where each cell in use lies in a flattened table by row and column."""
        self.arc = forwarding.row_arc[self.cells // forwarding.width]
        """By cell."""
        self._arcs = len(up)

        # What is sent to a link that is down finds no cell there, and is lost.
        number = np.full(forwarding.slots, np.searchsorted(slots, forwarding.lost))
        number[slots] = np.arange(self._size)
        self._onward = number[forwarding.onward.take(self.cells)]
        self._share_hub = number[forwarding.share_hub]
        self._share_cell = number[forwarding.share_cell]
        self._share = forwarding.share
        self._number = number
        self.feed(entering)

    def feed(self, entering: Floats) -> None:
        """Take new rates from outside."""
        entries = np.flatnonzero(entering > 0)
        self._entering = add_up(self._number[entries], entering[entries], self._size)

    def by_arc(self, by_cell: Floats) -> Floats:
        return add_up(self.arc, by_cell, self._arcs)

    def arrivals(self, sent: Floats, seconds: float) -> Arrivals:
        """Where the bytes `sent` by each cell go next, with those that enter from outside in so many seconds."""
        slots = add_up(self._onward, sent, self._size)
        slots += self._entering * seconds
        np.add.at(slots, self._share_cell, self._share * slots[self._share_hub])
        return Arrivals(slots[: len(self.cells)], slots[self._first_end : -2], slots[-2], slots[-1])
