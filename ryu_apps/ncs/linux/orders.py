"""Turns a rule into BGP routes, and checks it against the routes that the neighbours really announce.

A rule takes over only from the router's longest match for its prefix, and only toward neighbours that announce that
very prefix. Each AS on the way then has a match at least as long as the last one had. So a loop would have to keep to
one prefix, whose AS paths have been checked against the atlas.
"""

from collections.abc import Iterator, Mapping
from itertools import groupby, pairwise

from bpr.model.cidr import Cidr
from bpr.model.prefix_claims import Claim, nested
from bpr.model.prefixes import MAX_PREFIXES_PER_AS
from ncs_agents.rules import Rule
from ryu_apps.ncs.config import NcsConfig
from ryu_apps.ncs.linux.feed import OWN_NEXT_HOPS, Paths, PrefixIndex
from ryu_apps.ncs.linux.watchdog import DETOUR_PATHS, Order, Route
from ryu_apps.ncs.linux_config import Linux, stand_in_for

MAX_WEIGHT = 256  # The kernel's.
MAX_LINKS = 255  # BIRD's.
NO_ROUTE = "the neighbour announces no route"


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


def counted(config: NcsConfig) -> dict[Cidr, int]:
    """Every AS's prefixes, each with its finest target. A wider prefix must not be credited with their traffic."""
    return {prefix: target for target in config.profile.prefixes.finest for prefix in addresses(config, target)}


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
    def __init__(self, config: NcsConfig, linux: Linux, ifindex: Mapping[str, int] | None = None) -> None:
        """`ifindex` has the interfaces' numbers, by name, and is kept up to date by the caller."""
        self._config = config
        self._linux = linux
        self._ifindex = {} if ifindex is None else ifindex
        self._exit_of = {peering.arc: position for position, peering in enumerate(linux.peerings)}
        self._as_of = {number: as_ for as_, number in enumerate(linux.as_numbers)}
        self._inside = inside_others(config)
        self._paths: Paths = {}
        self._index = PrefixIndex(())
        self._last: dict[int, tuple[Rule, Order]] = {}
        """By target. A block of thousands of prefixes is slow to check, and most rules are only renewed."""

    def order(self, rule: Rule, until: float, paths: Paths) -> Order:
        """Raises Unfit. New `paths` must be a new object."""
        if paths is not self._paths:
            self._paths, self._index, self._last = paths, PrefixIndex.of(paths), {}
        timeless = rule._replace(expires=0.0)
        if rule.target not in self._last or self._last[rule.target][0] != timeless:
            self._last[rule.target] = timeless, self._checked(rule)
        return self._last[rule.target][1]._replace(until=until)

    def _checked(self, rule: Rule) -> Order:
        if len(rule.arcs) > MAX_LINKS:
            raise Unfit(f"BIRD shares a route among {MAX_LINKS} links at most")
        prefixes = addresses(self._config, rule.target)
        if reason := _why_not_steered(prefixes):
            raise Unfit(reason)
        exits = [self._exit_of[arc] for arc in rule.arcs]
        first_path_id = 1 + DETOUR_PATHS * bool(rule.mark)
        relies_on: list[tuple[str, str, list[int] | None]] = list(self._routes_inside(rule.target, self._paths))
        routes = [
            Route(str(prefix), first_path_id + position, self._next_hop(position, prefix), weight)
            for position, weight in zip(exits, kernel_weights(rule.weights), strict=True)
            for prefix in prefixes
        ]
        if self._linux.dvr is None:
            return Order(rule.target, 0.0, routes, relies_on)

        in_use = list(dict.fromkeys(map(self._route_in_use, prefixes)))
        relies_on += [self._neighbours_route(rule, position, prefix) for position in exits for prefix in in_use]
        relies_on += [(OWN_NEXT_HOPS[prefix.version], str(prefix), None) for prefix in in_use]
        known = {str(inner) for prefix in in_use for inner in self._index.within(prefix)}
        return Order(rule.target, 0.0, routes, relies_on, sorted(known))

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
        return stand_in_for(position) if prefix.version == 6 and peering.is_link_local else str(next_hop)

    def _route_in_use(self, prefix: Cidr) -> Cidr:
        """The router's longest match for it, from any neighbour."""
        in_use = self._index.longest_match(prefix)
        if in_use is None:
            raise Unfit(NO_ROUTE, f"nor does any other, for {prefix}")
        if str(in_use) in self._paths.get(OWN_NEXT_HOPS[prefix.version], ()):
            raise Unfit("the router has a route of its own", f"{in_use} is a blackhole, or does not come from BGP")
        return in_use

    def _neighbours_route(self, rule: Rule, position: int, prefix: Cidr) -> tuple[str, str, list[int] | None]:
        """As in `Order.relies_on`."""
        peering = self._linux.peerings[position]
        next_hop = self._next_hop(position, prefix)
        if prefix.version == 6 and peering.is_link_local:
            next_hop = f"{peering.next_hop6}%{self._ifindex.get(peering.interface)}"
        path = self._paths.get(next_hop, {}).get(str(prefix))
        if path is not None:
            self._require_known_path(rule.target, position, path)
        elif not (rule.mark and self._leads_back(rule.target, position)):
            raise Unfit(NO_ROUTE, f"none for {prefix} has the next hop {next_hop}, and a wider one could loop")
        return next_hop, str(prefix), path

    def _leads_back(self, target: int, position: int) -> bool:
        """Whether the neighbour's route may pass through this AS, which is then not told of it."""
        assert self._linux.dvr is not None
        profile = self._config.profile
        hops = self._linux.dvr[profile.prefixes.origin.item(target)]
        reached = {profile.exits[position].neighbour}
        while further := {head for tail, head in hops if tail in reached} - reached:
            reached |= further
        return profile.as_ in reached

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
