"""Ends each rule on time, and when a route that it relies on changes, whatever has become of the NCS.

It runs in a process of its own, watchdog_process.py, between the NCS and ExaBGP.
"""

import json
from collections import deque
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, NamedTuple

from ryu_apps.ncs.linux.feed import Feed

HEARTBEAT = 0.5  # Seconds.
QUICK_HEARTBEAT = 0.05  # While a change is on its way to the routers.
IN_FLIGHT = 16  # Commands. ExaBGP would nap between the batches of a longer queue.
VERSIONS_KEPT = 3  # A weight changes once a period, and a session that is stuck for two of them is over.
RULE_COMMUNITY, DETOUR_COMMUNITY = 177, 178  # A rule's routes carry a large community like AS:177:WEIGHT.
DETOUR_PATHS = 1 << 16  # Added to a detour's path identifiers.
ROUTE_CHANGED = "a neighbour's route changed"
ROUTER_LOST = "the injector's BGP session is down"

Message = dict[str, Any]


class Route(NamedTuple):
    """One link of a rule, for one prefix. Add-path tells the links apart by `path_id`."""

    prefix: str
    path_id: int
    next_hop: str
    weight: int

    @property
    def identity(self) -> tuple[str, int]:
        return self.prefix, self.path_id

    @property
    def exit(self) -> int:
        """Its position among the AS's."""
        return self.path_id % DETOUR_PATHS - 1

    @property
    def is_detour(self) -> bool:
        return self.path_id > DETOUR_PATHS


class Order(NamedTuple):
    """A rule, as the NCS hands it over."""

    target: int
    until: float
    """By the monotonic clock, so that an order that was held up lives no longer for that."""
    routes: list[Route]
    relies_on: list[tuple[str, str, list[int] | None]]
    """The next hop, the prefix and the AS path of each route that the NCS has checked. None if there must be none."""
    known: Sequence[str] = ()
    """The prefixes of those routes, and all that the routers had inside them. A new one would be unchecked."""


def routes_by_prefix(orders: Mapping[int, Order]) -> dict[str, tuple[int, list[Route]]]:
    """Each with its target. A prefix's own rule wins over that of its AS's block, whose target is lower."""
    by_prefix: dict[str, tuple[int, list[Route]]] = {}
    for target in sorted(orders):
        own: dict[str, list[Route]] = {}
        for route in orders[target].routes:
            own.setdefault(route.prefix, []).append(route)
        by_prefix |= {prefix: (target, routes) for prefix, routes in own.items()}
    return by_prefix


class Watchdog:
    """Has no clock and does no I/O: `command` writes a line to ExaBGP, and `tell` a message to the NCS."""

    def __init__(self, as_number: int, command: Callable[[str], None], tell: Callable[[Message], None]) -> None:
        self._as_number = as_number
        self._write = command
        self._tell = tell
        self._feed = Feed(as_number)
        self._feed_changed = False
        self._unchecked: set[int] = set()
        """The targets whose orders are yet to be set beside the feed as it is now."""
        self._connected = False
        self._orders: dict[int, Order] = {}
        self._announced_orders: dict[int, Order] = {}
        self._announced: set[Route] = set()
        self._versions: dict[tuple[str, int], deque[Route]] = {}
        """Each announced route, with its last few weights."""
        self._commands: deque[str] = deque()
        self._unanswered = 0
        self._heard_exabgp = True
        self._next_heartbeat = 0.0
        # The NCS numbers its messages. Each number passes through these three.
        self._received = self._answered = self._confirmed = 0

    def from_ncs(self, message: Message) -> None:
        for target in message["remove"]:
            self._orders.pop(target, None)
        for target, until, routes, *conditions in message["install"]:
            self._orders[target] = Order(target, until, [Route(*route) for route in routes], *conditions)
            self._unchecked.add(target)
        self._received = message["serial"]
        self._next_heartbeat = 0.0

    def from_exabgp(self, line: str) -> None:
        if line in ("done", "error"):
            self._unanswered -= 1
            self._heard_exabgp = True
            if line == "error":  # It does not say which command failed.
                self._drop(self._orders.values(), "the injector refused it")
            return
        neighbour = json.loads(line).get("neighbor")
        if not neighbour:
            return
        if neighbour.get("state") == "up":
            self._connected = True
        elif neighbour.get("state") == "down":
            self._connected = False
            self._feed = Feed(self._as_number)
            self._drop(self._orders.values(), ROUTER_LOST)
        self._feed.update(neighbour.get("message", {}).get("update", {}))
        self._feed_changed = True
        self._unchecked.update(self._orders)

    def act(self, now: float) -> float:
        """Bring the routers up to date. Returns when to call it again, at the latest."""
        self._orders = {target: order for target, order in self._orders.items() if now < order.until}
        if not self._connected:
            self._drop(self._orders.values(), ROUTER_LOST)
        unchecked = [order for order in self._orders.values() if order.target in self._unchecked]
        self._unchecked.clear()
        self._drop([order for order in unchecked if not self._is_founded(order)], ROUTE_CHANGED)
        if self._orders != self._announced_orders:
            self._announce()
        if now >= self._next_heartbeat:
            self._heartbeat()
            self._next_heartbeat = now + (HEARTBEAT if self._confirmed == self._received else QUICK_HEARTBEAT)
        while self._commands and self._unanswered < IN_FLIGHT:
            self._unanswered += 1
            self._write(self._commands.popleft())
        return min([self._next_heartbeat, *(order.until for order in self._orders.values())])

    def _is_founded(self, order: Order) -> bool:
        return self._feed.still_has(order.relies_on) and self._feed.has_no_other(order.known)

    def _drop(self, orders: Iterable[Order], reason: str) -> None:
        if targets := [order.target for order in orders]:
            self._orders = {target: order for target, order in self._orders.items() if target not in targets}
            self._tell({"dropped": targets, "reason": reason})

    def _announce(self) -> None:
        wanted = {route for _, routes in routes_by_prefix(self._orders).values() for route in routes}

        # New links come first, so that the traffic does not fall back to DVR in between.
        for route in sorted(wanted - self._announced):
            self._queue("announce", route)
            self._versions.setdefault(route.identity, deque(maxlen=VERSIONS_KEPT)).append(route)
        # ExaBGP sorts what it has yet to send by attributes, so an announcement could overtake its own withdrawal,
        # and stay for ever. A withdrawal with the same attributes replaces it instead.
        for gone in sorted(self._versions.keys() - {route.identity for route in wanted}):
            for version in dict.fromkeys(self._versions.pop(gone)):
                self._queue("withdraw", version)
        self._announced = wanted
        self._announced_orders = dict(self._orders)

    def _queue(self, verb: str, route: Route) -> None:
        path = f"{route.prefix} next-hop {route.next_hop} path-information {route.path_id}"
        kind = DETOUR_COMMUNITY if route.is_detour else RULE_COMMUNITY
        self._commands.append(f"{verb} route {path} large-community {self._as_number}:{kind}:{route.weight}")

    def _heartbeat(self) -> None:
        """Only while ExaBGP answers, so that the NCS hears silence if either of the two is frozen."""
        if not self._heard_exabgp:
            return
        self._heard_exabgp = False
        if not self._commands and not self._unanswered:
            # ExaBGP answers a command before it sends the update. One heartbeat later, it has sent that too.
            self._confirmed, self._answered = self._answered, self._received
            self._commands.append("# heartbeat")
        state: Message = {"confirmed": self._confirmed, "connected": self._connected}
        self._tell(state | {"paths": self._feed.paths} if self._feed_changed else state)
        self._feed_changed = False
