"""Names, port numbers and addresses for the emulated network. Users' names never reach a command line."""

import re
import unicodedata
from dataclasses import dataclass
from functools import cached_property
from ipaddress import IPv4Address, IPv4Network
from itertools import combinations, count
from typing import NamedTuple

from bpr.model.network import Network, reverse_arc
from bpr.model.prefixes import Prefixes, block
from ryu_apps.ncs.openflow.tables import UNTAGGED

LAB_RANGE = "10.0.0.0/8"
OTHER_RANGE = IPv4Network("10.254.0.0/16")  # For the links' other traffic. No AS's block lies so high.
IPERF_PORT, PROBE_PORT, REFLECTOR_PORT = 6001, 6002, 6003
CONTROLLER_ADDRESS, CONTROLLER_PORT = "192.0.2.1", 8080
SENDER_PORT, RECEIVER_PORT, FIRST_LINK_PORT = 1, 2, 3
SENDER_SUBNET, PROBER_SUBNET, ROUTER_SUBNET = 128, 254, 255  # The third byte of an address in an AS's block.
RANGE_SIZE, RANGE_LENGTH = 32, 27  # Of the addresses that one destination has in one prefix.
FIRST_LINK_ADDRESS = IPv4Address("100.64.0.0")  # Each end of a link has one, for BGP.
LAN, LAN_ADDRESS, INJECTOR_ADDRESS = "lan", IPv4Address("172.16.0.0"), "172.16.0.254"  # The same in each AS.
FEW_ROUTERS, FEW_ASES = 50, 10  # A lab with more of either is a large one, in which each packet costs more.
LONGEST_NAME = 15  # The kernel's limit for an interface.
# Interfaces that exist anyway, and the commands of Mininet's prompt.
RESERVED = frozenset(
    "lo lan mgmt all default sit0 tunl0 gre0 dpctl dump exit gterm help intfs iperf iperfudp link links net nodes"
    " noecho pingall pingpair ports px py quit sh source switch time wait x xterm".split()
)


class _Ports(NamedTuple):
    of_arc: list[int]
    toward: dict[tuple[int, int], int]
    """By router and adjacent router of the same AS."""


@dataclass(frozen=True)
class Layout:
    network: Network

    @cached_property
    def prefixes(self) -> Prefixes:
        return Prefixes.of(self.network.ases)

    @cached_property
    def as_names(self) -> list[str]:
        return _safe([as_.name for as_ in self.network.ases], "as", frozenset())

    @cached_property
    def bridges(self) -> list[str]:
        hosts = {f"{name}_{role}" for name in self.as_names for role in ("tx", "rx", "ovs")}
        return _safe([router.name for router in self.network.routers], "r", RESERVED | hosts)

    @cached_property
    def _with_intra_as_links(self) -> set[int]:
        return {self.network.routers[link.a].as_ for link in self.network.intra_as_links}

    @cached_property
    def mesh(self) -> list[tuple[int, int]]:
        """The pairs of routers that the implied full meshes join."""
        pairs: list[tuple[int, int]] = []
        for as_, routers in enumerate(self.network.routers_of):
            if as_ not in self._with_intra_as_links:
                pairs += combinations(routers.tolist(), 2)
        return pairs

    @cached_property
    def _ports(self) -> _Ports:
        """Each router numbers its listed links first, then its links in the mesh."""
        tails = self.network.tail_router[: self.network.first_port_arc].tolist()
        heads = self.network.head_router.tolist()
        free_ports = [count(FIRST_LINK_PORT) for _ in self.network.routers]
        of_arc = [next(free_ports[router]) for router in tails]
        toward = {}
        for a, b in self.mesh:
            toward[a, b] = next(free_ports[a])
            toward[b, a] = next(free_ports[b])
        for arc in range(self.network.peering_arcs, len(of_arc)):
            toward[tails[arc], heads[arc]] = of_arc[arc]
        return _Ports(of_arc, toward)

    def port(self, arc: int) -> int:
        return self._ports.of_arc[arc]

    def port_toward(self, router: int, adjacent: int) -> int:
        """The port to another router of the same AS."""
        return self._ports.toward[router, adjacent]

    @cached_property
    def queues_of(self) -> list[list[int]]:
        """Each AS's capped arcs: its exits first, then its intra-AS arcs."""
        queues: list[list[int]] = [[] for _ in self.network.ases]
        for arc, as_ in enumerate(self.network.tail[: self.network.first_port_arc].tolist()):
            if self.network.links[arc // 2].capped:
                queues[as_].append(arc)
        return queues

    def first_queue(self, arc: int) -> str:
        """The device of the queue in the AS that the arc leaves: its own, or that of its port at an exchange."""
        return queue_device(self.network.queues_on(arc)[0])

    def mac(self, arc: int) -> str:
        """That of the interface by which the arc leaves. Only an exchange has to tell one link's from another's."""
        return "02:02:" + arc.to_bytes(4).hex(":") if self.network.links[arc // 2].exchange else UNTAGGED

    def far_mac(self, arc: int) -> str:
        return self.mac(reverse_arc(arc))

    def has_other_traffic(self, arc: int) -> bool:
        """In either direction of its link."""
        return any(self.network.links[arc // 2].other_traffic)

    def receiving_routers(self, as_: int) -> list[int]:
        """Traffic for an AS is delivered once it gets there, so it must cross no link that could fill or fail."""
        routers: list[int] = self.network.routers_of[as_].tolist()
        return routers if as_ in self._with_intra_as_links or self.pops_of(as_) else routers[:1]

    def pops_of(self, as_: int) -> list[int]:
        return [pop for pop in self.network.pops if self.network.routers[pop].as_ == as_]

    def receiving_ranges(self, as_: int, pop: int | None = None) -> list[IPv4Network]:
        """One in each of the AS's prefixes. The first range of a prefix is the AS's as a whole; its PoPs' follow."""
        offset = 0 if pop is None else RANGE_SIZE * (1 + self.pops_of(as_).index(pop))
        leaves = range(len(self.prefixes))[self.prefixes.leaves[as_]]
        return [
            IPv4Network((int(self.prefixes.network(leaf).network_address) + offset, RANGE_LENGTH)) for leaf in leaves
        ]

    def host_cables(self, as_: int) -> list[tuple[int, int]]:
        """Each is a router, and its port to the sending or the receiving host."""
        to_sender = [(router, SENDER_PORT) for router in self.network.routers_of[as_].tolist()]
        return to_sender + [(router, RECEIVER_PORT) for router in self.receiving_routers(as_)]

    def cables_that_fail_with(self, router: int) -> list[int]:
        """By their ports. An AS's only cable to its receiving host serves the other routers too, and so stays."""
        has_own = len(self.receiving_routers(self.network.routers[router].as_)) > 1
        return [SENDER_PORT, RECEIVER_PORT] if has_own else [SENDER_PORT]

    def position(self, router: int) -> int:
        """Among the routers of its AS, which are numbered in a row."""
        as_ = self.network.routers[router].as_
        return router - int(self.network.routers_of[as_][0])

    def sender_address(self, router: int) -> str:
        return self._sender_addresses[router]

    def router_address(self, router: int) -> str:
        return self._address(router, ROUTER_SUBNET)

    @cached_property
    def probing(self) -> list[int]:
        """The members that have a link to an outsider."""
        network = self.network
        ends = zip(network.tail[: network.peering_arcs].tolist(), network.head.tolist(), strict=False)
        return sorted({tail for tail, head in ends if network.ases[tail].member and not network.ases[head].member})

    def prober_address(self, as_: int) -> str:
        return str(block(as_).network_address + (PROBER_SUBNET << 8) + 1)

    def lan_address(self, router: int) -> str:
        return str(LAN_ADDRESS + 1 + self.position(router))

    def receiver_address(self, as_: int) -> str:
        return str(block(as_).network_address + 1)

    def receiver_addresses(self, as_: int, pop: int | None) -> list[str]:
        """One in each of the AS's prefixes."""
        if (as_, pop) not in self._receiver_addresses:
            self._receiver_addresses[as_, pop] = [str(own[1]) for own in self.receiving_ranges(as_, pop)]
        return self._receiver_addresses[as_, pop]

    # These two are kept, as each change of traffic looks them up for every demand.

    @cached_property
    def _sender_addresses(self) -> list[str]:
        return [self._address(router, SENDER_SUBNET) for router in range(len(self.network.routers))]

    @cached_property
    def _receiver_addresses(self) -> dict[tuple[int, int | None], list[str]]:
        return {}

    def _address(self, router: int, third_byte: int) -> str:
        start = block(self.network.routers[router].as_).network_address
        return str(start + (third_byte << 8) + self.position(router) + 1)


def interface(arc: int) -> str:
    return f"link-{arc}"


def queue_device(arc: int) -> str:
    return f"queue-{arc}"


def port_device(port: int) -> str:
    """Both ends of the cable between a router and an exchange have this name."""
    return f"port-{port}"


def other_interface(arc: int) -> str:
    """It sends the arc's other traffic, and receives that of the opposite direction."""
    return f"other-{arc}"


def probe_interface(arc: int) -> str:
    """The NCS's probes leave by it for the arc, and their answers come in by it."""
    return f"probe-{arc}"


def other_address(arc: int) -> str:
    """Where the arc's other traffic is sent."""
    return str(OTHER_RANGE[arc + 1])


def host_interface(router: int, port: int) -> str:
    """The router's end of the cable to its AS's sending or receiving host."""
    return f"{'tx' if port == SENDER_PORT else 'rx'}-{router}"


def router_port(outer: str) -> str:
    """The cable that joins an interface to a link's end in the AS's namespace, such as that of a Linux router."""
    return f"to-{outer}"


def link_address(arc: int) -> str:
    """That of the router which the arc leaves."""
    return str(FIRST_LINK_ADDRESS + arc)


def lan_mac(address: str) -> str:
    return "02:01:" + IPv4Address(address).packed.hex(":")


def management_address(as_: int) -> str:
    return str(IPv4Address(CONTROLLER_ADDRESS) + 1 + as_)


def _safe(names: list[str], prefix: str, taken: frozenset[str]) -> list[str]:
    """Names that suit an interface and Mininet's prompt: the user's own where they can be, else numbers."""
    used = set(taken)
    safe = []
    for index, name in enumerate(names):
        plain = unicodedata.normalize("NFKD", name).encode("ascii", "ignore").decode().lower()
        plain = re.sub(r"[^a-z0-9]+", "_", plain).strip("_")
        if not plain[:1].isalpha():
            plain = prefix + plain
        plain = plain[:LONGEST_NAME]
        numbers = count(index + 1, step=len(names))  # No two names try the same number.
        while plain in used or plain == prefix:
            plain = f"{prefix}{next(numbers)}"
        used.add(plain)
        safe.append(plain)
    return safe
