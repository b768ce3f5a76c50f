"""Distance-vector routes, as BGP would choose them: the baseline that priority rules sit on."""

import numpy as np

from bpr.arrays import Bools, Floats, Ints
from bpr.model.network import Network
from bpr.routing.exits import ExitChoice
from bpr.routing.preference import PER_LOCAL_PREF, Classes, Preferences, RouteClass, distance_in
from bpr.routing.routes import NextHops, Routes, routes_along

MAX_FLAPS = 100  # A route that is going to settle changes a handful of times.
WORD = 64  # Bits.


def converge(network: Network, down: frozenset[int] = frozenset()) -> Routes:
    """The routes while the peering links `down` carry none. Takes about O(diameter x arcs x ASes) time."""
    routes = routes_along(network, PathVector(network, down).next_hops(), down)
    assert routes
    return routes


class PathVector:
    """The ASes take turns to choose among their neighbours' routes, until none changes its mind."""

    def __init__(self, network: Network, down: frozenset[int]) -> None:
        self.network = network
        self.preferences = Preferences(network)
        count = len(network.ases)
        self.choices = [ExitChoice(network, as_) for as_ in range(count)]
        self.up = network.up(down)
        self.flapping = np.zeros((count, count), dtype=bool)
        """By AS and destination AS: the routes that never settled. They are left out, as by route flap damping."""
        self._flaps = np.zeros((count, count), dtype=np.intp)

        # At first, each AS has a route only to itself.
        own = np.eye(count, dtype=bool)
        self._distance = np.where(own, 0, np.inf)
        self._route_class = np.full((len(network.routers), count), RouteClass.CUSTOMER, dtype=np.int8)
        # A set of ASes is the bits of a few words. An AS's path holds all that any of its routers leads through.
        self._bit_of = np.packbits(np.pad(own, ((0, 0), (0, -count % WORD))), axis=1).view(np.uint64)
        self._as_path = own[:, :, None] * self._bit_of
        self._denied = [np.bitwise_or.reduce(self._bit_of[list(as_.deny)]) for as_ in network.ases]

        self._has_news = np.zeros_like(own)
        """By AS and destination AS: a neighbour's route has changed since the AS last chose."""
        for as_ in range(count):
            self._announce(as_, np.array([as_]))
        turns = list(range(count))
        while self._has_news.any():
            for as_ in turns:
                if self._has_news[as_].any():
                    self._choose(as_)
            turns.reverse()  # Or news would cross a long chain in one direction only a link at a time.

    def offers(self, as_: int, destinations: Ints, with_own: bool = False) -> tuple[Floats, Classes]:
        """By exit and destination: the rank of the neighbour's route, and the class that it would have here.

        Routes that lead through the AS itself are rejected, unless they are asked for `with_own`.
        """
        exits = self.network.exits_of[as_][:, None]
        neighbours = self.network.head[exits]
        their_class = self._route_class[self.network.head_router[exits], destinations]
        ranks = self.preferences.rank(their_class, exits, self._distance[neighbours, destinations])
        unwanted = self._denied[as_] if with_own else self._denied[as_] | self._bit_of[as_]
        rejected = (self._as_path[neighbours, destinations] & unwanted).any(axis=2)
        ranks[rejected | ~self.up[exits]] = np.inf
        return ranks, self.preferences.route_class[their_class, exits]

    def preferred(self) -> Bools:
        """By peering arc and destination AS: where the local preference is that of the route which the AS uses."""
        everywhere = np.arange(len(self.choices))
        preferred = np.zeros((self.network.peering_arcs, len(everywhere)), dtype=bool)
        for as_, exits in enumerate(self.network.exits_of):
            in_use = np.floor(self.offers(as_, everywhere)[0].min(axis=0) / PER_LOCAL_PREF)
            on_offer = np.floor(self.offers(as_, everywhere, with_own=True)[0] / PER_LOCAL_PREF)
            preferred[exits] = np.isfinite(on_offer) & (on_offer == in_use)
        return preferred

    def next_hops(self) -> NextHops:
        parts = [np.zeros((0, 3), dtype=np.intp)]
        for as_, choice in enumerate(self.choices):
            if len(exits := self.network.exits_of[as_]):
                tied = _best_ranked(self.offers(as_, np.arange(len(self.choices)))[0]) & ~self.flapping[as_]
                routers, positions, destinations = np.nonzero(choice.used(tied, choice.best(tied)))
                parts.append(np.column_stack([self.network.routers_of[as_][routers], destinations, exits[positions]]))
        return NextHops.of(parts)

    def _choose(self, as_: int) -> None:
        destinations = np.flatnonzero(self._has_news[as_])
        self._has_news[as_] = False
        ranks, classes = self.offers(as_, destinations)
        ranks[:, self.flapping[as_, destinations]] = np.inf
        tied = _best_ranked(ranks)
        best = self.choices[as_].best(tied)
        used = self.choices[as_].used(tied, best).max(axis=0)

        distance = distance_in(ranks.min(axis=0))
        route_class = np.take_along_axis(classes, best, axis=0) * tied.any(axis=0)
        neighbours = self.network.head[self.network.exits_of[as_], None]
        paths_in_use = self._as_path[neighbours, destinations] * used[:, :, None]
        as_path = np.bitwise_or.reduce(paths_in_use, axis=0) | self._bit_of[as_]

        at_routers = self.network.routers_of[as_][:, None], destinations
        changed = distance != self._distance[as_, destinations]
        changed |= (route_class != self._route_class[at_routers]).any(axis=0)
        changed |= (as_path != self._as_path[as_, destinations]).any(axis=1)
        self._distance[as_, destinations] = distance
        self._route_class[at_routers] = route_class
        self._as_path[as_, destinations] = as_path
        self._announce(as_, destinations[changed])
        if self.network.has_local_prefs:
            self._damp(as_, destinations[changed])

    def _announce(self, as_: int, destinations: Ints) -> None:
        neighbours = self.network.head[self.network.exits_of[as_]]
        self._has_news[neighbours[:, None], destinations] = True
        self._has_news[neighbours, neighbours] = False  # An AS's route to itself never changes.

    def _damp(self, as_: int, changed: Ints) -> None:
        """A scenario is checked for this when it is read, but a failure that it does not name can still cause it."""
        self._flaps[as_, changed] += 1
        given_up = changed[self._flaps[as_, changed] == MAX_FLAPS]
        self.flapping[as_, given_up] = True
        self._has_news[as_, given_up] = True


def _best_ranked(ranks: Floats) -> Bools:
    """By exit and destination, as is `ranks`."""
    tied: Bools = (ranks == ranks.min(axis=0)) & np.isfinite(ranks)
    return tied
