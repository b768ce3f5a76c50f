"""Frames: the state of a run at one moment, as JSON data for the progress line, the charts and the dashboard."""

from collections.abc import Iterator
from itertools import islice
from typing import Any, TypeAlias

import numpy as np

from bpr.arrays import Floats, add_up
from bpr.model.network import Network
from ncs_agents.rules import Rule
from testbed.optimum.over_time import Optimum
from testbed.run.control_log import ControlLog
from testbed.run.drain import Drain
from testbed.run.engine import Counters, Routing, other_arrived
from testbed.run.validity import MAX_STRAY, SLACK_PACKETS
from testbed.timetable.conditions import Conditions, Timetable
from topologies.model.scenario import Scenario
from topologies.parsing.units import mbps

Frame: TypeAlias = dict[str, Any]
MAX_RULES_SHOWN = 1000
MAX_DEMANDS_SHOWN = 3000
MAX_ASES_WITH_ROUTES = 300
SERIES = ("offered_mbps", "delivered_mbps", "carried_mbps", "dropped_mbps", "latency_ms", "optimum_mbps")


def brief(frame: Frame) -> Frame:
    """What the charts need."""
    # Timelines of earlier releases have no figure for DVR.
    return {key: frame[key] for key in ("time", *SERIES, "events")} | {"dvr_mbps": frame.get("dvr_mbps")}


def figures(before: Counters, after: Counters, scenario: Scenario) -> dict[str, Any]:
    """Mean rates between two readings."""
    network, seconds = scenario.network, after.time - before.time
    arcs = network.peering_arcs
    carried = (after.carried - before.carried - other_arrived(before, after))[:arcs].clip(0)
    received = after.delivered - before.delivered
    weight = after.latency_weight - before.latency_weight
    return {
        "offered_mbps": mbps((after.offered - before.offered) / seconds),
        "delivered_mbps": mbps(float(received.sum()) / seconds),
        "carried_mbps": mbps(float(carried.sum()) / seconds),
        "dropped_mbps": mbps(max(0.0, after.dropped - before.dropped) / seconds),
        "latency_ms": 1000 * (after.latency_sum - before.latency_sum) / weight if weight > 0 else None,
        "as_received_mbps": _rates(received / seconds),
        "as_forwarded_mbps": _rates(add_up(network.tail[:arcs], carried, len(network.ases)) / seconds),
        **_other_figures(before, after, network),
    }


def dvr_figures(delivered: Floats, carried: Floats, network: Network) -> dict[str, Any]:
    """From DVR's rates by destination AS, and by arc without other traffic."""
    peering = slice(network.peering_arcs)
    return {
        "dvr_mbps": mbps(float(delivered.sum())),
        "dvr_received_mbps": _rates(delivered),
        "dvr_forwarded_mbps": _rates(add_up(network.tail[peering], carried[peering].clip(0), len(network.ases))),
    }


def _other_figures(before: Counters, after: Counters, network: Network) -> dict[str, Any]:
    if not (before.other and after.other):
        return {}
    seconds = after.time - before.time
    offered = after.other.offered - before.other.offered
    arrived = float(other_arrived(before, after)[: network.first_port_arc].sum())
    return {"other_mbps": mbps(offered / seconds), "other_lost_mbps": mbps(max(0.0, offered - arrived) / seconds)}


def frame_figures(before: Counters, after: Counters, scenario: Scenario) -> dict[str, Any]:
    """In the lab a few packets are always on their way at a reading. Within one frame they would pass for a loss."""
    shown = figures(before, after, scenario)
    shown["draining_mbps"] = mbps(max(0.0, float((before.queued - after.queued).sum())) / (after.time - before.time))
    packets, stray = after.packets - before.packets, after.stray_packets - before.stray_packets
    if packets and abs(stray) <= MAX_STRAY * packets + SLACK_PACKETS:
        in_queues = float((after.arc_dropped - before.arc_dropped).sum())
        shown["dropped_mbps"] = max(0.0, mbps(in_queues / (after.time - before.time)) - shown.get("other_lost_mbps", 0))
    return shown


def run_figures(
    before: Counters, after: Counters, log: ControlLog, timetable: Timetable, optimum: Optimum | None
) -> dict[str, Any]:
    """The means after the warm-up. Unlike a frame, a run gets no credit for emptying the queues that it began with."""
    scenario, seconds = log.scenario, after.time - before.time
    stretches = timetable.stretches(before.time, after.time)
    cut = frozenset(link for _, conditions in stretches for link in conditions.damage.links)
    most = after.offered - before.offered
    if optimum:
        most = min(most, sum(length * optimum.under(conditions) for length, conditions in stretches))

    drained = Drain(before, after, log.history).delivered(cut, most)
    credited = np.maximum(after.delivered - before.delivered - drained, 0)  # Rounding can take it below.
    return figures(before, after, scenario) | {
        "delivered_mbps": mbps(float(credited.sum()) / seconds),
        "drained_mbps": mbps(float(drained.sum()) / seconds),
        "as_received_mbps": _rates(credited / seconds),
        **_arc_figures(before, after),
    }


def detail(before: Counters, after: Counters, log: ControlLog, left: Network) -> dict[str, Any]:
    """What the map and the inspector show. `left` is the network with the present damage."""
    now, period = after.time, log.scenario.settings.period
    other = other_arrived(before, after) / (now - before.time)
    return {
        **_arc_figures(before, after),
        "arc_queued": after.queued.round().astype(int).tolist(),
        "backlog": log.backlog.sum(axis=1).round().astype(int).tolist(),
        "rules": list(islice(_rules(log, now, left, other), MAX_RULES_SHOWN)),
        "rejected": [
            {"as": as_, "to": log.target_name(target), "reason": reason}
            for as_, (time, rejected) in log.rejected.items()
            for target, reason in rejected.items()
            if now - time <= period
        ][:MAX_RULES_SHOWN],
        "flagged": {str(as_): finding for as_, (_, finding) in log.flagged.items()},
        "disputed": {str(arc): link.finding for arc, link in log.disputes.items()},
        "told": {
            str(as_): {kind: as_json() for kind, as_json in messages.items()} for as_, messages in log.told.items()
        },
        "told_at": {str(as_): dict(times) for as_, times in log.told_at.items()},
    }


def traffic_in(conditions: Conditions, scenario: Scenario) -> dict[str, Any]:
    """Enough to work out what would happen without a rule. Nothing if there are too many demands.

    A demand is its AS, its routers unless it has them all, its destination, and its mean rate.
    """
    network, demands = scenario.network, conditions.demands(scenario)
    if len(demands) > MAX_DEMANDS_SHOWN:
        return {}
    rows = [
        [
            demand.source,
            list(demand.routers) if len(demand.routers) < len(network.routers_of[demand.source]) else None,
            demand.destination(network),
            float(f"{mbps(demand.rate):.6g}"),
        ]
        for demand in demands
    ]
    return {"traffic": {"demands": rows, "factor": conditions.factor, "cut": conditions.cuts.names(network)}}


def failures_in(conditions: Conditions, left: Network) -> dict[str, Any]:
    """`left` is the network with that damage."""
    reduced = (arc for link, _ in sorted(conditions.damage.members) for arc in (2 * link, 2 * link + 1))
    return {
        "down": sorted(conditions.damage.links),
        "cut": conditions.cuts.names(left),
        "reduced_mbps": {str(arc): mbps(left.capacity.item(arc)) for arc in reduced if left.links[arc // 2].capped},
    }


def routes_in_use(routing: Routing) -> dict[str, list[list[int]]]:
    """By destination AS: the peering arcs that lead toward it where no rule does. Nothing for a vast network."""
    if len(routing.network.ases) > MAX_ASES_WITH_ROUTES:
        return {}
    used = routing.atlas.dvr_arcs if routing.shares is None else routing.shares > 0
    return {"routes": [np.flatnonzero(arcs).tolist() for arcs in used.T]}


def _arc_figures(before: Counters, after: Counters) -> dict[str, list[float]]:
    seconds = after.time - before.time
    shown = {
        "arc_mbps": _rates((after.carried - before.carried) / seconds),
        "arc_dropped_mbps": _rates((after.arc_dropped - before.arc_dropped) / seconds),
    }
    if after.other:
        shown["arc_other_mbps"] = _rates(other_arrived(before, after) / seconds)
    return shown


def to_six_digits(rates: Floats) -> list[float]:
    """More would only make the files larger."""
    return [float(f"{rate:.6g}") for rate in rates.tolist()]


def _rates(bytes_per_second: Floats) -> list[float]:
    return to_six_digits(bytes_per_second * mbps(1))


def _rules(log: ControlLog, now: float, left: Network, other: Floats) -> Iterator[dict[str, Any]]:
    """`other` is the rate of other traffic, by arc."""
    for as_ in range(len(log.rules)):
        for rule in sorted(log.live_rules(as_, now)):
            prefix = log.prefixes.names[rule.target]
            in_the_lab = str(log.prefixes.network(rule.target))
            border_router = log.network.tail_router.item(rule.arcs[0])
            shares = zip(rule.arcs, rule.weights, strict=True)
            shown = {
                "as": as_,
                "to": log.target_name(rule.target),
                "prefix": prefix,
                "left": round(rule.expires - now, 1),
                "via": [{"arc": arc, "weight": round(weight, 3)} for arc, weight in shares],
                "flows": [line for line in log.flows.get(border_router, ()) if in_the_lab in line],
            }
            if rule.mark:
                shown["mark"] = rule.mark
            _add_evidence(shown, log, as_, rule, left, other)
            yield shown


def _add_evidence(shown: dict[str, Any], log: ControlLog, as_: int, rule: Rule, left: Network, other: Floats) -> None:
    """The measurements from which the rule was proposed."""
    proposed_at = rule.expires - log.scenario.settings.lifetime
    earlier = [evidence for evidence in log.history.evidence if evidence.time <= proposed_at + 1e-3]
    if not earlier:
        return
    evidence = earlier[-1]
    backlog = _about(log, evidence.backlog, rule.target)
    forecast = _about(log, evidence.forecast, rule.target)
    shown |= {"measured_at": evidence.time, "backlog": round(backlog[as_])}
    for share, arc in zip(shown["via"], rule.arcs, strict=True):
        neighbour = log.network.head.item(arc)
        share |= {"backlog": round(backlog[neighbour]), "forecast": round(forecast[neighbour])}
        share |= _fullest_queue(left, arc, evidence.load, other)


def _fullest_queue(network: Network, arc: int, offered: Floats, other: Floats) -> dict[str, float]:
    """The load of a peering arc, or of the fuller of its ports. `offered` is by peering arc, without other traffic."""
    if network.ports and not network.has_own_queue(arc):
        offered = network.with_port_loads(np.pad(offered, (0, network.first_port_arc - len(offered))))
        arc = max(network.queues_on(arc), key=lambda port: (offered[port] + other[port]) / network.capacity[port])
    capacity, other_rate = network.capacity.item(arc), other.item(arc)
    shown = {"load": round((offered.item(arc) + other_rate) / capacity, 3)}
    if other_rate:
        shown["other"] = round(other_rate / capacity, 3)
    return shown


def _about(log: ControlLog, table: Floats, target: int) -> list[float]:
    """Each AS's figure for a target, with its sub-prefixes."""
    amounts = table[:, target]
    if target < log.prefixes.as_count and log.prefixes.counts[target] > 1:
        amounts = amounts + table[:, log.prefixes.leaves[target]].sum(axis=1)
    return amounts.tolist()
