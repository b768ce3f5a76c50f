"""Frames: the state of a run at one moment, as JSON data for the progress line, the charts and the dashboard."""

from collections.abc import Iterator
from itertools import chain, islice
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
    rules = chain.from_iterable(_rules(log, system, now) for system in sorted(log.tables))
    return {
        "arc_mbps": _rates((after.carried - before.carried) / (now - before.time)),
        "arc_queued": after.queued.round().astype(int).tolist(),
        "backlog": log.backlog.sum(axis=1).round().astype(int).tolist(),
        "rules": list(islice(rules, MAX_RULES_SHOWN)),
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


def _rules(log: ControlLog, system: int, now: float) -> Iterator[dict[str, Any]]:
    """An AS's rules, each with the measurements from which it was proposed."""
    network, (weights, expires) = log.network, log.tables[system]
    exits = network.exits_of[system]
    arcs, neighbours, routers = exits.tolist(), network.head[exits].tolist(), network.tail_router[exits].tolist()
    loads = {e.time: (e.load[exits] / network.capacity[exits]).round(3).tolist() for e in log.evidence}
    for target in np.flatnonzero(np.isfinite(expires) & (expires > now)).tolist():
        shares = {row: weight for row, weight in enumerate(weights[:, target].tolist()) if weight}
        expiry, prefix, flows = (
            expires.item(target),
            log.prefixes.names[target],
            log.flows.get(routers[min(shares)], ()),
        )
        rule: dict[str, Any] = {
            "as": system,
            "to": log.target_name(target),
            "prefix": prefix,
            "left": round(expiry - now, 1),
            "via": [{"arc": arcs[row], "weight": round(weight, 3)} for row, weight in shares.items()],
            "flows": [line for line in flows if f"nw_dst={prefix}" in line],
        }
        proposed = expiry - log.scenario.settings.lifetime
        if evidence := next((e for e in reversed(log.evidence) if e.time <= proposed + 1e-3), None):
            backlog, forecast = (_about(log, table, target) for table in (evidence.backlog, evidence.forecast))
            rule |= {"measured_at": evidence.time, "backlog": round(backlog[system])}
            for share, row in zip(rule["via"], shares, strict=True):
                beyond, load = neighbours[row], loads[evidence.time][row]
                share |= {"backlog": round(backlog[beyond]), "forecast": round(forecast[beyond]), "load": load}
        yield rule


def _about(log: ControlLog, table: Floats, target: int) -> list[float]:
    """Each AS's figure for a target, with its sub-prefixes."""
    amounts = table[:, target]
    if target < log.prefixes.systems and log.prefixes.counts[target] > 1:
        amounts = amounts + table[:, log.prefixes.leaves[target]].sum(axis=1)
    return amounts.tolist()
