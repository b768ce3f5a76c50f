"""The network that is put to the test: as it is, after a failure, or with other members."""

import math
from collections.abc import Collection, Sequence
from dataclasses import replace
from functools import cached_property

from bpr.arrays import Floats
from bpr.model.links import Damage
from bpr.routing.dvr import converge
from bpr.routing.loads import dvr_load
from bpr.routing.routes import Routes
from testbed.run.control_log import ControlLog
from testbed.run.engine import Routing
from testbed.simulation.engine import Simulation
from topologies.model.matrices import entering
from topologies.model.scenario import Demand, Scenario


class Case:
    def __init__(self, scenario: Scenario, cut: frozenset[int] = frozenset()) -> None:
        """`cut` are links that DVR has had time to route around. The scenario's traffic is not used."""
        # Nobody lies here, and the audit is a good part of a simulation's time.
        settings = replace(scenario.settings, audit=False)
        self.scenario = replace(scenario, demands=(), events=(), daily=None, settings=settings)
        self.network = scenario.network.with_damage(Damage(cut))
        self.cut = cut
        self.other_traffic = self.network.other_traffic_without(cut)
        self._routings: dict[str, Routing] = {}

    def without(self, link: int) -> "Case":
        return Case(self.scenario, self.network.failing_with([link]))

    def with_members(self, members: Collection[int]) -> "Case":
        ases = tuple(replace(as_, member=index in members) for index, as_ in enumerate(self.network.ases))
        return Case(replace(self.scenario, network=replace(self.network, ases=ases)))

    @cached_property
    def routes(self) -> Routes:
        return converge(self.network, self.cut)

    def routing(self, algorithm: str = "dvr") -> Routing:
        """Kept, as what it derives is dear to work out for each trial."""
        assert algorithm != "tuned" or self.scenario.tuned_for_other_traffic, "see ready_for"
        if algorithm not in self._routings:
            self._routings[algorithm] = Routing.of(self.scenario, algorithm, self.routes)
        return self._routings[algorithm]

    def entering(self, demands: Sequence[Demand]) -> Floats:
        """By router and destination."""
        return entering(demands, self.network)

    def dvr_load(self, demands: Sequence[Demand]) -> Floats:
        """By arc, with the other traffic, if nothing were lost."""
        return dvr_load(self.entering(demands), self.network, self.routes) + self.other_traffic

    def with_traffic(self, demands: Sequence[Demand]) -> Scenario:
        return replace(self.scenario, demands=tuple(demands))

    def simulation(self, algorithm: str, demands: Sequence[Demand], load: float = 1.0) -> Simulation:
        """At a cold start, and with no end. `load` is the factor on the other traffic."""
        log = ControlLog(replace(self.scenario, duration=math.inf), lines_left=0)
        simulation = Simulation(log, self.routing(algorithm), algorithm)
        simulation.set_damage(Damage(self.cut))
        simulation.offer(list(demands))
        simulation.offer_other(load * self.other_traffic)
        return simulation


def ready_for(algorithms: Collection[str], scenario: Scenario) -> Scenario:
    """A case has traffic of its own. So `tuned` has to be given its metrics beforehand, once for all cases."""
    return replace(scenario, tuned_for_other_traffic=scenario.tuned_network) if "tuned" in algorithms else scenario
