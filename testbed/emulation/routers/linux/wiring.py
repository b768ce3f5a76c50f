"""Leads all of an AS's traffic through its routers' namespaces, and counts it for the NCS on the way in."""

from collections.abc import Iterator

from ryu_apps.ncs.config import NcsConfig
from ryu_apps.ncs.linux.snippet import ip_commands
from ryu_apps.ncs.meters.counters import inlets
from ryu_apps.ncs.meters.queues import action_index
from ryu_apps.ncs.openflow.tables import exit_tag
from testbed.emulation.bgp.wiring import Wiring
from testbed.emulation.network.layout import LAN, RECEIVER_PORT, SENDER_PORT, host_interface, router_port
from testbed.emulation.network.shaping import EVERY_PACKET, redirect
from testbed.emulation.routers.linux.kernel_routes import ForwardingNamespaces, sysctls
from testbed.emulation.sandbox.shell_out import run


class ForwardingWiring(Wiring):
    namespaces: ForwardingNamespaces

    def __init__(self, namespaces: ForwardingNamespaces, space: int, pids: dict[int, int], ncs: NcsConfig) -> None:
        super().__init__(namespaces, space, pids)
        self._ncs = ncs

    def connect(self) -> None:
        super().connect()
        run(["bridge", "-batch", "-"], self.space, self._tags_on_the_lan())
        for router, pid in self.pids.items():
            ip_rules = ip_commands(self._ncs, self.layout.position(router))
            run(["ip", "-batch", "-"], pid, (command for _version, command in ip_rules))
            if marks := self.namespaces.tag_marks(router):
                run(["nft", "-f", "-"], pid, marks)

    def _sysctls(self) -> dict[str, object]:
        return sysctls(self.namespaces.as_)

    def _ports(self, router: int) -> dict[str, str]:
        ports = super()._ports(router)
        ports[host_interface(router, SENDER_PORT)] = "tx"
        if router in self.layout.receiving_routers(self.namespaces.as_):
            ports[host_interface(router, RECEIVER_PORT)] = "rx"
        return ports

    def _for_the_router(self, outer: str) -> str:
        return EVERY_PACKET

    def _counting(self) -> Iterator[str]:
        """They redirect like the others. There is one for each target, so that the NCS can read a counter for each."""
        prefixes = self.layout.prefixes
        for row, inlet in enumerate(inlets(self._ncs), start=len(self._ncs.queues)):
            for target in range(len(prefixes)):
                priority = 2 if target < prefixes.as_count else 1  # A sub-prefix is tried before its AS's block.
                index = action_index(row, target, len(prefixes))
                match = f"ip dst {prefixes.network(target)}"
                yield redirect(inlet.interface, priority, match, router_port(inlet.interface), index)

    def _tags_on_the_lan(self) -> Iterator[str]:
        network = self.layout.network
        for position, arc in enumerate(network.exits_of[self.namespaces.as_].tolist()):
            yield f"fdb add {exit_tag(position)} dev {LAN}-{network.tail_router[arc]} master static"
