"""The `linux` section of an NCS's configuration file."""

import re
from ipaddress import IPv4Address, IPv6Address, IPv6Network
from typing import Annotated

from pydantic import Field, SecretStr, field_serializer, field_validator

from ncs_agents.profile import Profile
from ryu_apps.config import ConfigError, Section, require_distinct, require_known, require_within

RULE_TABLE, DETOUR_TABLE, NEXT_HOP_TABLE = 177, 178, 179
"""The kernel's routing tables for ordinary rules, for detours, and for what stands in for link-local next hops."""
STAND_INS = IPv6Network("100::177:0/112")  # In the block that RFC 6666 keeps for discarding.
INJECTOR_PORT = 1790  # Not BGP's own, so that the operator's sessions keep their listening socket to themselves.

# These names go into scripts for nft and the shell.
Interface = Annotated[str, Field(pattern=r"^[A-Za-z0-9_][A-Za-z0-9_.-]{0,14}$")]


def stand_in_for(position: int) -> str:
    """For a peering's link-local next hop, as iBGP cannot say which link that is on."""
    return str(STAND_INS[position + 1])


class KernelRouter(Section):
    name: str
    address: IPv4Address
    """Where its BIRD takes the rules."""
    shell: list[str] = Field(default_factory=list)
    """The command that runs another on this router, such as ["ssh", "r2"]. Empty if the NCS runs on it."""
    inner_interfaces: list[Interface] = Field(default_factory=list)
    """Those that lead to the AS's other routers."""
    nft_socket: str | None = None
    """In the lab, whose NCS has no privileges: the abstract socket that takes its detours to the router."""
    route_socket: str | None = None
    """Likewise: the one that asks the router for its routes."""


class Peering(Section):
    arc: int
    name: str
    """For people."""
    router: int
    interface: Interface
    next_hop: IPv4Address | None
    """The neighbour's address, as its routes give it."""
    next_hop6: IPv6Address | None = None
    other_traffic: bool = False
    """Whether to count its traffic for prefixes outside the cluster too. At an exchange, the NCS always does."""

    @field_validator("next_hop6")
    @classmethod
    def _without_zone(cls, address: IPv6Address | None) -> IPv6Address | None:
        if address and address.scope_id:
            raise ValueError("leave out the % and the zone, as 'interface' says which link it is on")
        return address

    @property
    def is_link_local(self) -> bool:
        return self.next_hop6 is not None and self.next_hop6.is_link_local


class Linux(Section):
    injector: IPv4Address
    """The address from which the NCS speaks BGP."""
    routers: list[KernelRouter] = Field(min_length=1)
    """The injector speaks to the first, which reflects the rules to the others."""
    peerings: list[Peering]
    """One for each of the profile's exits, in order."""
    as_numbers: list[Annotated[int, Field(ge=1, lt=2**32)]]
    """Of every AS in the atlas."""
    dvr: list[list[tuple[int, int]]] | None
    """By destination AS: the hops that the atlas expects a neighbour's route to take. Null if routes are static."""
    password: SecretStr | None = None
    """For TCP MD5, on the sessions that carry the rules."""

    @field_validator("password")
    @classmethod
    def _fit_for_both_daemons(cls, password: SecretStr | None) -> SecretStr | None:
        if password is not None and not re.fullmatch(r"[A-Za-z0-9_.+=@-]{1,80}", password.get_secret_value()):
            raise ValueError("give up to 80 letters, digits or any of _.+=@-")
        return password

    @field_serializer("password", when_used="json-unless-none")
    def _reveal(self, password: SecretStr) -> str:
        return password.get_secret_value()

    def shares_its_interface(self, position: int) -> bool:
        own = self.peerings[position]
        return sum((other.router, other.interface) == (own.router, own.interface) for other in self.peerings) > 1

    def check(self, profile: Profile) -> None:
        ases = len(profile.prefix_counts)
        if [peering.arc for peering in self.peerings] != profile.arcs:
            raise ConfigError("linux.peerings: give one for each of the profile's exits, by rising arc number.")
        for index, peering in enumerate(self.peerings):
            require_within(f"linux.peerings.{index}.router", peering.router, 0, len(self.routers) - 1)
            if peering.is_link_local and len(self.routers) > 1:
                raise ConfigError(
                    f"linux.peerings.{index}.next_hop6: the AS's other routers cannot reach a link-local address."
                    " Give the neighbour's global one, or null."
                )
        next_hops: list[object] = [link.next_hop for link in self.peerings if link.next_hop]
        next_hops += [
            (link.next_hop6, link.is_link_local and link.interface) for link in self.peerings if link.next_hop6
        ]
        require_distinct("linux.peerings", "next hop", next_hops)
        self._check_interfaces(profile)
        require_distinct("linux.routers", "address", [router.address for router in self.routers])
        require_distinct("linux.as_numbers", "number", self.as_numbers)
        if len(self.as_numbers) != ases:
            raise ConfigError(f"linux.as_numbers: give one for each of the {ases} ASes.")
        if self.dvr is not None:
            if len(self.dvr) != ases:
                raise ConfigError(f"linux.dvr: give a row for each of the {ases} ASes.")
            require_known("linux.dvr", {as_ for row in self.dvr for hop in row for as_ in hop}, ases)

    def _check_interfaces(self, profile: Profile) -> None:
        """The peerings at one port of an exchange have one interface."""
        interface_of: dict[int, tuple[int, str]] = {}
        for index, (peering, exit_) in enumerate(zip(self.peerings, profile.exits, strict=True)):
            key, interface, port = f"linux.peerings.{index}", (peering.router, peering.interface), exit_.port
            if port is not None and interface_of.setdefault(port, interface) != interface:
                raise ConfigError(f"{key}: the peers at one port of an exchange need the same router and interface.")
