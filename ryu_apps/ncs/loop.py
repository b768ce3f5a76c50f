"""Drives an NCS through each period: measure, report, propose, review, install.

Only this loop's thread touches the agent, so that needs no locks. Other threads put their news in the inbox.
"""

import math
import queue
import time
from collections.abc import Callable
from dataclasses import replace
from typing import TYPE_CHECKING, TypeVar

from bpr.messages import OwnRoutes, Proposals, Report, RoutesBeyond, Verdict
from ncs_agents.agent import Agent
from ncs_agents.backlog import Reading
from ryu_apps.config import ConfigFile, require_same
from ryu_apps.ncs import journal
from ryu_apps.ncs.client import ControllerClient
from ryu_apps.ncs.config import NcsConfig
from ryu_apps.ncs.dataplane import AllRulesLost, Dataplane, Event, KnowsRoutes, LinkChanged, MarksProbed, RuleLost
from ryu_apps.ncs.meters.prober import Prober
from ryu_apps.ncs.recorder import Recorder
from ryu_apps.process import POLL, emit, exit_on_error, in_background, log

if TYPE_CHECKING:
    from ncs_agents.local.steering import LocalSteering

T = TypeVar("T")

NO_WORD_ON_DETOURS = (
    "%s says nothing of detours, so this AS takes none. Set profile.detours to true if nothing in the AS or on its"
    " links rewrites DSCP, or to false to end this notice."
)


class ControlLoop:
    def __init__(self, config: NcsConfig, file: ConfigFile[NcsConfig], dataplane: Dataplane) -> None:
        self.config = self._filed = config
        """`_filed` is as the file has it. `config` has the routes of the controller's atlas, which are `_beyond`."""
        self._beyond: RoutesBeyond | None = None
        self.file = file
        self.dataplane = dataplane
        self.agent = Agent(config.profile, config.settings, config.conduct)
        self.client = self._client_for(config)
        self.steering = self._new_steering()
        self._prober = self._new_prober()
        self._recorder = Recorder(config, config.recording, file.path) if config.recording else None
        self._next_round: int | None = None
        self._inbox: queue.Queue[Event | None] = queue.Queue()
        """None only wakes the loop."""
        dataplane.subscribe(self._inbox.put)

    def run(self) -> None:
        if self.config.silent_on_detours and not self.config.feeds:
            log.warning(NO_WORD_ON_DETOURS, self.file.path)
        self.dataplane.read_counters()  # What they counted before the NCS started belongs to no period.
        self.dataplane.reconfigure(self.config)
        emit("configured", serial=self.config.serial)
        while True:
            self.run_period()

    def run_period(self) -> None:
        round_ = self._wait_for_end_of_period()

        # 1. Measure.
        reading = self.dataplane.read_counters()
        measurement = self.agent.measure(replace(reading, probed=self._prober.read()) if self._prober else reading)
        journal.measured(round_, measurement, self.agent.prefixes)
        if self._recorder:
            self._recorder.measured(round_, measurement, self.agent.links.down)

        # Under `local`, the AS decides alone, and nothing leaves it.
        if self.steering:
            self._steer(self.steering, round_, measurement.reading)
            return

        # 2. Report. A router that is out of reach may hold rules that a report would deny, so then keep silent.
        client = self.client
        if client is None or not self.dataplane.in_control() or not self._tell_routes(client, round_):
            return
        report = self.agent.report(round_, measurement, with_loads=client.may_send_loads)
        if report is None:
            return

        # 3. The controller proposes.
        proposals = self._exchange(client, report)
        if proposals is None:
            return

        # 4. Review.
        verdict = self.agent.review(proposals, self._now(), self.dataplane.objection)
        if verdict.rejected:
            in_background(exit_on_error(client.send_verdict), verdict)

        # 5. Install.
        self._program_routers()
        self._note(proposals, verdict)

    def _steer(self, steering: "LocalSteering", round_: int, reading: Reading) -> None:
        if not self.dataplane.in_control():  # A rule holds on all of an AS's routers or on none.
            return
        wanted, verdict = steering.steer(round_, reading, self._now())
        self._program_routers()
        self._note(wanted, verdict)

    def _note(self, proposals: Proposals, verdict: Verdict) -> None:
        journal.reviewed(proposals, verdict, self.agent.prefixes)
        if self._recorder:
            self._recorder.offered(proposals, verdict)

    def _wait_for_end_of_period(self) -> int:
        """Returns the round that has just closed."""
        period = self.config.settings.period
        while True:
            if self.config.origin is None:
                self._attend(POLL)
                continue
            now = self._now()
            last_closed = math.floor(now / period + 1e-9)
            # The second test is for a system clock that has been set back.
            if self._next_round is None or self._next_round > last_closed + 2:
                self._expect_round(max(1, last_closed + 1))
            elif last_closed >= self._next_round:
                self._expect_round(last_closed + 1)
                return last_closed
            else:
                self._attend(self._next_round * period - now)

    def _expect_round(self, round_: int) -> None:
        self._next_round = round_
        self.dataplane.expect_reading(round_ * self.config.settings.period - self._now())

    def _tell_routes(self, client: ControllerClient, round_: int) -> bool:
        """And take up the epoch that the controller answers with. Returns whether a report may follow."""
        profile = self._filed.profile
        if not (self.config.tells_routes and profile.member and isinstance(self.dataplane, KnowsRoutes)):
            return True
        filed = self._filed
        routes = self.dataplane.read_routes() or OwnRoutes(
            frozenset(), unknown=frozenset(range(len(profile.prefix_counts)))
        )
        routes = replace(routes, down=routes.down | self.agent.links.down, divided=profile.divided)
        # After a reload meanwhile, what was told may no longer hold.
        if not self._ask(round_, client.tell_routes, round_, profile.epoch, routes) or self._filed is not filed:
            return False
        if client.beyond != self._beyond:
            self._beyond = client.beyond
            self._take_up(filed)
        return True

    def _exchange(self, client: ControllerClient, report: Report) -> Proposals | None:
        proposals = self._ask(report.round, client.exchange, self.agent.membership(self._now()), report)
        deadline = (report.round + 1) * self.config.settings.period
        self._attend_until(min(self._now() + self.config.conduct.delay, deadline))  # For drills.
        return proposals

    def _ask(self, round_: int, request: Callable[..., T], *arguments: object) -> T | None:
        """The request runs in a thread, so that a failing link need not wait for a slow controller."""
        answer = in_background(exit_on_error(request), *arguments)
        answer.add_done_callback(lambda _: self._inbox.put(None))
        self._attend_until((round_ + 1) * self.config.settings.period, answer.done)
        if not answer.done():
            log.warning("the controller did not answer round %d within its period", round_)
            emit("unanswered", round=round_)
            return None
        return answer.result()

    def _attend_until(self, deadline: float, done: Callable[[], bool] = lambda: False) -> None:
        origin = self.config.origin  # After a reload that moves it, the deadline means nothing.
        while self._now() < deadline and self.config.origin == origin and not done():
            self._attend(deadline - self._now())

    def _attend(self, seconds: float) -> None:
        """Wait a moment, and deal with what is urgent: the routers' news, expiries and reloads."""
        self._program_routers()  # `measure` may have withdrawn rules.
        try:
            event = self._inbox.get(timeout=max(0.0, min(seconds, POLL)))
        except queue.Empty:
            event = None
        match event:
            case LinkChanged(arc, up):
                self.agent.link_changed(arc, up, self._now())
            case RuleLost(target, reason):
                self.agent.rules.remove(target, reason)
            case AllRulesLost(reason):
                self.agent.rules.clear(reason)
            case MarksProbed(arc, kept):
                self.agent.marks_probed(arc, kept)
        self.agent.rules.expire(self._now())
        self._program_routers()
        self._probe()
        self.file.reload_if_asked(self._reconfigure)

    def _probe(self) -> None:
        """Only for a controller that asks for the loads."""
        if self._prober and self._next_round and self.client and self.client.may_send_loads:
            self._prober.tick(self._now() / self.config.settings.period - (self._next_round - 1))

    def _program_routers(self) -> None:
        changes = self.agent.rules.take_changes()
        if not changes:
            return
        latest = {change.rule.target: change for change in changes}.values()
        self.dataplane.remove([change.rule.target for change in latest if change.kind == "removed"])
        self.dataplane.install([change.rule for change in latest if change.kind != "removed"], self._now())
        journal.rules_changed(changes, self.agent.prefixes)

    def _reconfigure(self, config: NcsConfig) -> None:
        """All that can fail is done before anything changes."""
        require_same(self.config.needing_restart(), config.needing_restart())
        self.client = self._client_for(config)
        before, self._filed = self._filed, config
        if config.profile.epoch != before.profile.epoch or not (config.tells_routes and config.controller):
            self._beyond = None
        if (config.profile.epoch, config.route_changes) != (before.profile.epoch, before.route_changes):
            self.agent.routes_changed()
        self._take_up(config)

    def _take_up(self, filed: NcsConfig) -> None:
        config = filed.following(self._beyond) if self._beyond else filed
        origin_moved = config.origin != self.config.origin
        paths_changed = config.local != self.config.local
        routes_changed = config.profile != self.config.profile
        self.config = config
        self.dataplane.reconfigure(config)
        if self._recorder:
            self._recorder.config = config
        if self._prober and routes_changed:
            self._prober.close()
            self._prober = self._new_prober()
        if origin_moved:
            self._restart_clock()
        self.agent.reconfigure(config.profile, config.conduct)
        if paths_changed:
            self.agent.rules.clear("the AS's own choice of links changed")
        if paths_changed or origin_moved:
            self.steering = self._new_steering()
        self._program_routers()

    def _restart_clock(self) -> None:
        """Every time that the agent remembers counts from the old origin, so it makes way for a new one."""
        self.agent.rules.clear("the clock was reset")
        self._program_routers()
        links_down = self.agent.links.down
        self.agent = Agent(self.config.profile, self.config.settings, self.config.conduct)
        for arc in links_down:
            self.agent.link_changed(arc, False, self._now())
        self._next_round = None
        self.dataplane.read_counters()

    def _client_for(self, config: NcsConfig) -> ControllerClient | None:
        if config.controller is None:
            return None
        return ControllerClient(config.controller, self.agent.prefixes, config.profile.arcs, config.settings.period)

    def _new_steering(self) -> "LocalSteering | None":
        if self.config.local is None:
            return None
        from ncs_agents.local.steering import LocalSteering  # Brings in SciPy, which other NCSes do without.

        return LocalSteering(self.agent, self.config.local)

    def _new_prober(self) -> Prober | None:
        return Prober(self.config.probing, self.config.profile) if self.config.probing else None

    def _now(self) -> float:
        return time.time() - (self.config.origin or 0.0)
