"""The emulator as an engine. It runs inside the lab's namespaces."""

import threading
import time
from contextlib import suppress

import numpy as np

from bpr.algorithms import STATIC
from ncs_agents.profile import LocalPolicy
from ryu_apps.config import Address
from ryu_apps.ncs.openflow.queues import interface_counts
from testbed.emulation.apps import CONTROLLER, Apps
from testbed.emulation.configs import Configs
from testbed.emulation.fabric import Fabric
from testbed.emulation.hosts import protocol_counts
from testbed.emulation.layout import CONTROLLER_ADDRESS, CONTROLLER_PORT, Layout, queue_device
from testbed.emulation.machine import Kernel
from testbed.emulation.probes import PROBE_BYTES, Probes
from testbed.emulation.shaping import queue_states
from testbed.emulation.shell_out import each
from testbed.emulation.traffic import Traffic
from testbed.emulation.workspace import Logs
from testbed.errors import LabError
from testbed.running.control_log import ControlLog
from testbed.running.engine import FRAME_BYTES, ControllerState, Counters, Routing
from topologies.scenario import Demand

LEAD_SECONDS = 0.3  # For every app to learn when time 0 is.
LISTING_PAUSE = 0.25


class Emulation:
    """Builds and routes the network. Time 0 is when the constructor returns."""

    def __init__(self, log: ControlLog, routing: Routing, algorithm: str, logs: Logs) -> None:
        self.log, self.network, self.kernel = log, log.network, Kernel.detect()
        layout = Layout(self.network)
        self.fabric = fabric = Fabric(layout, self.kernel, logs)
        address = Address(host=CONTROLLER_ADDRESS, port=CONTROLLER_PORT)
        self.configs = configs = Configs(layout, log.scenario.settings, routing, address, algorithm)
        configs.origin, configs.has_controller = None, algorithm not in STATIC
        self.apps = Apps(configs, [space.pid for space in fabric.spaces], logs, log)
        for app in [*fabric.systems, *[CONTROLLER] * configs.has_controller]:
            self.apps.start(app)
        # Until a bridge has connected once, OVS waits up to 8 s between attempts.
        self.apps.wait_until_listening()
        fabric.start(routing)
        self.traffic, self.probes = Traffic(fabric, logs), Probes(fabric)
        self.traffic.listen(list(log.scenario.demands))
        self.apps.wait_until_ready()
        pairs = {(source, goal) for source, goal in np.argwhere(routing.routes.hops > 0).tolist()}
        self.reachability = {"as_pairs": len(pairs), "as_pairs_reached": self.probes.sweep(pairs)}
        self._cut_off = False
        self._udp_wanted = self._udp_since = 0.0
        threading.Thread(target=self._list_flows, daemon=True).start()
        configs.origin = self._origin = time.time() + LEAD_SECONDS
        self.apps.reconfigure(list(self.apps.processes))
        self.advance(0)

    def now(self) -> float:
        return time.time() - self._origin

    def advance(self, until: float) -> None:
        while (left := until - self.now()) > 0:
            self.apps.attend(left)
        self.apps.catch_up()
        self.traffic.check()

    def counters(self) -> Counters:
        fabric, probes = self.fabric, self.probes
        now, probes_sent, probes_received = self.now(), probes.sent, np.array(probes.received)
        total_delay = probes.total_delay
        senders, receivers = (
            np.array(
                [
                    np.sum([c for name, c in interface_counts(host.pid).items() if name != "lo"], axis=0)
                    for host in hosts
                ]
            )
            for hosts in (fabric.senders, fabric.receivers)
        )
        sending, receiving = (
            [protocol_counts(host.pid) for host in hosts] for hosts in (fabric.senders, fabric.receivers)
        )
        by_system, read_at = zip(*each(lambda space: (queue_states(space.pid), self.now()), fabric.spaces), strict=True)
        states = {name: state for own in by_system for name, state in own.items()}
        # A datagram that reached the host but not iperf is not delivered.
        unread = np.array([counts["UdpInErrors"] for counts in receiving])
        received_bytes, received_packets, sent_bytes, sent_packets = (senders + receivers).sum(axis=0).tolist()
        _, dropped_packets, queued_bytes, queued_packets = np.sum(list(states.values()), axis=0).tolist()
        by_arc = np.array(
            [states.get(queue_device(arc), (0, 0, 0, 0)) for arc in range(len(self.network.capacity))], float
        )
        return Counters(
            time=now,
            offered=float(senders[:, 2].sum() - PROBE_BYTES * probes_sent),
            delivered=(receivers[:, 0] - PROBE_BYTES * probes_received - FRAME_BYTES * unread).astype(float),
            carried=by_arc[:, 0],
            queued=by_arc[:, 2],
            read_at=np.array(read_at)[self.network.tail],
            dropped=float(sent_bytes - received_bytes - queued_bytes + FRAME_BYTES * unread.sum()),
            latency_sum=total_delay,
            latency_weight=float(probes_received.sum()),
            ttl_expired=self.apps.ttl_expired,
            packets=sent_packets,
            stray_packets=sent_packets - received_packets - dropped_packets - queued_packets + int(unread.sum()),
            udp_wanted=self._udp_wanted + self.traffic.udp_rate * (now - self._udp_since),
            udp_sent=FRAME_BYTES * (sum(counts["UdpOutDatagrams"] for counts in sending) - probes_sent),
            retransmissions=sum(counts["TcpRetransSegs"] for counts in sending),
            reports=self.log.overhead.reports,
            late_reports=self.apps.late_reports,
        )

    def offer(self, demands: list[Demand]) -> None:
        now = self.now()
        self._udp_wanted, self._udp_since = self._udp_wanted + self.traffic.udp_rate * (now - self._udp_since), now
        self.traffic.offer(demands)
        self.probes.follow(demands)

    def set_links(self, down: frozenset[int]) -> None:
        self.fabric.set_links(down)

    def set_routing(self, routing: Routing) -> None:
        """The NCSes stop taking old proposals first, and the controller makes new ones last."""
        self.configs.routing = routing
        self.apps.reconfigure(self.fabric.systems)
        self.fabric.reroute(routing)
        self.apps.reconfigure([CONTROLLER], wait=False)

    def set_controller(self, state: ControllerState, algorithm: str) -> None:
        self.configs.algorithm = algorithm
        if self.configs.has_controller != (state != "none"):
            self.configs.has_controller = state != "none"
            self.apps.reconfigure(self.fabric.systems)
        if self._cut_off != (state == "cut off"):
            self._cut_off = state == "cut off"
            self.fabric.set_management(up=not self._cut_off)
        if state in ("none", "killed"):
            self.apps.kill(CONTROLLER)
            return
        if CONTROLLER not in self.apps.processes:
            self.apps.start(CONTROLLER)
        self.apps.freeze_controller(state == "frozen")

    def set_policy(self, system: int, policy: LocalPolicy) -> None:
        self.configs.policies[system] = policy
        self.apps.reconfigure([system], wait=False)

    def set_ncs(self, system: int, running: bool) -> None:
        (self.apps.start if running else self.apps.kill)(system)

    def restart_ovs(self, system: int) -> None:
        self.fabric.restart_ovs(system)

    def _list_flows(self) -> None:
        """Ask OVS for each border router's priority flows in turn, for the dashboard. A busy OVS answers slowly."""
        while True:
            arcs = [self.network.exits_of[s][weights.any(axis=1)] for s, (weights, _) in list(self.log.tables.items())]
            for router in sorted({int(router) for own in arcs for router in self.network.tail_router[own]}):
                with suppress(LabError):  # Its OVS may be restarting.
                    self.log.flows[router] = self.fabric.priority_flows(router)
                time.sleep(LISTING_PAUSE)
            time.sleep(LISTING_PAUSE)
