"""The `feeds` section of an NCS's configuration file."""

from collections.abc import Iterable
from ipaddress import IPv4Address, IPv6Address
from typing import Annotated, Literal

from pydantic import Field, IPvAnyAddress

from ncs_agents.profile import Profile
from ryu_apps.config import ConfigError, Section, require_distinct, require_within

SHORTEST_LATE = 2.0  # Seconds. A collector hands its records over once a second.

Port = Annotated[int, Field(ge=1, le=65535)]


class Exporter(Section):
    name: str
    addresses: list[IPvAnyAddress]
    """Those from which it sends flows and BMP, and any other by which its sFlow agent names itself."""
    flows: Literal["ipfix", "netflow", "sflow"] = "ipfix"
    sampling: int | None = Field(default=None, ge=1, le=2**24)
    """One packet in so many. Null takes the rate that its exports give."""


class ExportedPeering(Section):
    arc: int
    name: str
    """For people."""
    router: int
    ifindex: int | None = Field(ge=1, lt=2**32)
    """The number by which the router's exports know the interface."""
    next_hop: IPv4Address | None
    """The neighbour's address, as its routes give it."""
    next_hop6: IPv6Address | None = None

    @property
    def next_hops(self) -> list[str]:
        return [str(address) for address in (self.next_hop, self.next_hop6) if address]


class Feeds(Section):
    host: IPvAnyAddress = IPv4Address("127.0.0.1")
    """The address on which the collectors listen."""
    netflow_port: Port = 2055
    """For IPFIX too."""
    sflow_port: Port = 6343
    bmp_port: Port = 11019
    late: float = Field(ge=SHORTEST_LATE, le=3600)
    """The most seconds from a packet until the NCS has its record. Each report is for a period that long ago."""
    routers: list[Exporter] = Field(min_length=1)
    peerings: list[ExportedPeering]
    """One for each of the profile's exits, in order."""
    as_numbers: list[Annotated[int, Field(ge=1, lt=2**32)]]
    """Of every AS in the atlas."""

    def router_at(self) -> dict[str, int]:
        """Positions in `routers`, by address."""
        return {str(address): index for index, router in enumerate(self.routers) for address in router.addresses}

    def addresses_sending(self, kinds: Iterable[str]) -> list[str]:
        return [str(address) for router in self.routers if router.flows in kinds for address in router.addresses]

    def check(self, profile: Profile) -> None:
        if [peering.arc for peering in self.peerings] != profile.arcs:
            raise ConfigError("feeds.peerings: give one for each of the profile's exits, by rising arc number.")
        for index, peering in enumerate(self.peerings):
            require_within(f"feeds.peerings.{index}.router", peering.router, 0, len(self.routers) - 1)
        require_distinct("feeds.routers", "address", [own for router in self.routers for own in router.addresses])
        next_hops = [(peering.router, address) for peering in self.peerings for address in peering.next_hops]
        require_distinct("feeds.peerings", "router and next hop", next_hops)
        require_distinct("feeds.as_numbers", "number", self.as_numbers)
        if len(self.as_numbers) != len(profile.prefix_counts):
            raise ConfigError(f"feeds.as_numbers: give one for each of the {len(profile.prefix_counts)} ASes.")

    def require_filled_in(self) -> None:
        """`bpr configure` leaves blank what only the operator knows."""
        for index, router in enumerate(self.routers):
            if not router.addresses:
                raise ConfigError(f"feeds.routers.{index}.addresses: list those from which {router.name!r} exports.")
        for index, peering in enumerate(self.peerings):
            key = f"feeds.peerings.{index}"
            if peering.ifindex is None:
                raise ConfigError(f"{key}.ifindex: give the SNMP index of the interface for {peering.name!r}.")
            if not peering.next_hops:
                raise ConfigError(f"{key}.next_hop: give the neighbour's address on {peering.name!r}.")
