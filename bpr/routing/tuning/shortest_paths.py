"""Shortest paths and their loads, for many problems on one graph at once. Each problem is a column of every table."""

from typing import NamedTuple

import numpy as np

from bpr.arrays import Bools, Floats, Ints, add_up, where_true


class Flows(NamedTuple):
    """Parallel arrays, for the few entries of a table by arc and column that are not 0."""

    arc: Ints
    column: Ints
    rate: Floats

    def table(self, arcs: int, columns: int) -> Floats:
        return add_up(self.arc * columns + self.column, self.rate, arcs * columns).reshape(arcs, columns)


class Graph:
    def __init__(self, tails: Ints, heads: Ints, nodes: int) -> None:
        self.tails, self.heads, self.nodes = tails, heads, nodes
        order = np.argsort(tails, kind="stable")
        place = np.arange(len(tails)) - np.searchsorted(tails[order], tails[order])
        self._arcs_out = np.full((place.max(initial=0) + 1, nodes), len(tails))
        """A column for each node, which lists its arcs. It is filled up with a number that is no arc's."""
        self._arcs_out[place, tails[order]] = order

    def least(self, by_arc: Floats) -> Floats:
        """By node: the least over the arcs that leave it."""
        least: Floats = self._by_node(by_arc).min(axis=0)
        return least

    def distances(self, lengths: Floats, is_goal: Bools) -> Floats:
        """By node, as is `is_goal`. An arc that may not be used has an infinite length. This is Bellman-Ford."""
        lengths_out = self._by_node(lengths)
        next_nodes = self.heads.take(self._arcs_out, mode="clip")
        distance = np.where(is_goal, 0, np.inf).astype(lengths.dtype)
        while True:
            onward = distance.take(next_nodes, axis=0)
            onward += lengths_out
            best = onward.min(axis=0)
            if not (best < distance).any():
                return distance
            np.minimum(distance, best, out=distance)

    def _by_node(self, by_arc: Floats) -> Floats:
        no_arc = np.full((1, by_arc.shape[1]), np.inf, dtype=by_arc.dtype)
        return np.concatenate([by_arc, no_arc]).take(self._arcs_out, axis=0)

    def slack(self, lengths: Floats, distance: Floats) -> Floats:
        """By arc: how much longer the way over it is than the shortest. Infinite where there is none."""
        by_this_arc = lengths + distance[self.heads]
        slack: Floats = by_this_arc - np.where(np.isfinite(distance), distance, 0)[self.tails]
        return slack

    def flows(self, used: Bools, entering: Floats) -> Flows:
        """When each node shares its traffic evenly among its `used` arcs. `entering` is by node."""
        arcs, columns = where_true(used)
        tails, heads = (ends[arcs] * used.shape[1] + columns for ends in (self.tails, self.heads))
        share = 1 / np.bincount(tails)[tails]
        carried = np.zeros(len(arcs))
        moving = entering.take(tails) * share
        while moving.any():
            carried += moving
            moving = add_up(heads, moving, entering.size)[tails] * share
        return Flows(arcs, columns, carried)
