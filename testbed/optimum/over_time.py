"""The most that any routing could deliver during a run."""

from dataclasses import replace

import numpy as np

from bpr.arrays import Floats
from testbed.optimum.flow_bounds import total_bound
from testbed.optimum.flow_problem import FlowProblem
from testbed.timetable.bursty_traffic import mean_rates
from testbed.timetable.conditions import Conditions, Timetable
from topologies.model.matrices import entering
from topologies.model.scenario import Scenario

MAX_LP_VARIABLES = 60_000


class Optimum:
    """The optimum under each set of conditions. It ignores policies, and leaves room for all other traffic.

    So no scheme can exceed it, unless some other traffic is lost.
    """

    def __init__(self, scenario: Scenario) -> None:
        self.scenario = scenario
        self.exact = not scenario.bursty
        """False with bursts, or once an upper bound has had to stand in for the LP."""
        self._timetable = Timetable(scenario)
        self._known: dict[Conditions, float] = {}

    def under(self, conditions: Conditions) -> float:
        """At any one moment. A bursty demand may then be sending more than all the links can carry."""
        if conditions not in self._known:
            network = self.scenario.network
            all_links = float(network.capacity[np.isfinite(network.capacity)].sum())
            demands = [
                replace(demand, rate=all_links * len(demand.routers)) if demand.bursts else demand
                for demand in conditions.demands(self.scenario)
            ]
            self._known[conditions] = self._solve(entering(demands, network), conditions)
        return self._known[conditions]

    def ceiling(self, start: float, end: float, timetable: Timetable | None = None) -> float:
        """The mean of `under`, with the scenario's own timetable unless one is given that has had events added."""
        stretches = (timetable or self._timetable).stretches(start, end)
        return sum(length * self.under(conditions) for length, conditions in stretches) / (end - start)

    def mean(self, start: float, end: float) -> float:
        """For the traffic of this time. Bursts count with the bytes that they really bring, but evened out.

        No routing does better on bursts than the best does on their mean, so one LP bounds all of their slots.
        """
        if not self.scenario.bursty:
            return self.ceiling(start, end)
        offered = mean_rates(self.scenario, self._timetable.stretches(start, end), start)
        total = sum(seconds * self._solve(rates, conditions) for conditions, seconds, rates in offered)
        return total / (end - start)

    def _solve(self, rates: Floats, conditions: Conditions) -> float:
        network, damage = self.scenario.network, conditions.damage
        other = conditions.other_traffic(network)
        problem = FlowProblem.of(network.with_damage(damage), rates, damage.links, other=other)
        if problem.variables <= MAX_LP_VARIABLES:
            optimum = problem.solve()
            if optimum is not None:
                return optimum
        self.exact = False
        return total_bound(problem)
