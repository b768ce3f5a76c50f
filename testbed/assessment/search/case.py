"""The network that is put to the test: as it is, after a failure, with other members, or with faster links."""

import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from functools import cached_property

from bpr.algorithms import BASELINES
from bpr.arrays import Floats
from bpr.model.links import INTACT, Damage, Link
from bpr.routing.dvr import converge
from bpr.routing.loads import dvr_load
from bpr.routing.routes import Routes
from testbed.run.control_log import ControlLog
from testbed.run.engine import Routing
from testbed.simulation.engine import Simulation
from topologies.model.scenario import Demand, Scenario


class Case:
    def __init__(self, scenario: Scenario, damage: Damage = INTACT) -> None:
        """DVR has had time to route around the `damage`. The scenario's traffic is not used."""
        # Nobody lies here, and the audit is a good part of a simulation's time.
        settings = replace(scenario.settings, audit=False)
        self.scenario = replace(scenario, demands=(), events=(), daily=None, settings=settings)
        self.network = scenario.network.with_damage(damage)
        self.damage = damage
        self.cut = damage.links
        self.other_traffic = self.network.other_traffic_without(self.cut)
        self._routings: dict[str, Routing] = {}

    def after(self, damage: Damage) -> "Case":
        return Case(self.scenario, damage)

    def with_members(self, members: Collection[int]) -> "Case":
        return Case(with_members(self.scenario, members))

    def with_links(self, links: Mapping[int, Link]) -> "Case":
        """These take the place of the links with the same numbers. `tuned` keeps its metrics."""
        scenario, tuned = self.scenario, self.scenario.tuned_for_other_traffic
        if tuned:
            tuned = tuned.with_links({at: replace(link, metric=tuned.links[at].metric) for at, link in links.items()})
        return Case(replace(scenario, network=scenario.network.with_links(links), tuned_for_other_traffic=tuned))

    @cached_property
    def routes(self) -> Routes:
        return converge(self.network, self.cut)

    def routing(self, algorithm: str = "dvr") -> Routing:
        """Kept, as what it derives is dear to work out for each trial."""
        assert algorithm != "tuned" or self.scenario.tuned_for_other_traffic, "see ready_for"
        name = algorithm if algorithm in BASELINES else "dvr"
        if name not in self._routings:
            self._routings[name] = Routing.of(self.scenario, name, self.routes)
        return self._routings[name]

    def dvr_load(self, entering: Floats) -> Floats:
        """By arc, with the other traffic, if nothing were lost. `entering` is by router and destination."""
        return dvr_load(entering, self.network, self.routes) + self.other_traffic

    def with_traffic(self, demands: Sequence[Demand]) -> Scenario:
        return replace(self.scenario, demands=tuple(demands))

    def simulation(self, algorithm: str, entering: Floats, load: float, step: float | None = None) -> Simulation:
        """At a cold start, and with no end. `load` is the factor on what is `entering`, and on the other traffic."""
        log = ControlLog(replace(self.scenario, duration=math.inf), lines_left=0, counts_messages=False)
        simulation = Simulation(log, self.routing(algorithm), algorithm, step)
        simulation.set_damage(self.damage)
        simulation.offer_rates(load * entering)
        simulation.offer_other(load * self.other_traffic)
        return simulation


def with_members(scenario: Scenario, members: Collection[int]) -> Scenario:
    ases = tuple(replace(as_, member=index in members) for index, as_ in enumerate(scenario.network.ases))
    return replace(scenario, network=replace(scenario.network, ases=ases))


def ready_for(algorithms: Collection[str], scenario: Scenario) -> Scenario:
    """A case has traffic of its own. So `tuned` has to be given its metrics beforehand, once for all cases."""
    return replace(scenario, tuned_for_other_traffic=scenario.tuned_network) if "tuned" in algorithms else scenario
