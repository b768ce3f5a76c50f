"""Sets the routes that a router holds in the rules' tables beside those that were ordered."""

import re
from collections.abc import Iterable, Mapping
from functools import lru_cache
from typing import NamedTuple

from ryu_apps.ncs.linux.watchdog import Order, routes_by_prefix
from ryu_apps.ncs.linux_config import DETOUR_TABLE, RULE_TABLE, Linux

BIRD_PROTOCOL = "12"
NEXT_HOP = re.compile(r"via (\S+) dev (\S+)(?: weight (\d+))?")

Place = tuple[int, str]
"""A table and a prefix."""


def list_routes(tables: Iterable[int] = (RULE_TABLE, DETOUR_TABLE)) -> list[str]:
    """Commands. JSON would be slower: as text, all the prefixes of one rule have the same words after them."""
    return [
        # It fails on a table that has never had a route.
        f"echo table {table}; ip -{version} -Numeric -oneline route show table {table} 2>/dev/null || true"
        for table in tables
        for version in (4, 6)
    ]


def held(lines: Iterable[str]) -> dict[Place, str]:
    """What follows each prefix, from what `list_routes` prints. For a blackhole or the like, that is nothing."""
    found: dict[Place, str] = {}
    table = 0
    for line in lines:
        prefix, _, rest = line.partition(" ")
        if prefix == "table":
            table = int(rest)
            continue
        if prefix.isdigit():  # The type.
            prefix, rest = rest.partition(" ")[0], ""
        if "/" not in prefix and prefix != "default":
            prefix += "/128" if ":" in prefix else "/32"
        found[table, prefix] = found.get((table, prefix), "") + rest
    return found


class Wanted(NamedTuple):
    """For one prefix."""

    target: int
    is_ipv6: bool
    weights: tuple[tuple[int, int], ...]
    """Each with its exit's position before it."""


def wanted(orders: Mapping[int, Order]) -> dict[Place, Wanted]:
    found = {}
    of_target: dict[int, tuple[int, tuple[tuple[int, int], ...]]] = {}
    for prefix, (target, routes) in routes_by_prefix(orders).items():
        if target not in of_target:
            table = DETOUR_TABLE if routes[0].is_detour else RULE_TABLE
            of_target[target] = table, tuple((route.exit, route.weight) for route in routes)
        table, weights = of_target[target]
        found[table, prefix] = Wanted(target, ":" in prefix, weights)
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
        self.is_met = lru_cache(maxsize=4096)(self._is_met)

    def _is_met(self, wanted: Wanted | None, route: str | None) -> bool:
        """Another router's link lies behind a next hop of the IGP's choice, so only its weight is known."""
        if wanted is None or route is None:
            return wanted is route is None
        if {"dead", "linkdown"}.intersection(route.split()):
            return False
        found = {(gateway, device): int(weight or 0) for gateway, device, weight in NEXT_HOP.findall(route)}
        is_shared = len(wanted.weights) > 1  # The kernel gives no weight for a single next hop.
        weights = {position: weight * is_shared for position, weight in wanted.weights}
        own = {position: self._own.get((position, wanted.is_ipv6)) for position in weights}
        if any(next_hop and found.get(next_hop) != weights[position] for position, next_hop in own.items()):
            return False
        return sorted(found.values()) == sorted(weights.values())
