"""Frames: the state of a run at one moment, as JSON data for the progress line, the charts and the dashboard."""

from typing import Any, TypeAlias

import numpy as np

from bpr.arrays import Floats, add_up
from testbed.running.control_log import ControlLog
from testbed.running.engine import Counters
from topologies.scenario import Scenario
from topologies.units import mbps

Frame: TypeAlias = dict[str, Any]
MAX_RULES_SHOWN = 1000
SERIES = ("offered_mbps", "delivered_mbps", "carried_mbps", "dropped_mbps", "latency_ms", "optimum_mbps")


def brief(frame: Frame) -> Frame:
    """What the charts need."""
    return {key: frame[key] for key in ("time", *SERIES, "events")}


def figures(before: Counters, after: Counters, scenario: Scenario) -> dict[str, Any]:
    """Mean rates between two readings."""
    network, seconds = scenario.network, after.time - before.time
    arcs = network.peering_arcs
    carried, received = (after.carried - before.carried)[:arcs], after.delivered - before.delivered
    weight = after.latency_weight - before.latency_weight
    return {
        "offered_mbps": mbps((after.offered - before.offered) / seconds),
        "delivered_mbps": mbps(float(received.sum()) / seconds),
        "carried_mbps": mbps(float(carried.sum()) / seconds),
        "dropped_mbps": mbps(max(0.0, after.dropped - before.dropped) / seconds),
        "latency_ms": 1000 * (after.latency_sum - before.latency_sum) / weight if weight > 0 else None,
        "as_received_mbps": _rates(received / seconds),
        "as_forwarded_mbps": _rates(add_up(network.tail[:arcs], carried, len(network.systems)) / seconds),
    }


def detail(before: Counters, after: Counters, log: ControlLog) -> dict[str, Any]:
    """What the map and the inspector show."""
    now, period = after.time, log.scenario.settings.period
    rules = [
        (s, int(t)) for s, (_, expires) in sorted(log.tables.items()) for t in np.flatnonzero(np.isfinite(expires))
    ]
    rules = [(system, target) for system, target in rules if log.tables[system][1][target] > now]
    return {
        "arc_mbps": _rates((after.carried - before.carried) / (now - before.time)),
        "arc_queued": after.queued.round().astype(int).tolist(),
        "backlog": log.backlog.sum(axis=1).round().astype(int).tolist(),
        "rules": [_rule(log, system, target, now) for system, target in rules[:MAX_RULES_SHOWN]],
        "rejected": [
            {"as": system, "to": log.target_name(target), "reason": reason}
            for system, (time, rejected) in log.rejected.items()
            for target, reason in rejected.items()
            if now - time <= period
        ][:MAX_RULES_SHOWN],
        "flagged": {str(system): finding for system, (_, finding) in log.flagged.items()},
        "told": {str(s): {kind: body() for kind, body in messages.items()} for s, messages in log.told.items()},
    }


def _rates(bytes_per_second: Floats) -> list[float]:
    return [float(f"{mbps(rate):.6g}") for rate in bytes_per_second.tolist()]


def _rule(log: ControlLog, system: int, target: int, now: float) -> dict[str, Any]:
    network, (weights, expires) = log.network, log.tables[system]
    rows = np.flatnonzero(weights[:, target])
    arcs, prefix = network.exits_of[system][rows], log.prefixes.names[target]
    rule: dict[str, Any] = {
        "as": system,
        "to": log.target_name(target),
        "prefix": prefix,
        "left": round(float(expires[target]) - now, 1),
        "via": [
            {"arc": int(a), "weight": round(float(w), 3)} for a, w in zip(arcs, weights[rows, target], strict=True)
        ],
        "flows": [line for line in log.flows.get(int(network.tail_router[arcs[0]]), ()) if f"nw_dst={prefix}" in line],
    }
    proposed = expires[target] - log.scenario.settings.lifetime
    if evidence := next((e for e in reversed(log.evidence) if e.time <= proposed + 1e-3), None):
        columns = log.prefixes.origin == target if target < log.prefixes.systems else [target]
        backlog, forecast = evidence.backlog[:, columns].sum(axis=1), evidence.forecast[:, columns].sum(axis=1)
        rule |= {"measured_at": evidence.time, "backlog": round(backlog[system])}
        for share, arc in zip(rule["via"], arcs, strict=True):
            neighbour, load = network.head[arc], round(evidence.load[arc] / network.capacity[arc], 3)
            share |= {"backlog": round(backlog[neighbour]), "forecast": round(forecast[neighbour]), "load": load}
    return rule
