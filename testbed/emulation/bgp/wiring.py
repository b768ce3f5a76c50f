"""Joins each router's own namespace to its AS's, where the links and their queues end.

    router: link-4 ══ to-link-4 ⇄ link-4 ══ the neighbouring AS     (══ is a veth pair, and ⇄ a tc redirect)

So a link is the same whichever kind of router is behind it, and one NCS reads all its AS's queues at once.
The AS's routers and its injector also share a LAN, which carries iBGP.
"""

from collections.abc import Iterator

from ryu_apps.ncs.openflow.tables import UNTAGGED
from testbed.emulation.bgp.namespaces import Namespaces
from testbed.emulation.network.hosts import NO_IPV6
from testbed.emulation.network.layout import INJECTOR_ADDRESS, LAN, interface, lan_mac, link_address, router_port
from testbed.emulation.network.shaping import EVERY_PACKET, redirect
from testbed.emulation.sandbox.shell_out import run, tune


class Wiring:
    """For one AS, whose own namespace is `space`. `pids` has each router's. Only BGP's packets are led there."""

    def __init__(self, namespaces: Namespaces, space: int, pids: dict[int, int]) -> None:
        self.namespaces = namespaces
        self.layout = namespaces.layout
        self.space = space
        self.pids = pids

    def connect(self) -> None:
        """The links' queues must be in place, as their filters' actions have fixed numbers."""
        for pid in self.pids.values():
            tune(pid, self._sysctls())
        run(["ip", "-batch", "-"], self.space, self._devices())
        run(["tc", "-batch", "-"], self.space, self._redirects())
        for router, pid in self.pids.items():
            run(["ip", "-batch", "-"], pid, self.namespaces.set_up(router))

    def _sysctls(self) -> dict[str, object]:
        return NO_IPV6

    def _ports(self, router: int) -> dict[str, str]:
        """The router's own name for each, by the interface in the AS's namespace that it stands behind."""
        return {interface(arc): interface(arc) for arc in self.namespaces.arcs_of(router)}

    def _for_the_router(self, outer: str) -> str:
        """Which of the packets that arrive on this interface go to the router's namespace, as a u32 match."""
        addresses = {interface(arc): link_address(arc) for arc in self.namespaces.exits}
        return f"ip dst {addresses[outer]}"

    def _devices(self) -> Iterator[str]:
        yield f"link add name {LAN} address {lan_mac(INJECTOR_ADDRESS)} up type bridge mcast_snooping 0"
        yield f"address add {INJECTOR_ADDRESS}/24 dev {LAN}"
        macs = {interface(arc): self.layout.mac(arc) for arc in self.namespaces.exits}
        for router, pid in self.pids.items():
            address = self.layout.lan_address(router)
            far_end = f"name {LAN} netns {pid} address {lan_mac(address)}"
            yield f"link add name {LAN}-{router} master {LAN} up type veth peer {far_end}"
            yield f"neighbour add {address} lladdr {lan_mac(address)} dev {LAN} nud permanent"
            for outer, own in self._ports(router).items():
                far_end = f"name {own} netns {pid} address {macs.get(outer, UNTAGGED)}"
                yield f"link add name {router_port(outer)} up type veth peer {far_end}"

    def _redirects(self) -> Iterator[str]:
        queued = {interface(arc) for arc in self.layout.queues_of[self.namespaces.as_]}
        outers = [outer for router in self.pids for outer in self._ports(router)]
        for outer in outers:
            yield f"qdisc add dev {router_port(outer)} clsact"
            if outer not in queued:
                yield f"qdisc add dev {outer} clsact"
        yield from self._counting()
        for outer in outers:
            yield redirect(outer, 3, self._for_the_router(outer), router_port(outer))
            yield redirect(router_port(outer), 3, EVERY_PACKET, outer)

    def _counting(self) -> Iterator[str]:
        """Filters that go before the redirects."""
        yield from ()
