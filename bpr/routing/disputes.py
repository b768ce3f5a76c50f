"""Finds local preferences under which BGP need not converge: ASes that each prefer a route through the next.

An AS is *decided* once no route that an undecided neighbour could ever announce would beat the best that a decided
one does announce. It then ends with that route, in whatever order the updates come. At first only the destination is
decided. If every AS gets decided in turn, BGP converges, and to one outcome. If not, those that are left wait for
each other in a circle. BGP may then never settle, or settle in different ways by chance.

The routes that could be announced are overestimated, so the check can err only by finding a circle.

Reference: Cittadini, Rimondini, Vissicchio, Corea and Di Battista, "From Theory to Practice: Efficiently Checking BGP
Configurations for Guaranteed Convergence", 2011.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from bpr.arrays import Bools, Floats, Ints, where_true
from bpr.model.network import Network
from bpr.routing.dvr import PathVector
from bpr.routing.preference import PER_LOCAL_PREF, Classes, RouteClass, distance_in


class Dispute(NamedTuple):
    destination: int
    circle: list[int]
    """Peering arcs. Each leads to the AS that the next one leaves."""
    flaps: bool
    """Whether the routes were seen never to settle."""


def disputes(network: Network, down: frozenset[int] = frozenset()) -> Iterator[Dispute]:
    """One for each destination AS that has any, while the peering links `down` carry no routes."""
    if not network.has_local_prefs:
        return  # By default a route's rank only gets worse as it is passed on, so no circle can form.
    outcome = PathVector(network, down)
    check = _Check(outcome)
    for destination in check.undecided_destinations().tolist():
        yield Dispute(destination, check.circle(destination), bool(outcome.flapping[:, destination].any()))


class _Check:
    """Tables are by peering arc, or by AS, and by destination AS. A method works on the destinations `columns`.

    Each island of an AS that is cut in two counts as an AS here.
    """

    def __init__(self, outcome: PathVector) -> None:
        network = outcome.network
        count = len(network.ases)
        self._preferences = outcome.preferences
        self._arcs = np.arange(network.peering_arcs)
        self._tail, self._head = outcome.islands.tail[self._arcs], outcome.islands.head[self._arcs]
        self._up = outcome.up[self._arcs]
        self._decided = outcome.islands.is_destination.copy()

        # What a decided AS announces is the same in every outcome, so this one will do.
        self._announced = np.full((len(self._arcs), count), np.inf)
        self._announced_class = np.zeros(self._announced.shape, dtype=np.int8)
        for as_, exits in enumerate(choice.exits for choice in outcome.choices):
            self._announced[exits], self._announced_class[exits] = outcome.offers(as_, np.arange(count))
        takes_first_listed = [
            not choice.multipath and (choice.single_exit or len(choice.order) == 1) for choice in outcome.choices
        ]
        self._listing_decides = np.array(takes_first_listed)[self._tail, None]
        """Whether a tie goes to the link listed first, on all the routers of the arc's AS."""

    def undecided_destinations(self) -> Ints:
        while len(columns := np.flatnonzero(~self._decided.all(axis=0))):
            if not self._decide(columns) and not self._decide_without_own_routes(columns):
                break
        return columns

    def circle(self, destination: int) -> list[int]:
        """From each undecided AS, follow the best route that it could still be offered."""
        columns = np.array([destination])
        arc_from: dict[int, int] = {}
        as_ = int(np.flatnonzero(~self._decided[:, destination])[0])
        while as_ not in arc_from:
            possible = self._possible(columns, avoiding=as_)
            threats = np.flatnonzero(self._threats(columns, possible)[:, 0] & (self._tail == as_))
            arc_from[as_] = int(threats[possible[threats, 0].argmin()])
            as_ = self._head.item(arc_from[as_])
        return list(arc_from.values())[list(arc_from).index(as_) :]

    def _decide(self, columns: Ints) -> bool:
        """Returns whether any AS was decided. What is possible only shrinks, so one estimate of it serves for long."""
        possible = self._possible(columns)
        before = self._decided.sum()
        while True:
            threatened = np.zeros((len(self._decided), len(columns)), dtype=bool)
            arcs, places = where_true(self._threats(columns, possible))
            threatened[self._tail[arcs], places] = True
            if (threatened | self._decided[:, columns]).all():
                return bool(self._decided.sum() > before)
            self._decided[:, columns] |= ~threatened

    def _decide_without_own_routes(self, columns: Ints) -> bool:
        """An AS rejects a route that leads through itself. Only a higher local preference could make that one win."""
        certain = self._best_certain(columns)[self._tail]
        preferred = self._possible(columns) <= certain - PER_LOCAL_PREF / 2
        preferred &= np.isfinite(certain) & ~self._decided[self._tail[:, None], columns]
        before = self._decided.sum()
        for as_ in np.unique(self._tail[preferred.any(axis=1)]).tolist():
            own_exits = self._tail == as_
            at_stake = columns[preferred[own_exits].any(axis=0)]
            threats = self._threats(at_stake, self._possible(at_stake, avoiding=as_))
            self._decided[as_, at_stake] = ~threats[own_exits].any(axis=0)
        return bool(self._decided.sum() > before)

    def _certain(self, columns: Ints) -> Floats:
        """The ranks of the routes that decided ASes announce."""
        return np.where(self._decided[self._head[:, None], columns], self._announced[:, columns], np.inf)

    def _best_certain(self, columns: Ints) -> Floats:
        """By AS. It never takes a worse route than this."""
        best = np.full((len(self._decided), len(columns)), np.inf)
        np.minimum.at(best, self._tail, self._certain(columns))
        return best

    def _possible(self, columns: Ints, avoiding: int | None = None) -> Floats:
        """The best rank of any route that an undecided AS could announce, and that does not lead through `avoiding`."""
        floor = self._best_certain(columns)[self._tail]
        may_change = ~self._decided[self._tail[:, None], columns] & (self._up & (self._tail != avoiding))[:, None]
        distance = np.full((len(RouteClass), len(self._decided), len(columns)), np.inf)
        """By class: the least with which an undecided AS could hold a route."""

        def take(ranks: Floats, classes: Classes) -> None:
            arcs, places = where_true(may_change & np.isfinite(ranks) & (ranks <= floor))
            taken_as = np.broadcast_to(classes, ranks.shape)[arcs, places]
            np.minimum.at(distance, (taken_as, self._tail[arcs], places), distance_in(ranks[arcs, places]))

        def passed_on(theirs: RouteClass) -> Floats:
            return self._preferences.rank(theirs, self._arcs[:, None], distance[theirs, self._head])

        take(self._certain(columns), self._announced_class[:, columns])
        before = None
        while before is None or (distance != before).any():
            before = distance.copy()
            for theirs in RouteClass:
                take(passed_on(theirs), self._preferences.route_class[theirs, :, None])
        return np.where(self._up[:, None], np.min([passed_on(theirs) for theirs in RouteClass], axis=0), np.inf)

    def _threats(self, columns: Ints, possible: Floats) -> Bools:
        """Where a possible route from an undecided neighbour could change what the arc's AS chooses."""
        floor = self._best_certain(columns)[self._tail]
        first_certain = np.full((len(self._decided), len(columns)), len(self._arcs))
        arcs, places = where_true(self._certain(columns) == floor)
        np.minimum.at(first_certain, (self._tail[arcs], places), arcs)
        loses_a_tie = self._listing_decides & (self._arcs[:, None] > first_certain[self._tail])
        could_win = (possible < floor) | ((possible == floor) & ~loses_a_tie)
        threats: Bools = could_win & np.isfinite(possible) & ~self._decided[self._head[:, None], columns]
        return threats
