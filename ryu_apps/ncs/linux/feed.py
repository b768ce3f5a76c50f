"""The routes that the AS's routers have for the cluster's prefixes and for any inside them, as they pass them on."""

from bisect import bisect_left
from collections.abc import Iterable, Mapping
from functools import cached_property
from typing import Any

from bpr.model.cidr import Cidr, parse_prefix

OWN_NEXT_HOPS = {4: "192.0.0.8", 6: "100::8"}
"""Dummy addresses, by IP version. The feed gives them to the operator's own routes, and to blackholes."""
INTERFACE_COMMUNITY = 179  # A route with a link-local next hop carries the large community AS:179:IFINDEX.

Paths = Mapping[str, Mapping[str, list[int]]]
"""The AS paths, by next hop and prefix. A link-local next hop has its interface's number, as in fe80::1%7."""


class PrefixIndex:
    """Finds the prefixes around a given one, and those inside it."""

    def __init__(self, prefixes: Iterable[str]) -> None:
        self._by_key = {_key(prefix): prefix for prefix in map(parse_prefix, set(prefixes))}

    @classmethod
    def of(cls, paths: Paths) -> "PrefixIndex":
        return cls(prefix for announced in paths.values() for prefix in announced)

    def longest_match(self, prefix: Cidr) -> Cidr | None:
        """It may be the prefix itself."""
        version, first, length = _key(prefix)
        for shorter in range(length, -1, -1):
            host_bits = prefix.max_prefixlen - shorter
            if found := self._by_key.get((version, first >> host_bits << host_bits, shorter)):
                return found
        return None

    def within(self, prefix: Cidr) -> list[Cidr]:
        """Likewise."""
        after_it = prefix.version, int(prefix.network_address) + prefix.num_addresses, 0
        inside = self._sorted[bisect_left(self._sorted, _key(prefix)) : bisect_left(self._sorted, after_it)]
        return [self._by_key[key] for key in inside]

    @cached_property
    def _sorted(self) -> list[tuple[int, int, int]]:
        return sorted(self._by_key)


def _key(prefix: Cidr) -> tuple[int, int, int]:
    """In sorted order, a prefix comes just before those that it contains."""
    return prefix.version, int(prefix.network_address), prefix.prefixlen


class Feed:
    def __init__(self, as_number: int) -> None:
        self.paths: dict[str, dict[str, list[int]]] = {}
        self._as_number = as_number
        self._next_hops_of: dict[tuple[str, str], list[str]] = {}
        """By prefix and path identifier, as a withdrawal names none. IPv6 may add a link-local one."""
        self._copies: dict[tuple[str, str], dict[str, list[int]]] = {}
        """By next hop and prefix, the paths by identifier. Two route servers can give the same route."""
        self._index: PrefixIndex | None = None

    def update(self, update: dict[str, Any]) -> None:
        """Takes in one of ExaBGP's messages."""
        withdrawn = [route for routes in update.get("withdraw", {}).values() for route in routes]
        attributes = update.get("attribute", {})
        announced = [
            (next_hop + self._zone(attributes), route)
            for by_next_hop in update.get("announce", {}).values()
            for next_hop, routes in by_next_hop.items()
            for route in routes
        ]
        for route in withdrawn + [route for _, route in announced]:
            self._forget(_identity(route))
        path = [number for segment in attributes.get("as-path", {}).values() for number in segment["value"]]
        for next_hop, route in announced:
            prefix, path_id = _identity(route)
            self._next_hops_of.setdefault((prefix, path_id), []).append(next_hop)
            self._copies.setdefault((next_hop, prefix), {})[path_id] = path
            self.paths.setdefault(next_hop, {})[prefix] = path
        self._index = None

    def still_has(self, routes: Iterable[tuple[str, str, list[int] | None]]) -> bool:
        return all(self.paths.get(next_hop, {}).get(prefix) == path for next_hop, prefix, path in routes)

    def has_no_other(self, known: Iterable[str]) -> bool:
        """Whether these prefixes are still all that there are within them."""
        self._index = self._index or PrefixIndex.of(self.paths)
        prefixes = set(map(parse_prefix, known))
        return all(prefixes.issuperset(self._index.within(prefix)) for prefix in prefixes)

    def _zone(self, attributes: dict[str, Any]) -> str:
        for as_number, kind, ifindex in attributes.get("large-community", ()):
            if (as_number, kind) == (self._as_number, INTERFACE_COMMUNITY):
                return f"%{ifindex}"
        return ""

    def _forget(self, identity: tuple[str, str]) -> None:
        prefix, path_id = identity
        for next_hop in set(self._next_hops_of.pop(identity, ())):
            copies = self._copies[next_hop, prefix]
            del copies[path_id]
            if copies:
                *_, self.paths[next_hop][prefix] = copies.values()
            else:
                del self._copies[next_hop, prefix], self.paths[next_hop][prefix]


def _identity(route: dict[str, Any]) -> tuple[str, str]:
    return route["nlri"], route.get("path-information", "")
