"""The most traffic that the machine will have to forward at one time."""

import math
from collections.abc import Callable

from bpr.arrays import Floats
from testbed.emulation.sizing.demand_profile import all_conditions
from topologies.model.bursts import Bursts
from topologies.model.matrices import sums_in_force
from topologies.model.scenario import Demand, Scenario

DEVIATIONS = 3  # With one more burst on top, few slots in a thousand are busier. The queues even those out.


def peak_load(scenario: Scenario, weights: Floats) -> float:
    """`weights` says, by router and destination, how many times the traffic counts."""
    one_of_each = {demand.pair: demand for demand in scenario.demands}
    weight_of = {
        pair: float(weights[demand.routers, demand.destination(scenario.network)].mean())
        for pair, demand in one_of_each.items()
    }
    demands = [demand for demand in scenario.demands if demand.start < scenario.duration]
    loads = [demand.rate * weight_of[demand.pair] for demand in demands]
    bursty = [demand.scaled(weight_of[demand.pair]) for demand in demands if demand.bursts]

    other_traffic = scenario.network.total_other_traffic

    in_the_run = all_conditions(scenario)
    phases = {conditions.phase for conditions in in_the_run}
    means = sums_in_force(demands, loads, phases)
    swings = Swings(bursty, phases)
    totals = []
    for conditions in in_the_run:
        crowds = sum(rate * float(weights[:, goal].mean()) for goal, rate in conditions.crowds)
        mean = conditions.factor * (means[conditions.phase] + other_traffic) + crowds
        totals.append(mean + swings.above_mean(conditions.phase, conditions.factor))
    return round(max(totals), 3)  # Or the sums' last bits could tip the scale to the next lower digit.


class Swings:
    """How far bursty demands together rise above their mean. It is worked out, not drawn, as a run may be endless."""

    def __init__(self, demands: list[Demand], phases: set[float]) -> None:
        kinds = [(demand.bursts, demand.rate) for demand in demands if demand.bursts]

        def by_phase(amount: Callable[[Bursts, float], float]) -> dict[float, float]:
            return sums_in_force(demands, [amount(bursts, rate) for bursts, rate in kinds], phases)

        self._variance = by_phase(Bursts.variance)
        self._all_on = by_phase(lambda bursts, rate: rate / bursts.duty - rate)
        self._with_batches = by_phase(lambda bursts, _: bool(bursts.batch))
        self._largest_jump = max((bursts.jump(rate) for bursts, rate in kinds), default=0.0)

    def above_mean(self, phase: float, factor: float) -> float:
        deviation = math.sqrt(max(self._variance[phase], 0))
        # A lighter load has fewer batches, but no smaller ones.
        likely = max(factor, 1) * (DEVIATIONS * deviation + self._largest_jump)
        if factor and self._with_batches[phase]:
            return likely
        return min(likely, factor * self._all_on[phase])
