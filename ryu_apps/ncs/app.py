"""The NCS of one AS, as a Ryu app.

Handlers only pass what they hear to one main loop. That loop owns all the state, so it needs no locks, whether
the threads are eventlet's or the system's.
"""

import math
import queue
import socket
import time
from collections.abc import Callable
from functools import partial
from importlib import import_module
from typing import Any

import numpy as np

from bpr.arrays import Floats
from bpr.codec import Codec
from bpr.messages import Proposals
from ncs_agents.agent import Agent
from ncs_agents.member import Member
from ryu_apps.config import Address, NcsConfig
from ryu_apps.framework import App, handler, ofp_event, ofproto
from ryu_apps.ncs.liaison import Liaison
from ryu_apps.ncs.openflow import messages as openflow
from ryu_apps.ncs.openflow.counters import Meter
from ryu_apps.process import POLL, Reloader, emit, exit_on_error, log

COUNTERS_AHEAD = 0.25  # Seconds before the end of a period at which the routers are asked for their counters.


def claim(address: Address) -> tuple[str, int]:
    """Raises OSError if the address is taken. The frameworks would fail in a thread, and run on without it."""
    socket.create_server((address.host, address.port)).close()
    return address.host, address.port


def _sparse(table: Floats) -> list[list[Any]]:
    cells = np.flatnonzero(table)
    return [cells.tolist(), table.ravel()[cells].tolist()]


class NcsApp(App):
    OFP_VERSIONS = (ofproto.OFP_VERSION,)

    def __init__(self, source: Reloader[NcsConfig]) -> None:
        super().__init__()
        self.source, self.config = source, source.config
        member = Member(self.config.profile, self.config.settings, self.config.conduct)
        self.agent = agent = Agent([member])
        self.meter = Meter(self.config, agent.prefixes)
        self.flows = openflow.Flows(agent.prefixes, self.config.profile.system)
        self.inbox: queue.Queue[Callable[[], None]] = queue.Queue()
        codec = Codec(agent.prefixes, member.arcs.tolist())
        self.liaison = Liaison(agent, codec, self.inbox.put, self._review)
        self.switches = {switch.dpid: switch for switch in self.config.switches}
        self.exit_at = {(link.dpid, link.port): link.arc for link in self.config.queues[: len(member.arcs)]}
        self.routers: dict[int, Any] = {}
        self.holders: dict[int, set[int]] = {}
        """By target: the routers on which its rule has not gone idle."""
        self.round: int | None = None
        self.asked_for_counters = self.whole_period = False

    @handler.set_ev_cls(ofp_event.EventOFPStateChange, [handler.MAIN_DISPATCHER, handler.DEAD_DISPATCHER])
    def on_state(self, event: Any) -> None:
        connected = event.state == handler.MAIN_DISPATCHER
        self.inbox.put(partial(self._connected if connected else self._disconnected, event.datapath))

    @handler.set_ev_cls(
        [
            ofp_event.EventOFPFlowStatsReply,
            ofp_event.EventOFPFlowRemoved,
            ofp_event.EventOFPPortStatus,
            ofp_event.EventOFPPacketIn,
            ofp_event.EventOFPErrorMsg,
        ],
        handler.MAIN_DISPATCHER,
    )
    def on_message(self, event: Any) -> None:
        if event.msg.datapath.id in self.switches:
            self.inbox.put(partial(self._heard, event.msg))

    @exit_on_error
    def run(self) -> None:
        self.meter.read(time.time(), complete=False)
        self._acknowledge()
        while True:
            if self.source.reloaded():
                self._reconfigure(self.source.config)
            wait = self._keep_time()
            self._program_routers()
            try:
                task = self.inbox.get(timeout=max(0.0, min(wait, POLL)))
            except queue.Empty:
                continue
            task()

    def _now(self) -> float:
        return time.time() - (self.config.origin or 0.0)

    def _reconfigure(self, config: NcsConfig) -> None:
        if (config.settings, config.queues, config.switches) != (
            self.config.settings,
            self.config.queues,
            self.config.switches,
        ):
            log.error("keeping the old configuration: a change of settings, switches or queues needs a restart")
            return
        if config.origin != self.config.origin:
            self.agent.rules.clear("the clock was reset")
            self.round = None
            self.meter.read(time.time(), complete=False)
        self.config = config
        self.agent.reconfigure(config.profile, config.conduct)
        self._program_routers()
        self._acknowledge()

    def _acknowledge(self) -> None:
        if self.config.expect_traceroute:
            import_module("ryu_apps.ncs.openflow.traceroute")
        emit("configured", serial=self.config.serial)

    def _keep_time(self) -> float:
        """Do what is due, and return the time until something next is."""
        if self.config.origin is None:
            return POLL
        period, now = self.config.settings.period, self._now()
        self.agent.rules.expire(now)
        if self.round is None or self.round * period > now + 2 * period:
            self.round = max(1, math.floor(now / period) + 1)
        closing = self.round * period
        if not self.asked_for_counters and now >= closing - COUNTERS_AHEAD:
            self.asked_for_counters = True
            self._broadcast(openflow.counter_request())
        if now >= closing:
            self._close_period(math.floor(now / period + 1e-9))
            return 0.0
        return closing - now - (0 if self.asked_for_counters else COUNTERS_AHEAD)

    def _close_period(self, round_: int) -> None:
        agent, connected = self.agent, len(self.routers) == len(self.switches)
        reading = self.meter.read(time.time(), self.whole_period and connected and round_ == self.round)
        self.round, self.asked_for_counters, self.whole_period = round_ + 1, False, connected
        # A router that is out of reach may hold rules that a report would deny, so the AS stays silent.
        if self.config.controller and connected and self.config.profile.member:
            self.liaison.report(self.config.controller, round_, reading, self._now())
        else:
            agent.close_period(round_, reading)
        tables = (agent.prefixes.per_system(reading.offered), reading.backlog, reading.entered, agent.reporter.forecast)
        emit("period", round=round_, tables=[_sparse(table) for table in tables])

    def _review(self, proposals: Proposals) -> None:
        (verdict,) = self.agent.review([(0, proposals)], self._now())
        self._program_routers()
        for target, reason in verdict.rejected.items():
            via = proposals.rules[proposals.rules.targets == target]
            shares = dict(zip(via.arcs.tolist(), via.weights.round(3).tolist(), strict=True))
            log.info("rejected %s via links %s: %s", self.agent.prefixes.names[target], shares, reason)
        emit("verdict", rejected=list(verdict.rejected.items()))
        if verdict.rejected and self.config.controller:
            self.liaison.answer(self.config.controller, verdict, self._now())

    def _program_routers(self) -> None:
        rules, now = self.agent.rules, self._now()
        if not (changes := rules.take_changes()):
            return
        messages: list[bytes] = []
        for target in np.unique(np.concatenate([change.slots for change in changes])).tolist():
            if rules.active[target]:
                lifetime = max(1, math.ceil(rules.expires[target] - now))  # 0 would mean for ever.
                idle = min(lifetime, self.config.settings.idle_timeout)
                messages.append(self.flows.install(target, rules.weights[:, target], lifetime, idle))
                self.holders[target] = set(self.routers)
            else:
                messages.append(self.flows.remove(target))
        self._broadcast(b"".join(messages))
        for change in changes:
            if change.kind != "renewed":
                log.info("%s %s %s", change.kind, [self.agent.prefixes.names[t] for t in change.slots], change.reason)
        emit(
            "rules",
            changes=[(change.kind, change.slots.tolist(), change.reason) for change in changes],
            weights=_sparse(rules.weights),
            expires=_sparse(np.where(rules.active, rules.expires, 0)),
        )

    def _broadcast(self, data: bytes) -> None:
        for router in self.routers.values():
            router.send(data)

    def _connected(self, router: Any) -> None:
        if router.id not in self.switches:
            log.warning("ignoring switch %x, which is not in the configuration", router.id)
            return
        self.routers[router.id] = router
        self.agent.rules.clear("a router reconnected")
        counted = list(self.switches[router.id].host_ports)
        if self.config.profile.inner_paths:
            counted += [port for dpid, port in self.exit_at if dpid == router.id]
        router.send(b"".join(self.flows.greeting(counted)))
        for port in router.ports.values():
            self._port_changed(router.id, port, present=True)
        if len(self.routers) == len(self.switches):
            self.whole_period = self.round is None
            emit("ready")

    def _disconnected(self, router: Any) -> None:
        if router in self.routers.values():
            del self.routers[router.id]
            self.whole_period = False
            self.agent.rules.clear("a router disconnected")

    def _port_changed(self, dpid: int, port: Any, present: bool) -> None:
        if (arc := self.exit_at.get((dpid, port.port_no))) is not None:
            down = port.state & ofproto.OFPPS_LINK_DOWN or port.config & ofproto.OFPPC_PORT_DOWN
            self.agent.link_changed(arc, present and not down, self._now())

    def _heard(self, message: Any) -> None:
        dpid, kind = message.datapath.id, message.msg_type
        if kind == ofproto.OFPT_MULTIPART_REPLY:
            counters = [(f.match["in_port"], openflow.target_of(f.cookie), f.byte_count) for f in message.body]
            self.meter.count_flows(dpid, counters)
        elif kind == ofproto.OFPT_PORT_STATUS:
            self._port_changed(dpid, message.desc, present=message.reason != ofproto.OFPPR_DELETE)
        elif kind == ofproto.OFPT_FLOW_REMOVED and message.reason == ofproto.OFPRR_IDLE_TIMEOUT:
            holders = self.holders.get(target := openflow.target_of(message.cookie), set())
            holders.discard(dpid)
            if not holders:
                self.agent.rules.remove(np.arange(len(self.agent.prefixes)) == target, "idle timeout")
        elif kind == ofproto.OFPT_PACKET_IN and message.reason == ofproto.OFPR_INVALID_TTL:
            from ryu_apps.ncs.openflow.traceroute import (
                answer_to_probe,  # Scapy takes a second to load, and is seldom needed.
            )

            if answer := answer_to_probe(message.data, self.switches[dpid].address):
                message.datapath.send(openflow.inject(answer))
            else:
                emit("expired")
        elif kind == ofproto.OFPT_ERROR:
            raise RuntimeError(f"router {dpid} refused a message: type {message.type}, code {message.code}")
