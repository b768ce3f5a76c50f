"""What plain DVR would deliver of the traffic in force, to set beside what a live run does deliver."""

from bpr.routing.routes import Routes
from testbed.run.engine import Routing
from testbed.simulation.steady import static_forwarding, steady_rates
from testbed.timetable.conditions import Conditions
from topologies.model.matrices import entering
from topologies.model.scenario import Scenario


class UnderDvr:
    """By the fluid model, once the queues have settled. It takes bursts at their mean, and TCP at its full rate."""

    def __init__(self, scenario: Scenario) -> None:
        self.scenario = scenario
        self._last: tuple[Conditions, Routes, float] | None = None

    def delivered(self, conditions: Conditions, routes: Routes) -> float | None:
        """None where routers share one memory among their links, as the figure then depends on the past."""
        if self.scenario.router_memory:
            return None
        if self._last is None or self._last[0] != conditions or self._last[1] is not routes:
            network = self.scenario.network
            forwarding = static_forwarding(
                Routing.of(self.scenario, "dvr", routes), network.with_damage(conditions.damage).damage
            )
            rates = entering(conditions.demands(self.scenario), network)
            other = conditions.other_traffic(network)
            delivered = steady_rates(forwarding, rates, other, network.up(conditions.damage.links)).delivered
            self._last = conditions, routes, float(delivered.sum())
        return self._last[2]
