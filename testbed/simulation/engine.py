"""The simulator as an engine."""

import math

import numpy as np

from bpr.algorithms import STATIC
from bpr.arrays import Bools, Floats, add_up
from bpr.loops import on_cycle
from ncs_agents.profile import Conduct
from testbed.running.control_log import ControlLog
from testbed.running.director import OVS_RECOVERY
from testbed.running.engine import FRAME_BYTES, ControllerState, Counters, Routing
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
        self._meter = PeriodMeter(self.fluid, [profile.inner_paths is not None for profile in routing.profiles])
        self._latency = LatencyMeter(self.fluid)
        systems, targets = len(self.network.systems), len(self.prefixes)
        self._rates = np.zeros((len(self.network.routers), targets))
        self._entering = np.zeros(self.forwarding.slots)
        self._weights = np.zeros((self.network.peering_arcs, targets))
        self._ruled = np.zeros((systems, targets), dtype=bool)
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
        for system, running in enumerate(self.control.running):
            if running:
                self._show_links(system)

    def set_routing(self, routing: Routing) -> None:
        self.control.set_routing(routing, self.time)
        self.forwarding.set_dvr(routing.routes.exit)
        for system in range(len(self.network.systems)):
            self._read_table(system)

    def set_controller(self, state: ControllerState, algorithm: str) -> None:
        self.control.set_controller(state, algorithm, self.time)

    def set_conduct(self, system: int, conduct: Conduct) -> None:
        agent = self.control.agents[system]
        if self.control.running[system]:
            agent.reconfigure(agent.profile, conduct)
        agent.conduct = conduct

    def set_ncs(self, system: int, running: bool) -> None:
        self.control.running[system] = running
        if running:
            self.control.restart_ncs(system, self.time)
            self._disturbed[system] = True
            self._show_links(system)
            self._read_table(system)

    def restart_ovs(self, system: int) -> None:
        self.control.agents[system].rules.clear("its switches restarted")
        self._dark_until[system], self._disturbed[system] = self.time + OVS_RECOVERY, True

    def _show_links(self, system: int) -> None:
        for arc in self.network.exits_of[system].tolist():
            self.control.agents[system].link_changed(arc, bool(self._up[arc]), self.time)

    def _read_table(self, system: int) -> None:
        rules, origin, arcs = self.control.agents[system].rules, self.prefixes.origin, self.network.exits_of[system]
        weights, ruled = rules.weights, rules.active
        if len(origin) > self.prefixes.systems:
            weights, ruled = np.where(ruled, weights, weights[:, origin]), ruled | ruled[origin]
        if (shares := self.control.routing.shares) is not None:
            weights = shares[arcs][:, origin]
            ruled = weights.sum(axis=0) > 0
        self._weights[arcs], self._ruled[system], self._stale = weights, ruled, True

    def _settle(self, now: float) -> None:
        for system in self.control.settle(now):
            self._read_table(system)
        dark = now < self._dark_until
        if self._stale or (dark != self._dark).any():
            self._stale, self._dark = False, dark
            self.forwarding.set_rules(self._weights, self._ruled, dark, self._looping(self._weights))
            self._entering = add_up(self.forwarding.entry.ravel(), self._rates.ravel(), self.forwarding.slots)

    def _looping(self, weights: Floats) -> Bools | None:
        """The arcs on a forwarding loop, by target. What crosses one is counted as expired."""
        atlas, origin = self.control.routing.atlas, self.prefixes.origin
        ruled_edges = atlas.on_edges(weights > 0)
        if not (ruled_edges & ~atlas.nearer[:, origin]).any():
            return None
        in_force = ruled_edges | (atlas.dvr_edges[:, origin] & ~self._ruled[atlas.edge_tail])
        return on_cycle(atlas, in_force)[atlas.edge_of]
