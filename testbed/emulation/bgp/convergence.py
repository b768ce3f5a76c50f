"""Follows real BGP: tells when it has converged and on which routes, and counts what it did on the way."""

import math
import time
from collections.abc import Callable

from bpr.routing.routes import NextHops, Routes, routes_along
from testbed.emulation.bgp.chosen_routes import ChosenRoutes
from testbed.emulation.bgp.daemons import Daemons
from testbed.emulation.bgp.peerings import Peerings
from testbed.errors import LabError
from testbed.run.convergence import LOOP_WINDOW, Outage
from testbed.run.engine import BgpCounts

LOOK_EVERY = 0.02  # Seconds.
QUIET = 0.2  # With no change of route for this long, BGP has converged. BIRD holds no update back.
START_SECONDS = 300


class BgpConvergence:
    def __init__(self, daemons: Daemons, on_change: Callable[[NextHops], None], ttl_expired: Callable[[], int]) -> None:
        """`on_change` gets each router's exits whenever one has changed, converged or not."""
        self.next_look = 0.0
        self._daemons = daemons
        self._network = self._left = network = daemons.layout.network
        self._on_change = on_change
        self._ttl_expired = ttl_expired
        self._chosen = ChosenRoutes(network, daemons.namespaces)
        self._peerings = Peerings(daemons)
        self._avoided: frozenset[int] = frozenset()
        """The links that carry no route, although no session of theirs is down."""
        self._last_change = -math.inf
        self._unsettled = False
        self._window_open = False
        self._routes: Routes | None = None
        """Those on which BGP last converged, until one of them changes."""
        self._expired = self._expired_converging = 0

    def first_routes(self) -> Routes:
        """Wait until every session is up and BGP has converged. What is counted starts then."""
        deadline = time.monotonic() + START_SECONDS
        while time.monotonic() < deadline:
            self._daemons.require_running()
            if self._all_sessions_up():
                self._chosen.refresh()
                time.sleep(2 * QUIET)
                if not self._chosen.refresh() and (routes := self._as_routes()):
                    self._peerings.read_now()
                    self._peerings.updates = self._peerings.lost = 0
                    self._routes = routes
                    return routes
            time.sleep(QUIET)
        raise LabError("BGP did not converge in time. See the bird logs in the output folder.")

    def disturb(self, outage: Outage, now: float) -> None:
        """The links are already as `outage` says."""
        for router in outage.dead_routers - self._daemons.dead:
            self._daemons.kill(router)
        for router in self._daemons.dead - outage.dead_routers:
            self._daemons.start(router)
        without_sessions = {link for link in outage.cut.links if link >= len(self._network.peering_links)}
        self._avoided = outage.withdrawn | without_sessions
        self._left = self._network.with_damage(outage.cut)
        self._daemons.reconfigure(outage.withdrawn, self._left)
        self._note_change()

    def converged(self, now: float) -> Routes | None:
        self.next_look = now + LOOK_EVERY
        self._look()
        if not self._unsettled or time.monotonic() < self._last_change + QUIET:
            return None
        self._peerings.read_now()
        routes = self._as_routes()
        if routes is None:
            return None
        self._unsettled = False
        if not self._routes or routes.avoided != self._routes.avoided:
            self._routes = routes
        return self._routes

    def counts(self) -> BgpCounts:
        self._look()
        self._count_expiries()
        down = self._peerings.down
        self._peerings.read_if_due()
        self._unsettled |= down != self._peerings.down  # A link that no route uses changes none.
        return BgpCounts(self._peerings.updates, self._peerings.lost, self._expired_converging)

    def _look(self) -> None:
        if self._chosen.refresh():
            self._note_change()
            self._routes = None
            self._on_change(self._chosen.next_hops())
        elif self._window_open and time.monotonic() >= self._last_change + LOOP_WINDOW:
            self._count_expiries()
            self._window_open = False

    def _note_change(self) -> None:
        self._last_change = time.monotonic()
        self._unsettled = self._window_open = True

    def _count_expiries(self) -> None:
        before, self._expired = self._expired, self._ttl_expired()
        if self._window_open:
            self._expired_converging += self._expired - before

    def _all_sessions_up(self) -> bool:
        self._peerings.read_now()
        if self._peerings.down:
            return False
        meshes = (routers.tolist() for routers in self._network.routers_of if len(routers) > 1)
        return all(self._daemons.ibgp_sessions(router) == len(mesh) - 1 for mesh in meshes for router in mesh)

    def _as_routes(self) -> Routes | None:
        down = self._avoided | self._peerings.down
        return routes_along(self._left, self._chosen.next_hops(), down, self._daemons.dead)
