"""The emulator as an engine. It runs inside the lab's namespaces."""

import threading
import time

import numpy as np

from bpr.algorithms import BASELINES
from bpr.arrays import Floats
from bpr.model.links import Damage
from bpr.model.network import Network, reverse_arc
from bpr.protocol.recording import Site
from bpr.registry import DEFAULT_ALGORITHM
from bpr.routing.routes import NextHops, Routes
from ncs_agents.profile import LocalPolicy
from ryu_apps.config import Address
from ryu_apps.ncs.config import Recording
from ryu_apps.ncs.meters.queues import InterfaceCounts, interface_counts
from testbed.emulation.bgp.convergence import BgpConvergence
from testbed.emulation.control.apps import CONTROLLER, Apps
from testbed.emulation.control.configs import Configs
from testbed.emulation.fabric import Fabric
from testbed.emulation.network.hosts import protocol_counts
from testbed.emulation.network.layout import CONTROLLER_ADDRESS, CONTROLLER_PORT, Layout, interface, queue_device
from testbed.emulation.network.shaping import QueueGauge, QueueState
from testbed.emulation.routers import router_class
from testbed.emulation.rule_listing import keep_listing_rules
from testbed.emulation.sandbox.machine import Kernel
from testbed.emulation.sandbox.priority import ahead_of_the_lab
from testbed.emulation.sandbox.workspace import Logs
from testbed.emulation.sizing.path_lengths import LONGEST_PATH, PathLengths
from testbed.emulation.traffic.arrivals import Arrivals
from testbed.emulation.traffic.other_traffic import OtherTraffic
from testbed.emulation.traffic.path_probes import PathProbes
from testbed.emulation.traffic.probes import PROBE_BYTES, Probes
from testbed.emulation.traffic.senders import Senders
from testbed.emulation.traffic.wanted import Wanted
from testbed.run.control_log import ControlLog
from testbed.run.engine import FRAME_BYTES, BgpCounts, ControllerState, Counters, Routing, SenderCounts
from testbed.timetable.conditions import Conditions, Timetable
from topologies.model.scenario import Demand

LEAD_SECONDS = 0.3  # For every app to learn when time 0 is.
HEAD_START, MAX_SHARE_AHEAD = 0.05, 0.025
"""Seconds, and the share of a period, by which the lab's clock is ahead of the apps'.

All the NCSes measure at the same instant. A reading of the lab's that began then would be drawn out, and skewed.
"""
LONGEST_WAIT = 1.0  # Between two looks at the pacers' plans.
USUAL_READING = 0.1  # Allowing for more would let a slow machine excuse its own losses.
PACER_LAG = 0.05  # How late a sender may be with a burst.


def _all_interfaces(pid: int) -> InterfaceCounts:
    """A host's totals, without its loopback."""
    cables = [counts for name, counts in interface_counts(pid).items() if name != "lo"]
    return InterfaceCounts(*np.sum(cables, axis=0).tolist())


def _ncses_can_see_all_routes(network: Network) -> bool:
    """Outsiders' hops come from AS paths, which only routers that follow BGP by themselves pass to their NCS."""
    beside_outsiders = {
        network.tail.item(arc) for arc in range(network.peering_arcs) if not network.ases[network.head[arc]].member
    }
    members = (as_ for as_ in beside_outsiders if network.ases[as_].member)
    return network.routing == "bgp" and all(router_class(network, as_).follows_bgp for as_ in members)


class Emulation:
    """Builds and routes the network. Time 0 is when the constructor returns."""

    def __init__(self, log: ControlLog, routing: Routing, algorithm: str, logs: Logs) -> None:
        self.log = log
        self.network = log.network
        self.kernel = Kernel.detect(with_exchanges=bool(self.network.ports))
        address = Address(host=CONTROLLER_ADDRESS, port=CONTROLLER_PORT)
        self.configs = configs = Configs(
            Layout(self.network), log.scenario.settings, routing, address, DEFAULT_ALGORITHM
        )
        configs.probing, configs.with_delays = True, self.kernel.netem
        if not log.scenario.live:  # That has no end, and its log would grow without one.
            configs.recordings = {
                as_: Recording(folder=None, site=Site.of(log.scenario.name, self.network, as_))
                for as_, entry in enumerate(self.network.ases)
                if entry.member
            }
        configs.origin = None  # The clock starts once the network is up.
        self._choose(algorithm, epoch=0)
        self._standing_by = log.scenario.live or any(event.action == "algorithm" for event in log.scenario.events)
        """Whether the controller runs under a baseline too, where no AS reports to it, to be ready when chosen."""
        self.fabric = fabric = Fabric(configs, self.kernel, logs)
        self._other = OtherTraffic(fabric, logs)  # Before the NCSes, which read its counters.
        self._path_probes = PathProbes(fabric)
        self.apps = Apps(configs, [space.pid for space in fabric.spaces], logs, log)
        for as_ in fabric.ases:
            self.apps.start(as_)
        if configs.has_controller or self._standing_by:
            self.apps.start(CONTROLLER)
        # Until a bridge has connected once, OVS waits up to 8 s between attempts.
        self.apps.wait_until_listening()

        self.bgp: BgpConvergence | None = None
        if self.network.routing == "bgp":
            self.bgp = BgpConvergence(fabric.daemons, self._follow_bgp, self._ttl_expired)
            configs.routing = routing = Routing.of(log.scenario, algorithm, self.bgp.first_routes())
        fabric.daemons.require_running()
        fabric.start(routing)

        self.traffic = Senders(fabric, logs, log.scenario, self.now)
        self.probes = Probes(fabric)
        self._arrivals = Arrivals([host.pid for host in fabric.receivers])
        self.apps.wait_until_ready()
        self.reachability = self._sweep(routing.routes)
        self._cut_off = False
        self.apps.starvation.watching = configs.has_controller
        self.timetable: Timetable | None = None
        """The runner's. With it, `advance` changes the traffic on time."""
        self._conditions: Conditions | None = None
        self._demands: list[Demand] = []
        self._udp_wanted, self._tcp_wanted = Wanted(log.scenario, "udp"), Wanted(log.scenario, "tcp")
        threading.Thread(target=keep_listing_rules, args=(fabric, log), daemon=True).start()
        self._queues = QueueGauge([fabric.queue_namespace(arc) for arc in range(len(self.network.capacity))])
        self._queues.read()  # Starts its readers.
        self._origin = time.time() + LEAD_SECONDS
        configs.origin = self._origin + min(HEAD_START, MAX_SHARE_AHEAD * log.scenario.settings.period)
        self.apps.reconfigure(list(self.apps.processes))
        self.advance(0)

    def now(self) -> float:
        return time.time() - self._origin

    def advance(self, until: float) -> None:
        while (left := until - self.now()) > 0:
            self.traffic.pacers.plan_ahead()
            self.apps.attend(min(left, LONGEST_WAIT))
        self.traffic.pacers.plan_ahead()
        self._keep_traffic_on_time(until)
        self.apps.catch_up()
        self.traffic.check()
        self._other.check()
        self.fabric.daemons.bury()

    def counters(self) -> Counters:
        bgp = self.bgp.counts() if self.bgp else None
        # A reading that waited its turn among the apps would credit one frame with some of the next one's packets.
        with ahead_of_the_lab():
            return self._read_counters(bgp)

    def senders(self) -> SenderCounts:
        offered = [_all_interfaces(host.pid).sent_bytes for host in self.fabric.senders]
        return SenderCounts(np.array(offered, dtype=float), self._arrivals.read())

    def offer(self, demands: list[Demand]) -> None:
        if demands == self._demands:
            return
        self._demands = demands
        now = self.now()
        self._udp_wanted.follow(demands, now)
        self._tcp_wanted.follow(demands, now)
        self.traffic.offer(demands)
        self.probes.follow(demands)

    def offer_other(self, rates: Floats) -> None:
        self._other.offer(rates, self.now())

    def set_damage(self, damage: Damage) -> None:
        self.fabric.set_damage(damage)

    def set_routing(self, routing: Routing) -> None:
        """The NCSes drop their old rules first. New ones come last: with the old routes, they could loop."""
        old = self.configs.routing
        # When BGP converges, routers that follow it have already dropped the rules that the change made unsafe.
        by_bgp = self.bgp and routing.algorithm == old.algorithm
        self.configs.routing = routing
        if not by_bgp:
            self._choose(routing.algorithm, routing.epoch)
        self.configs.rerouting = True
        self.apps.reconfigure(self.fabric.ases)
        if not by_bgp:
            for as_ in self.apps.frozen - {CONTROLLER}:
                self.fabric.routers[as_].drop_rules_of_frozen_ncs()
        clearing = set(self._not_following_bgp() if by_bgp else self.fabric.ases)
        if routing.routes is old.routes and routing.shares is None and old.shares is None:
            # No route changes, so nothing has to wait for the removals that the running NCSes have sent.
            clearing -= self.apps.processes.keys() - self.apps.frozen
        self.fabric.reroute(routing, clearing)
        self.configs.rerouting = False
        if not (by_bgp and self.configs.filed):
            self.apps.reconfigure([CONTROLLER, *routing.local_paths], wait=False)

    def set_controller(self, state: ControllerState, algorithm: str) -> None:
        """A new algorithm has come with the routing already, and the running controller has reloaded for it."""
        self.apps.starvation.watching = self.configs.has_controller and state == "running"
        if self._cut_off != (state == "cut off"):
            self._cut_off = state == "cut off"
            self.fabric.set_management(up=not self._cut_off)
        if state == "killed" or (algorithm in BASELINES and not self._standing_by):
            self.apps.kill(CONTROLLER)
            self.log.disputed(self.now(), {})  # Unlike evictions, disputes go with the controller.
            return
        if CONTROLLER not in self.apps.processes:
            self.apps.start(CONTROLLER)
        self.apps.freeze(CONTROLLER, state == "frozen")

    def set_policy(self, as_: int, policy: LocalPolicy) -> None:
        self.configs.policies[as_] = policy
        self.apps.reconfigure([as_], wait=False)

    def set_ncs(self, as_: int, running: bool) -> None:
        if running:
            self.apps.start(as_)
        else:
            self.apps.kill(as_)

    def freeze_ncs(self, as_: int, frozen: bool) -> None:
        self.apps.freeze(as_, frozen)

    def freeze_injector(self, as_: int) -> None:
        self.apps.freeze_injector(as_)

    def restart_ovs(self, as_: int) -> None:
        self.fabric.restart_routers(as_)

    def _read_counters(self, bgp: BgpCounts | None) -> Counters:
        now = self.now()
        probes_sent = self.probes.sent
        probes_received = np.array(self.probes.received)
        probes_delay = self.probes.total_delay
        path_probes = self._path_probes.bytes_received()
        senders = [_all_interfaces(host.pid) for host in self.fabric.senders]
        receivers = [_all_interfaces(host.pid) for host in self.fabric.receivers]
        sending = [protocol_counts(host.pid) for host in self.fabric.senders]
        other = self._other.read(self.now())
        sent_by = self.now()  # On a crowded machine, that is well after `now`.
        # A datagram that reached the host but not iperf is not delivered.
        unread = np.array([protocol_counts(host.pid)["UdpInErrors"] for host in self.fabric.receivers])
        queues, read_at = self._queues.read()
        crossed = self._crossed_exchanges()

        hosts = InterfaceCounts(*np.sum(senders + receivers, axis=0).tolist())
        in_queues = QueueState(*np.sum(list(queues.values()), axis=0).tolist())
        packets = hosts.sent_packets + other.sent_packets
        arrived_packets = hosts.received_packets + other.received_packets
        accounted_for = arrived_packets + in_queues.dropped_packets + in_queues.queued_packets
        received = np.array([host.received_bytes for host in receivers], dtype=float)
        no_queue = QueueState(0, 0, 0, 0)
        by_arc = [queues.get(queue_device(arc), no_queue) for arc in range(len(self.network.capacity))]
        queued = np.array([queue.queued_bytes for queue in by_arc], dtype=float)
        # Nothing counts whose bytes wait, so the other traffic is taken to fill as much of a queue as of its link.
        others_queued = float(queued @ np.minimum(self._other.rates / self.network.capacity, 1))
        missing_bytes = hosts.sent_bytes - hosts.received_bytes - (in_queues.queued_bytes - others_queued)
        return Counters(
            time=now,
            offered=float(sum(host.sent_bytes for host in senders) - PROBE_BYTES * probes_sent),
            delivered=received - PROBE_BYTES * probes_received - path_probes - FRAME_BYTES * unread,
            carried=np.array([queue.sent_bytes for queue in by_arc], dtype=float) + crossed,
            queued=queued,
            read_at=read_at - self._origin,
            dropped=float(missing_bytes + FRAME_BYTES * unread.sum()),
            latency_sum=probes_delay,
            latency_weight=float(probes_received.sum()),
            ttl_expired=self._ttl_expired(),
            packets=packets,
            stray_packets=packets - accounted_for + int(unread.sum()),
            udp_wanted=self._udp_wanted.by(sent_by),
            tcp_wanted=self._tcp_wanted.by(sent_by),
            udp_sent=FRAME_BYTES * (sum(counts["UdpOutDatagrams"] for counts in sending) - probes_sent),
            retransmissions=sum(counts["TcpRetransSegs"] for counts in sending),
            reports=self.log.overhead.reports,
            late_reports=self.apps.late_reports,
            rounds=len(self.apps.starvation.rounds),
            starved_rounds=len(self.apps.starvation.starved),
            bgp=bgp,
            in_doubt=self._in_doubt(now, queued) if self.log.scenario.bursty else 0.0,
            arc_dropped=FRAME_BYTES * np.array([queue.dropped_packets for queue in by_arc], dtype=float),
            other=other.counts,
        )

    def _crossed_exchanges(self) -> Floats:
        """By arc. A peering there has no queue of its own, so its bytes are counted where they arrive."""
        crossed = np.zeros(len(self.network.capacity))
        arcs, heads = self.network.shared_ports.arc, self.network.head
        counts = {as_: interface_counts(self.fabric.spaces[as_].pid) for as_ in set(heads[arcs].tolist())}
        for arc in arcs.tolist():
            crossed[arc] = counts[heads.item(arc)][interface(reverse_arc(arc))].received_bytes
        return crossed

    def _choose(self, algorithm: str, epoch: int) -> None:
        """For the configuration files that are written next."""
        self.configs.has_controller = algorithm not in BASELINES
        if self.configs.has_controller:
            self.configs.algorithm = algorithm
        routes = self.log.scenario.routes
        by_the_ncses = self.configs.has_controller and _ncses_can_see_all_routes(self.network)
        self.configs.filed = Routing(routes, routes, epoch) if by_the_ncses else None

    def _follow_bgp(self, next_hops: NextHops) -> None:
        """Copy BGP's choices into the routers that need it. Rules and static routes go until it has converged."""
        plain = Routing.of(self.log.scenario, "dvr", self.configs.routing.dvr.with_next_hops(next_hops))
        self.fabric.reroute(plain, clearing=[as_ for as_ in self._not_following_bgp() if self.log.rules[as_]])

    def _not_following_bgp(self) -> list[int]:
        return [as_ for as_, routers in enumerate(self.fabric.routers) if not routers.follows_bgp]

    def _in_doubt(self, began: float, queued: Floats) -> float:
        """For the reading that `began` then. The mean rate's part is left out, as it is alike in every reading."""
        now = self.now()
        since = max(0.0, began - PACER_LAG)
        swing = self._udp_wanted.swing(since, now) + self._tcp_wanted.swing(since, now)
        draining = float(self.network.capacity[queued > 0].sum()) * min(now - began, USUAL_READING)
        return swing + draining

    def _ttl_expired(self) -> int:
        return self.apps.ttl_expired + self.fabric.ttl_expired()

    def _keep_traffic_on_time(self, time: float) -> None:
        """The runner offers new traffic after it has read the queues, which can take a good part of a period."""
        if self.timetable and time < self.log.scenario.duration:
            before, self._conditions = self._conditions, self.timetable.conditions(time)
            if self._conditions != before:
                self.offer(self._conditions.demands(self.log.scenario))
                self.offer_other(self._conditions.other_traffic(self.network))

    def _sweep(self, routes: Routes) -> dict[str, int]:
        """Try every pair of ASes that has a route. A packet beyond the TTL's reach would count as a loop."""
        first_routers = [routers[0] for routers in self.network.routers_of]
        lengths = PathLengths(self.fabric.layout, routes).to_receiver[first_routers, : len(first_routers)]
        routed = routes.hops > 0
        pairs = {(source, goal) for source, goal in np.argwhere(routed & (lengths <= LONGEST_PATH)).tolist()}
        return {"as_pairs": int(routed.sum()), "as_pairs_reached": self.probes.sweep(pairs)}
