"""What plain DVR would deliver of the traffic in force, to set beside what a live run does deliver."""

from typing import Any

from bpr.routing.routes import Routes
from testbed.run.engine import Routing
from testbed.run.frames import dvr_figures
from testbed.simulation.steady_state.rates import static_forwarding, steady_rates
from testbed.timetable.bursty_traffic import BurstyTraffic
from testbed.timetable.conditions import Conditions
from topologies.model.matrices import entering
from topologies.model.scenario import Scenario


class UnderDvr:
    """By the fluid model, once the queues have settled. It evens out the bursts within a frame, and TCP never slows."""

    def __init__(self, scenario: Scenario) -> None:
        self.scenario = scenario
        self._bursty = BurstyTraffic(scenario)
        self._situation: tuple[Conditions, Routes] | None = None
        self._figures: dict[str, Any] = {}

    def figures(self, conditions: Conditions, routes: Routes, start: float, end: float) -> dict[str, Any]:
        """For a frame. None are given where a router's links share its memory, as they then depend on the past."""
        if self.scenario.router_memory:
            return {}
        network = self.scenario.network
        if self._situation is None or self._situation[0] != conditions or self._situation[1] is not routes:
            self._situation = conditions, routes
            damage = network.with_damage(conditions.damage).damage
            self._forwarding = static_forwarding(Routing.of(self.scenario, "dvr", routes), damage)
            demands = conditions.demands(self.scenario)
            self._smooth = entering([demand for demand in demands if not demand.bursts], network)
            self._bursty.follow(demands)
        elif not self._bursty.active:
            return self._figures
        rates = self._smooth + self._bursty.entering(start, end) / (end - start)
        other = conditions.other_traffic(network)
        steady = steady_rates(self._forwarding, rates, other, network.up(conditions.damage.links))
        self._figures = dvr_figures(steady.delivered, steady.carried - steady.other_arrived, network)
        return self._figures
