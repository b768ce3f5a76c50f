"""The data plane: Mininet's routers, links and hosts, with the routes that the lab itself installs."""

from collections.abc import Collection

from bpr.model.links import INTACT, Damage
from ryu_apps.ncs.openflow.tables import UNTAGGED
from testbed.emulation.bgp.bird_config import BirdConfigs
from testbed.emulation.bgp.daemons import Daemons
from testbed.emulation.control.configs import Configs
from testbed.emulation.network import hosts
from testbed.emulation.network.exchanges import Exchanges
from testbed.emulation.network.layout import (
    CONTROLLER_ADDRESS,
    FEW_ROUTERS,
    RECEIVER_PORT,
    SENDER_PORT,
    host_interface,
    interface,
    management_address,
    router_port,
)
from testbed.emulation.network.mininet_classes import Backbone, Cable, Crossing, PlainHost
from testbed.emulation.network.shaping import reshape, shape
from testbed.emulation.routers import router_class
from testbed.emulation.routers.base import Routers, Routes, Site
from testbed.emulation.sandbox.machine import Kernel
from testbed.emulation.sandbox.priority import raise_session_priority
from testbed.emulation.sandbox.shell_out import each, run, tune
from testbed.emulation.sandbox.workspace import Logs
from testbed.run.engine import Routing

ROUTERS_AT_ONCE = 32  # A busy OVS is slow to answer, but answers for all its bridges in one round.


class Fabric:
    def __init__(self, configs: Configs, kernel: Kernel, logs: Logs) -> None:
        """Makes the namespaces and cables, and starts any BIRDs. The apps can start while `start` does the rest."""
        self.layout = layout = configs.layout
        self.kernel = kernel
        self.network = network = layout.network
        self.net = net = Backbone()
        self.ases = range(len(network.ases))
        self.spaces = [PlainHost(f"{name}_ovs") for name in layout.as_names]
        """Each holds the namespace of one AS's NCS, ports and queues, and of its OVS if it has one."""
        self.senders = [net.addHost(f"{name}_tx") for name in layout.as_names]
        self.receivers = [net.addHost(f"{name}_rx") for name in layout.as_names]
        # With more routers, the userspace switches would leave the browser nothing.
        if kernel.datapath == "userspace" and len(network.routers) <= FEW_ROUTERS:
            raise_session_priority()
        for as_ in self.ases:
            tune(self.spaces[as_].pid, hosts.NO_IPV6 | {"ipv4/ip_forward": 0})
            hosts.prepare(self.senders[as_].pid, len(network.routers))
            hosts.prepare(self.receivers[as_].pid, len(network.routers))
        sites = [Site(layout, as_, net, self.spaces[as_].pid, kernel, logs) for as_ in self.ases]
        self.routers = [router_class(network, site.as_)(site) for site in sites]
        """By AS."""
        self.nodes = [node for routers in self.routers for node in routers.nodes.values()]
        """By router."""
        self.namespaces = {router: pid for routers in self.routers for router, pid in routers.bird_pids.items()}
        """By router: the namespace of its BIRD, if it has one."""
        self._add_links()
        self._cable_hosts()
        net.build()
        self.exchanges = Exchanges(layout, [space.pid for space in self.spaces])
        self._add_management_network()
        self.daemons = Daemons(layout, self.namespaces, self._wire_namespaces(configs), logs)
        self._routes: dict[int, Routes] = {router: {} for router in range(len(self.nodes))}
        self._damage = INTACT

    def routers_with(self, router: int) -> Routers:
        """Those of this router's AS."""
        return self.routers[self.network.routers[router].as_]

    def queue_namespace(self, arc: int) -> int:
        """Where the arc's queue is, by a process id."""
        is_inward_port = arc >= self.network.first_port_arc and arc % 2
        if is_inward_port:
            return self.exchanges.pids[self.network.links[arc // 2].exchange]
        pid: int = self.spaces[self.network.tail[arc]].pid
        return pid

    def _cable_for(self, index: int) -> type[Cable]:
        link = self.network.links[index]
        return Crossing if link.exchange else self.routers_with(link.a).cable_for(index)

    def _add_links(self) -> None:
        layout, nodes = self.layout, self.nodes
        for index, link in enumerate(self.network.peering_links + self.network.intra_as_links):
            forward, back = 2 * index, 2 * index + 1
            ends = nodes[link.a], nodes[link.b], layout.port(forward), layout.port(back)
            self.net.addLink(*ends, self._cable_for(index), intfName1=interface(forward), intfName2=interface(back))
        for a, b in layout.mesh:
            self.routers_with(a).add_mesh_link(a, b)

    def _cable_hosts(self) -> None:
        layout = self.layout
        for as_ in self.ases:
            for router in self.network.routers_of[as_].tolist():
                self._cable(self.senders[as_], layout.sender_address(router), router, SENDER_PORT)
            for router in layout.receiving_routers(as_):
                self._cable(self.receivers[as_], layout.receiver_address(as_), router, RECEIVER_PORT)

    def _cable(self, host: PlainHost, address: str, router: int, port: int) -> None:
        position = self.layout.position(router)
        names = {"intfName1": f"eth{position}", "intfName2": host_interface(router, port)}
        cable = self.net.addLink(host, self.nodes[router], position, port, addr1=UNTAGGED, **names)
        cable.intf1.ip = address

    def _add_management_network(self) -> None:
        """Out of band, so that control messages never wait in the links' queues. It does not forward."""
        commands = ["link set dev lo up", f"address add {CONTROLLER_ADDRESS}/32 dev lo"]
        for as_, space in enumerate(self.spaces):
            commands.append(f"link add name mgmt-{as_} type veth peer name mgmt netns {space.pid}")
        run(["ip", "-batch", "-"], lines=commands)
        self.set_management(up=True)

        def inside_as(as_: int) -> None:
            nodes = self.routers[as_].nodes.values()
            ports = [port.name for node in nodes for port in node.ports if port.link.is_veth]
            commands = [f"link set dev {name} up" for name in ("lo", "mgmt", *ports)]
            commands.append(f"address add {management_address(as_)} peer {CONTROLLER_ADDRESS} dev mgmt")
            run(["ip", "-batch", "-"], self.spaces[as_].pid, commands)
            shape(self.layout, as_, self.spaces[as_].pid, self.kernel.netem)

        each(inside_as, self.ases)

    def _wire_namespaces(self, configs: Configs) -> dict[int, BirdConfigs]:
        """Returns the configuration of the BIRDs, by AS."""
        ncs = {as_: configs.ncs(as_) for as_ in self.ases if self.routers[as_].bird_pids}
        bird_configs = each(lambda as_: self.routers[as_].wire(ncs[as_]), ncs)
        return dict(zip(ncs, bird_configs, strict=True))

    def start(self, routing: Routing) -> None:
        def configure_hosts(as_: int) -> None:
            hosts.configure_sender(self.layout, as_, self.senders[as_].pid)
            hosts.configure_receiver(self.layout, as_, self.receivers[as_].pid)

        each(configure_hosts, self.ases)
        self.net.start()
        each(lambda routers: routers.start(self.daemons), self.routers)
        self.reroute(routing, clearing=())

    def reroute(self, routing: Routing, clearing: Collection[int]) -> None:
        """Withdraw everywhere before adding anywhere: a mixture of old and new routes could loop.

        The ASes in `clearing` lose their rules in the first step, whatever state their NCS is in.
        """
        old = self._routes
        new = {router: self.routers_with(router).static_routes(routing, router) for router in old}

        def withdraw(router: int) -> None:
            with_rules = self.network.routers[router].as_ in clearing
            self.routers_with(router).withdraw(router, old[router], new[router], with_rules)

        def add(router: int) -> None:
            self.routers_with(router).add(router, old[router], new[router])

        each(withdraw, old, ROUTERS_AT_ONCE)
        each(add, old, ROUTERS_AT_ONCE)
        self._routes = new

    def set_damage(self, damage: Damage) -> None:
        before, self._damage = self._damage, damage
        for link in damage.links ^ before.links:
            if 2 * link < self.network.first_port_arc:  # A port goes down by way of all its peerings.
                self._set_link(link, "down" if link in damage.links else "up")
        left = self.network.with_damage(damage)
        for link in {link for link, _ in damage.members ^ before.members if self.network.links[link].capped}:
            for arc in (2 * link, 2 * link + 1):
                reshape(left, arc, self.queue_namespace(arc))
        for as_ in {*left.damaged_ases, *self.network.with_damage(before).damaged_ases}:
            self.routers[as_].set_damage(left.damage)
            hosts.reply_past_failures(self.layout, as_, self.receivers[as_].pid, damage.routers)

    def _set_link(self, link: int, state: str) -> None:
        """One end of a veth pair is enough, as the other loses its carrier. Across an exchange it would not.

        A router in a namespace of its own has to see a peering link go too, so that BGP does. It is not shown the loss
        of an intra-AS link, as its kernel would forget the routes that the lab then leads down other paths.
        """
        forward, back = 2 * link, 2 * link + 1
        cable = self._cable_for(link)
        devices = [(forward, interface(forward))] if cable.is_veth else []
        if cable is Crossing:
            devices = [(arc, interface(arc)) for arc in (forward, back)]
        for arc in (forward, back):
            if arc < self.network.peering_arcs and self.network.tail_router[arc] in self.namespaces:
                devices.append((arc, router_port(interface(arc))))
        for arc, device in devices:
            run(["ip", "link", "set", "dev", device, state], self.spaces[self.network.tail[arc]].pid)

    def set_management(self, up: bool) -> None:
        """Connect the controller to every AS, or cut it off."""
        state = "up" if up else "down"
        commands = [f"link set dev mgmt-{as_} {state}" for as_ in self.ases]
        if up:  # The kernel removes the routes of a link that goes down.
            for as_ in self.ases:
                commands.append(f"route add {management_address(as_)}/32 dev mgmt-{as_}")
        run(["ip", "-batch", "-"], lines=commands)

    def restart_routers(self, as_: int) -> None:
        routers = self.routers[as_]
        routers.restart()
        for router in routers.nodes:
            routers.add(router, {}, self._routes[router])

    def require_running(self) -> None:
        for routers in self.routers:
            routers.require_running()

    def listed_rules(self, router: int) -> list[str]:
        return self.routers_with(router).listed_rules(router)

    def ttl_expired(self) -> int:
        return sum(routers.ttl_expired() for routers in self.routers)
