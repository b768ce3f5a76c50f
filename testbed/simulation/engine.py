"""The simulator as an engine."""

import math

import numpy as np

from bpr.algorithms import STATIC
from bpr.arrays import Bools, Floats, add_up
from bpr.loops import on_cycle
from ncs_agents.profile import LocalPolicy
from testbed.running.control_log import ControlLog
from testbed.running.engine import FRAME_BYTES, ControllerState, Counters, Routing
from testbed.running.runner import OVS_RECOVERY
from testbed.simulation.control_plane import ControlPlane
from testbed.simulation.fluid import Fluid
from testbed.simulation.forwarding import Forwarding
from testbed.simulation.meter import LatencyMeter, PeriodMeter
from topologies.matrices import entering
from topologies.scenario import Demand

STEPS_PER_PERIOD = 10
LONGEST_STEP = 1.0


class Simulation:
    def __init__(self, log: ControlLog, routing: Routing, algorithm: str) -> None:
        self.scenario, self.network, self.prefixes = log.scenario, log.network, log.prefixes
        self.control = ControlPlane(log, routing)
        self.forwarding = Forwarding(self.network, self.prefixes)
        self.fluid = Fluid(self.network, self.forwarding, self.scenario.router_memory)
        self.time = self.offered = 0.0
        self._round = 1
        self._meter = PeriodMeter(self.fluid, [profile.system for profile in routing.profiles if profile.inner_paths])
        self._latency = LatencyMeter(self.fluid)
        systems, targets = len(self.network.systems), len(self.prefixes)
        self._rates = np.zeros((len(self.network.routers), targets))
        self._entering = np.zeros(self.forwarding.slots)
        self._row_of_arc = np.argsort(self.control.agent.roster.arcs)
        self._dark_until = np.full(systems, -np.inf)
        self._dark, self._disturbed = np.zeros((2, systems), dtype=bool)
        self._up = np.ones(len(self.network.capacity), dtype=bool)
        self.set_routing(routing)
        self.set_controller("none" if algorithm in STATIC else "running", algorithm)

    def advance(self, until: float) -> None:
        period = self.scenario.settings.period
        while self.time < until - 1e-9:
            start, end = self.time, min(until, self._round * period)
            steps = max(1, math.ceil((end - start) / min(period / STEPS_PER_PERIOD, LONGEST_STEP) - 1e-6))
            for step in range(steps):
                self._settle(start + (end - start) * step / steps)
                self.fluid.step((end - start) / steps, self._entering)
            self.time = end
            self.offered += float(self._rates.sum()) * (end - start)
            self._meter.entered += self._rates * (end - start)
            if end >= self._round * period - 1e-9:
                self._latency.update(end, self._up)
                self.control.close_period(self._round, self._meter.read(period, self._disturbed))
                self._round, self._disturbed = self._round + 1, self._dark.copy()
                self._settle(end)

    def counters(self) -> Counters:
        fluid = self.fluid
        self._latency.update(self.time, self._up)
        return Counters(
            time=self.time,
            offered=self.offered,
            delivered=fluid.delivered.copy(),
            carried=fluid.arc_sent.copy(),
            queued=fluid.arc_queued.copy(),
            read_at=np.full(len(fluid.arc_sent), self.time),
            dropped=float(fluid.arc_dropped.sum() + fluid.lost + fluid.expired),
            latency_sum=self._latency.sum,
            latency_weight=self._latency.weight,
            ttl_expired=math.ceil(fluid.expired / FRAME_BYTES),
        )

    def offer(self, demands: list[Demand]) -> None:
        counts = np.array(self.prefixes.counts)[self.prefixes.origin]
        is_leaf = (np.arange(len(counts)) >= self.prefixes.systems) | (counts == 1)
        self._rates = entering(demands, self.network)[:, self.prefixes.origin] * (is_leaf / counts)
        self._stale = True

    def set_links(self, down: frozenset[int]) -> None:
        self._up = ~np.isin(np.arange(len(self._up)) // 2, list(down))
        self.fluid.set_down(down)
        for system, member in enumerate(self.control.members):
            if member.running:
                self._show_links(system)

    def set_routing(self, routing: Routing) -> None:
        self.control.set_routing(routing, self.time)
        self.forwarding.set_dvr(routing.routes.exit)
        self._acyclic = routing.atlas.nearer[:, self.prefixes.origin]
        """A next-hop graph that holds DVR's and has no cycle, so that no rules within it can loop."""
        self._stale = True

    def set_controller(self, state: ControllerState, algorithm: str) -> None:
        self.control.set_controller(state, algorithm, self.time)

    def set_policy(self, system: int, conduct: LocalPolicy) -> None:
        member = self.control.members[system]
        if member.running:
            self.control.agent.reconfigure(member.profile, conduct, system)
        member.conduct = conduct

    def set_ncs(self, system: int, running: bool) -> None:
        self.control.members[system].running = running
        if running:
            self.control.restart_ncs(system)
            self._disturbed[system] = True
            self._show_links(system)

    def restart_ovs(self, system: int) -> None:
        self.control.agent.rules.clear("its switches restarted", system)
        self._dark_until[system], self._disturbed[system] = self.time + OVS_RECOVERY, True

    def _show_links(self, system: int) -> None:
        for arc in self.network.exits_of[system].tolist():
            self.control.agent.link_changed(arc, bool(self._up[arc]), self.time, system)

    def _in_force(self) -> tuple[Floats, Bools]:
        """The weights by arc and target, and by AS and target whether they replace DVR."""
        rules, origin, tail = self.control.agent.rules, self.prefixes.origin, self.control.routing.atlas.tail
        if (shares := self.control.routing.shares) is not None:
            arcs, destinations = shares.nonzero()
            ruled = np.zeros((self.prefixes.systems,) * 2, dtype=bool)
            ruled[tail[arcs], destinations] = True
            return shares[:, origin], ruled[:, origin]
        weights, ruled = rules.weights.take(self._row_of_arc, axis=0), rules.active.reshape(-1, len(origin))
        if len(origin) > self.prefixes.systems:
            return np.where(ruled[tail], weights, weights[:, origin]), ruled | ruled[:, origin]
        return weights, ruled

    def _settle(self, now: float) -> None:
        changed, dark = self.control.settle(now), now < self._dark_until
        if changed or self._stale or dark.tobytes() != self._dark.tobytes():
            self._stale, self._dark = False, dark
            weights, ruled = self._in_force()
            self.forwarding.set_rules(weights, ruled, dark, self._looping(weights, ruled))
            self._entering = add_up(self.forwarding.entry.ravel(), self._rates.ravel(), self.forwarding.slots)

    def _looping(self, weights: Floats, ruled: Bools) -> Bools | None:
        """The arcs on a forwarding loop, by target. What crosses one is counted as expired."""
        atlas, origin = self.control.routing.atlas, self.prefixes.origin
        ruled_edges = atlas.on_edges(weights > 0)
        if not (ruled_edges & ~self._acyclic).any():
            return None
        with_dvr = ruled_edges | atlas.dvr_edges[:, origin]
        if not on_cycle(atlas, with_dvr).any():
            self._acyclic = with_dvr
            return None
        in_force = ruled_edges | (atlas.dvr_edges[:, origin] & ~ruled[atlas.edge_tail])
        return on_cycle(atlas, in_force)[atlas.edge_of]
