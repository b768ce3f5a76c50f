"""The router-level backbone, as inert data."""

import math
from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import count
from typing import Literal, TypeAlias, TypeVar

import numpy as np

from bpr.arrays import Bools, Floats, Ints
from bpr.model.asn import asn_in
from bpr.model.links import INTACT, Damage, Link, Tariff
from bpr.model.ports import SharedPorts

Place: TypeAlias = tuple[float, float]
"""Latitude and longitude, in degrees."""

Arcs = TypeVar("Arcs", int, Ints)

EARTH_RADIUS_KM = 6371.0
MAX_METRIC = 2**24 - 1  # That of IS-IS. OSPF's end at 65,535.
FIRST_PRIVATE_ASN = 4_200_000_001  # In RFC 6996's range of 4-byte numbers.


def reverse_arc(arc: Arcs) -> Arcs:
    """The opposite direction of the same link, for one arc or an array of them.

    >>> reverse_arc(4), reverse_arc(5)
    (5, 4)
    """
    return arc ^ 1


def distance_km(a: Place | None, b: Place | None) -> float:
    """The great-circle distance, or 0 when either place is unknown."""
    if a is None or b is None:
        return 0.0
    lat_a, lon_a, lat_b, lon_b = map(math.radians, (*a, *b))
    north_south = math.sin((lat_b - lat_a) / 2) ** 2
    east_west = math.cos(lat_a) * math.cos(lat_b) * math.sin((lon_b - lon_a) / 2) ** 2
    haversine = min(1.0, north_south + east_west)  # Rounding can take the sum past 1.
    return 2 * EARTH_RADIUS_KM * math.asin(math.sqrt(haversine))


@dataclass(frozen=True)
class AutonomousSystem:
    name: str
    member: bool = True
    deny: tuple[int, ...] = ()
    prefixes: int = 1
    aggregates: bool = False
    """Whether it treats each other AS's prefixes as one super-prefix."""
    detours: bool = True
    """Whether, as a member, it takes detours."""
    rules_linger: bool = False
    """Whether a fault can keep one of its rules in force past its lifetime, by up to `Settings.overdue`."""
    asn: int | None = None
    """Only if it was given. `as_numbers` has a number for every AS."""
    announces: tuple[str, ...] = ()
    """Its real IPv4 and IPv6 prefixes, if they are known. `prefixes` counts them, or is 1 if they are too many."""

    @property
    def keeps_marks(self) -> bool:
        """Both engines assume the worst of any other AS: that it resets the mark of every packet."""
        return self.member and self.detours


def as_numbers(ases: Sequence[AutonomousSystem]) -> list[int]:
    """Each AS's own number, or else the one that its name spells, or else the next free private one."""
    numbers = [as_.asn for as_ in ases]
    taken = set(numbers)
    for index, as_ in enumerate(ases):
        if as_.asn is None and (spelt := asn_in(as_.name)) not in taken:
            numbers[index] = spelt
            taken.add(spelt)
    free = (number for number in count(FIRST_PRIVATE_ASN) if number not in taken)
    return [number or next(free) for number in numbers]


@dataclass(frozen=True)
class Router:
    name: str
    as_: int
    place: Place | None = None


@dataclass(frozen=True)
class Network:
    """Link i has arcs 2i (a to b) and 2i + 1. The peering links come first, then intra-AS links, then ports."""

    ases: tuple[AutonomousSystem, ...]
    routers: tuple[Router, ...]
    router_kinds: tuple[str, ...]
    """By AS: the scenario's name for its kind of router. It means nothing to the method, which never reads it."""
    peering_links: tuple[Link, ...]
    intra_as_links: tuple[Link, ...] = ()
    """At most one between two routers: parallel ones are bundled into it."""
    providers: frozenset[tuple[int, int]] = frozenset()
    """(provider, customer) pairs. Neighbours in neither this nor `peers` carry each other's transit freely."""
    peers: frozenset[tuple[int, int]] = frozenset()
    exits: Literal["nearest", "single"] = "nearest"
    routing: Literal["static", "bgp"] = "static"
    multipath: frozenset[int] = frozenset()
    """The ASes whose routers share traffic evenly among the next hops that tie."""
    pops: tuple[int, ...] = ()
    """The routers to which some traffic is addressed. The *destinations* are the ASes, and then these PoPs."""
    damage: Damage = INTACT
    """See `with_damage`."""
    ports: tuple[Link, ...] = ()
    """At exchanges. A router has at most one at each."""

    @cached_property
    def links(self) -> tuple[Link, ...]:
        return self.peering_links + self.intra_as_links + self.ports

    @property
    def peering_arcs(self) -> int:
        return 2 * len(self.peering_links)

    @property
    def first_port_arc(self) -> int:
        return self.peering_arcs + 2 * len(self.intra_as_links)

    @property
    def intra_as_arcs(self) -> slice:
        return slice(self.peering_arcs, self.first_port_arc)

    @cached_property
    def port_of_arc(self) -> list[int | None]:
        """By peering arc: the position among `ports` of the one by which it leaves, if it crosses an exchange."""
        positions = {(port.exchange, port.a): position for position, port in enumerate(self.ports)}
        return [positions.get((link.exchange, end)) for link in self.peering_links for end in (link.a, link.b)]

    @cached_property
    def shared_ports(self) -> SharedPorts:
        """Its queue q is the arc `first_port_arc` + q."""
        return SharedPorts.of([port.capacity for port in self.ports], self.port_of_arc)

    def has_own_queue(self, arc: int) -> bool:
        """A peering across an exchange has none: there, it is a port that fills."""
        return arc >= self.peering_arcs or self.port_of_arc[arc] is None

    def queues_on(self, arc: int) -> list[int]:
        """The arcs whose queues its traffic passes: its own, or those of two ports."""
        if arc >= self.peering_arcs or (near := self.port_of_arc[arc]) is None:
            return [arc]
        far = self.port_of_arc[reverse_arc(arc)]
        assert far is not None
        return [self.first_port_arc + 2 * near, self.first_port_arc + 2 * far + 1]

    def with_port_loads(self, by_arc: Floats) -> Floats:
        """The same rates, and on each port the total of the peering arcs that use it."""
        return np.concatenate([by_arc[: self.first_port_arc], self.shared_ports.load(by_arc)])

    def failing_with(self, links: Collection[int]) -> frozenset[int]:
        """These links, and the peerings at any ports among them."""
        dead = {(port.exchange, port.a) for port in (self.links[link] for link in links) if port.a == port.b}
        if not dead:
            return frozenset(links)
        peerings = enumerate(self.peering_links)
        return frozenset(links).union(
            index for index, link in peerings if dead & {(link.exchange, link.a), (link.exchange, link.b)}
        )

    def links_at(self, routers: Collection[int]) -> frozenset[int]:
        """The peering links that end at any of these routers."""
        return frozenset(
            index for index, link in enumerate(self.peering_links) if link.a in routers or link.b in routers
        )

    def up(self, cut: Collection[int]) -> Bools:
        """By arc: whether it works while these links are cut."""
        return ~np.isin(np.arange(len(self.capacity)) // 2, list(cut))

    def with_damage(self, damage: Damage) -> "Network":
        """What is left of an intact network. Every link keeps its number, and a bundle has only what still works.

        Peering links and ports that are down are passed beside a network. With no more damage, this is itself.
        """
        assert not self.damage
        inside = frozenset(link for link in damage.links if self.peering_arcs <= 2 * link < self.first_port_arc)
        damage = replace(damage, links=inside)
        if not damage:
            return self
        left = {
            link: self.links[link].without([position for bundle, position in damage.members if bundle == link])
            for link, _ in damage.members
        }
        return replace(self.with_links(left), damage=damage)

    def with_links(self, changed: Mapping[int, Link]) -> "Network":
        """These take the place of the links with the same numbers. A peering at an exchange follows its two ports."""
        links = [changed.get(number, link) for number, link in enumerate(self.links)]
        for link in self.shared_ports.arc[::2] // 2:
            near, far = (links[arc // 2] for arc in self.queues_on(2 * link))
            links[link] = links[link].between(near, far)
        return self._with_links(links)

    @cached_property
    def damaged_ases(self) -> list[int]:
        """Those with a router or an intra-AS link that is down."""
        routers = [*self.damage.routers, *(self.links[link].a for link in self.damage.links)]
        return sorted({self.routers[router].as_ for router in routers})

    def by_as(self, by_router: Floats) -> Floats:
        """Add up the rows of each AS's routers."""
        return np.array([by_router[routers].sum(axis=0) for routers in self.routers_of])

    @cached_property
    def destination_as(self) -> Ints:
        """By destination: the AS whose routes its traffic follows."""
        return np.append(np.arange(len(self.ases)), self.as_of[list(self.pops)])

    @cached_property
    def destination_of_pop(self) -> dict[int, int]:
        """By router."""
        return {router: destination for destination, router in enumerate(self.pops, start=len(self.ases))}

    def per_as(self, by_destination: Floats) -> Floats:
        """Add each PoP's column to its AS's."""
        count = len(self.ases)
        totals = by_destination[..., :count].copy()
        np.add.at(totals.T, self.destination_as[count:], by_destination[..., count:].T)
        return totals

    @cached_property
    def as_of(self) -> Ints:
        return np.array([router.as_ for router in self.routers], dtype=np.intp)

    @cached_property
    def routers_of(self) -> tuple[Ints, ...]:
        return tuple(np.flatnonzero(self.as_of == as_) for as_ in range(len(self.ases)))

    @cached_property
    def tail_router(self) -> Ints:
        return np.array([end for link in self.links for end in (link.a, link.b)], dtype=np.intp)

    @cached_property
    def head_router(self) -> Ints:
        return np.array([end for link in self.links for end in (link.b, link.a)], dtype=np.intp)

    @cached_property
    def tail(self) -> Ints:
        """The AS that each arc leaves."""
        return self.as_of[self.tail_router]

    @cached_property
    def head(self) -> Ints:
        return self.as_of[self.head_router]

    @cached_property
    def capacity(self) -> Floats:
        return np.array([link.capacity for link in self.links], dtype=float).ravel()

    @cached_property
    def buffer(self) -> Floats:
        return np.array([link.buffer for link in self.links], dtype=float).ravel()

    @cached_property
    def other_traffic(self) -> Floats:
        """By arc. A port has that of its peerings."""
        return self.with_port_loads(np.array([link.other_traffic for link in self.links], dtype=float).ravel())

    @property
    def total_other_traffic(self) -> float:
        """Added up over the links. Ports are left out, as they would count their peerings' again."""
        return float(self.other_traffic[: self.first_port_arc].sum())

    def other_traffic_without(self, cut: Collection[int]) -> Floats:
        """Other traffic vanishes with its link."""
        return self.with_port_loads(self.other_traffic * self.up(cut))

    @cached_property
    def delay(self) -> Floats:
        return np.repeat(np.array([link.delay for link in self.links], dtype=float), 2)

    @cached_property
    def metric(self) -> Ints:
        return np.array([link.metric for link in self.links], dtype=np.intp).ravel()

    @cached_property
    def cost(self) -> Ints:
        """By peering arc: what it adds to a route's distance."""
        prepend = np.array([link.prepend for link in self.peering_links], dtype=np.intp).ravel()
        return self.metric[: self.peering_arcs] + prepend

    @cached_property
    def local_pref(self) -> tuple[int | None, ...]:
        """By peering arc."""
        return tuple(given for link in self.peering_links for given in link.local_pref)

    @cached_property
    def has_local_prefs(self) -> bool:
        return any(given is not None for given in self.local_pref)

    @cached_property
    def exits_of(self) -> tuple[Ints, ...]:
        """Each AS's outgoing peering arcs, in the order listed."""
        tails = self.tail[: self.peering_arcs]
        return tuple(np.flatnonzero(tails == as_) for as_ in range(len(self.ases)))

    @cached_property
    def arc_names(self) -> tuple[str, ...]:
        seen: Counter[frozenset[int]] = Counter()
        names: list[str] = []
        for link in self.peering_links + self.intra_as_links:
            a, b = self.routers[link.a].name, self.routers[link.b].name
            ends = frozenset((link.a, link.b))
            seen[ends] += 1
            which = f" #{seen[ends]}" if seen[ends] > 1 else ""
            which += f" via {link.exchange}" if link.exchange else ""
            names += [f"{a} → {b}{which}", f"{b} → {a}{which}"]
        for port in self.ports:
            router = self.routers[port.a].name
            names += [f"{router} → {port.exchange}", f"{port.exchange} → {router}"]
        return tuple(names)

    def link_name(self, link: int) -> str:
        return self.arc_names[2 * link].replace(" → ", " – ")

    def to_provider_or_peer(self, tail: int, head: int) -> bool:
        """Whether this hop does. A valley-free path has no such hop after one to a customer or a peer."""
        return (head, tail) in self.providers or (tail, head) in self.peers or (head, tail) in self.peers

    def to_customer_or_peer(self, tail: int, head: int) -> bool:
        """Whether this hop goes to a customer or a peer."""
        return self.to_provider_or_peer(head, tail)

    def tariff_paid_at(self, arc: int) -> Tariff | None:
        """That of its link, if the AS that the arc leaves is the payer: the customer, or else the link's first end."""
        tail, head = self.tail.item(arc), self.head.item(arc)
        is_first_end = arc % 2 == 0
        pays = (head, tail) in self.providers or (is_first_end and (tail, head) not in self.providers)
        return self.links[arc // 2].tariff if pays else None

    def with_metrics(self, metrics: Sequence[int]) -> "Network":
        """`metrics` is by arc. Those of the ports may be left out."""
        pairs = zip(metrics[::2], metrics[1::2], strict=True)
        links = [replace(link, metric=pair) for link, pair in zip(self.links, pairs, strict=False)]
        return self._with_links([*links, *self.links[len(links) :]])

    def at_load(self, load: float) -> "Network":
        """With so many times its other traffic."""
        return self._with_links([link.at_load(load) for link in self.links]) if self.other_traffic.any() else self

    def scaled(self, factor: float) -> "Network":
        return self._with_links([link.scaled(factor) for link in self.links])

    def _with_links(self, links: list[Link]) -> "Network":
        peering, first_port = len(self.peering_links), self.first_port_arc // 2
        return replace(
            self,
            peering_links=tuple(links[:peering]),
            intra_as_links=tuple(links[peering:first_port]),
            ports=tuple(links[first_port:]),
        )
