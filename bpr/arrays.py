"""Array types, and the array helpers that every layer needs."""

from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.float64]
Ints: TypeAlias = NDArray[np.intp]
Bools: TypeAlias = NDArray[np.bool_]


def ratio(top: Floats, bottom: Floats | float) -> Floats:
    """Divide, giving 0 where the divisor is not positive."""
    out: Floats = top / np.where(bottom > 0, bottom, np.inf)
    return out


def add_up(slots: Ints, amounts: Floats, size: int) -> Floats:
    """The total of `amounts` in each of `size` slots."""
    return np.bincount(slots, amounts, size).astype(np.float64, copy=False)


def where_true(table: Bools) -> tuple[Ints, Ints]:
    """The rows and the columns of the flags that are set. Several times faster than `np.nonzero`."""
    rows, columns = np.divmod(np.flatnonzero(table), table.shape[1])
    return rows, columns


def matches(keys: Ints, among: Ints) -> tuple[Ints, Ints]:
    """Every pair of a position in `keys` and one in `among` that hold the same value.

    >>> [positions.tolist() for positions in matches(np.array([7, 5]), np.array([5, 7, 7]))]
    [[0, 0, 1], [1, 2, 0]]
    """
    order = np.argsort(among, kind="stable")
    starts, ends = (np.searchsorted(among[order], keys, side) for side in ("left", "right"))
    counts = ends - starts
    in_keys = np.repeat(np.arange(len(keys)), counts)
    within_run = np.arange(len(in_keys)) - (counts.cumsum() - counts)[in_keys]
    return in_keys, order[starts[in_keys] + within_run]


def row_totals(table: Floats) -> Floats:
    """Several times faster than `sum(axis=1)` on short rows."""
    totals: Floats = np.einsum("ij->i", table)
    return totals
