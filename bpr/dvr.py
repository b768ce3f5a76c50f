"""Static distance-vector routes: the baseline that priority rules sit on."""

from dataclasses import dataclass

import numpy as np

from bpr.arrays import Bools, Ints
from bpr.interior import interior
from bpr.network import Network

NO_ROUTE = -1


@dataclass(frozen=True)
class Routes:
    hops: Ints
    """AS hops, by AS and destination AS; NO_ROUTE where there is no path."""
    exit: Ints
    """The peering arc, by router and destination AS; NO_ROUTE also in the destination itself."""
    down: frozenset[int]
    """The peering links that these routes avoid."""


def converge(network: Network, down: frozenset[int] = frozenset()) -> Routes:
    """Bellman-Ford, for all destinations at once: fewest AS hops, then the nearest exit, then the link listed first.

    As in BGP, an AS prefers any route that it may offer to its providers and peers to one that it may not.
    Otherwise a destination could be unreachable although a valley-free path leads to it.

    Takes O(diameter x arcs x ASes) time.
    """
    search = _Search(network, down)
    search.spread(may_climb=False)
    if network.providers or network.peers:
        search.spread(may_climb=True)
    return Routes(search.hops, search.exit, down)


class _Search:
    def __init__(self, network: Network, down: frozenset[int]) -> None:
        self.network = network
        count, arcs = len(network.systems), network.peering_arcs
        self.tail, self.head = network.tail[:arcs], network.head[:arcs]
        ends = list(zip(self.tail.tolist(), self.head.tolist(), strict=True))
        self.climbs = np.array([network.climbs(*pair) for pair in ends], dtype=bool)
        self.descends = np.array([network.descends(*pair) for pair in ends], dtype=bool)
        self.up = ~np.isin(np.arange(arcs) // 2, list(down))
        self.hops = np.where(np.eye(count, dtype=bool), 0, NO_ROUTE)
        self.exit = np.full((len(network.routers), count), NO_ROUTE, dtype=np.intp)
        self.route_climbs = np.zeros((count, count), dtype=bool)
        self.preference = [self._exit_order(system) for system in range(count)]
        # For each AS that someone denies: whose route to which destination passes through it.
        self.passes = {denied: np.zeros((count, count), dtype=bool) for s in network.systems for denied in s.deny}
        for denied, passes in self.passes.items():
            passes[denied] = True

    def _exit_order(self, system: int) -> Ints:
        """For each router of the AS, its exits from best to worst, as positions in `exits_of`."""
        inside, exits = interior(self.network, system), self.network.exits_of[system]
        distance = inside.distance[:, np.searchsorted(inside.routers, self.network.tail_router[exits])]
        return np.argsort(distance if self.network.exits == "nearest" else np.zeros_like(distance), kind="stable")

    def spread(self, may_climb: bool) -> None:
        open_arcs = (self.up if may_climb else self.up & ~self.climbs)[:, None]
        hops = 0
        while hops <= self.hops.max():
            offers = open_arcs & (self.hops[self.head] == hops) & (self.hops[self.tail] == NO_ROUTE)
            offers &= ~(self.descends[:, None] & self.route_climbs[self.head])
            hops += 1
            for system in np.unique(self.tail[offers.any(axis=1)]).tolist():
                self._choose(system, offers[self.network.exits_of[system]], hops, may_climb)

    def _choose(self, system: int, offers: Bools, hops: int, climbing: bool) -> None:
        exits = self.network.exits_of[system]
        for denied in self.network.systems[system].deny:
            offers &= ~self.passes[denied][self.head[exits]]
        found = np.flatnonzero(offers.any(axis=0))
        order = self.preference[system]
        best = offers[:, found][order].argmax(axis=1)
        chosen = exits[np.take_along_axis(order, best, axis=1)]
        self.exit[np.ix_(self.network.routers_of[system], found)] = chosen
        self.hops[system, found] = hops
        self.route_climbs[system, found] = climbing
        for passes in self.passes.values():
            passes[system, found] |= passes[self.head[chosen], found].any(axis=0)
