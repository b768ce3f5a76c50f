"""How DVR follows a failure. Its routes are computed after a fixed delay, unless real BGP chooses them."""

import math
from dataclasses import dataclass, replace
from typing import Protocol

from bpr.model.links import INTACT, Damage
from bpr.model.network import Network
from bpr.routing.dvr import converge
from bpr.routing.routes import Routes
from testbed.timetable.conditions import EPSILON
from topologies.model.scenario import Scenario

LOOP_WINDOW = 1.0
"""Seconds after BGP's last change of route. No packet may loop any later."""


@dataclass(frozen=True)
class Outage:
    cut: Damage = INTACT
    withdrawn: frozenset[int] = frozenset()
    """Links that are up, but over which no route is announced."""
    dead_routers: frozenset[int] = frozenset()
    """Those whose BGP daemon is not running."""

    def without_routes(self, network: Network) -> frozenset[int]:
        """The links that DVR will avoid."""
        return self.cut.links | self.withdrawn | network.links_at(self.dead_routers)


class Convergence(Protocol):
    next_look: float
    """When to call `converged` again, at the latest."""

    def disturb(self, outage: Outage, now: float) -> None: ...

    def converged(self, now: float) -> Routes | None:
        """The routes, once, when they have settled after a disturbance. The same object if they have not changed."""


class ComputedConvergence:
    def __init__(self, scenario: Scenario, routes: Routes) -> None:
        self.next_look = math.inf
        self._scenario = scenario
        self._outage = self._followed = Outage()
        self._routes = routes

    def disturb(self, outage: Outage, now: float) -> None:
        self._outage = outage
        self.next_look = min(self.next_look, now + self._scenario.reconvergence)

    def converged(self, now: float) -> Routes | None:
        if now + EPSILON >= self.next_look:
            self.next_look = math.inf
            self._follow(self._outage)
            return self._routes
        # A bundle deals with the loss of a member by itself, and its AS knows the new capacity at once.
        members = self._outage.cut.members
        if members != self._followed.cut.members:
            self._follow(replace(self._followed, cut=replace(self._followed.cut, members=members)))
            return self._routes
        return None

    def _follow(self, outage: Outage) -> None:
        if outage == self._followed:
            return
        self._followed = outage
        network, last = self._scenario.network.with_damage(outage.cut), self._routes
        down = outage.without_routes(network)
        if (down, outage.dead_routers, network.damage) != last.avoided:
            self._routes = converge(network, down).with_stale(outage.dead_routers, last)
