"""The kinds of fluid that routers tell apart."""

import numpy as np
from scipy.sparse import csr_matrix

from bpr.arrays import Floats, Ints
from bpr.model.network import Network
from bpr.model.prefixes import Prefixes

ANY_ROUTER = -1


class Columns:
    """A column is a target, the PoP that its fluid is for, and a mark.

    The *unmarked* ones come first: each target with no PoP, and then each PoP with each of its AS's finest targets.
    Others are added as detours need them.
    """

    def __init__(self, prefixes: Prefixes, network: Network) -> None:
        self.prefixes = prefixes
        every_target = np.arange(len(prefixes))
        of_pops = [every_target[prefixes.leaves[network.as_of[pop]]] for pop in network.pops]
        self.target = np.concatenate([every_target, *of_pops])
        self._sizes = np.array([len(targets) for targets in of_pops], dtype=np.intp)
        self.pop = np.append(np.full(len(prefixes), ANY_ROUTER), np.repeat(network.pops, self._sizes)).astype(np.intp)
        self.mark = np.zeros_like(self.target)
        self.unmarked = np.arange(len(self))
        """By column: the one that its fluid is in without its mark."""
        self.unmarked_count = len(self)
        self.of_destination = np.append(
            np.arange(prefixes.as_count), len(prefixes) + self._sizes.cumsum() - self._sizes
        )
        """One unmarked column for each. It will do for all its traffic while no rule is for a sub-prefix."""
        self._number = self.unmarked[None, :].copy()
        """By mark and unmarked column. Negative where there is no such column."""
        self._to_targets = self._adding_up()

    def __len__(self) -> int:
        return len(self.target)

    @property
    def destination(self) -> Ints:
        """The AS."""
        return self.prefixes.origin[self.target]

    def add(self, unmarked: Ints, marks: Ints) -> None:
        """Those that are there already stay as they are."""
        more_marks = max(0, marks.max(initial=0) + 1 - len(self._number))
        if more_marks:
            self._number = np.pad(self._number, ((0, more_marks), (0, 0)), constant_values=-1)
        missing = self._number[marks, unmarked] < 0
        if not missing.any():
            return
        marks, unmarked = np.unique([marks[missing], unmarked[missing]], axis=1)
        self._number[marks, unmarked] = len(self) + np.arange(len(unmarked))
        self.target = np.append(self.target, self.target[unmarked])
        self.pop = np.append(self.pop, self.pop[unmarked])
        self.unmarked = np.append(self.unmarked, unmarked)
        self.mark = np.append(self.mark, marks)
        self._to_targets = self._adding_up()

    def number(self, unmarked: Ints, marks: Ints) -> Ints:
        return self._number[marks, unmarked]

    def spread(self, by_destination: Floats) -> Floats:
        """By unmarked column. Each destination's traffic goes evenly to its AS's finest prefixes."""
        to_ases, to_pops = np.hsplit(by_destination, [self.prefixes.as_count])
        by_target = self.prefixes.per_target(to_ases)
        return np.hstack([by_target, np.repeat(to_pops / self._sizes, self._sizes, axis=1)])

    def by_target(self, table: Floats) -> Floats:
        """Add up each target's columns. The table has them all, or the unmarked ones."""
        width = table.shape[1]
        if width == len(self.prefixes):
            return table
        totals: Floats = table @ (self._to_targets if width == len(self) else self._to_targets[:width])
        return totals

    def per_as(self, table: Floats) -> Floats:
        """Likewise, for each destination AS."""
        return self.prefixes.per_as(self.by_target(table))

    def _adding_up(self) -> csr_matrix:
        return csr_matrix((np.ones(len(self)), (np.arange(len(self)), self.target)))
