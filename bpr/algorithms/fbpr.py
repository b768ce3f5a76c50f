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
        self.chosen: dict[int, tuple[Ints, Ints]] = {}

    def run(self, neighbours: Bools, systems: Iterable[int] | None = None) -> Rules:
        """Decide for `systems` (default: all), where `neighbours` flags the open edges by destination AS."""
        neighbours = neighbours & self.known
        for system in np.flatnonzero(self.congested.any(axis=1)).tolist() if systems is None else systems:
            self.chosen[system] = self._decide(system, neighbours)
        if not self.chosen:
            return Rules()
        arcs, targets = (np.concatenate(column) for column in zip(*self.chosen.values(), strict=True))
        return Rules(arcs, targets, np.ones(len(arcs)))

    def _decide(self, system: int, neighbours: Bools) -> tuple[Ints, Ints]:
        snapshot, atlas = self.snapshot, self.snapshot.atlas
        edges = atlas.edges_of[system]
        heads = atlas.edge_head[edges, None]
        candidates = np.flatnonzero(self.congested[system])
        fall = self.backlog[system, candidates] - self.backlog[heads, candidates]
        score = fall if self.forecast is None else fall - self.forecast[heads, candidates]  # Equation (DeltaU)
        score = np.where(neighbours[edges][:, self.origin[candidates]], score, -np.inf)
        arcs = atlas.exits_of[system]
        arcs = arcs[snapshot.usable[arcs]]
        rows = atlas.edge_of[arcs] - edges.start
        picked_rows, picks = _pick(score, rows.tolist(), snapshot.quota[arcs].tolist())
        gain = fall[picked_rows, picks]
        # Line 10: within a multi-link, the largest difference goes to the largest capacity.
        by_gain = np.lexsort((-gain, picked_rows))
        by_capacity = np.lexsort((-snapshot.capacity[arcs], rows))
        room = snapshot.quota[arcs[by_capacity]]
        picked_rows = picked_rows[by_gain]
        rank = np.arange(len(picks)) - np.searchsorted(picked_rows, picked_rows)
        seats = np.searchsorted(np.repeat(rows[by_capacity], room), picked_rows) + rank
        deployed = gain[by_gain] > 0
        return np.repeat(arcs[by_capacity], room)[seats][deployed], candidates[picks[by_gain]][deployed]


def _pick(score: Floats, rows: list[int], quotas: list[int]) -> tuple[Ints, Ints]:
    """Lines 4 to 6: each link in turn takes its best unvisited candidates. Returns their rows and columns."""
    if max(quotas, default=1) == 1:
        pairs = []
        for row in rows:
            best = score[row].argmax()
            if score[row, best] > -np.inf:
                score[:, best] = -np.inf
                pairs.append((row, best))
        table = np.array(pairs, dtype=np.intp).reshape(-1, 2)
        return table[:, 0], table[:, 1]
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
