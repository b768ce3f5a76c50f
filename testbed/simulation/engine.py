"""The simulator as an engine."""

import math

import numpy as np

from bpr.algorithms import BASELINES
from bpr.arrays import Floats
from bpr.model.links import INTACT, Damage
from bpr.routing.routes import Routes
from ncs_agents.profile import LocalPolicy
from testbed.run.control_log import ControlLog
from testbed.run.engine import FRAME_BYTES, ControllerState, Counters, OtherCounts, Routing, SenderCounts
from testbed.run.runner import OVS_RECOVERY
from testbed.simulation.columns import Columns
from testbed.simulation.control_plane import ControlPlane
from testbed.simulation.fluid import Fluid
from testbed.simulation.forwarding import Forwarding
from testbed.simulation.in_force import InForce, LoopFinder
from testbed.simulation.meters.counters import LatencyMeter, PeriodMeter
from testbed.simulation.meters.probes import ProbeMeter
from testbed.simulation.meters.senders import SenderMeter
from testbed.timetable.bursty_traffic import BurstyTraffic
from testbed.timetable.conditions import EPSILON
from topologies.model.matrices import entering
from topologies.model.scenario import Demand, Scenario

STEPS_PER_PERIOD = 10
LONGEST_STEP = 1.0
STEPS_PER_BUFFER = 4  # A step evens out the bursts within it, which misplaces at most a step's worth of a queue.


def longest_step(scenario: Scenario) -> float:
    usual = min(scenario.settings.period / STEPS_PER_PERIOD, LONGEST_STEP)
    slots = {demand.bursts.slot for demand in scenario.demands if demand.bursts}
    if not slots:
        return usual
    network = scenario.network
    capped = np.isfinite(network.capacity)
    buffers = scenario.router_memory or network.buffer[capped]
    shortest_buffer = float((buffers / network.capacity[capped]).min())  # In seconds.
    return min(usual, max(min(slots), shortest_buffer / STEPS_PER_BUFFER))


class Simulation:
    def __init__(self, log: ControlLog, routing: Routing, algorithm: str, step: float | None = None) -> None:
        """`step` is the longest, in seconds, for a caller that cares only where the traffic settles."""
        self.scenario = log.scenario
        self.network = network = log.network
        self.prefixes = log.prefixes
        self.control = ControlPlane(log, routing)
        self.columns = Columns(self.prefixes, network)
        self.forwarding = Forwarding(routing.network, self.columns, INTACT)
        self._forwarded: Routes | None = None
        """The routes that `forwarding` has been given."""
        self.fluid = Fluid(network, self.forwarding, self.scenario.router_memory)
        self.time = 0.0
        self.offered = 0.0
        self._round = 1
        self._meter = PeriodMeter(self.fluid, [profile.as_ for profile in routing.profiles if profile.igp_paths])
        self._latency = LatencyMeter(self.fluid)
        self._probes = ProbeMeter(self.fluid)
        self._senders = SenderMeter(self.fluid)
        self._rates = np.zeros((len(network.routers), len(self.columns)))
        """What enters smoothly from outside, by router and unmarked column."""
        self._other = np.zeros(len(network.capacity))
        """The rate of other traffic, by arc."""
        self._other_offered = 0.0
        self._bursty = BurstyTraffic(self.scenario)
        self._longest_step = step or longest_step(self.scenario)
        self._up = np.ones(len(network.capacity), dtype=bool)
        self._switches_back_at = np.full(len(network.ases), -np.inf)
        self._switches_down = np.zeros(len(network.ases), dtype=bool)
        self._miscounting = np.zeros(len(network.ases), dtype=bool)
        """The ASes whose counters have missed part of this period."""
        self._loops = LoopFinder(routing.atlas, self.columns)
        self._stale = True
        self.set_controller("none" if algorithm in BASELINES else "running", algorithm)

    def advance(self, until: float) -> None:
        while self.time < until - EPSILON:
            end_of_period = self._round * self.scenario.settings.period
            self._flow_until(min(until, end_of_period))
            if self.time >= end_of_period - EPSILON:
                self._close_period()

    def settle(self) -> None:
        """Install the rules that are due at this very moment."""
        if self._forwarding_is_due(self.time):
            self._set_forwarding()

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
            dropped=float(fluid.arc_dropped.sum() - fluid.other_dropped + fluid.lost + fluid.expired),
            latency_sum=self._latency.sum,
            latency_weight=self._latency.weight,
            ttl_expired=math.ceil(fluid.expired / FRAME_BYTES),
            arc_dropped=fluid.arc_dropped.copy(),
            other=self._other_counts(),
        )

    def senders(self) -> SenderCounts:
        return self._senders.read(self._up)

    def offer(self, demands: list[Demand]) -> None:
        smooth = [demand for demand in demands if not demand.bursts]
        self.offer_rates(entering(smooth, self.network))
        self._bursty.follow(demands)

    def offer_rates(self, rates: Floats) -> None:
        """The smooth traffic, by router and destination."""
        self._rates = self.columns.spread(rates)
        self._stale = True

    def offer_other(self, rates: Floats) -> None:
        self._other = rates
        self._stale = True

    def set_damage(self, damage: Damage) -> None:
        self._senders.update(self._up)
        self._up = self.network.up(damage.links)
        self.fluid.set_capacities(self.network.with_damage(damage))
        self.fluid.flush(self._up)
        self._stale = True
        for as_ in range(len(self.network.ases)):
            if as_ not in self.control.killed:
                self._show_links(as_)

    def set_routing(self, routing: Routing) -> None:
        self._senders.update(self._up)
        self.control.set_routing(routing, self.time)
        self._loops = LoopFinder(routing.atlas, self.columns)
        self._stale = True

    def set_controller(self, state: ControllerState, algorithm: str) -> None:
        self.control.set_controller(state, algorithm, self.time)

    def set_policy(self, as_: int, policy: LocalPolicy) -> None:
        self.control.set_policy(as_, policy)

    def set_ncs(self, as_: int, running: bool) -> None:
        if not running:
            self.control.kill_ncs(as_)
            return
        self.control.restart_ncs(as_, self.time)
        self._miscounting[as_] = True
        self._show_links(as_)

    def freeze_ncs(self, as_: int, frozen: bool) -> None:
        if frozen:
            self.control.killed.add(as_)
        else:
            self.set_ncs(as_, running=True)  # Here an NCS that thaws starts afresh.

    def freeze_injector(self, as_: int) -> None:
        self.control.freeze_injector(as_, self.time)

    def restart_ovs(self, as_: int) -> None:
        self.control.agents[as_].rules.clear("its switches restarted")
        self._switches_back_at[as_] = self.time + OVS_RECOVERY
        self._miscounting[as_] = True

    def _other_counts(self) -> OtherCounts | None:
        if not self.network.other_traffic.any():
            return None
        return OtherCounts(self._other_offered, self.fluid.other_arrived(), wanted=self._other_offered)

    def _flow_until(self, end: float) -> None:
        seconds = end - self.time
        steps = max(1, math.ceil(seconds / self._longest_step - 1e-6))
        at_rest_for = 0.0
        for step in range(steps):
            now = self.time + seconds * step / steps
            if self._forwarding_is_due(now):
                self._flow(at_rest_for)
                at_rest_for = 0.0
                self._set_forwarding()
            if self._bursty.active:
                self._feed_bursts(now, seconds / steps)
                self._flow(seconds / steps)
                self._senders.end_step(self._up)
            elif self.fluid.is_at_rest:
                at_rest_for += seconds / steps
            else:
                self._flow(seconds / steps)
        self._flow(at_rest_for)
        self.time = end
        self.offered += float(self._rates.sum()) * seconds
        self._other_offered += float(self._other[: self.network.first_port_arc].sum()) * seconds
        self._meter.entered += self._rates * seconds

    def _flow(self, seconds: float) -> None:
        if seconds:
            self.fluid.step(seconds)
            self._senders.enter(self._rates, seconds)

    def _feed_bursts(self, now: float, seconds: float) -> None:
        """For one step, beside the smooth traffic."""
        burst_bytes = self.columns.spread(self._bursty.entering(now, now + seconds))
        self.offered += float(burst_bytes.sum())
        self._meter.entered += burst_bytes
        self._senders.enter(burst_bytes)
        self.fluid.feed(self.forwarding.at_entries(self._rates + burst_bytes / seconds, self._other))

    def _close_period(self) -> None:
        self._latency.update(self.time, self._up)
        self._senders.update(self._up)
        probing = self.control.routing.profiles if self.control.algorithm.needs_loads else ()
        probed = self._probes.read(probing, self._up)
        readings = self._meter.read(self.scenario.settings.period, self._miscounting, probed)
        self.control.close_period(self._round, readings)
        self._round += 1
        self._miscounting = self._switches_down.copy()
        self.settle()

    def _show_links(self, as_: int) -> None:
        for arc in self.network.exits_of[as_].tolist():
            self.control.agents[as_].link_changed(arc, bool(self._up[arc]), self.time)

    def _forwarding_is_due(self, now: float) -> bool:
        """Bring the rules up to date, and say whether anything that the forwarding depends on has changed."""
        rules_changed = self.control.settle(now)
        before, self._switches_down = self._switches_down, now < self._switches_back_at
        return rules_changed or self._stale or bool((self._switches_down != before).any())

    def _set_forwarding(self) -> None:
        self._stale = False
        routing = self.control.routing
        in_force = InForce.of(routing, [agent.rules for agent in self.control.agents], self.columns)
        damage = self.fluid.network.damage
        same_paths = routing.network is self.forwarding.network and damage == self.forwarding.damage
        if len(self.columns) > self.forwarding.width or not same_paths:
            self.forwarding = Forwarding(routing.network, self.columns, damage, self.forwarding)
            self._forwarded = None
        if routing.routes is not self._forwarded:
            self._forwarded = routing.routes
            self.forwarding.set_dvr(routing.routes.next_hops)
        self.forwarding.set_rules(in_force, self._switches_down, self._loops.find(in_force))
        del in_force  # On a large network its weights take much memory, as does the next step.
        self.fluid.connect(self.forwarding, self.forwarding.at_entries(self._rates, self._other), self._up)
