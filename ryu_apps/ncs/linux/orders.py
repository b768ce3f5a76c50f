"""Turns a rule into BGP routes, and checks it against the routes that the neighbours really announce."""

from collections.abc import Iterator, Mapping
from itertools import groupby, pairwise

from bpr.model.cidr import Cidr
from bpr.model.prefix_claims import Claim, nested
from bpr.model.prefixes import MAX_PREFIXES_PER_AS
from ncs_agents.rules import Rule
from ryu_apps.ncs.config import NcsConfig
from ryu_apps.ncs.linux.watchdog import Order, Route
from ryu_apps.ncs.linux_config import Linux

MAX_WEIGHT = 256  # The kernel's.
MAX_LINKS = 255  # BIRD's.


Paths = Mapping[str, Mapping[str, list[int]]]
"""The neighbours' AS paths, by next hop and prefix."""


class Unfit(Exception):
    """The reason why the routers cannot take a rule. The controller is told that, and only the log gets `detail`."""

    def __init__(self, reason: str, detail: str = "") -> None:
        super().__init__(reason)
        self.detail = detail


def kernel_weights(shares: tuple[float, ...]) -> list[int]:
    """In 256ths of the whole, so that a link whose share stays the same needs no update.

    >>> kernel_weights((0.75, 0.249, 0.001))
    [192, 64, 1]
    """
    return [max(1, round(MAX_WEIGHT * share / sum(shares))) for share in shares]


def addresses(config: NcsConfig, target: int) -> tuple[Cidr, ...]:
    """What a target's packets are addressed to. In the lab that is never a real prefix."""
    prefixes = config.profile.prefixes
    real = () if config.in_lab else prefixes.real(target)
    return real or (prefixes.network(target),)


def steered(config: NcsConfig) -> dict[Cidr, int]:
    """The prefixes that a rule can be for, each with its AS."""
    prefixes = config.profile.prefixes
    return {
        prefix: as_
        for target, as_ in enumerate(prefixes.origin.tolist())
        if as_ != config.profile.as_ and not _why_not_steered(addresses(config, target))
        for prefix in addresses(config, target)
    }


def _why_not_steered(prefixes: tuple[Cidr, ...]) -> str | None:
    if len(prefixes) > MAX_PREFIXES_PER_AS:
        return "the block has too many prefixes to send as routes"
    if any(prefix.prefixlen == 0 for prefix in prefixes):
        return "a rule for a default route would hide the router's other routes"
    return None


def inside_others(config: NcsConfig) -> dict[Cidr, list[Cidr]]:
    """By steered prefix: the steered prefixes of other ASes that lie inside it. Its rule must not move those."""
    claims = (Claim.on(prefix, as_, position=0) for prefix, as_ in steered(config).items())
    inside: dict[Cidr, list[Cidr]] = {}
    for wider, inner in nested(claims):
        if wider.as_ != inner.as_:
            inside.setdefault(wider.prefix, []).append(inner.prefix)
    return inside


class Orders:
    def __init__(self, config: NcsConfig, linux: Linux) -> None:
        self._config = config
        self._linux = linux
        self._exit_of = {peering.arc: position for position, peering in enumerate(linux.peerings)}
        self._as_of = {number: as_ for as_, number in enumerate(linux.as_numbers)}
        self._inside = inside_others(config)

    def order(self, rule: Rule, until: float, paths: Paths) -> Order:
        """Raises Unfit."""
        if len(rule.arcs) > MAX_LINKS:
            raise Unfit(f"BIRD shares a route among {MAX_LINKS} links at most")
        if reason := _why_not_steered(addresses(self._config, rule.target)):
            raise Unfit(reason)
        routes, relies_on = [], list(self._routes_inside(rule.target, paths))
        for arc, weight in zip(rule.arcs, kernel_weights(rule.weights), strict=True):
            position = self._exit_of[arc]
            for prefix in addresses(self._config, rule.target):
                next_hop = self._next_hop(position, prefix)
                routes.append(Route(str(prefix), position + 1, next_hop, weight))
                if self._linux.dvr is not None:
                    announced, path = self._neighbours_route(rule.target, prefix, next_hop, paths)
                    self._require_known_path(rule.target, position, path)
                    relies_on.append((next_hop, announced, path))
        return Order(rule.target, until, routes, relies_on)

    def _routes_inside(self, target: int, paths: Paths) -> Iterator[tuple[str, str, list[int]]]:
        """Only a route of its own keeps another AS's prefix out of the rule. Each is as in `Order.relies_on`."""
        for prefix in addresses(self._config, target):
            for inner in map(str, self._inside.get(prefix, ())):
                next_hop = next((next_hop for next_hop, announced in paths.items() if inner in announced), None)
                if next_hop is None:
                    raise Unfit("it would move another AS's traffic too", f"{inner} lies in {prefix}, and has no route")
                yield next_hop, inner, paths[next_hop][inner]

    def _next_hop(self, position: int, prefix: Cidr) -> str:
        peering = self._linux.peerings[position]
        next_hop = peering.next_hop if prefix.version == 4 else peering.next_hop6
        if next_hop is None:
            raise Unfit(f"the link has no IPv{prefix.version} next hop", f"see linux.peerings.{position}")
        return str(next_hop)

    def _neighbours_route(self, target: int, prefix: Cidr, next_hop: str, paths: Paths) -> tuple[str, list[int]]:
        """The route for the prefix itself, or else for the longest of its AS's prefixes that covers it."""
        announced = paths.get(next_hop, {})
        if str(prefix) in announced:
            return str(prefix), announced[str(prefix)]
        block = addresses(self._config, self._config.profile.prefixes.origin.item(target))
        for wider in sorted(block, key=lambda other: -other.prefixlen):
            covers = wider.prefixlen < prefix.prefixlen and prefix.network_address in wider
            if covers and str(wider) in announced:
                return str(wider), announced[str(wider)]
        raise Unfit("the neighbour announces no route", f"none for {prefix} has the next hop {next_hop}")

    def _require_known_path(self, target: int, position: int, path: list[int]) -> None:
        """The controller's loop check holds only while BGP keeps to the hops that are in the atlas."""
        assert self._linux.dvr is not None
        profile = self._config.profile
        destination = profile.prefixes.origin.item(target)
        ases = [self._as_of.get(number) for number, _ in groupby(path)]  # Without any prepending.
        ends_agree = ases[:1] == [profile.exits[position].neighbour] and ases[-1:] == [destination]
        if not (ends_agree and set(pairwise(ases)) <= set(self._linux.dvr[destination])):
            raise Unfit(
                "the neighbour's AS path is not the atlas's", f"it is {path}, for {profile.prefixes.names[target]}"
            )
