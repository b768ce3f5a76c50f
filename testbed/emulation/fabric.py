"""The data plane: Mininet's routers, links and hosts, with their static routes."""

from ryu_apps.ncs.openflow.tables import COOKIE_KIND_MASK, RULE_COOKIE, UNTAGGED
from testbed.emulation import hosts, static_flows
from testbed.emulation.fitting import FEW_ROUTERS
from testbed.emulation.layout import (
    CONTROLLER_ADDRESS,
    RECEIVER_PORT,
    SENDER_PORT,
    Layout,
    host_interface,
    interface,
    management_address,
)
from testbed.emulation.machine import Kernel
from testbed.emulation.nodes import Backbone, Cable, Patch, PlainHost
from testbed.emulation.ovs import PrivateOvs
from testbed.emulation.shaping import shape
from testbed.emulation.shell_out import each, run, tune
from testbed.emulation.workspace import Logs
from testbed.running.engine import Routing


class Fabric:
    def __init__(self, layout: Layout, kernel: Kernel, logs: Logs) -> None:
        """Makes the namespaces and cables, so that the apps can start while `start` does the rest."""
        self.layout = layout
        self.kernel = kernel
        self.network = layout.network
        self.net = net = Backbone()
        self.systems = range(len(self.network.systems))
        self.spaces = [PlainHost(f"{name}_ovs") for name in layout.system_names]
        """Each holds the namespace of one AS's routers."""
        self.senders = [net.addHost(f"{name}_tx") for name in layout.system_names]
        self.receivers = [net.addHost(f"{name}_rx") for name in layout.system_names]
        crowded = kernel.datapath == "userspace" and len(self.network.routers) > FEW_ROUTERS
        self.ovs = [
            PrivateOvs(name, space.pid, logs.open(f"ovs-{name}.log"), crowded)
            for name, space in zip(layout.system_names, self.spaces, strict=True)
        ]
        for system in self.systems:
            tune(self.spaces[system].pid, hosts.NO_IPV6)
            hosts.prepare(self.senders[system].pid, len(self.network.routers))
            hosts.prepare(self.receivers[system].pid, len(self.network.routers))
        self.routers = [
            net.addSwitch(name, ovs=self.ovs[router.system], datapath=kernel.datapath, dpid=f"{index + 1:x}")
            for index, (name, router) in enumerate(zip(layout.bridges, self.network.routers, strict=True))
        ]
        self._add_links()
        self._cable_hosts()
        net.build()
        self._add_management_network()
        self._routes: dict[int, static_flows.Routes] = {}
        self._down: frozenset[int] = frozenset()

    def _add_links(self) -> None:
        layout, routers = self.layout, self.routers
        for index, link in enumerate(self.network.links):
            forward, back = 2 * index, 2 * index + 1
            ends = routers[link.a], routers[link.b], layout.port(forward), layout.port(back)
            kind = Cable if link.capped else Patch
            self.net.addLink(*ends, kind, intfName1=interface(forward), intfName2=interface(back))
        for a, b in layout.mesh:
            ends = routers[a], routers[b], layout.port_toward(a, b), layout.port_toward(b, a)
            self.net.addLink(*ends, Patch, intfName1=f"in-{a}-{b}", intfName2=f"in-{b}-{a}")

    def _cable_hosts(self) -> None:
        layout = self.layout
        for system in self.systems:
            for router in self.network.routers_of[system].tolist():
                self._cable(self.senders[system], layout.sender_address(router), router, SENDER_PORT)
            for router in layout.receiving_routers(system):
                self._cable(self.receivers[system], layout.receiver_address(system), router, RECEIVER_PORT)

    def _cable(self, host: PlainHost, address: str, router: int, port: int) -> None:
        position = self.layout.position(router)
        names = {"intfName1": f"eth{position}", "intfName2": host_interface(router, port)}
        cable = self.net.addLink(host, self.routers[router], position, port, addr1=UNTAGGED, **names)
        cable.intf1.ip = address

    def _add_management_network(self) -> None:
        """Out of band, so that control messages never wait in the links' queues. It does not forward."""
        commands = ["link set dev lo up", f"address add {CONTROLLER_ADDRESS}/32 dev lo"]
        for system, space in enumerate(self.spaces):
            commands.append(f"link add name mgmt-{system} type veth peer name mgmt netns {space.pid}")
        run(["ip", "-batch", "-"], lines=commands)
        self.set_management(up=True)

        def inside_as(system: int) -> None:
            own = [router for router in self.routers if router.ovs is self.ovs[system]]
            ports = [port.name for router in own for port in router.ports if not isinstance(port.link, Patch)]
            commands = [f"link set dev {name} up" for name in ("lo", "mgmt", *ports)]
            commands.append(f"address add {management_address(system)} peer {CONTROLLER_ADDRESS} dev mgmt")
            run(["ip", "-batch", "-"], self.spaces[system].pid, commands)
            shape(self.layout, system, self.spaces[system].pid, self.kernel.netem)

        each(inside_as, self.systems)

    def start(self, routing: Routing) -> None:
        def configure_hosts(system: int) -> None:
            hosts.configure_sender(self.layout, system, self.senders[system].pid)
            hosts.configure_receiver(self.layout, system, self.receivers[system].pid)

        each(configure_hosts, self.systems)
        self.net.start()
        self._routes = {router: static_flows.route_flows(routing, router) for router in range(len(self.routers))}
        each(self._install, self.systems)

    def reroute(self, routing: Routing) -> None:
        """Withdraw everywhere before adding anywhere: a mixture of old and new routes could loop."""
        old = self._routes
        new = {router: static_flows.route_flows(routing, router) for router in old}

        def withdraw(router: int) -> None:
            stale = static_flows.withdrawals(old[router], new[router])
            self._send(router, [static_flows.DELETE_RULES, *stale])

        def add(router: int) -> None:
            self._send(router, static_flows.additions(old[router], new[router]))

        each(withdraw, old)
        each(add, old)
        self._routes = new

    def set_links(self, down: frozenset[int]) -> None:
        for link in down ^ self._down:
            state = "down" if link in down else "up"
            arc = 2 * link  # One end is enough: the other end of a veth pair loses its carrier.
            space = self.spaces[self.network.tail[arc]]
            run(["ip", "link", "set", "dev", interface(arc), state], space.pid)
        self._down = down

    def set_management(self, up: bool) -> None:
        """Connect the controller to every AS, or cut it off."""
        state = "up" if up else "down"
        commands = [f"link set dev mgmt-{system} {state}" for system in self.systems]
        if up:  # The kernel removes the routes of a link that goes down.
            for system in self.systems:
                commands.append(f"route add {management_address(system)}/32 dev mgmt-{system}")
        run(["ip", "-batch", "-"], lines=commands)

    def restart_ovs(self, system: int) -> None:
        self.ovs[system].restart()
        self._install(system)

    def priority_flows(self, router: int) -> list[str]:
        """The NCS's flows on a router, as OVS lists them."""
        wanted = f"cookie={RULE_COOKIE:#x}/{COOKIE_KIND_MASK:#x}"
        listing = self.routers[router].ovs.ofctl("dump-flows", self.layout.bridges[router], wanted)
        return [line.strip() for line in listing.splitlines() if "cookie=" in line]

    def _install(self, system: int) -> None:
        for router, flows in static_flows.fixed_flows(self.layout, system).items():
            self._send(router, flows + static_flows.additions({}, self._routes[router]))

    def _send(self, router: int, lines: list[str]) -> None:
        if lines:
            self.routers[router].ovs.ofctl("add-flows", self.layout.bridges[router], "-", lines=lines)
