"""The routes that the routers have chosen, and what follows from them."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from bpr.arrays import Bools, Floats, Ints
from bpr.model.network import Network
from bpr.routing.preference import Preferences, RouteClass, distance_in

NO_ROUTE = -1


@dataclass(frozen=True, eq=False)
class NextHops:
    """Parallel arrays, with a row for each peering arc by which a router leaves its AS toward a destination AS.

    They are sorted by router, destination and arc. Only with multipath do several rows make one route.
    """

    router: Ints
    destination: Ints
    arc: Ints

    @classmethod
    def of(cls, parts: Sequence[Ints]) -> "NextHops":
        """Each part is a table with these three columns, in any order of rows."""
        rows = np.concatenate(parts).astype(np.intp)
        router, destination, arc = rows[np.lexsort(rows.T[::-1])].T
        return cls(router, destination, arc)

    def rows(self, wanted: Bools) -> Ints:
        return np.column_stack([self.router[wanted], self.destination[wanted], self.arc[wanted]])

    def at(self, routers: Collection[int]) -> Bools:
        """By row: whether it is one of these routers'."""
        return np.isin(self.router, list(routers))

    def of_router(self, router: int) -> dict[int, list[int]]:
        """Its arcs, by destination AS."""
        own = slice(*np.searchsorted(self.router, [router, router + 1]))
        arcs: dict[int, list[int]] = {}
        for destination, arc in zip(self.destination[own].tolist(), self.arc[own].tolist(), strict=True):
            arcs.setdefault(destination, []).append(arc)
        return arcs

    @cached_property
    def is_first(self) -> Bools:
        """By row: whether it is the first of its route. That is BGP's best path, which the router announces."""
        is_first: Bools = (np.diff(self.router, prepend=-1) != 0) | (np.diff(self.destination, prepend=-1) != 0)
        return is_first

    @cached_property
    def share(self) -> Floats:
        """By row: its part of the route's traffic."""
        route = self.is_first.cumsum() - 1
        return 1 / np.bincount(route)[route]


@dataclass(frozen=True, eq=False)
class Routes:
    next_hops: NextHops
    exit: Ints
    """The best peering arc, by router and destination AS; NO_ROUTE also in the destination itself."""
    hops: Ints
    """By AS and destination AS: the AS hops on the longest of the paths in use, or NO_ROUTE."""
    distance: Ints
    """By AS and destination AS: the sum of the metrics and prepends, or NO_ROUTE. It falls along every route."""
    tied: Bools
    """By peering arc and destination AS: whether only the IGP metric, or a deny list, keeps the AS from using it."""
    down: frozenset[int]
    """The peering links that these routes avoid."""
    stale: frozenset[int] = frozenset()
    """The routers whose BGP daemon is dead. They keep their last exits, but only their own hosts still use them."""

    def with_stale(self, routers: frozenset[int], last: "Routes") -> "Routes":
        """With these routers keeping their `last` routes."""
        rows = [self.next_hops.rows(~self.next_hops.at(routers)), last.next_hops.rows(last.next_hops.at(routers))]
        return replace(self.with_next_hops(NextHops.of(rows)), stale=routers)

    def with_next_hops(self, next_hops: NextHops) -> "Routes":
        """For forwarding alone, as the distances stay as they were."""
        return replace(self, next_hops=next_hops, exit=_best_exits(next_hops, self.exit.shape))


def routes_along(
    network: Network, next_hops: NextHops, down: frozenset[int], stale: frozenset[int] = frozenset()
) -> Routes | None:
    """Works back from each destination. None if a route leads nowhere or in a circle, as while BGP converges."""
    count = len(network.ases)
    preferences = Preferences(network)
    hops: Ints = np.where(np.eye(count, dtype=bool), 0, NO_ROUTE)
    distance = np.where(hops == 0, 0, np.inf)
    rank = np.full(hops.shape, np.inf)
    route_class = np.full((len(network.routers), count), RouteClass.CUSTOMER, dtype=np.int8)

    def rank_over(arcs: Ints, destinations: Ints) -> Floats:
        their_class = route_class[network.head_router[arcs], destinations]
        return preferences.rank(their_class, arcs, distance[network.head[arcs], destinations])

    waiting = np.flatnonzero(~next_hops.at(stale))
    while len(waiting):
        # An AS's turn comes when all the ASes that its routers lead to have had theirs.
        arcs, destinations = next_hops.arc[waiting], next_hops.destination[waiting]
        not_yet = np.zeros(hops.shape, dtype=bool)
        unknown = hops[network.head[arcs], destinations] == NO_ROUTE
        not_yet[network.tail[arcs[unknown]], destinations[unknown]] = True
        ready = ~not_yet[network.tail[arcs], destinations]
        if not ready.any():
            return None
        rows, waiting = waiting[ready], waiting[~ready]

        arcs, destinations = arcs[ready], destinations[ready]
        pairs = network.tail[arcs], destinations
        ranks = rank_over(arcs, destinations)
        rank[pairs] = ranks
        if np.isinf(ranks).any() or (rank[pairs] != ranks).any():
            return None  # Some router has yet to hear what the others know.
        distance[pairs] = distance_in(ranks)
        np.maximum.at(hops, pairs, hops[network.head[arcs], destinations] + 1)
        learnt = preferences.route_class[route_class[network.head_router[arcs], destinations], arcs]
        best = next_hops.is_first[rows]
        route_class[next_hops.router[rows[best]], destinations[best]] = learnt[best]

    every_arc = np.arange(network.peering_arcs)
    on_offer = rank_over(every_arc[:, None], np.arange(count))
    return Routes(
        next_hops=next_hops,
        exit=_best_exits(next_hops, route_class.shape),
        hops=hops,
        distance=np.where(hops == NO_ROUTE, NO_ROUTE, distance).astype(np.intp),
        tied=np.isfinite(on_offer) & (on_offer == rank[network.tail[every_arc]]) & network.up(down)[every_arc, None],
        down=down,
        stale=stale,
    )


def _best_exits(next_hops: NextHops, shape: tuple[int, ...]) -> Ints:
    exits = np.full(shape, NO_ROUTE, dtype=np.intp)
    best = next_hops.is_first
    exits[next_hops.router[best], next_hops.destination[best]] = next_hops.arc[best]
    return exits
