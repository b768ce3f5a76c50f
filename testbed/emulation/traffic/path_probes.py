"""What the NCSes need to probe the paths through outsiders: a way out by each link, and a reflector in each AS.

    NCS: probe-4 ══ to-probe-4 ⇄ link-4 ══ the outsider     (══ is a veth pair, and ⇄ a tc redirect)

A probe passes its own link's queue by, as it is there to measure what lies behind. From there on it is routed and
queued like any other packet, and so is its answer.
"""

import selectors
import socket
import threading
from collections import Counter
from collections.abc import Iterator
from contextlib import suppress

import numpy as np

from bpr.arrays import Ints
from ryu_apps.ncs.meters.prober import PAYLOAD
from testbed.emulation.bgp.namespaces import neighbour
from testbed.emulation.fabric import Fabric
from testbed.emulation.network.hosts import GATEWAY
from testbed.emulation.network.layout import LAB_RANGE, REFLECTOR_PORT, Layout, interface, probe_interface, router_port
from testbed.emulation.network.shaping import EVERY_PACKET, past_queue, redirect
from testbed.emulation.sandbox.shell_out import each, network_of, run, tune
from testbed.emulation.traffic.probes import arrival_time, timestamping_socket

FRAME_BYTES = 42 + PAYLOAD.size


class PathProbes:
    def __init__(self, fabric: Fabric) -> None:
        """The routers must be wired, as their filters' actions have fixed numbers."""
        self._fabric = fabric
        self._reflected = [0 for _ in fabric.ases]
        if not fabric.layout.probing:
            return
        each(self._wire, fabric.layout.probing)
        self._arrived: Counter[tuple[object, int]] = Counter()
        """By prober and path."""
        self._selector = selectors.DefaultSelector()
        for as_ in fabric.ases:
            with network_of(fabric.receivers[as_].pid):
                reflector = timestamping_socket(REFLECTOR_PORT)
            self._selector.register(reflector, selectors.EVENT_READ, (as_, reflector))
        threading.Thread(target=self._run, daemon=True).start()

    def bytes_received(self) -> Ints:
        """By AS: the probes that its receiving host has taken in."""
        return FRAME_BYTES * np.array(self._reflected)

    def _wire(self, as_: int) -> None:
        layout, pid = self._fabric.layout, self._fabric.spaces[as_].pid
        # An answer can come in by any link.
        tune(pid, {"ipv4/conf/all/rp_filter": 0, "ipv4/conf/default/rp_filter": 0})
        run(["ip", "-batch", "-"], pid, _devices(layout, as_))
        run(["tc", "-batch", "-"], pid, _redirects(layout, as_))
        # The userspace datapath does not fill in checksums.
        exits = layout.network.exits_of[as_].tolist()
        run(["sh", "-e"], pid, [f"ethtool -K {probe_interface(arc)} tx off" for arc in exits])

    def _run(self) -> None:
        while True:
            for key, _ in self._selector.select():
                self._reflect(*key.data)

    def _reflect(self, as_: int, reflector: socket.socket) -> None:
        payload, ancillary, _flags, prober = reflector.recvmsg(64, 64)
        if len(payload) != PAYLOAD.size:
            return
        path, number, _, sent_at = PAYLOAD.unpack(payload)
        self._reflected[as_] += 1
        self._arrived[prober, path] += 1
        answer = PAYLOAD.pack(path, number, self._arrived[prober, path], arrival_time(ancillary) - sent_at)
        with suppress(OSError):  # Its router has failed.
            reflector.sendto(answer, prober)


def _devices(layout: Layout, as_: int) -> Iterator[str]:
    yield f"address add {layout.prober_address(as_)}/32 dev lo"
    for arc in layout.network.exits_of[as_].tolist():
        device = probe_interface(arc)
        yield f"link add name {device} address {layout.mac(arc)} up type veth peer name {router_port(device)}"
        yield f"link set dev {router_port(device)} up"
        yield neighbour(GATEWAY, layout.far_mac(arc), device)
        yield f"route add {LAB_RANGE} via {GATEWAY} dev {device} onlink metric {arc + 1}"


def _redirects(layout: Layout, as_: int) -> Iterator[str]:
    prober = layout.prober_address(as_)
    for arc in layout.network.exits_of[as_].tolist():
        cable = router_port(probe_interface(arc))
        yield f"qdisc add dev {cable} clsact"
        yield redirect(cable, 1, EVERY_PACKET, interface(arc))
        yield past_queue(interface(arc), prober)
        yield redirect(interface(arc), 1, f"ip dst {prober}", cable)
