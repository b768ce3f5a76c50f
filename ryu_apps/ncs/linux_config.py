"""The `linux` section of an NCS's configuration file."""

from ipaddress import IPv4Address, IPv6Address
from typing import Annotated

from pydantic import Field

from ncs_agents.profile import Profile
from ryu_apps.config import ConfigError, Section, require_known, require_within

RULE_TABLE = 177
"""The kernel's routing table for the rules."""
INJECTOR_PORT = 1790  # Not BGP's own, so that the operator's sessions keep their listening socket to themselves.

# These names go into scripts for nft and the shell.
Interface = Annotated[str, Field(pattern=r"^[A-Za-z0-9_][A-Za-z0-9_.-]{0,14}$")]


class KernelRouter(Section):
    name: str
    address: IPv4Address
    """Where its BIRD takes the rules."""
    shell: list[str] = Field(default_factory=list)
    """The command that runs another on this router, such as ["ssh", "r2"]. Empty if the NCS runs on it."""
    inner_interfaces: list[Interface] = Field(default_factory=list)
    """Those that lead to the AS's other routers."""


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

    def check(self, profile: Profile) -> None:
        ases = len(profile.prefix_counts)
        if [peering.arc for peering in self.peerings] != profile.arcs:
            raise ConfigError("linux.peerings: give one for each of the profile's exits, by rising arc number.")
        for index, peering in enumerate(self.peerings):
            require_within(f"linux.peerings.{index}.router", peering.router, 0, len(self.routers) - 1)
        next_hops = [hop for peering in self.peerings for hop in (peering.next_hop, peering.next_hop6) if hop]
        _require_distinct("linux.peerings", "next hop", next_hops)
        self._check_interfaces(profile)
        _require_distinct("linux.routers", "address", [router.address for router in self.routers])
        _require_distinct("linux.as_numbers", "number", self.as_numbers)
        if len(self.as_numbers) != ases:
            raise ConfigError(f"linux.as_numbers: give one for each of the {ases} ASes.")
        if self.dvr is not None:
            if len(self.dvr) != ases:
                raise ConfigError(f"linux.dvr: give a row for each of the {ases} ASes.")
            require_known("linux.dvr", {as_ for row in self.dvr for hop in row for as_ in hop}, ases)

    def _check_interfaces(self, profile: Profile) -> None:
        """The peerings at one port of an exchange have one interface. Any other has its own."""
        port_on: dict[tuple[int, str], int | None] = {}
        interface_of: dict[int, tuple[int, str]] = {}
        for index, (peering, exit_) in enumerate(zip(self.peerings, profile.exits, strict=True)):
            key, interface, port = f"linux.peerings.{index}", (peering.router, peering.interface), exit_.port
            if interface in port_on and (port is None or port != port_on[interface]):
                raise ConfigError(
                    f"{key}: two entries have the same interface. Give each its own, or if both peers are at one"
                    " exchange, write both links with 'via' in the scenario and run `bpr configure` again."
                )
            if port is not None and interface_of.setdefault(port, interface) != interface:
                raise ConfigError(f"{key}: the peers at one port of an exchange need the same router and interface.")
            port_on[interface] = port


def _require_distinct(key: str, what: str, values: list) -> None:
    if len(set(values)) < len(values):
        raise ConfigError(f"{key}: two entries have the same {what}. Give each its own.")
