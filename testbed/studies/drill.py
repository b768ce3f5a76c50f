"""The fault drill: one fault after another under load, and what each costs against DVR with the same fault."""

from dataclasses import dataclass, replace
from statistics import fmean
from typing import Any

import numpy as np

from bpr.dvr import converge
from testbed.running.frames import Frame
from topologies.errors import InputError, suggestion
from topologies.events import parse_event
from topologies.matrices import dvr_load, entering
from topologies.scenario import Scenario

MARGIN = 0.05
MEASURED = 4.0  # Seconds.
RESTART = 5.0  # Seconds for one killed process to start and connect again, before its first period...
RESTART_EACH = 1.5  # ...and more for each NCS when they all start at once.

Steps = list[tuple[float, dict[str, Any]]]


@dataclass(frozen=True)
class Fault:
    name: str
    total: bool
    """Whether it stops all rules. Then no algorithm may end up worse than DVR; otherwise only `split` promises it."""
    start: float
    settled: float
    """One rule lifetime and one period after the start."""
    repaired: float
    end: float


def _faults(scenario: Scenario, length: float) -> dict[str, tuple[bool, Steps]]:
    """Each fault's events. Those that need a victim hit the AS that sends most, or its busiest link."""
    network, period = scenario.network, scenario.settings.period
    rates = entering(scenario.demands, network)
    by_traffic = [
        network.systems[s].name for s in np.argsort(-np.bincount(network.system_of, rates.sum(axis=1)), stable=True)
    ]
    busiest, half = {"as": by_traffic[0]}, {"as": by_traffic[1::2]}
    load = (dvr_load(rates, network, scenario.routes) / network.capacity)[: network.peering_arcs]
    by_load = (np.argsort(-load, stable=True) // 2).tolist()
    reachable = scenario.routes.hops >= 0
    index = next((i for i in by_load if (converge(network, frozenset([i])).hops[reachable] >= 0).all()), by_load[0])
    ends = {network.links[index].a, network.links[index].b}
    number = sum({link.a, link.b} == ends for link in network.links[: index + 1])
    link = {"link": [network.routers[end].name for end in sorted(ends)], "number": number}

    def lasting(fault: str, repair: str, **keys: Any) -> Steps:
        return [(0, {"do": fault, **keys}), (length, {"do": repair, **keys})]

    flaps = [(length * step / 7, {"do": "restore" if step % 2 else "cut", **link}) for step in range(8)]
    return {
        "controller-killed": (True, lasting("stop-controller", "start-controller")),
        "controller-frozen": (True, lasting("freeze-controller", "start-controller")),
        "controller-cut-off": (True, lasting("isolate-controller", "start-controller")),
        "every-ncs-killed": (True, lasting("stop-ncs", "start-ncs")),
        "all-reject": (True, lasting("refuse", "accept")),
        "one-ncs-killed": (False, lasting("stop-ncs", "start-ncs", **busiest)),
        "ovs-restarted": (False, [(0, {"do": "restart-ovs", **busiest})]),
        "half-reject": (False, lasting("refuse", "accept", **half)),
        "proposals-delayed": (
            False,
            [(0, {"do": "delay", "for": f"{1.5 * period}s"}), (length, {"do": "delay", "for": 0})],
        ),
        "link-cut": (False, lasting("cut", "restore", **link)),
        "link-flapping": (False, flaps),
    }


def drill_scenario(scenario: Scenario, names: list[str]) -> tuple[Scenario, list[Fault]]:
    """The scenario with its traffic held steady and the faults (default: all) as its events."""
    settings = scenario.settings
    settling = settings.lifetime + settings.period
    known = _faults(scenario, settling + MEASURED)
    for name in names:
        if name not in known:
            raise InputError(f"--faults: unknown fault {name!r}. {suggestion(name, known)}")
    time, events, faults = 3 * settings.period + MEASURED, [], []
    for name in names or known:
        total, steps = known[name]
        events += [parse_event({"at": f"{time + offset}s", **keys}, scenario.network) for offset, keys in steps]
        repaired = time + settling + MEASURED
        restart = RESTART + RESTART_EACH * len(scenario.network.systems) * (name == "every-ncs-killed")
        recovery = max(restart + 2 * settings.period, scenario.reconvergence + 3 * settings.period) + MEASURED / 2
        faults.append(Fault(name, total, time, time + settling, repaired, time := repaired + recovery))
    demands = tuple(replace(demand, start=0.0, stop=np.inf) for demand in scenario.demands)
    steady = replace(scenario, demands=demands, daily=None, fixed_warmup=None, live=True)
    return replace(steady, events=tuple(events), duration=time), faults


def assess(faults: list[Fault], series: dict[str, list[Frame]]) -> list[dict[str, Any]]:
    """One finding for each fault and algorithm. `series` has each run's frames, DVR's among them."""

    def between(algorithm: str, start: float, end: float) -> list[Frame]:
        frames = series[algorithm]
        return [f for f in frames if start < f["time"] <= end] or [min(frames, key=lambda f: abs(f["time"] - end))]

    def delivered(algorithm: str, start: float, end: float) -> float:
        return fmean(frame["delivered_mbps"] for frame in between(algorithm, start, end))

    findings = []
    for fault in faults:
        for algorithm in (name for name in series if name != "dvr"):
            during, under_dvr = (delivered(name, fault.settled, fault.repaired) for name in (algorithm, "dvr"))
            after, dvr_after = (delivered(name, fault.end - MEASURED / 2, fault.end) for name in (algorithm, "dvr"))
            before, later = between(algorithm, 0, fault.start), between(algorithm, fault.repaired, fault.end)
            expired = later[-1]["ttl_expired"] - before[-1]["ttl_expired"]
            had_rules = any(frame["rule_count"] for frame in between(algorithm, 0, faults[0].start))
            rules_back = any(frame["rule_count"] for frame in later) or not had_rules
            # An algorithm that loses to DVR with no fault at all has recovered when it is back at its own level.
            usual = min(dvr_after, delivered(algorithm, faults[0].start - MEASURED, faults[0].start))
            recovered = rules_back and after >= (1 - MARGIN) * usual
            harmless = during >= (1 - MARGIN) * under_dvr or not (fault.total or algorithm == "split")
            findings.append(
                {
                    "fault": fault.name,
                    "algorithm": algorithm,
                    "delivered_mbps": during,
                    "dvr_delivered_mbps": under_dvr,
                    "recovered": recovered,
                    "ttl_expired": expired,
                    "passed": harmless and recovered and not expired,
                }
            )
    return findings
