"""The `Dataplane` interface, over OpenFlow 1.3.

The control loop and the framework's thread both call in here, so one lock guards the state.
"""

import math
import threading
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from importlib import import_module
from typing import Any

from bpr.messages import OwnRoutes
from bpr.model.prefixes import block
from ncs_agents.backlog import Reading
from ncs_agents.rules import Rule
from ryu_apps.framework import ofproto
from ryu_apps.ncs.config import NcsConfig
from ryu_apps.ncs.dataplane import AllRulesLost, Event, LinkChanged, RuleLost
from ryu_apps.ncs.meters.counters import Counters, inlets
from ryu_apps.ncs.openflow import messages
from ryu_apps.process import emit, exit_on_error, log, warn_once

COUNTERS_AHEAD = 0.25  # Seconds before a reading at which the routers are asked for their counters.
CLOCK_SLACK = 0.05  # Seconds by which a switch's timers and ours may differ.


@dataclass
class InstalledRule:
    """Times are by the monotonic clock."""

    rule: Rule
    expires: float
    idle_at_earliest: float
    holders: set[int]
    """The routers on which it has not gone idle."""


class OpenFlowDataplane:
    def __init__(self, config: NcsConfig) -> None:
        self._config = config
        prefixes = config.profile.prefixes
        self._counters = Counters(config, prefixes)
        self._flows = messages.Flows(prefixes, config.profile.as_, config.profile.arcs)
        self._switches = {switch.dpid: switch for switch in config.switches}
        exit_queues = config.queues[: len(config.profile.exits)]
        self._exit_at = {(queue.dpid, queue.port): queue.arc for queue in exit_queues}

        self._lock = threading.RLock()
        self._routers: dict[int, Any] = {}
        self._installed: dict[int, InstalledRule] = {}
        self._connected_all_period = False
        self._stray_rule_until = -math.inf
        self._as_at = {str(block(as_).network_address): as_ for as_ in range(prefixes.as_count)}
        self._next_hops: set[tuple[int, int]] = set()
        self._routes_awaited: set[int] = set()
        """The routers that have yet to list theirs."""
        self._routes_listed = threading.Condition(self._lock)

    # The interface, for the control loop.

    def subscribe(self, notify: Callable[[Event], None]) -> None:
        self._notify = notify

    def in_control(self) -> bool:
        return self._all_connected() and time.monotonic() >= self._stray_rule_until

    def expect_reading(self, seconds: float) -> None:
        request = exit_on_error(self._broadcast)
        timer = threading.Timer(max(0.0, seconds - COUNTERS_AHEAD), request, [messages.counter_request()])
        timer.daemon = True
        timer.start()

    def read_counters(self) -> Reading:
        with self._lock:
            reading = self._counters.read(time.time(), self._connected_all_period)
            self._connected_all_period = self._all_connected()
            return reading

    def read_routes(self) -> OwnRoutes | None:
        """A switch holds no AS paths, so there are only the next hops."""
        settings = self._config.settings
        with self._lock:
            self._next_hops, self._routes_awaited = set(), set(self._switches)
            self._broadcast(messages.routes_request())
            if self._routes_listed.wait_for(lambda: not self._routes_awaited, settings.gather * settings.period / 2):
                return OwnRoutes(frozenset(self._next_hops))
        warn_once("a router is slow to list its routes. No neighbour gets a rule that relies on them.")
        return None

    def objection(self, rule: Rule) -> str | None:
        return None  # A router says so afterwards.

    def install(self, rules: Sequence[Rule], now: float) -> None:
        with self._lock:
            flow_mods, clock = [], time.monotonic()
            for rule in rules:
                hard_timeout = max(1, math.ceil(rule.expires - now))  # 0 would mean for ever.
                idle_timeout = min(hard_timeout, self._config.settings.idle_timeout)
                earlier = self._installed.get(rule.target)
                if earlier and earlier.rule.mark != rule.mark:  # The new flows would not replace all the old.
                    flow_mods.append(self._flows.remove(rule.target))
                flow_mods.append(self._flows.install(rule, hard_timeout, idle_timeout))
                self._installed[rule.target] = InstalledRule(
                    rule, clock + rule.expires - now, clock + idle_timeout, set(self._routers)
                )
            self._broadcast(b"".join(flow_mods))

    def remove(self, targets: Sequence[int]) -> None:
        with self._lock:
            for target in targets:
                self._installed.pop(target, None)
            self._broadcast(b"".join(map(self._flows.remove, targets)))

    def reconfigure(self, config: NcsConfig) -> None:
        self._config = config
        if config.expect_traceroute:
            import_module("ryu_apps.ncs.openflow.traceroute")

    # What the routers say, from the Ryu app.

    def router_connected(self, router: Any) -> None:
        if router.id not in self._switches:
            log.warning("ignoring switch %x, which is not in the configuration", router.id)
            return
        counted_ports = [inlet.port for inlet in inlets(self._config) if inlet.dpid == router.id]
        with self._lock:
            router.send(b"".join(self._flows.greeting(counted_ports)))
            self._routers[router.id] = router
            self._notify(AllRulesLost("a router reconnected"))
            for port in list(router.ports.values()):
                self._port_changed(router.id, port, present=True)
            if self._all_connected():
                emit("ready")

    def router_disconnected(self, router: Any) -> None:
        with self._lock:
            if router in self._routers.values():  # Not if it has connected again already.
                del self._routers[router.id]
                self._connected_all_period = False
                self._notify(AllRulesLost("a router disconnected"))

    def handle(self, message: Any) -> None:
        router = message.datapath
        if router.id not in self._switches:
            return
        with self._lock:
            match message.msg_type:
                case ofproto.OFPT_MULTIPART_REPLY if message.xid == messages.ROUTES_XID:
                    self._take_routes(router.id, message)
                case ofproto.OFPT_MULTIPART_REPLY:
                    self._counters.count_flows(router.id, messages.entry_counts(message))
                case ofproto.OFPT_PORT_STATUS:
                    self._port_changed(router.id, message.desc, present=message.reason != ofproto.OFPPR_DELETE)
                case ofproto.OFPT_FLOW_REMOVED if message.reason == ofproto.OFPRR_IDLE_TIMEOUT:
                    self._flow_went_idle(router, messages.target_of(message.cookie))
                case ofproto.OFPT_PACKET_IN if message.reason == ofproto.OFPR_INVALID_TTL:
                    self._ttl_expired(router, message.data)
                case ofproto.OFPT_ERROR:
                    self._refused(router, message)

    def _take_routes(self, dpid: int, reply: Any) -> None:
        arcs = self._config.profile.arcs
        for address, exits in messages.ordinary_routes(reply):
            if address in self._as_at:  # The AS's own block goes to its hosts, whose tags come after the exits'.
                self._next_hops |= {(arcs[exit_], self._as_at[address]) for exit_ in exits if exit_ < len(arcs)}
        if not reply.flags & ofproto.OFPMPF_REPLY_MORE:
            self._routes_awaited.discard(dpid)
            self._routes_listed.notify_all()

    def _port_changed(self, dpid: int, port: Any, present: bool) -> None:
        arc = self._exit_at.get((dpid, port.port_no))
        if arc is not None:
            down = port.state & ofproto.OFPPS_LINK_DOWN or port.config & ofproto.OFPPC_PORT_DOWN
            self._notify(LinkChanged(arc, up=present and not down))

    def _flow_went_idle(self, router: Any, target: int) -> None:
        installed = self._installed.get(target)
        if installed is None or installed.rule.mark:  # A detour cannot go idle: that was the rule before it.
            return
        # OVS carries a flow's idle timer over to the flow that replaces it, so a renewal does not restart it.
        # Deleting before each renewal would, but would also open a gap under busy flows. So put this one back.
        idle_left = math.ceil(installed.idle_at_earliest - time.monotonic() - CLOCK_SLACK)
        life_left = math.floor(installed.expires - time.monotonic())
        if idle_left > 0 and life_left > 0:
            router.send(self._flows.install(installed.rule, life_left, min(idle_left, life_left)))
            return
        installed.holders.discard(router.id)
        if not installed.holders:
            self._notify(RuleLost(target, "idle timeout"))

    def _ttl_expired(self, router: Any, frame: bytes) -> None:
        from ryu_apps.ncs.openflow.traceroute import answer_to_probe  # Scapy takes a second, and is seldom needed.

        if answer := answer_to_probe(frame, self._switches[router.id].address):
            router.send(messages.inject(answer))
        else:
            emit("expired")

    def _refused(self, router: Any, error: Any) -> None:
        log.error("router %x refused a message: %s", router.id, messages.describe(error))
        request = messages.refused_rule_request(error)
        if request is None:
            return
        if request.command == ofproto.OFPFC_ADD:
            # A rule holds on all of an AS's routers or on none.
            self._notify(RuleLost(request.target, "a router refused it"))
        else:
            # The flow stays until its hard timeout, and until then a report would deny it.
            self._stray_rule_until = time.monotonic() + self._config.settings.lifetime + 1

    def _all_connected(self) -> bool:
        return len(self._routers) == len(self._switches)

    def _broadcast(self, data: bytes) -> None:
        with self._lock:
            for router in self._routers.values() if data else ():
                router.send(data)
