"""Sets the routes that a router holds in the rules' tables beside those that were ordered."""

from collections.abc import Sequence
from typing import Any

from ryu_apps.ncs.linux.watchdog import Route
from ryu_apps.ncs.linux_config import DETOUR_TABLE, RULE_TABLE, Linux

BIRD_PROTOCOL = "12"
TABLES = [(table, version) for table in (RULE_TABLE, DETOUR_TABLE) for version in (4, 6)]

Place = tuple[int, str]
"""A table and a prefix."""
Held = dict[Place, list[dict[str, Any]]]
"""Each route's next hops, as `ip` lists them."""


def listing_of(table: int, version: int) -> str:
    """A command. It fails on a table that has never had a route."""
    return f'routes=$(ip -{version} -Numeric -json route show table {table} 2>/dev/null) && echo "$routes" || echo []'


LIST_ROUTES = [listing_of(table, version) for table, version in TABLES]


def place_of(route: Route) -> Place:
    return DETOUR_TABLE if route.is_detour else RULE_TABLE, route.prefix


def installed(listings: Sequence[list[dict[str, Any]]]) -> Held:
    """From what LIST_ROUTES prints."""
    found: Held = {}
    for (table, version), routes in zip(TABLES, listings, strict=True):
        host_length = "/32" if version == 4 else "/128"
        for route in routes:
            prefix = route["dst"] if "/" in route["dst"] else route["dst"] + host_length
            found.setdefault((table, prefix), []).extend(route.get("nexthops", [route]))
    return found


class Expectation:
    """What one router should make of a rule's routes."""

    def __init__(self, linux: Linux, router: int) -> None:
        self._own = {
            (position, is_ipv6): (str(peering.next_hop6 if is_ipv6 else peering.next_hop), peering.interface)
            for position, peering in enumerate(linux.peerings)
            for is_ipv6 in (False, True)
            if peering.router == router
        }

    def is_met(self, routes: Sequence[Route], next_hops: list[dict[str, Any]]) -> bool:
        """Another router's link lies behind a next hop of the IGP's choice, so only its weight is known."""
        weights = {(hop.get("gateway"), hop.get("dev")): hop.get("weight", 1) for hop in next_hops if _is_alive(hop)}
        if len(weights) != len(routes):
            return False
        is_shared = len(routes) > 1
        for route in routes:
            own = self._own.get((route.exit, ":" in route.prefix))
            if own and (own not in weights or (is_shared and weights[own] != route.weight)):
                return False
        return not is_shared or sorted(weights.values()) == sorted(route.weight for route in routes)


def _is_alive(hop: dict[str, Any]) -> bool:
    return "gateway" in hop and "dead" not in hop["flags"] and "linkdown" not in hop["flags"]
