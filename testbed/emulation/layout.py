"""Names, port numbers and addresses for the emulated network. Users' names never reach a command line."""

import re
import unicodedata
from dataclasses import dataclass
from functools import cached_property
from ipaddress import IPv4Address
from itertools import combinations

from bpr.network import Network
from bpr.prefixes import Prefixes, block

LAB_RANGE = "10.0.0.0/8"
IPERF_PORT, PROBE_PORT = 6001, 6002
CONTROLLER_ADDRESS, CONTROLLER_PORT = "192.0.2.1", 8080
SENDER_PORT, RECEIVER_PORT, FIRST_LINK_PORT = 1, 2, 3
# Interfaces that exist anyway, and the commands of Mininet's prompt.
RESERVED = frozenset(
    "lo mgmt all default sit0 tunl0 gre0 dpctl dump exit gterm help intfs iperf iperfudp link links net nodes noecho"
    " pingall pingpair ports px py quit sh source switch time wait x xterm".split()
)


@dataclass(frozen=True)
class Layout:
    network: Network

    @cached_property
    def prefixes(self) -> Prefixes:
        return Prefixes(tuple(system.prefixes for system in self.network.systems))

    @cached_property
    def system_names(self) -> list[str]:
        return _safe([system.name for system in self.network.systems], "as", frozenset())

    @cached_property
    def bridges(self) -> list[str]:
        hosts = {f"{name}_{role}" for name in self.system_names for role in ("tx", "rx", "ovs")}
        return _safe([router.name for router in self.network.routers], "r", RESERVED | hosts)

    @cached_property
    def mesh(self) -> list[tuple[int, int]]:
        """The pairs of routers that the implied full meshes join."""
        listed = {self.network.routers[link.a].system for link in self.network.inner_links}
        meshed = (own.tolist() for system, own in enumerate(self.network.routers_of) if system not in listed)
        return [pair for routers in meshed for pair in combinations(routers, 2)]

    @cached_property
    def _ports(self) -> tuple[list[int], dict[tuple[int, int], int]]:
        following = [FIRST_LINK_PORT] * len(self.network.routers)

        def take(router: int) -> int:
            following[router] += 1
            return following[router] - 1

        of_arc = [take(router) for router in self.network.tail_router.tolist()]
        toward = {(here, there): take(here) for a, b in self.mesh for here, there in ((a, b), (b, a))}
        for arc in range(self.network.peering_arcs, len(of_arc)):
            toward.setdefault((int(self.network.tail_router[arc]), int(self.network.head_router[arc])), of_arc[arc])
        return of_arc, toward

    def port(self, arc: int) -> int:
        return self._ports[0][arc]

    def port_toward(self, router: int, adjacent: int) -> int:
        """The port to another router of the same AS."""
        return self._ports[1][router, adjacent]

    @cached_property
    def queues_of(self) -> list[list[int]]:
        """Each AS's capped arcs: its exits first, then its inner arcs."""
        queues: list[list[int]] = [[] for _ in self.network.systems]
        for arc, system in enumerate(self.network.tail.tolist()):
            if self.network.links[arc // 2].capped:
                queues[system].append(arc)
        return queues

    def receiving_routers(self, system: int) -> list[int]:
        """Traffic is delivered once it reaches the AS, so it must not have to cross a capped inner link."""
        routers: list[int] = self.network.routers_of[system].tolist()
        return routers if self.queues_of[system][-1] >= self.network.peering_arcs else routers[:1]

    def position(self, router: int) -> int:
        return router - int(self.network.routers_of[self.network.routers[router].system][0])

    def sender_address(self, router: int) -> str:
        return self._address(router, 128)

    def router_address(self, router: int) -> str:
        return self._address(router, 255)

    def receiver_address(self, target: int) -> str:
        return str(self.prefixes.network(target).network_address + 1)

    def _address(self, router: int, third_byte: int) -> str:
        start = block(self.network.routers[router].system).network_address
        return str(start + (third_byte << 8) + self.position(router) + 1)


def interface(arc: int) -> str:
    return f"link-{arc}"


def queue_device(arc: int) -> str:
    return f"queue-{arc}"


def host_interface(router: int, port: int) -> str:
    """The router's end of the cable to its AS's sending or receiving host."""
    return f"{'tx' if port == SENDER_PORT else 'rx'}-{router}"


def management_address(system: int) -> str:
    return str(IPv4Address(CONTROLLER_ADDRESS) + 1 + system)


def _safe(names: list[str], prefix: str, taken: frozenset[str]) -> list[str]:
    """Names that suit an interface and Mininet's prompt: the user's own where they can be, else numbers."""
    used, safe = set(taken), []
    for index, name in enumerate(names):
        plain = unicodedata.normalize("NFKD", name).encode("ascii", "ignore").decode().lower()
        plain = re.sub(r"[^a-z0-9]+", "_", plain).strip("_")
        plain = (plain if plain[:1].isalpha() else prefix + plain)[:15]
        while plain in used or plain == prefix:
            plain, index = f"{prefix}{index + 1}", index + len(names)
        used.add(plain)
        safe.append(plain)
    return safe
