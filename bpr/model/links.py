"""Links, bundles of them, ports at exchanges, and what of them has failed."""

import math
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace

UNCAPPED = math.inf, math.inf
MAX_PRICE = 1e12


@dataclass(frozen=True)
class Tariff:
    """The bill for a link is `price` times the greater of `commit` and the load in its busier direction."""

    price: float
    """Money for each Mbit/s a month."""
    commit: float = 0.0


@dataclass(frozen=True)
class Link:
    """Routers `a` and `b`, joined. Pairs are (a to b, b to a). Only an intra-AS link can have infinite capacity."""

    a: int
    b: int
    capacity: tuple[float, float]
    buffer: tuple[float, float]
    delay: float = 0.0
    metric: tuple[int, int] = (1, 1)
    local_pref: tuple[int | None, int | None] = (None, None)
    """Of the routes that send traffic that way. None leaves it to the route's class."""
    prepend: tuple[int, int] = (0, 0)
    risks: tuple[str, ...] = ()
    """The names of what it shares with other links, such as a duct. In a bundle, each member has its own."""
    bundled: tuple["Link", ...] = ()
    """The members of a bundle, in the order listed."""
    exchange: str = ""
    """The one that it crosses. For a port, whose two ends are both its router, the one that it leads to."""
    other_traffic: tuple[float, float] = (0.0, 0.0)
    """The rate that it carries besides the scenario's demands, and that no rule can move."""
    measured_load: tuple[float, float] | None = None
    """What the operator's counters showed."""
    tariff: Tariff | None = None

    @classmethod
    def port(cls, router: int, exchange: str) -> "Link":
        """Its pairs are (outward, inward)."""
        return cls(router, router, UNCAPPED, (0.0, 0.0), exchange=exchange)

    @property
    def capped(self) -> bool:
        return math.isfinite(self.capacity[0])

    @property
    def members(self) -> tuple["Link", ...]:
        """What can fail by itself. A link that is no bundle is its own only member."""
        return self.bundled or (self,)

    def reversed(self) -> "Link":
        """The same link, listed from its other end."""
        pairs = {key: getattr(self, key)[::-1] for key in ("capacity", "buffer", "metric", "local_pref", "prepend")}
        pairs["other_traffic"] = self.other_traffic[::-1]
        pairs["measured_load"] = self.measured_load and self.measured_load[::-1]
        return replace(self, a=self.b, b=self.a, bundled=tuple(member.reversed() for member in self.bundled), **pairs)

    def between(self, near: "Link", far: "Link") -> "Link":
        """Across an exchange, from the port of `a` to that of `b`. It has what it would have if it were alone there."""
        return replace(
            self,
            capacity=(min(near.capacity[0], far.capacity[1]), min(far.capacity[0], near.capacity[1])),
            buffer=(min(near.buffer[0], far.buffer[1]), min(far.buffer[0], near.buffer[1])),
        )

    def scaled(self, factor: float) -> "Link":
        return replace(
            self,
            capacity=_times(self.capacity, factor),
            buffer=_times(self.buffer, factor),
            other_traffic=_times(self.other_traffic, factor),
            measured_load=self.measured_load and _times(self.measured_load, factor),
            tariff=self.tariff and replace(self.tariff, commit=self.tariff.commit * factor),
            bundled=tuple(member.scaled(factor) for member in self.bundled),
        )

    def at_load(self, load: float) -> "Link":
        return replace(self, other_traffic=_times(self.other_traffic, load))

    def without(self, failed: Collection[int]) -> "Link":
        """What is left of a bundle. `failed` are positions among its members, and not all of them."""
        whole = bundle(self.bundled)
        left = bundle([member for position, member in enumerate(self.bundled) if position not in failed])
        # The link's own metric may have been tuned. It rises if only members with a higher one are left.
        there, back = (self.metric[side] + left.metric[side] - whole.metric[side] for side in (0, 1))
        return replace(self, capacity=left.capacity, buffer=left.buffer, metric=(there, back))


def _times(pair: tuple[float, float], factor: float) -> tuple[float, float]:
    return pair[0] * factor, pair[1] * factor


def _added(pairs: Sequence[tuple[float, float]]) -> tuple[float, float]:
    return sum(there for there, _ in pairs), sum(back for _, back in pairs)


def bundle(parallel: Sequence[Link]) -> Link:
    """Parallel links as one. In each direction, those with the lowest metric share the traffic by capacity."""
    if len(parallel) == 1:
        return parallel[0]
    metric = min(link.metric[0] for link in parallel), min(link.metric[1] for link in parallel)
    there, back = ([link for link in parallel if link.metric[side] == metric[side]] for side in (0, 1))
    # A link cannot gain a queue in the middle of a run, so a mixture of capped and uncapped ones fails only as a whole.
    is_mixed = len({link.capped for link in parallel}) > 1
    members = () if is_mixed else tuple(member for link in parallel for member in link.members)
    measured = [link.measured_load for link in parallel if link.measured_load]
    joined = replace(
        parallel[0],
        metric=metric,
        risks=(),
        bundled=members,
        other_traffic=_added([link.other_traffic for link in parallel]),
        measured_load=_added(measured) if len(measured) == len(parallel) else None,
    )
    if not all(link.capped for link in there + back):
        return replace(joined, capacity=UNCAPPED, buffer=(0.0, 0.0), delay=0.0)
    capacity = sum(link.capacity[0] for link in there), sum(link.capacity[1] for link in back)
    buffer = sum(link.buffer[0] for link in there), sum(link.buffer[1] for link in back)
    delays = sum(link.delay * link.capacity[0] for link in there) + sum(link.delay * link.capacity[1] for link in back)
    return replace(joined, capacity=capacity, buffer=buffer, delay=delays / sum(capacity))


@dataclass(frozen=True)
class Damage:
    """What does not work at one moment."""

    links: frozenset[int] = frozenset()
    """Those that carry nothing, whatever the cause."""
    routers: frozenset[int] = frozenset()
    """Those that have lost all their links, to their hosts and in a full mesh too."""
    members: frozenset[tuple[int, int]] = frozenset()
    """Each is a bundle that still works, and the position of a member that does not."""

    def __bool__(self) -> bool:
        return bool(self.links or self.routers or self.members)


INTACT = Damage()
