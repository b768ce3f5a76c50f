"""What a scenario's traffic will be over the whole run, which the lab has to know before it starts."""

from testbed.timetable.conditions import Conditions, Timetable
from topologies.model.matrices import demands_of, model_shares
from topologies.model.scenario import Demand, Scenario

SEARCH_SECONDS = 86_400  # A run may be endless, so the search ends a day after the last start or event.


def is_steady(scenario: Scenario) -> bool:
    """Whether the traffic stays the same."""
    if scenario.bursty:
        return False
    moments = {moment for demand in scenario.demands for moment in (demand.start, demand.stop)}
    for event in scenario.events:
        if event.action in ("load", "flash-crowd"):
            moments |= {event.at, event.at + event.lasting}
    return not scenario.daily and not any(0 < moment < scenario.duration for moment in moments)


def all_conditions(scenario: Scenario) -> set[Conditions]:
    starts = [demand.start for demand in scenario.demands] + [event.at for event in scenario.events]
    end = min(scenario.duration, max(starts, default=0.0) + SEARCH_SECONDS)
    return {conditions for _, conditions in Timetable(scenario).stretches(0, end)}


def one_demand_per_pair(scenario: Scenario) -> list[Demand]:
    """For each protocol, and with those of the flash crowds. Their rates mean nothing."""
    network = scenario.network
    demands = [demand for demand in scenario.demands if demand.start < scenario.duration]
    crowds = [event for event in scenario.events if event.action == "flash-crowd" and event.at < scenario.duration]
    for goal in sorted({goal for crowd in crowds for goal in crowd.ases}):
        demands += demands_of(model_shares("flash-crowd", network, scenario.routes, goal), network)
    return list({(demand.pair, demand.protocol): demand for demand in demands}.values())
