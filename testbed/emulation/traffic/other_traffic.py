"""Sends each link's other traffic, as real packets that share its queue and pass through no router.

    pacer → other-4 ══ to-other-4 ⇄ link-4 ══ link-5 ⇄ to-other-5 ══ other-5     (══ is a veth pair, ⇄ a tc redirect)

The packets end at the far interface, whose counters say how many arrived.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from bpr.arrays import Floats
from bpr.model.network import reverse_arc
from ryu_apps.ncs.meters.queues import InterfaceCounts, interface_counts
from testbed.emulation.bgp.namespaces import neighbour
from testbed.emulation.fabric import Fabric
from testbed.emulation.network.layout import (
    OTHER_RANGE,
    interface,
    management_address,
    other_address,
    other_interface,
    router_port,
)
from testbed.emulation.network.shaping import EVERY_PACKET, redirect
from testbed.emulation.sandbox.shell_out import each, run
from testbed.emulation.sandbox.workspace import Logs
from testbed.emulation.traffic.pacer_control import Pacer
from testbed.emulation.traffic.pacer_program import Order
from testbed.run.engine import OtherCounts


class OtherReading(NamedTuple):
    counts: OtherCounts | None
    """None if the scenario has no other traffic."""
    sent_packets: int
    received_packets: int


class OtherTraffic:
    def __init__(self, fabric: Fabric, logs: Logs) -> None:
        """The routers must be wired, as their filters' actions have fixed numbers."""
        self._fabric = fabric
        self._layout = layout = fabric.layout
        self._ends = {
            as_: arcs
            for as_, queues in enumerate(layout.queues_of)
            if (arcs := list(filter(layout.has_other_traffic, queues)))
        }
        """By AS: the arcs that leave its routers, on links with other traffic in either direction."""
        each(self._wire, self._ends)
        self._pacers = {
            as_: Pacer(fabric.spaces[as_].pid, logs, f"other-traffic-{layout.as_names[as_]}.log")
            for as_, arcs in self._ends.items()
            if fabric.network.other_traffic[arcs].any()
        }
        for pacer in self._pacers.values():
            pacer.wait_until_up()
        self.rates = np.zeros(len(fabric.network.capacity))
        """By arc, as they are now."""
        self._wanted = self._counted_until = 0.0

    def offer(self, rates: Floats, now: float) -> None:
        if np.array_equal(rates, self.rates):
            return
        self._count_wanted(now)
        self.rates = rates
        for as_, pacer in self._pacers.items():
            source = management_address(as_)
            sending = [arc for arc in self._ends[as_] if rates[arc]]
            pacer.send([Order(str(arc), "udp", rates.item(arc), [source], [other_address(arc)], 1) for arc in sending])

    def check(self) -> None:
        """Raises LabError if a sender has died."""
        for pacer in self._pacers.values():
            pacer.check()

    def read(self, now: float) -> OtherReading:
        if not self._ends:
            return OtherReading(None, 0, 0)
        self._count_wanted(now)
        at_ends: dict[int, InterfaceCounts] = {}
        for as_, arcs in self._ends.items():
            counts = interface_counts(self._fabric.spaces[as_].pid)
            at_ends |= {arc: counts[other_interface(arc)] for arc in arcs}
        arrived = np.zeros(len(self.rates))
        for arc, end in at_ends.items():
            arrived[reverse_arc(arc)] = end.received_bytes
        totals = InterfaceCounts(*np.sum(list(at_ends.values()), axis=0).tolist())
        other = OtherCounts(totals.sent_bytes, self._fabric.network.with_port_loads(arrived), self._wanted)
        return OtherReading(other, totals.sent_packets, totals.received_packets)

    def _count_wanted(self, now: float) -> None:
        on_links = self.rates[: self._fabric.network.first_port_arc]
        self._wanted += float(on_links.sum()) * (now - self._counted_until)
        self._counted_until = now

    def _wire(self, as_: int) -> None:
        pid, arcs = self._fabric.spaces[as_].pid, self._ends[as_]
        run(["ip", "-batch", "-"], pid, [command for arc in arcs for command in self._devices(arc)])
        run(["tc", "-batch", "-"], pid, [command for arc in arcs for command in _redirects(arc)])

    def _devices(self, arc: int) -> Iterator[str]:
        device = other_interface(arc)
        yield f"link add name {device} up type veth peer name {router_port(device)}"
        yield f"link set dev {router_port(device)} up"
        yield f"route add {other_address(arc)} dev {device}"
        yield neighbour(other_address(arc), self._layout.far_mac(arc), device)


def _redirects(arc: int) -> Iterator[str]:
    cable = router_port(other_interface(arc))
    yield f"qdisc add dev {cable} clsact"
    yield redirect(cable, 1, EVERY_PACKET, interface(arc))
    yield redirect(interface(arc), 1, f"ip dst {OTHER_RANGE}", cable)
