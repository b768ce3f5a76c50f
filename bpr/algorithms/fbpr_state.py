"""The paper's `network_state`: a snapshot, in the terms that Algorithm 2 reads."""

from typing import NamedTuple, TypeAlias

import numpy as np

from bpr.algorithms.base import Snapshot
from bpr.arrays import Bools, Floats, Ints
from bpr.settings import above_alarm

Table: TypeAlias = dict[int, dict[int, float]]
"""By AS and target."""


class Link(NamedTuple):
    arc: int
    edge: int
    neighbour: int
    capacity: float
    quota: int


class NetworkState:
    def __init__(self, snapshot: Snapshot, foresight: bool) -> None:
        self.atlas = atlas = snapshot.atlas
        self.backlog = _comparable(snapshot, snapshot.backlog)
        """U, by AS and target."""
        self.forecast = _comparable(snapshot, snapshot.forecast) if foresight else np.zeros_like(self.backlog)
        """G, by AS and target."""

        asking = above_alarm(self.backlog, snapshot.alarm[:, None]) & snapshot.accepting[:, None]
        self.congested: list[Ints] = [np.flatnonzero(flags) for flags in asking & _routed_targets(snapshot)]
        """By AS: the targets to which line 5 is restricted."""

        # A silent neighbour's backlog is unknown, not zero, unless it is the destination itself.
        self.known = snapshot.heard[atlas.edge_head, None] | atlas.last_hop
        """By edge and destination AS."""

        self._links: list[list[Link]] = [[] for _ in atlas.systems]
        arcs = np.flatnonzero(snapshot.usable)
        columns = arcs, atlas.edge_of[arcs], atlas.head[arcs], snapshot.capacity[arcs], snapshot.quota[arcs]
        for link in map(Link, *(column.tolist() for column in columns)):
            self._links[atlas.arcs[link.arc].tail].append(link)

    def links_from(self, n: int) -> list[Link]:
        """Those that rules may use, in the order listed."""
        return self._links[n]

    def multi_link(self, n: int, d: int) -> list[Link]:
        """The links from n to d, by falling capacity."""
        parallel = [link for link in self._links[n] if link.neighbour == d]
        return sorted(parallel, key=lambda link: link.capacity, reverse=True)

    def largest_links_first(self, n: int, d: int) -> list[int]:
        """The arcs of a multi-link, each as often as it has room for a rule."""
        return [link.arc for link in self.multi_link(n, d) for _ in range(link.quota)]

    def open_on(self, link: Link, neighbours: Bools) -> Bools:
        """By destination AS: whether a rule may use the link."""
        return neighbours[link.edge] & self.known[link.edge]

    def destinations_over(self, link: Link, neighbours: Bools) -> list[int]:
        """The congested targets that may use the link."""
        congested = self.congested[self.atlas.arcs[link.arc].tail]
        return congested[self.open_on(link, neighbours)[self.atlas.prefixes.origin[congested]]].tolist()

    def tables_around(self, n: int) -> tuple[Table, Table]:
        """U and G at n and its neighbours, for the targets that are congested at n."""
        systems = [n, *{link.neighbour for link in self._links[n]}]
        targets = self.congested[n].tolist()

        def table(amounts: Floats) -> Table:
            rows = amounts[np.ix_(systems, targets)].tolist()
            return {system: dict(zip(targets, row, strict=True)) for system, row in zip(systems, rows, strict=True)}

        return table(self.backlog), table(self.forecast)


def _routed_targets(snapshot: Snapshot) -> Bools:
    """By AS and target: an AS that aggregates routes whole blocks, and any other the finest prefixes."""
    prefixes = snapshot.atlas.prefixes
    is_block = np.arange(len(prefixes)) < prefixes.systems
    is_undivided = np.array(prefixes.counts)[prefixes.origin] == 1
    return np.where(snapshot.aggregates[:, None], is_block, is_undivided | ~is_block)


def _comparable(snapshot: Snapshot, amounts: Floats) -> Floats:
    """Give every AS a figure for both kinds of target, so that neighbours that divide prefixes differently compare.

    A super-prefix holds the sum of its sub-prefixes; at an AS that aggregates, each sub-prefix stands for the whole.
    """
    prefixes = snapshot.atlas.prefixes
    if len(prefixes) == prefixes.systems:
        return amounts
    totals = prefixes.per_system(amounts)
    both = amounts.copy()
    both[:, : prefixes.systems] = totals
    both[snapshot.aggregates] = totals[snapshot.aggregates][:, prefixes.origin]
    return both
