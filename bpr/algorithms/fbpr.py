"""The paper's Algorithm 2: foresight-enabled backpressure. Without the forecast it is SBPR."""

from collections.abc import Iterable

import numpy as np

from bpr.algorithms.base import Snapshot
from bpr.arrays import Bools, Floats, Ints
from bpr.messages import Rules


class Fbpr:
    """One round of Algorithm 2, which can be run again for single ASes with fewer neighbours.

    It chooses with the forecast (line 5) but deploys on the plain difference (line 7), as printed. Links are
    visited in the order listed. Takes O(links x congested targets) time.
    """

    def __init__(self, snapshot: Snapshot, foresight: bool) -> None:
        self.snapshot = snapshot
        atlas = snapshot.atlas
        self.origin = atlas.prefixes.origin
        self.backlog = _comparable(snapshot, snapshot.backlog)
        self.forecast = _comparable(snapshot, snapshot.forecast) if foresight else None
        is_block = np.arange(len(self.origin)) < len(atlas)
        is_leaf = ~is_block | (np.array(atlas.prefixes.counts)[self.origin] == 1)
        self.congested = (self.backlog >= snapshot.alarm[:, None]) & (self.backlog > 0) & snapshot.accepting[:, None]
        self.congested &= np.where(snapshot.aggregates[:, None], is_block, is_leaf)
        # A silent neighbour's backlog is unknown, not zero, unless it is the destination itself.
        self.known = snapshot.heard[atlas.edge_head, None] | (atlas.edge_head[:, None] == np.arange(len(atlas)))
        arcs = np.flatnonzero(snapshot.usable)
        self.arcs_of = np.split(
            arcs[np.argsort(atlas.tail[arcs], kind="stable")],
            np.bincount(atlas.tail[arcs], minlength=len(atlas)).cumsum(),
        )
        # A seat is room for one rule on a link. Each edge's seats run from its largest link to its smallest.
        arcs = arcs[np.lexsort((-snapshot.capacity[arcs], atlas.edge_of[arcs]))]
        self.seats = np.repeat(arcs, snapshot.quota[arcs])
        self.first_seat = np.searchsorted(atlas.edge_of[self.seats], np.arange(len(atlas.edge_tail)))
        self.chosen: dict[int, tuple[Ints, Ints]] = {}

    def run(self, neighbours: Bools, systems: Iterable[int] | None = None) -> Rules:
        """Decide for `systems` (default: all), where `neighbours` flags the open edges by destination AS."""
        closed = np.where(neighbours & self.known, 0.0, -np.inf)
        for system in np.flatnonzero(self.congested.any(axis=1)).tolist() if systems is None else systems:
            self.chosen[system] = self._choose(system, closed)
        if not self.chosen:
            return Rules()
        edges, targets = (np.concatenate(column) for column in zip(*self.chosen.values(), strict=True))
        # Line 10: within a multi-link, the largest difference goes to the largest capacity.
        firsts = np.flatnonzero(np.diff(edges, prepend=-1))
        rank = np.arange(len(edges)) - np.repeat(firsts, np.diff(firsts, append=len(edges)))
        return Rules(self.seats[self.first_seat[edges] + rank], targets, np.ones(len(edges)))

    def _choose(self, system: int, closed: Floats) -> tuple[Ints, Ints]:
        """The edges and targets to deploy, by edge and then by falling difference."""
        atlas, arcs = self.snapshot.atlas, self.arcs_of[system]
        edges = atlas.edges_of[system]
        heads = atlas.edge_head[edges]
        (candidates,) = self.congested[system].nonzero()
        fall = self.backlog[system].take(candidates) - self.backlog.take(heads, 0).take(candidates, 1)
        score = fall + closed[edges].take(self.origin[candidates], 1)
        if self.forecast is not None:
            score -= self.forecast.take(heads, 0).take(candidates, 1)  # Equation (DeltaU)
        rows, columns = _pick(score, (atlas.edge_of[arcs] - edges.start).tolist(), self.snapshot.quota[arcs].tolist())
        gain = fall[rows, columns]
        order = np.lexsort((-gain, rows))
        order = order[gain[order] > 0]
        return rows[order] + edges.start, candidates[columns[order]]


def _pick(score: Floats, rows: list[int], quotas: list[int]) -> tuple[Ints, Ints]:
    """Lines 4 to 6: each link in turn takes its best unvisited candidates. Returns their rows and columns."""
    if max(quotas, default=1) == 1:
        picked_rows, picked_columns = [], []
        for row in rows:
            best = score[row].argmax()
            if score.item(row, best) > -np.inf:
                score[:, best] = -np.inf
                picked_rows.append(row)
                picked_columns.append(best)
                if len(picked_rows) == score.shape[1]:
                    break
        return np.array(picked_rows, dtype=np.intp), np.array(picked_columns, dtype=np.intp)
    open_columns = {row: np.flatnonzero(score[row] > -np.inf) for row in set(rows)}
    visited = np.zeros(score.shape[1], dtype=bool)
    picks = []
    for row, quota in zip(rows, quotas, strict=True):
        columns = open_columns[row] = open_columns[row][~visited[open_columns[row]]]
        if len(columns) > quota:
            columns = columns[np.argpartition(score[row][columns], -quota)[-quota:]]
        visited[columns] = True
        picks.append(columns)
    return np.repeat(rows, [len(columns) for columns in picks]), np.concatenate(picks)


def _comparable(snapshot: Snapshot, amounts: Floats) -> Floats:
    """Give every AS a figure for both kinds of target, so that neighbours that divide prefixes differently compare.

    A super-prefix holds the sum of its sub-prefixes; at an AS that aggregates, each sub-prefix stands for the whole.
    """
    prefixes = snapshot.atlas.prefixes
    if len(prefixes) == prefixes.systems:
        return amounts
    totals, both = prefixes.per_system(amounts), amounts.copy()
    both[:, : prefixes.systems] = totals
    both[snapshot.aggregates] = totals[snapshot.aggregates][:, prefixes.origin]
    return both
