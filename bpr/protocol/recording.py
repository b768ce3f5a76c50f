"""The lines of an NCS's recording, as JSON. A head comes first, and holds for the lines after it.

ASes go by their position in the atlas, and *exits* by theirs among the AS's own links. Rates are in bit/s.
"""

# ruff: noqa: RUF012  (pydantic copies each default)

from typing import Annotated, Literal, Self, TypeAlias

from pydantic import ConfigDict, Field, model_validator

from bpr.model.links import MAX_PRICE
from bpr.model.network import Network, as_numbers
from bpr.protocol.wire import Amount, Body, Index

Pair: TypeAlias = tuple[Index, Index]
Time = Annotated[float, Field(ge=0, le=1e10)]


class Part(Body):
    model_config = ConfigDict(strict=False)  # Inside an NCS's file, a pair is still a list when it is checked.


class SiteAs(Part):
    name: str
    asn: int
    deny: list[Index] = []


class SiteLink(Part):
    """Pairs are there, then back."""

    between: Pair
    metric: Pair = (1, 1)
    prepend: Pair = (0, 0)
    ports: Pair | None = None
    """If it crosses an exchange: positions among the site's."""


class SitePort(Part):
    exchange: str
    capacity_bps: tuple[Amount, Amount]


class SiteRouter(Part):
    name: str
    at: tuple[float, float] | None = None


class SiteExit(Part):
    router: Index
    delay_s: Amount = 0
    local_pref: Index | None = None
    price: float | None = Field(default=None, ge=0, le=MAX_PRICE)
    commit_bps: Amount = 0


class Cluster(Part):
    """What the atlas makes public, and so is the same for every member."""

    name: str
    ases: list[SiteAs]
    links: list[SiteLink]
    ports: list[SitePort] = []
    providers: list[Pair] = []
    """Each is a provider and its customer."""
    peers: list[Pair] = []
    single_exits: bool = False

    def exits_of(self, as_: int) -> list[int]:
        """Its arcs."""
        tails = (end for link in self.links for end in link.between)
        return [arc for arc, tail in enumerate(tails) if tail == as_]


class Site(Part):
    """What one AS knows of the network: the cluster, and its own routers and links."""

    cluster: Cluster
    own: Index
    routers: list[SiteRouter]
    exits: list[SiteExit]
    multipath: bool = False

    @classmethod
    def of(cls, name: str, network: Network, own: int) -> Self:
        routers = network.routers_of[own].tolist()
        exits = []
        for arc in network.exits_of[own].tolist():
            tariff = network.tariff_paid_at(arc)
            exits.append(
                SiteExit(
                    router=routers.index(network.tail_router.item(arc)),
                    delay_s=network.delay.item(arc),
                    local_pref=network.local_pref[arc],
                    price=tariff.price if tariff else None,
                    commit_bps=8 * tariff.commit if tariff else 0,
                )
            )
        return cls(
            cluster=_cluster(name, network),
            own=own,
            routers=[SiteRouter(name=network.routers[own].name, at=network.routers[own].place) for own in routers],
            exits=exits,
            multipath=own in network.multipath,
        )

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        cluster = self.cluster
        pairs = [*(link.between for link in cluster.links), *cluster.providers, *cluster.peers]
        ases = [self.own, *(as_ for pair in pairs for as_ in pair), *(as_ for own in cluster.ases for as_ in own.deny)]
        ports = [port for link in cluster.links for port in link.ports or ()]
        routers = [exit_.router for exit_ in self.exits]
        for positions, listed in ((ases, cluster.ases), (ports, cluster.ports), (routers, self.routers)):
            if max(positions, default=-1) >= len(listed):
                raise ValueError("it refers to an AS, a port or a router that it does not list")
        if len(self.exits) != len(cluster.exits_of(self.own)):
            raise ValueError("its exits are not the AS's links")
        return self


def _cluster(name: str, network: Network) -> Cluster:
    links = []
    for number, link in enumerate(network.peering_links):
        near, far = network.port_of_arc[2 * number : 2 * number + 2]
        between = network.routers[link.a].as_, network.routers[link.b].as_
        ports = None if near is None or far is None else (near, far)
        links.append(SiteLink(between=between, metric=link.metric, prepend=link.prepend, ports=ports))
    numbered = zip(network.ases, as_numbers(network.ases), strict=True)
    return Cluster(
        name=name,
        ases=[SiteAs(name=as_.name, asn=number, deny=list(as_.deny)) for as_, number in numbered],
        links=links,
        ports=[
            SitePort(exchange=port.exchange, capacity_bps=(8 * port.capacity[0], 8 * port.capacity[1]))
            for port in network.ports
        ],
        providers=sorted(network.providers),
        peers=sorted({(min(pair), max(pair)) for pair in network.peers}),
        single_exits=network.exits == "single",
    )


class HeadEntry(Part):
    recording: Literal[1]
    """The format's version."""
    site: Site
    capacity_bps: list[Amount]
    """By exit."""
    detours: bool


class PeriodEntry(Part):
    """The lists by exit are left out where all are 0."""

    end: Time
    """Unix time."""
    seconds: float = Field(gt=0, le=1e6)
    offered_bps: list[tuple[Index, Index, Amount]] = []
    """Each is an exit, a destination AS and a rate."""
    entered_bps: list[tuple[Index, Amount]] = []
    """For each destination AS: the part that did not come from a neighbour in the cluster."""
    lost_bps: list[Amount] = []
    other_bps: list[Amount] = []
    """For no AS of the cluster."""
    beside_bps: list[Amount] = []
    """At the exit's port, for peers outside the cluster. One exit of each port has it."""
    margin: list[Amount] = []
    """The share by which an exit's load may be off, with 95% confidence."""
    down: list[Index] = []
    steered: list[Index] = []
    """The destination ASes for which a rule was in place at any time in it."""


class OfferEntry(Part):
    end: Time
    """That of the period which it answers."""
    rules: dict[str, list[tuple[Index, float]]]
    """By prefix: each link's number in the atlas, and its weight."""
    rejected: dict[str, str] = {}


Entry: TypeAlias = HeadEntry | PeriodEntry | OfferEntry
