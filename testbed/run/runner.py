"""Plays a scenario on an engine: applies its events on time, and takes the readings."""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from queue import SimpleQueue
from typing import Any

from bpr.routing.islands import Islands
from bpr.routing.routes import Routes
from ryu_apps.controller.plugins import label
from testbed.optimum.over_time import Optimum
from testbed.run.app_states import AppStates
from testbed.run.control_log import ControlLog
from testbed.run.convergence import ComputedConvergence, Convergence, Outage
from testbed.run.engine import Counters, Engine, Routing, SenderCounts
from testbed.run.frames import Frame, detail, failures_in, frame_figures, routes_in_use, run_figures, traffic_in
from testbed.run.sender_figures import sender_figures
from testbed.run.validity import LimitWatch, Validity
from testbed.timetable.conditions import EPSILON, Conditions, Timetable
from topologies.model.scenario import Event, Scenario
from topologies.parsing.units import mbps

MAX_FRAMES = 360
EVERY_SECOND_UP_TO = 180.0
OVS_RECOVERY = 1.5
BGP_RECOVERY = 4.0  # For a daemon that starts again to have all its sessions back.


def first_routing(scenario: Scenario, algorithm: str) -> Routing:
    return Routing.of(scenario, algorithm, scenario.routes)


def frame_interval(scenario: Scenario) -> float:
    """A second, or whole periods in a long run."""
    duration, period = scenario.duration, scenario.settings.period
    if duration <= EVERY_SECOND_UP_TO or scenario.live:
        return 1.0
    return period * math.ceil(duration / period / MAX_FRAMES)


def _bgp_figures(counters: Counters) -> dict[str, int | None]:
    """Null where no daemon ran, as 0 would claim a measurement."""
    updates, resets, ttl_expired = counters.bgp or (None, None, None)
    return {"bgp_updates": updates, "bgp_resets": resets, "ttl_expired_converging": ttl_expired}


class ScenarioRunner:
    """The engine starts with `routing`, and with a controller if the algorithm has one.

    `under_dvr` gives what plain DVR would deliver, for a live run to show. `bgp` is for real daemons.
    """

    def __init__(
        self,
        engine: Engine,
        log: ControlLog,
        routing: Routing,
        algorithm: str,
        optimum: Optimum | None,
        under_dvr: Callable[[Conditions, Routes, float, float], dict[str, Any]],
        bgp: Convergence | None = None,
    ) -> None:
        self.engine = engine
        self.log = log
        self.routing = routing
        self.optimum = optimum
        self.scenario = log.scenario
        self.timetable = Timetable(self.scenario)
        self.first_algorithm = algorithm
        self.time = 0.0
        self.step = math.inf
        """The longest that an injected event waits within a frame."""
        self._apps = AppStates(engine, log, algorithm)
        self._injected: SimpleQueue[Event] = SimpleQueue()
        self._played = 0
        self._under_dvr = under_dvr
        self._routing_shown: Routing | None = None
        self._traffic_shown: tuple[Conditions | None, dict[str, Any]] = None, {}
        self._load = 1.0
        self._conditions: Conditions | None = None
        self._dvr = bgp or ComputedConvergence(self.scenario, routing.dvr)
        self._outage = Outage()
        self._left = self.scenario.network
        """With the capacities that its bundles have now."""
        self._unrouted_until = self._faulty_until = -math.inf
        """Until when packets may be lost for want of a route, and to other faults."""
        self._happened: list[str] = []
        self._validity = Validity(self.scenario.bursty)
        self._limit_watch = LimitWatch(self.scenario.bursty)
        self._last = self._at_end_of_warmup = engine.counters()
        self._senders_at_end_of_warmup: SenderCounts | None = None

    @property
    def algorithm(self) -> str:
        return self._apps.algorithm

    def inject(self, event: Event) -> None:
        """Have an event happen now. May be called from any thread."""
        self._injected.put(event)

    def frames(self, detail_every: int = 1) -> Iterator[Frame]:
        """Run to the end. Every `detail_every`-th frame has the detail for the dashboard; with 0, none has."""
        count = 0
        while self.time < self.scenario.duration - EPSILON:
            start, before = self.time, self._last
            if self._senders_at_end_of_warmup is None and start >= self.scenario.warmup - EPSILON:
                self._senders_at_end_of_warmup = self.engine.senders()
            self._run_until(self._end_of_frame())
            self._last = self.engine.counters()
            faulty = start < max(self._unrouted_until, self._faulty_until)
            if self.time <= self.scenario.warmup + EPSILON:
                self._at_end_of_warmup = self._last
            else:
                self._validity.add(before, self._last, faulty, self._left)
            if self._last.time <= before.time:
                continue
            count += 1
            self._limit_watch.add(before, self._last, faulty, self._left)
            frame = self._state(start, before) | frame_figures(before, self._last, self.scenario)
            if detail_every and count % detail_every == 0:
                frame["detail"] = self._detail(before)
            yield frame

    def result(self) -> dict[str, Any]:
        problems = self._validity.problems()
        run = {"algorithm": label(self.first_algorithm), "valid": not problems}
        if problems:
            advice = self._validity.advice(self.scenario.scale, self.scenario.settings.period)
            run["invalid_because"] = f"{', and '.join(problems)}. {advice}"
        run |= run_figures(self._at_end_of_warmup, self._last, self.log, self.timetable, self.optimum)
        if self._senders_at_end_of_warmup:
            run |= sender_figures(self._senders_at_end_of_warmup, self.engine.senders(), run)
        run["ttl_expired"] = self._last.ttl_expired
        run["tcp_retransmissions"] = self._last.retransmissions - self._at_end_of_warmup.retransmissions
        run["late_reports"] = self._last.late_reports
        return run | _bgp_figures(self._last) | self.log.summary()

    def _end_of_frame(self) -> float:
        scenario, interval = self.scenario, frame_interval(self.scenario)
        # On a machine that cannot keep up, frames are skipped rather than the run drawn out.
        frames_past = math.floor(max(self.time, self._last.time) / interval + 1e-6)
        end = min((frames_past + 1) * interval, scenario.duration)
        return min(end, scenario.warmup) if self.time < scenario.warmup - EPSILON else end

    def _state(self, start: float, before: Counters) -> Frame:
        """At the end of the frame that began at `start`. The optimum is the frame's mean, as its rates are."""
        assert self._conditions
        happened, self._happened = self._happened, []
        return {
            "time": round(self.time, 3),
            "algorithm": label(self.algorithm),
            **self._apps.for_frame(),
            "optimum_mbps": self._optimum_mbps(start, before),
            "dvr_mbps": None,  # Only a live run has it. Any other has DVR's own run to be compared with.
            **(self._under_dvr(self._conditions, self.routing.dvr, start, self.time) if self.scenario.live else {}),
            "load": self._load,
            **failures_in(self._conditions, self._left),
            "rule_count": self.log.rule_count(self.time),
            "rule_changes": self.log.rule_changes,
            "ttl_expired": self._last.ttl_expired,
            **_bgp_figures(self._last),
            "machine_limited": self._limit_watch.limited(self.time),
            "events": happened,
            "log": self.log.take_lines(),
        }

    def _optimum_mbps(self, start: float, before: Counters) -> float | None:
        """For the frame that began at `start`."""
        if not self.optimum:
            return None
        most = self.optimum.ceiling(start, self.time, self.timetable)
        if self.scenario.bursty:  # What one frame's bursts leave in the queues, the next can deliver.
            after = self._last
            at_hand = after.offered - before.offered + float(before.queued.sum())
            most = min(most, at_hand / (after.time - before.time))
        return mbps(most)

    def _detail(self, before: Counters) -> dict[str, Any]:
        """The routes are many, so they are given only when they have changed."""
        shown = detail(before, self._last, self.log, self._left)
        if self.routing is not self._routing_shown:
            self._routing_shown = self.routing
            shown |= routes_in_use(self.routing)
        if shown["rules"] and self._conditions:
            if self._traffic_shown[0] != self._conditions:
                self._traffic_shown = self._conditions, traffic_in(self._conditions, self.scenario)
            shown |= self._traffic_shown[1]
        return shown

    def _run_until(self, until: float) -> None:
        events = self.timetable.events
        while self.time < until - EPSILON:
            while not self._injected.empty():
                self.timetable.add(replace(self._injected.get(), at=self.time))
            while self._played < len(events) and events[self._played].at <= self.time + EPSILON:
                self._play(events[self._played])
                self._played += 1
            self._follow(self.timetable.conditions(self.time))
            self.time = min(until, self.timetable.next_change(self.time), self._dvr.next_look, self.time + self.step)
            self.engine.advance(self.time)
            self._happened += self._apps.notice_deaths()

    def _follow(self, conditions: Conditions) -> None:
        """Give the engine the links and the traffic that are now in force."""
        before, self._conditions = self._conditions, conditions
        if conditions.damage != self._outage.cut:
            self.engine.set_damage(conditions.damage)
            self._left = self.scenario.network.with_damage(conditions.damage)
            self._disturb(cut=conditions.damage)
        same_traffic = before is not None and replace(before, cuts=conditions.cuts) == conditions
        if not same_traffic:
            self.engine.offer(conditions.demands(self.scenario))
        if conditions != before and self.scenario.network.other_traffic.any():
            self.engine.offer_other(conditions.other_traffic(self.scenario.network))
        if routes := self._dvr.converged(self.time):
            self._adopt(routes)

    def _disturb(self, **changes: Any) -> None:
        self._outage = replace(self._outage, **changes)
        self._dvr.disturb(self._outage, self.time)
        self._unrouted_until = math.inf

    def _adopt(self, routes: Routes) -> None:
        if routes is not self.routing.dvr:
            self._reroute(self.routing.algorithm, routes)
            self._happened.append("DVR converged")
        partitioned = ((self.routing.routes.hops < 0) & (self.scenario.routes.hops >= 0)).any()
        partitioned |= bool(self._left.damage.routers) or len(Islands(self._left)) > len(self._left.ases)
        # Otherwise a session has yet to come back, or one has failed that the scenario did not touch.
        if routes.down == self._outage.without_routes(self.scenario.network):
            self._unrouted_until = math.inf if partitioned else self.time + 1

    def _reroute(self, algorithm: str, dvr: Routes) -> None:
        self.routing = Routing.of(self.scenario, algorithm, dvr, self.routing.epoch + 1)
        self.engine.set_routing(self.routing)

    def _play(self, event: Event) -> None:
        """Changes of traffic and of links are the timetable's affair, and take effect in `_follow`."""
        self._happened.append(event.description)
        match event.action:
            case "load":
                self._load = event.value
            case "algorithm":
                self._change_algorithm(event.name)
            case "withdraw":
                self._disturb(withdrawn=self._outage.withdrawn.union(event.links))
            case "announce":
                self._disturb(withdrawn=self._outage.withdrawn.difference(event.links))
            case "stop-bgp":
                self._disturb(dead_routers=self._outage.dead_routers.union(event.routers))
            case "start-bgp":
                self._disturb(dead_routers=self._outage.dead_routers.difference(event.routers))
                self._faulty_until = max(self._faulty_until, self.time + BGP_RECOVERY)
            case "restart-ovs":
                for as_ in event.ases:
                    self.engine.restart_ovs(as_)
                self._faulty_until = max(self._faulty_until, self.time + OVS_RECOVERY + 1)
            case _:
                self._apps.play(event)

    def _change_algorithm(self, name: str) -> None:
        """A new epoch clears the old algorithm's rules everywhere, so the new one need not wait for them to expire."""
        if name != self.algorithm:
            self._reroute(name, self.routing.dvr)
            self._apps.change_algorithm(name)
            self._faulty_until = max(self._faulty_until, self.time + 1)
