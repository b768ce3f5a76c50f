"""The kinds of fluid that routers tell apart."""

import numpy as np
from scipy.sparse import csr_matrix

from bpr.arrays import Floats, Ints
from bpr.model.prefixes import Prefixes


class Columns:
    """A column is a target and a mark. The first are the targets, unmarked. Others are added as detours need them."""

    def __init__(self, prefixes: Prefixes) -> None:
        self.prefixes = prefixes
        self.target = np.arange(len(prefixes))
        self.mark = np.zeros_like(self.target)
        self._number = self.target[None, :].copy()
        """By mark and target. Negative where there is no such column."""
        self._to_targets: csr_matrix | None = None

    def __len__(self) -> int:
        return len(self.target)

    @property
    def destination(self) -> Ints:
        return self.prefixes.origin[self.target]

    def add(self, targets: Ints, marks: Ints) -> None:
        """Those that are there already stay as they are."""
        more_marks = max(0, marks.max(initial=0) + 1 - len(self._number))
        if more_marks:
            self._number = np.pad(self._number, ((0, more_marks), (0, 0)), constant_values=-1)
        missing = self._number[marks, targets] < 0
        if not missing.any():
            return
        marks, targets = np.unique([marks[missing], targets[missing]], axis=1)
        self._number[marks, targets] = len(self) + np.arange(len(targets))
        self.target = np.append(self.target, targets)
        self.mark = np.append(self.mark, marks)
        self._to_targets = csr_matrix((np.ones(len(self)), (np.arange(len(self)), self.target)))

    def number(self, targets: Ints, marks: Ints) -> Ints:
        return self._number[marks, targets]

    def by_target(self, table: Floats) -> Floats:
        """Add up each target's columns."""
        return table if self._to_targets is None else table @ self._to_targets
