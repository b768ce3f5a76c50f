"""Turns tables by link and destination AS into totals by AS and destination AS, and back."""

from functools import cached_property

import numpy as np
from scipy.sparse import csr_array

from bpr.arrays import Floats, Ints, add_up


class Pairs:
    """The paper's (n, c): an AS and a destination. They are numbered, so one flat array holds a figure for each."""

    def __init__(self, tails: Ints, heads: Ints, ases: int, destinations: int) -> None:
        self.count = ases * destinations
        self._destinations = destinations
        self._tails, self._heads, self._ases = tails, heads, ases
        ones, links = np.ones(len(tails)), np.arange(len(tails))
        self._out_of, self._into = (csr_array((ones, (ends, links)), (ases, len(links))) for ends in (tails, heads))

    @cached_property
    def tail(self) -> Ints:
        """By link and destination AS: the pair that the traffic leaves."""
        return self._tails[:, None] * self._destinations + np.arange(self._destinations)

    @cached_property
    def head(self) -> Ints:
        return self._heads[:, None] * self._destinations + np.arange(self._destinations)

    def leaving(self, table: np.ndarray) -> Floats:
        """By pair: the total over its outgoing links."""
        return np.ravel(self._out_of @ table)

    def arriving(self, table: np.ndarray) -> Floats:
        return np.ravel(self._into @ table)

    def at_tail(self, by_pair: np.ndarray) -> np.ndarray:
        """For each entry: the figure of the pair that it leaves. Several times faster than `by_pair[self.tail]`."""
        return by_pair.reshape(self._ases, -1).take(self._tails, axis=0)

    def at_head(self, by_pair: np.ndarray) -> np.ndarray:
        return by_pair.reshape(self._ases, -1).take(self._heads, axis=0)

    def totals(self, table: np.ndarray) -> Floats:
        """For each entry: the total over all the links of its AS, for its destination."""
        return self.at_tail(self.leaving(table))

    def normalised(self, table: Floats) -> Floats:
        """Scale each AS's entries for a destination to add up to 1, if it has any."""
        totals = self.leaving(table)
        return table / self.at_tail(np.where(totals > 0, totals, np.inf))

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
        return self.at_tail(passing_through) * shares
