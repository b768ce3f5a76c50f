"""The paper's Algorithm 2: foresight-enabled backpressure. Without the forecast it is SBPR."""

from typing import TypeAlias

import numpy as np

from bpr.algorithms.base import Snapshot
from bpr.arrays import Bools, Floats, Ints
from bpr.messages import Rules

SMALL_QUOTA = 32
Choice: TypeAlias = tuple[Ints, Ints]
"""The edges and targets to deploy, grouped by edge, and within one by falling difference."""


class Fbpr:
    """One round of Algorithm 2, which can be run again for single ASes with fewer neighbours.

    It chooses with the forecast (line 5) but deploys on the plain difference (line 7), as printed. Links are
    visited in the order listed. Takes O(links x congested targets) time, apart from a sort.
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
        self.arcs = arcs = np.flatnonzero(snapshot.usable)
        # A seat is room for one rule on a link. Each edge's seats run from its largest link to its smallest.
        arcs = arcs[np.lexsort((-snapshot.capacity[arcs], atlas.edge_of[arcs]))]
        self.seats = np.repeat(arcs, snapshot.quota[arcs])
        self.first_seat = np.searchsorted(atlas.edge_of[self.seats], np.arange(len(atlas.edge_tail)))
        self.chosen: Choice = np.zeros(0, dtype=np.intp), np.zeros(0, dtype=np.intp)

    def run(self, neighbours: Bools, systems: Ints | None = None) -> Rules:
        """Decide for `systems` (default: all), where `neighbours` flags the open edges by destination AS."""
        atlas = self.snapshot.atlas
        deciding = np.ones(len(atlas), bool) if systems is None else np.bincount(systems, minlength=len(atlas)) > 0
        arcs, is_open = self.arcs[deciding[atlas.tail[self.arcs]]], neighbours & self.known
        kept = ~deciding[atlas.edge_tail[self.chosen[0]]]
        choices = [(self.chosen[0][kept], self.chosen[1][kept])]
        if self.snapshot.quota.max() <= SMALL_QUOTA:
            choices.append(self._by_ranking(arcs, is_open & deciding[atlas.edge_tail, None]))
        else:
            owners = atlas.tail[arcs]
            choices += [self._by_selection(arcs[owners == system], is_open) for system in np.unique(owners)]
        edges, targets = (np.concatenate(column) for column in zip(*choices, strict=True))
        self.chosen = edges, targets
        # Line 10: within a multi-link, the largest difference goes to the largest capacity.
        rank = np.arange(len(edges))
        rank[1:] -= np.maximum.accumulate(rank[1:] * (edges[1:] != edges[:-1]))
        return Rules(self.seats[self.first_seat[edges] + rank], targets, np.ones(len(edges)))

    def _by_ranking(self, arcs: Ints, is_open: Bools) -> Choice:
        """Lines 4 to 6 for all ASes at once: each link in turn walks on down its edge's ranking of the candidates."""
        atlas, width = self.snapshot.atlas, len(self.origin)
        edges, targets = np.divmod(np.flatnonzero(self.congested[atlas.edge_tail] & is_open[:, self.origin]), width)
        here, there = atlas.edge_tail[edges] * width + targets, atlas.edge_head[edges] * width + targets
        fall = self.backlog.take(here) - self.backlog.take(there)
        score = fall if self.forecast is None else fall - self.forecast.take(there)  # Equation (DeltaU)
        order = np.lexsort((-score, edges.astype(np.min_scalar_type(len(is_open)))))  # Short keys sort by radix.
        bounds = edges.searchsorted(np.arange(len(is_open) + 1)).tolist()
        rankings = list(map(iter, map(range, bounds, bounds[1:])))
        candidates, visited, picks = here[order].tolist(), set(), []
        for edge in atlas.edge_of[arcs].repeat(self.snapshot.quota[arcs]).tolist():
            for place in rankings[edge]:
                if candidates[place] not in visited:
                    visited.add(candidates[place])
                    picks.append(place)
                    break
        picked = order[picks]
        return _deployed(edges[picked], targets[picked], fall[picked])

    def _by_selection(self, arcs: Ints, is_open: Bools) -> Choice:
        """The same for the arcs of one AS, in linear time: with thousands of prefixes, ranking takes too long."""
        atlas = self.snapshot.atlas
        system = atlas.tail[arcs[0]]
        edges, (candidates,) = atlas.edges_of[system], self.congested[system].nonzero()
        heads, origins = atlas.edge_head[edges], self.origin[candidates]
        fall = self.backlog[system].take(candidates) - self.backlog.take(heads, 0).take(candidates, 1)
        score = fall if self.forecast is None else fall - self.forecast.take(heads, 0).take(candidates, 1)
        open_columns = [np.flatnonzero(flags[origins]) for flags in is_open[edges]]
        visited, picks = np.zeros(len(candidates), dtype=bool), []
        link_rows = atlas.edge_of[arcs] - edges.start
        for row, quota in zip(link_rows.tolist(), self.snapshot.quota[arcs].tolist(), strict=True):
            columns = open_columns[row] = open_columns[row][~visited[open_columns[row]]]
            if len(columns) > quota:
                columns = columns[np.argpartition(score[row][columns], -quota)[-quota:]]
            visited[columns] = True
            picks.append(columns)
        rows, columns = link_rows.repeat(list(map(len, picks))), np.concatenate(picks)
        return _deployed(rows + edges.start, candidates[columns], fall[rows, columns])


def _deployed(edges: Ints, targets: Ints, fall: Floats) -> Choice:
    """Line 7: the picks whose backlog falls along the edge."""
    order = np.lexsort((-fall, edges))
    order = order[fall[order] > 0]
    return edges[order], targets[order]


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
