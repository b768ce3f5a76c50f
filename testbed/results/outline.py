"""The unchanging part of what the dashboard shows."""

import json
import math
from dataclasses import replace
from typing import Any

from bpr.model.network import Network
from bpr.model.prefixes import Prefixes
from testbed.timetable.schedule import always_on
from topologies.builder.scenario import network_from_backbone
from topologies.errors import InputError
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


def saved_network(scenario: Scenario) -> dict[str, Any]:
    """What a timeline holds besides the outline, for `network_in`."""
    return {"network": json.loads(scenario.backbone), "pops": scenario.network.pops} if scenario.backbone else {}


def network_in(head: dict[str, Any]) -> Network | None:
    """That of a timeline's first line. None if it has none, or if a script changed it after its file was read."""
    try:
        network = replace(network_from_backbone(head["network"]), pops=tuple(head["pops"])).scaled(head["scale"])
    except (KeyError, TypeError, InputError):
        return None
    rebuilt = [_arc(network, arc) for arc in range(len(network.capacity))]
    return network if _rounded(rebuilt) == _rounded(head["arcs"]) else None


def _rounded(arcs: list[dict[str, Any]]) -> list[dict[str, Any]]:
    """As JSON would give them back, but for the last digits."""
    return list(json.loads(json.dumps(arcs), parse_float=lambda text: f"{float(text):.6g}"))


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
