"""The routes that the routers have chosen, and what follows from them."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from bpr.arrays import Bools, Floats, Ints
from bpr.model.links import Damage
from bpr.model.network import Network
from bpr.routing.islands import Islands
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
    network: Network
    """With the metrics and the damage that they were chosen for."""
    next_hops: NextHops
    exit: Ints
    """The best peering arc, by router and destination AS; NO_ROUTE also in the destination itself."""
    hops: Ints
    """By AS and destination AS: the AS hops on the longest of the paths in use, or NO_ROUTE."""
    distance: Ints
    """By AS and destination AS: the sum of the metrics and prepends, or NO_ROUTE. It falls along every route.

    For an AS that is cut in two, both give the most that any of its islands has.
    """
    tied: Bools
    """By peering arc and destination AS: whether only the IGP metric, or a deny list, keeps the AS from using it."""
    down: frozenset[int]
    """The links that these routes avoid."""
    stale: frozenset[int] = frozenset()
    """The routers whose BGP daemon is dead. They keep their last exits, but only their own hosts still use them."""

    @property
    def avoided(self) -> tuple[frozenset[int], frozenset[int], Damage]:
        """All the failures that they take account of."""
        return self.down, self.stale, self.network.damage

    @cached_property
    def divided(self) -> tuple[int, ...]:
        """The ASes that have working exits on more than one island."""
        if not self.network.damaged_ases:
            return ()
        islands, arcs = Islands(self.network), self.network.peering_arcs
        with_exits = np.unique(islands.tail[:arcs][self.network.up(self.down)[:arcs]])
        return tuple(np.flatnonzero(np.bincount(islands.as_of[with_exits]) > 1).tolist())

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
    islands = Islands(network)
    if (islands.of_router[next_hops.router] != islands.tail[next_hops.arc])[~next_hops.at(stale)].any():
        return None
    hops: Ints = np.where(islands.is_destination, 0, NO_ROUTE)
    distance = np.where(hops == 0, 0, np.inf)
    rank = np.full(hops.shape, np.inf)
    route_class = np.full((len(network.routers), count), RouteClass.CUSTOMER, dtype=np.int8)

    def rank_over(arcs: Ints, destinations: Ints) -> Floats:
        their_class = route_class[network.head_router[arcs], destinations]
        return preferences.rank(their_class, arcs, distance[islands.head[arcs], destinations])

    waiting = np.flatnonzero(~next_hops.at(stale))
    while len(waiting):
        # An AS's turn comes when all the ASes that its routers lead to have had theirs.
        arcs, destinations = next_hops.arc[waiting], next_hops.destination[waiting]
        not_yet = np.zeros(hops.shape, dtype=bool)
        unknown = hops[islands.head[arcs], destinations] == NO_ROUTE
        not_yet[islands.tail[arcs[unknown]], destinations[unknown]] = True
        ready = ~not_yet[islands.tail[arcs], destinations]
        if not ready.any():
            return None
        rows, waiting = waiting[ready], waiting[~ready]

        arcs, destinations = arcs[ready], destinations[ready]
        pairs = islands.tail[arcs], destinations
        ranks = rank_over(arcs, destinations)
        rank[pairs] = ranks
        if np.isinf(ranks).any() or (rank[pairs] != ranks).any():
            return None  # Some router has yet to hear what the others know.
        distance[pairs] = distance_in(ranks)
        np.maximum.at(hops, pairs, hops[islands.head[arcs], destinations] + 1)
        learnt = preferences.route_class[route_class[network.head_router[arcs], destinations], arcs]
        best = next_hops.is_first[rows]
        route_class[next_hops.router[rows[best]], destinations[best]] = learnt[best]

    every_arc = np.arange(network.peering_arcs)
    on_offer = rank_over(every_arc[:, None], np.arange(count))
    return Routes(
        network=network,
        next_hops=next_hops,
        exit=_best_exits(next_hops, route_class.shape),
        hops=islands.most_by_as(hops),
        distance=islands.most_by_as(np.where(hops == NO_ROUTE, NO_ROUTE, distance).astype(np.intp)),
        tied=np.isfinite(on_offer) & (on_offer == rank[islands.tail[every_arc]]) & network.up(down)[every_arc, None],
        down=down,
        stale=stale,
    )


def _best_exits(next_hops: NextHops, shape: tuple[int, ...]) -> Ints:
    exits = np.full(shape, NO_ROUTE, dtype=np.intp)
    best = next_hops.is_first
    exits[next_hops.router[best], next_hops.destination[best]] = next_hops.arc[best]
    return exits
