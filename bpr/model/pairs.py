"""Turns tables by link and destination AS into totals by AS and destination AS, and back."""

import numpy as np

from bpr.arrays import Floats, Ints, add_up, ratio


class Pairs:
    """The paper's (n, c): an AS and a destination. They are numbered, so one flat array holds a figure for each."""

    def __init__(self, tails: Ints, heads: Ints, ases: int, destinations: int) -> None:
        self.count = ases * destinations
        self.tail = tails[:, None] * destinations + np.arange(destinations)
        """By link and destination AS: the pair that the traffic leaves."""
        self.head = heads[:, None] * destinations + np.arange(destinations)

    def leaving(self, table: np.ndarray) -> Floats:
        """By pair: the total over its outgoing links."""
        return add_up(self.tail.ravel(), table.ravel(), self.count)

    def arriving(self, table: Floats) -> Floats:
        return add_up(self.head.ravel(), table.ravel(), self.count)

    def totals(self, table: np.ndarray) -> Floats:
        """For each entry: the total over all the links of its AS, for its destination."""
        return self.leaving(table)[self.tail]

    def normalised(self, table: Floats) -> Floats:
        """Scale each AS's entries for a destination to add up to 1, if it has any."""
        return ratio(table, self.totals(table))

    def routed(self, entering: Floats, shares: Floats) -> Floats:
        """The rate on each link, if nothing is lost. `entering` is by pair, and `shares` must have no cycle."""
        used = np.flatnonzero(shares > 0)
        tails, heads = self.tail.take(used), self.head.take(used)
        passing_through = entering
        on_this_hop = entering[tails] * shares.take(used)
        while on_this_hop.any():
            arriving = add_up(heads, on_this_hop, self.count)
            passing_through = passing_through + arriving
            on_this_hop = arriving[tails] * shares.take(used)
        return passing_through[self.tail] * shares
