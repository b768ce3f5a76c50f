"""Each Internet exchange is one Ethernet switch, in a namespace of its own, with a cable to each member.

    AS: link-4 ┐                                           ┌ link-5 :another AS
        link-8 ┴ port-0 ══ port-0 [switch] port-1 ══ port-1 ┘             (══ is a veth pair)

A peering is a macvlan interface on its router's port. The switch sees only frames, which it forwards by their MAC
addresses. The routers and the NCS see an interface for each peering, as they do for any other link.

A port's outward queue is in its AS's namespace, where the NCS can read it. The inward one is in the exchange's.
"""

from collections.abc import Sequence

from testbed.emulation.network.hosts import NO_IPV6
from testbed.emulation.network.layout import LAB_RANGE, Layout, interface, port_device, queue_device
from testbed.emulation.network.mininet_classes import PlainHost
from testbed.emulation.network.shaping import add_queues, to_queue
from testbed.emulation.sandbox.shell_out import each, run, tune

SWITCH = "switch"


class Exchanges:
    def __init__(self, layout: Layout, as_pids: Sequence[int]) -> None:
        """Builds them all. Takes each AS's namespace, by a process id."""
        self._layout = layout
        self._network = network = layout.network
        self._as_pids = as_pids
        self._ports_at: dict[str, list[int]] = {}
        for position, port in enumerate(network.ports):
            self._ports_at.setdefault(port.exchange, []).append(position)
        self._spaces = {name: PlainHost(f"exchange{number}") for number, name in enumerate(self._ports_at)}
        self.pids: dict[str, int] = {name: space.pid for name, space in self._spaces.items()}
        """Each one's namespace, by its name."""
        each(self._build_switch, self._ports_at)
        each(self._connect_member, range(len(network.ports)))

    def _outward_arc(self, port: int) -> int:
        return self._network.first_port_arc + 2 * port

    def _member_pid(self, port: int) -> int:
        return self._as_pids[self._network.tail[self._outward_arc(port)]]

    def _peerings_at(self, port: int) -> list[int]:
        """By the arcs that leave through it."""
        return [arc for arc, leaves_by in enumerate(self._network.port_of_arc) if leaves_by == port]

    def _build_switch(self, name: str) -> None:
        pid, ports = self.pids[name], self._ports_at[name]
        tune(pid, NO_IPV6)
        add_queues(self._network, [self._outward_arc(port) + 1 for port in ports], pid)
        devices = [f"link add name {SWITCH} up type bridge mcast_snooping 0"]
        forwarding, filters = [], []
        for port in ports:
            device = port_device(port)
            far_end = f"name {device} netns {self._member_pid(port)}"
            devices.append(f"link add name {device} master {SWITCH} up type veth peer {far_end}")
            # The lab's routers leave a frame's source address as it was, so there is nothing to learn from it.
            forwarding.append(f"link set dev {device} learning off flood off")
            for arc in self._peerings_at(port):
                forwarding.append(f"fdb add {self._layout.mac(arc)} dev {device} master static")
            filters.append(f"qdisc add dev {device} clsact")
            filters.append(to_queue(device, 1, LAB_RANGE, queue_device(self._outward_arc(port) + 1)))
        run(["ip", "-batch", "-"], pid, devices)
        run(["bridge", "-batch", "-"], pid, forwarding)
        run(["tc", "-batch", "-"], pid, filters)

    def _connect_member(self, port: int) -> None:
        pid, device = self._member_pid(port), port_device(port)
        commands = [f"link set dev {device} up"]
        for arc in self._peerings_at(port):
            peering = f"name {interface(arc)} address {self._layout.mac(arc)}"
            commands.append(f"link add link {device} {peering} up type macvlan mode private")
        run(["ip", "-batch", "-"], pid, commands)
        add_queues(self._network, [self._outward_arc(port)], pid)
