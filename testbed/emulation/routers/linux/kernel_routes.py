"""The routes of a Linux router that do not come from BGP, in `ip -batch`'s syntax.

As among OpenFlow routers, the one at which a packet enters an AS picks its exit. The exit's next hop stands for a
MAC address that is the exit's tag, and the other routers only follow the tag. So whichever routes and rules each
holds at some instant, a packet cannot loop inside an AS.
"""

from collections.abc import Iterator

import numpy as np

from bpr.model.network import reverse_arc
from bpr.model.prefixes import block
from ryu_apps.ncs.linux.orders import kernel_weights
from ryu_apps.ncs.openflow.tables import UNTAGGED, exit_tag
from testbed.emulation.bgp.namespaces import Namespaces, neighbour
from testbed.emulation.network.hosts import GATEWAY, MAX_TTL, NO_IPV6
from testbed.emulation.network.layout import LAB_RANGE, LAN, interface, link_address
from testbed.emulation.routers.base import Routes
from testbed.run.engine import Routing

STATIC_METRIC = 10  # Better than BIRD's.
FIRST_EXIT_TABLE = 1000
TAG_PRIORITY = 100  # Ahead of the rules.

# The bits of net.ipv4.fib_multipath_hash_fields.
DESTINATION_AND_SOURCE_PORT = 0x02 | 0x10
OPTIONAL_FIELDS = (0x01, 0x04, 0x20)  # The source address, the protocol and the destination port.


def sysctls(as_: int) -> dict[str, object]:
    """Each AS hashes differently, so that splits do not polarise. Before Linux 6.11, only the fields can differ."""
    fields = DESTINATION_AND_SOURCE_PORT + sum(bit for place, bit in enumerate(OPTIONAL_FIELDS) if not as_ >> place & 1)
    return NO_IPV6 | {
        "ipv4/ip_forward": 1,
        "ipv4/ip_default_ttl": MAX_TTL,  # Or traceroute would hear nothing from routers over 64 hops away.
        "ipv4/conf/all/rp_filter": 0,
        "ipv4/conf/default/rp_filter": 0,
        "ipv4/conf/all/send_redirects": 0,
        "ipv4/conf/default/send_redirects": 0,
        # Policy 1 would reuse the hash of the sender's socket, which is the same for all its streams.
        "ipv4/fib_multipath_hash_policy": 3,
        "ipv4/fib_multipath_hash_fields": fields,
        "ipv4/fib_multipath_hash_seed": as_ + 1,
    }


class ForwardingNamespaces(Namespaces):
    """Those of one AS's routers, which carry its traffic too."""

    def arcs_of(self, router: int) -> list[int]:
        arcs: list[int] = np.flatnonzero(self.network.tail_router[: self.network.first_port_arc] == router).tolist()
        return arcs

    def set_up(self, router: int) -> Iterator[str]:
        yield from super().set_up(router)
        for position, arc in enumerate(self.exits):
            if self.network.tail_router[arc] != router:
                yield neighbour(link_address(reverse_arc(arc)), exit_tag(position), self.to_exit(router, arc))
        yield f"route add blackhole {LAB_RANGE}"  # With no route, a packet goes silently, as under OpenFlow.
        yield from self._to_hosts(router)
        yield from self._following_tags(router)

    def tag_marks(self, router: int) -> list[str]:
        """For nft: a tagged packet is taken in, although its MAC address is not the router's, and marked."""
        intra_as = [interface(arc) for arc in self.arcs_of(router) if arc >= self.network.peering_arcs]
        marks = ", ".join(f"{exit_tag(position)}: {position + 1}" for position in self._tags_seen_by(router))
        if not marks:
            return []
        return [
            f'table netdev tags {{ chain from_{index} {{ type filter hook ingress device "{device}" priority 0;'
            f" meta mark set ether daddr map {{ {marks} }} meta pkttype set host; }}; }}"
            for index, device in enumerate(intra_as or [LAN])
        ]

    def static_routes(self, routing: Routing, router: int) -> Routes:
        """All but those that BGP provides."""
        from_bgp = routing.dvr.next_hops.of_router(router) if self.network.routing == "bgp" else {}
        routes = {}
        for goal, shares in routing.shares_at(router).items():
            if shares == {arc: 1 / len(from_bgp[goal]) for arc in from_bgp.get(goal, ())}:
                continue
            next_hops = [
                f"nexthop {self._by_exit(router, arc)} weight {weight}"
                for arc, weight in zip(shares, kernel_weights(tuple(shares.values())), strict=True)
            ]
            routes[str(block(goal))] = " ".join([f"src {self.layout.router_address(router)}", *next_hops])
        return routes

    def _by_exit(self, router: int, arc: int) -> str:
        return f"via {link_address(reverse_arc(arc))} dev {self.to_exit(router, arc)} onlink"

    def toward(self, router: int, goal: int) -> tuple[str, str]:
        if not self.igp.arcs:  # The LAN is the full mesh.
            return super().toward(router, goal)
        arc = self.igp.arcs[router, self.igp.next_router(router, goal)]
        return interface(arc), link_address(reverse_arc(arc))

    def hosts_at_routers(self) -> list[tuple[str, int, str]]:
        """The addresses that lie behind one router of the AS. Each comes with that router, and its cable."""
        hosts = [(self.layout.sender_address(router), router, "tx") for router in self.routers]
        for pop in self.layout.pops_of(self.as_):
            hosts += [(str(addresses), pop, "rx") for addresses in self.layout.receiving_ranges(self.as_, pop)]
        return hosts

    def _to_hosts(self, router: int) -> Iterator[str]:
        cabled = self.layout.receiving_routers(self.as_)
        hosts = [(str(block(self.as_)), router if router in cabled else cabled[0], "rx")]
        hosts += self.hosts_at_routers()
        source = self.layout.router_address(router)
        for prefix, at_router, cable in hosts:
            if at_router == router:
                yield f"link set dev {cable} up"
                yield neighbour(GATEWAY, UNTAGGED, cable)
                yield f"route add {prefix} via {GATEWAY} dev {cable} onlink src {source}"
            else:
                device, next_router = self.toward(router, at_router)
                yield f"route add {prefix} via {next_router} dev {device} src {source}"

    def _tags_seen_by(self, router: int) -> list[int]:
        """The positions of the exits for which other routers can hand it packets."""
        if len(self.routers) == 1:
            return []
        return [
            position
            for position, arc in enumerate(self.exits)
            if self.igp.arcs or self.network.tail_router[arc] == router
        ]

    def _following_tags(self, router: int) -> Iterator[str]:
        for position in self._tags_seen_by(router):
            arc, table = self.exits[position], FIRST_EXIT_TABLE + position
            yield f"rule add priority {TAG_PRIORITY} fwmark {position + 1} table {table}"
            yield f"route add {LAB_RANGE} {self._by_exit(router, arc)} table {table}"


def withdrawals(old: Routes, new: Routes) -> list[str]:
    """A route that changes is a blackhole for a moment. BGP's would show through, and could loop with the rest."""
    changing = [prefix for prefix in old | new if old.get(prefix) != new.get(prefix)]
    return [f"route replace blackhole {prefix} metric {STATIC_METRIC}" for prefix in changing]


def additions(old: Routes, new: Routes) -> list[str]:
    gone = [f"route delete blackhole {prefix} metric {STATIC_METRIC}" for prefix in old if prefix not in new]
    changed = [prefix for prefix in new if old.get(prefix) != new[prefix]]
    return gone + [f"route replace {prefix} metric {STATIC_METRIC} {new[prefix]}" for prefix in changed]
