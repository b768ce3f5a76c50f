"""Distance-vector routes, as BGP would choose them: the baseline that priority rules sit on."""

from dataclasses import replace
from functools import lru_cache

import numpy as np

from bpr.arrays import Bools, Floats, Ints
from bpr.model.network import Network
from bpr.routing.exits import ExitChoice
from bpr.routing.islands import Islands
from bpr.routing.preference import PER_LOCAL_PREF, Classes, Preferences, RouteClass, distance_in
from bpr.routing.routes import NextHops, Routes, routes_along

MAX_FLAPS = 100  # A route that is going to settle changes a handful of times.
WORD = 64  # Bits.


def converge(network: Network, down: frozenset[int] = frozenset()) -> Routes:
    """The routes while the links `down` carry none. Takes about O(diameter x arcs x ASes) time."""
    return replace(_converged(network, down), network=network)


@lru_cache(maxsize=1)  # Running a scenario needs the same routes as reading it did.
def _converged(network: Network, down: frozenset[int]) -> Routes:
    routes = routes_along(network, PathVector(network, down).next_hops(), down)
    assert routes
    return routes


class PathVector:
    """The ASes take turns to choose among their neighbours' routes, until none changes its mind.

    An AS that is cut in two takes a turn for each of its islands. Neither accepts a route through the other.
    """

    def __init__(self, network: Network, down: frozenset[int]) -> None:
        self.network = network
        self.preferences = Preferences(network)
        self.islands = islands = Islands(network)
        self.choices = [ExitChoice(network, routers) for routers in islands.routers_of]
        self.up = network.up(down)
        count = len(network.ases)
        self._everywhere = np.arange(count)
        own = islands.is_destination
        self.flapping = np.zeros_like(own)
        """By island and destination AS: the routes that never settled. They are left out, as by route flap damping."""
        self._flaps = np.zeros(own.shape, dtype=np.intp)

        # At first, each AS has a route only to itself.
        self._distance = np.where(own, 0, np.inf)
        self._route_class = np.full((len(network.routers), count), RouteClass.CUSTOMER, dtype=np.int8)
        # A set of ASes is the bits of a few words. An AS's path holds all that any of its routers leads through.
        self._bit_of = np.packbits(np.pad(own, ((0, 0), (0, -count % WORD))), axis=1).view(np.uint64)
        self._as_path = own[:, :, None] * self._bit_of[:, None]
        self._denied = [np.bitwise_or.reduce(self._bit_of[list(network.ases[as_].deny)]) for as_ in islands.as_of]

        self._has_news = np.zeros_like(own)
        """By island and destination AS: a neighbour's route has changed since the island last chose."""
        for island, as_ in enumerate(islands.as_of):
            self._announce(island, np.array([as_]))
        turns = list(range(len(islands)))
        while self._has_news.any():
            for island in turns:
                if self._has_news[island].any():
                    self._choose(island)
            turns.reverse()  # Or news would cross a long chain in one direction only a link at a time.

    def offers(self, island: int, destinations: Ints, with_own: bool = False) -> tuple[Floats, Classes]:
        """By exit and destination: the rank of the neighbour's route, and the class that it would have here.

        Routes that lead through the AS itself are rejected, unless they are asked for `with_own`.
        """
        exits = self.choices[island].exits[:, None]
        neighbours = self.islands.head[exits]
        their_class = self._route_class[self.network.head_router[exits], destinations]
        ranks = self.preferences.rank(their_class, exits, self._distance[neighbours, destinations])
        unwanted = self._denied[island] if with_own else self._denied[island] | self._bit_of[island]
        rejected = (self._as_path[neighbours, destinations] & unwanted).any(axis=2)
        ranks[rejected | ~self.up[exits]] = np.inf
        return ranks, self.preferences.route_class[their_class, exits]

    def preferred(self) -> Bools:
        """By peering arc and destination AS: where the local preference is that of the route which the AS uses."""
        preferred = np.zeros((self.network.peering_arcs, len(self._everywhere)), dtype=bool)
        for island, choice in enumerate(self.choices):
            in_use = np.floor(self.offers(island, self._everywhere)[0].min(axis=0) / PER_LOCAL_PREF)
            on_offer = np.floor(self.offers(island, self._everywhere, with_own=True)[0] / PER_LOCAL_PREF)
            preferred[choice.exits] = np.isfinite(on_offer) & (on_offer == in_use)
        return preferred

    def next_hops(self) -> NextHops:
        parts = [np.zeros((0, 3), dtype=np.intp)]
        for island, choice in enumerate(self.choices):
            if len(choice.exits):
                tied = _best_ranked(self.offers(island, self._everywhere)[0]) & ~self.flapping[island]
                routers, exits, destinations = np.nonzero(choice.used(tied, choice.best(tied)))
                parts.append(np.column_stack([choice.routers[routers], destinations, choice.exits[exits]]))
        return NextHops.of(parts)

    def _choose(self, island: int) -> None:
        choice = self.choices[island]
        destinations = np.flatnonzero(self._has_news[island])
        self._has_news[island] = False
        ranks, classes = self.offers(island, destinations)
        ranks[:, self.flapping[island, destinations]] = np.inf
        tied = _best_ranked(ranks)
        best = choice.best(tied)
        used = choice.used(tied, best).max(axis=0)

        distance = distance_in(ranks.min(axis=0))
        route_class = np.take_along_axis(classes, best, axis=0) * tied.any(axis=0)
        neighbours = self.islands.head[choice.exits, None]
        paths_in_use = self._as_path[neighbours, destinations] * used[:, :, None]
        as_path = np.bitwise_or.reduce(paths_in_use, axis=0) | self._bit_of[island]

        at_routers = choice.routers[:, None], destinations
        changed = distance != self._distance[island, destinations]
        changed |= (route_class != self._route_class[at_routers]).any(axis=0)
        changed |= (as_path != self._as_path[island, destinations]).any(axis=1)
        self._distance[island, destinations] = distance
        self._route_class[at_routers] = route_class
        self._as_path[island, destinations] = as_path
        self._announce(island, destinations[changed])
        # An island can lose a route because a neighbour's has come to lead through its AS, as if by a preference.
        if self.network.has_local_prefs or self.network.damage:
            self._damp(island, destinations[changed])

    def _announce(self, island: int, destinations: Ints) -> None:
        neighbours = self.islands.head[self.choices[island].exits]
        self._has_news[neighbours[:, None], destinations] = True
        self._has_news[neighbours, self.islands.as_of[neighbours]] = False  # An AS's route to itself never changes.

    def _damp(self, island: int, changed: Ints) -> None:
        """A scenario is checked for this when it is read, but a failure that it does not name can still cause it."""
        self._flaps[island, changed] += 1
        given_up = changed[self._flaps[island, changed] == MAX_FLAPS]
        self.flapping[island, given_up] = True
        self._has_news[island, given_up] = True


def _best_ranked(ranks: Floats) -> Bools:
    """By exit and destination, as is `ranks`."""
    tied: Bools = (ranks == ranks.min(axis=0)) & np.isfinite(ranks)
    return tied
