"""The unchanging part of what the dashboard shows."""

import math
from typing import Any

from bpr.model.network import Network
from bpr.model.prefixes import Prefixes
from testbed.timetable.schedule import always_on
from topologies.model.scenario import Scenario
from topologies.parsing.units import mbps


def outline(scenario: Scenario, engine: str) -> dict[str, Any]:
    network = scenario.network
    # The page compares whole bytes with these, and an empty queue is never congested.
    alarms = [max(1.0, level) for level in scenario.settings.alarm_levels(network)]
    blocks = Prefixes.of(network.ases).names
    busiest_total = sum(demand.rate for demand in always_on(scenario.demands))
    return {
        "name": scenario.name,
        "description": scenario.description,
        "engine": engine,
        "routing": network.routing,
        "scale": scenario.scale,
        "period": scenario.settings.period,
        "lifetime": scenario.settings.lifetime,
        "crowd_mbps": float(f"{mbps(busiest_total) / 2:.2g}"),
        "ases": [
            {
                "name": as_.name,
                "member": as_.member,
                "dataplane": network.router_kinds[index],
                "block": blocks[index],
                "alarm": alarms[index],
            }
            for index, as_ in enumerate(network.ases)
        ],
        "routers": [{"name": router.name, "as": router.as_, "at": router.place} for router in network.routers],
        "arcs": [_arc(network, arc) for arc in range(len(network.capacity))],
    }


def _arc(network: Network, arc: int) -> dict[str, Any]:
    """Both ends of a port are its router."""
    capacity = network.capacity.item(arc)
    shown = {
        "name": network.arc_names[arc],
        "from": network.tail_router.item(arc),
        "to": network.head_router.item(arc),
        "mbps": mbps(capacity) if math.isfinite(capacity) else None,
    }
    if exchange := network.links[arc // 2].exchange:
        shown["exchange"] = exchange
    if not network.has_own_queue(arc):
        shown["ports"] = network.queues_on(arc)
    if other := network.other_traffic.item(arc):
        shown["other_mbps"] = mbps(other)
    return shown
