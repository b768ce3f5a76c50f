"""The real controller, and an agent for each AS, joined by function calls instead of HTTP."""

import heapq
import math
import time
from collections.abc import Sequence
from itertools import count

from bpr.algorithms import BASELINES, Algorithm
from bpr.controller import Controller, Eviction
from bpr.messages import Proposals, Refusal, Report
from ncs_agents.agent import Agent
from ncs_agents.backlog import Reading
from ncs_agents.local.steering import LocalSteering
from ncs_agents.profile import LocalPolicy
from ncs_agents.reporter import Measurement
from ryu_apps.controller.plugins import make_algorithm
from testbed.run.control_log import ControlLog
from testbed.run.engine import ControllerState, Routing
from testbed.simulation.meters.messages import MessageMeter
from testbed.timetable.conditions import EPSILON
from topologies.model.router_kinds import router_kind


class ControlPlane:
    """An agent's rules also stand for its routers' flow tables, so they outlive a killed NCS until they expire."""

    def __init__(self, log: ControlLog, routing: Routing) -> None:
        self.log = log
        self.routing = routing
        self.settings = log.scenario.settings
        self.agents = [Agent(profile, self.settings, LocalPolicy()) for profile in routing.profiles]
        self._steering = self._new_steering()
        """By AS, for those that make their own rules."""
        self.killed: set[int] = set()
        self._injector_back_at: dict[int, float] = {}
        self.controller: Controller | None = None
        self.algorithm = Algorithm()
        self._algorithm_name = ""
        self._state: ControllerState = "none"
        self._policies = [agent.policy for agent in self.agents]
        self._evictions: dict[int, Eviction] = {}
        """They outlast a controller, as those on the real one's disk do."""
        self._messages = MessageMeter(log) if log.counts_messages else None
        self._on_the_way: list[tuple[float, int, int, Proposals]] = []
        """A heap, by time of arrival and then by order of sending."""
        self._sequence = count()
        self._forwarding_changed = False

    def close_period(self, round_: int, readings: Sequence[Reading]) -> None:
        """Measure, report and propose. `settle` reviews and installs, when the proposals have arrived."""
        now = round_ * self.settings.period
        measurements = self._measure(readings)
        self.log.close_period(now)
        for as_, steering in self._steering.items():
            if as_ not in self.killed and self._in_control(as_, now):
                _, verdict = steering.steer(round_, readings[as_], now)
                self.log.answered(now, as_, verdict.rejected)
        if self._state == "none":
            return

        # An NCS cannot know that the controller is out of reach, and reports all the same.
        controller = self.controller if self._state == "running" else None
        with_loads = controller is not None and self.algorithm.needs_loads
        for as_, measurement in measurements.items():
            if not self._in_control(as_, now):
                continue
            report = self.agents[as_].report(round_, measurement, with_loads)
            if report and controller:
                self._submit(controller, as_, report, now)

        if controller:
            self._decide(controller, round_, now)

    def settle(self, now: float) -> bool:
        """Deliver the proposals that are due, and let rules expire. Returns whether any forwarding has changed."""
        while self._on_the_way and self._on_the_way[0][0] <= now + EPSILON:
            _, _, as_, proposals = heapq.heappop(self._on_the_way)
            if as_ not in self.killed and self._in_control(as_, now):
                verdict = self.agents[as_].review(proposals, now)
                self.log.answered(now, as_, verdict.rejected)
                if self._messages:
                    self._messages.verdict(as_, verdict, now)
        for as_, agent in enumerate(self.agents):
            agent.rules.expire(now)
            self._note_rule_changes(as_, now)
        changed, self._forwarding_changed = self._forwarding_changed, False
        return changed

    def set_controller(self, state: ControllerState, algorithm: str, now: float) -> None:
        self._state = "none" if algorithm in BASELINES else state
        changed, self._algorithm_name = algorithm != self._algorithm_name, algorithm
        if self._state in ("none", "killed"):
            self.controller = None
            self.log.disputed(now, {})  # Unlike evictions, disputes go with the controller.
        elif self.controller is None or changed:
            self._start_controller(now)

    def set_routing(self, routing: Routing, now: float) -> None:
        self.routing = routing
        for agent, profile in zip(self.agents, routing.profiles, strict=True):
            agent.reconfigure(profile, agent.policy)
        self._steering = self._new_steering()
        if self.controller:
            self._start_controller(now)

    def set_policy(self, as_: int, policy: LocalPolicy) -> None:
        self._policies[as_] = policy
        if as_ not in self.killed:
            self.agents[as_].reconfigure(self.routing.profiles[as_], policy)

    def kill_ncs(self, as_: int) -> None:
        self.killed.add(as_)
        if router_kind(self.routing.network, as_).has_injector:
            self.agents[as_].rules.clear("its injector ended with the NCS")

    def freeze_injector(self, as_: int, now: float) -> None:
        """Its rules go at once here. Real routers keep them for up to their hold time."""
        self.agents[as_].rules.clear("the injector failed")
        self._injector_back_at[as_] = now + self.settings.overdue

    def restart_ncs(self, as_: int, now: float) -> None:
        self.agents[as_].rules.clear("the NCS started afresh")
        self._note_rule_changes(as_, now)
        self.agents[as_] = Agent(self.routing.profiles[as_], self.settings, self._policies[as_])
        if paths := self.routing.local_paths.get(as_):
            self._steering[as_] = LocalSteering(self.agents[as_], paths)
        self.killed.discard(as_)

    def _in_control(self, as_: int, now: float) -> bool:
        """An AS with an injector keeps silent unless that has a session with its first router."""
        if not router_kind(self.routing.network, as_).has_injector:
            return True
        reflector = self.routing.network.routers_of[as_].item(0)
        return reflector not in self.routing.routes.stale and now >= self._injector_back_at.get(as_, 0.0)

    def _new_steering(self) -> dict[int, LocalSteering]:
        return {as_: LocalSteering(self.agents[as_], paths) for as_, paths in self.routing.local_paths.items()}

    def _start_controller(self, now: float) -> None:
        first_round = math.floor(now / self.settings.period + EPSILON) + 1
        self.algorithm = make_algorithm(self._algorithm_name)
        earlier = self.controller
        self.controller = Controller(self.routing.atlas, self.settings, first_round, time.monotonic)
        if earlier:  # As in a reload.
            self.controller.succeed(earlier)
        for as_, eviction in self._evictions.items():
            self.controller.evict(as_, eviction)

    def _measure(self, readings: Sequence[Reading]) -> dict[int, Measurement]:
        measurements = {}
        for as_, (agent, reading) in enumerate(zip(self.agents, readings, strict=True)):
            if as_ not in self.killed:
                measurements[as_] = measurement = agent.measure(reading)
                offered = self.log.prefixes.per_as(reading.offered)
                self.log.measured(as_, offered, reading.backlog, reading.entered, measurement.forecast)
        return measurements

    def _submit(self, controller: Controller, as_: int, report: Report, now: float) -> None:
        membership = self.agents[as_].membership(now)
        try:
            if membership != controller.members.get(as_):
                controller.join(as_, membership)
                if self._messages:
                    self._messages.membership(as_, membership, now)
            controller.submit(as_, report, report.round)
        except Refusal:
            return
        if self._messages:
            self._messages.report(as_, report, now)

    def _decide(self, controller: Controller, round_: int, now: float) -> None:
        decided_at = now + self.settings.gather * self.settings.period
        for as_, proposals in controller.decide(round_, self.algorithm).items():
            if self._messages:
                self._messages.proposals(as_, proposals)
            arrival = decided_at + self._policies[as_].delay
            heapq.heappush(self._on_the_way, (arrival, next(self._sequence), as_, proposals))
        for dropped in controller.dropped:
            self.log.dropped(now, dropped.reason, dropped.ases.tolist(), dropped.targets.tolist())
        self._evictions |= controller.evicted
        for as_, eviction in controller.evicted.items():
            if eviction.link:
                self.log.blame(now, eviction.link.arc, eviction.link.text)
            self.log.flag(now, as_, eviction.finding)
        self.log.disputed(now, controller.disputes)

    def _note_rule_changes(self, as_: int, now: float) -> None:
        if changes := self.agents[as_].rules.take_changes():
            before = self.log.rule_changes
            self.log.rules_changed(now, as_, changes)
            self._forwarding_changed |= self.log.rule_changes != before
