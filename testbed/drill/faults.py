"""The fault drill: one fault after another under load, and what each costs against DVR with the same fault."""

from dataclasses import dataclass, replace
from statistics import fmean
from typing import Any

from bpr.algorithms import STATIC
from ncs_agents.link_health import HOLD_DOWN
from testbed.drill import victims
from testbed.run.frames import Frame
from testbed.timetable.schedule import always_on
from topologies.builder.events import parse_event
from topologies.errors import InputError, suggestion
from topologies.model.cuts import parts_of
from topologies.model.router_kinds import kinds_with_fault
from topologies.model.scenario import Scenario

MARGIN = 0.05  # How far below DVR's delivery still counts as no worse.
MEASURED = 4.0  # Seconds.
RESTART = 5.0  # Seconds for one killed process to start and connect again, before its first period...
RESTART_EACH = 1.5  # ...and more for each NCS when they all start at once.
WARM_UP_PERIODS = 3
FLAPS = 4

CONTROLLER_FAULTS = ("controller-killed", "controller-frozen", "controller-cut-off")
TOTAL_FAULTS = (*CONTROLLER_FAULTS, "every-ncs-killed", "all-reject")
ROUTER_FAULTS = {"ovs-restarted": "restart-ovs", "injector-frozen": "freeze-injector"}
BGP_FAULTS = ("bgp-killed", "route-withdrawn", "route-changed")
CUTS_NEED = {
    "intra-as-link-cut": "a listed intra-AS link",
    "member-cut": "a bundle",
    "port-cut": "an exchange",
    "router-cut": "an AS with several routers",
    "risk-cut": "a link with 'risks'",
}

Steps = list[tuple[float, dict[str, Any]]]
"""Events as a scenario file gives them, each with its seconds from the start of the fault."""


@dataclass(frozen=True)
class Fault:
    name: str
    total: bool
    """Whether it stops all of a controller's rules."""
    start: float
    settled: float
    """One rule lifetime and one period after the start."""
    repaired: float
    end: float


def _steps_by_fault(scenario: Scenario, length: float) -> dict[str, Steps]:
    """Faults that need a victim hit the AS that sends most, or the busiest link."""
    network = scenario.network
    parts = parts_of(network)
    senders = victims.busiest_senders(scenario)
    busiest = {"as": senders[0].name}
    every_second = {"as": [as_.name for as_ in senders[1::2]]}
    link = parts[victims.link_to_cut(scenario)].keys

    def lasting(fault: str, repair: str, **keys: Any) -> Steps:
        return [(0, {"do": fault, **keys}), (length, {"do": repair, **keys})]

    flaps = ["cut", "restore"] * FLAPS
    last_flap = len(flaps) - 1
    delay = f"{1.5 * scenario.settings.period}s"
    steps: dict[str, Steps] = {
        "controller-killed": lasting("stop-controller", "start-controller"),
        "controller-frozen": lasting("freeze-controller", "start-controller"),
        "controller-cut-off": lasting("isolate-controller", "start-controller"),
        "every-ncs-killed": lasting("stop-ncs", "start-ncs"),
        "all-reject": lasting("refuse", "accept"),
        "one-ncs-killed": lasting("stop-ncs", "start-ncs", **busiest),
        "one-ncs-frozen": lasting("freeze-ncs", "start-ncs", **busiest),
        "half-reject": lasting("refuse", "accept", **every_second),
        "proposals-delayed": [(0, {"do": "delay", "for": delay}), (length, {"do": "delay", "for": 0})],
        "link-cut": lasting("cut", "restore", **link),
        "link-flapping": [(length * i / last_flap, {"do": action, **link}) for i, action in enumerate(flaps)],
    }
    for fault, part in victims.busiest_parts(scenario).items():
        steps[fault] = lasting("cut", "restore", **part.keys)
    kind_of = dict(zip(network.ases, network.router_kinds, strict=True))
    for fault, action in ROUTER_FAULTS.items():
        if names := [as_.name for as_ in senders if kind_of[as_] in kinds_with_fault(action)]:
            steps[fault] = [(0, {"do": action, "as": names[0]})]
    if network.routing == "bgp":
        relied_on, beyond = victims.links_relied_on(scenario)
        border_router = network.routers[network.tail_router[relied_on]].name
        steps["bgp-killed"] = lasting("stop-bgp", "start-bgp", router=border_router)
        steps["route-withdrawn"] = lasting("withdraw", "announce", **parts[relied_on // 2].keys)
        steps["route-changed"] = lasting("cut", "restore", **parts[beyond // 2].keys)
    return steps


def _needs(fault: str) -> str | None:
    if fault in ROUTER_FAULTS:
        return f"an AS with 'dataplane: {kinds_with_fault(ROUTER_FAULTS[fault])[0]}'"
    return "'routing: bgp'" if fault in BGP_FAULTS else CUTS_NEED.get(fault)


def _recovery_seconds(scenario: Scenario, fault: str) -> float:
    """From a repair until the rules should be back, and then long enough to measure them."""
    period = scenario.settings.period
    restart = RESTART
    if fault == "every-ncs-killed":
        restart += RESTART_EACH * len(scenario.network.ases)
    after_restart = restart + 2 * period
    after_rerouting = scenario.reconvergence + 3 * period
    if fault == "link-flapping":
        after_rerouting += HOLD_DOWN * period  # No rule may use the link for so long.
    return max(after_restart, after_rerouting) + MEASURED / 2


def drill_scenario(scenario: Scenario, names: list[str]) -> tuple[Scenario, list[Fault]]:
    """The scenario with its traffic held steady and the faults (default: all) as its events."""
    settings = scenario.settings
    settling = settings.lifetime + settings.period
    demands = always_on(scenario.demands)
    steady = replace(scenario, demands=demands, daily=None, fixed_warmup=None, live=True, events=())
    steps = _steps_by_fault(steady, length=settling + MEASURED)
    for name in names:
        if name not in steps and (needed := _needs(name)):
            remedy = "Leave that fault out" if name in CUTS_NEED else "Try the scenario `legacy`"
            raise InputError(f"--faults: {name} needs {needed}, which {scenario.name} lacks. {remedy}.")
        if name not in steps:
            raise InputError(f"--faults: unknown fault {name!r}. {suggestion(name, steps)}")

    events = []
    faults = []
    time = WARM_UP_PERIODS * settings.period + MEASURED
    for name in names or steps:
        for offset, keys in steps[name]:
            events.append(parse_event({"at": f"{time + offset}s", **keys}, scenario.network))
        settled = time + settling
        repaired = settled + MEASURED
        end = repaired + _recovery_seconds(scenario, name)
        faults.append(Fault(name, name in TOTAL_FAULTS, time, settled, repaired, end))
        time = end

    return replace(steady, events=tuple(events), duration=time), faults


def assess(faults: list[Fault], series: dict[str, list[Frame]]) -> list[dict[str, Any]]:
    """One finding for each fault and algorithm. `series` has each run's frames, DVR's among them."""
    findings = []
    for fault in faults:
        for algorithm, frames in series.items():
            if algorithm == "dvr":
                continue
            delivered = _delivered(frames, fault.settled, fault.repaired)
            dvr_delivered = _delivered(series["dvr"], fault.settled, fault.repaired)
            when_healthy = _delivered(frames, faults[0].start - MEASURED, faults[0].start)
            harmless = _no_worse(delivered, _promised(fault, algorithm, dvr_delivered, when_healthy))
            recovered = _recovered(fault, frames, series["dvr"], healthy_until=faults[0].start)
            expired = _growth(fault, frames, "ttl_expired")
            while_converging = _growth(fault, frames, "ttl_expired_converging")
            findings.append(
                {
                    "fault": fault.name,
                    "algorithm": algorithm,
                    "delivered_mbps": delivered,
                    "dvr_delivered_mbps": dvr_delivered,
                    "recovered": recovered,
                    "ttl_expired": expired,
                    "ttl_expired_converging": while_converging,
                    "passed": harmless and recovered and expired == while_converging,
                }
            )
    return findings


def _promised(fault: Fault, algorithm: str, under_dvr: float, when_healthy: float) -> float:
    """The delivery that an algorithm has to keep up during a fault."""
    if not fault.total:
        return under_dvr if algorithm == "split" else 0.0
    # A baseline may lose to DVR by itself. The loss of a part that it does not use is not to blame for that.
    unaffected = algorithm in STATIC or (algorithm == "local" and fault.name in CONTROLLER_FAULTS)
    return min(under_dvr, when_healthy) if unaffected else under_dvr


def _recovered(fault: Fault, frames: list[Frame], dvr_frames: list[Frame], healthy_until: float) -> bool:
    had_rules = _any_rules(frames, 0, healthy_until)
    if had_rules and not _any_rules(frames, fault.repaired, fault.end):
        return False
    afterwards = _delivered(frames, fault.end - MEASURED / 2, fault.end)
    dvr_afterwards = _delivered(dvr_frames, fault.end - MEASURED / 2, fault.end)
    # An algorithm that loses to DVR with no fault at all has recovered when it is back at its own level.
    when_healthy = _delivered(frames, healthy_until - MEASURED, healthy_until)
    return _no_worse(afterwards, min(dvr_afterwards, when_healthy))


def _growth(fault: Fault, frames: list[Frame], key: str) -> int:
    """A frame holds the total so far, or nothing where it is not counted."""
    at_start: int = _between(frames, 0, fault.start)[-1].get(key) or 0
    at_end: int = _between(frames, fault.repaired, fault.end)[-1].get(key) or 0
    return at_end - at_start


def _no_worse(delivered: float, reference: float) -> bool:
    return delivered >= (1 - MARGIN) * reference


def _any_rules(frames: list[Frame], start: float, end: float) -> bool:
    return any(frame["rule_count"] for frame in _between(frames, start, end))


def _delivered(frames: list[Frame], start: float, end: float) -> float:
    return fmean(frame["delivered_mbps"] for frame in _between(frames, start, end))


def _between(frames: list[Frame], start: float, end: float) -> list[Frame]:
    """If no frame falls in this time, the one nearest to its end stands in."""
    within = [frame for frame in frames if start < frame["time"] <= end]
    return within or [min(frames, key=lambda frame: abs(frame["time"] - end))]
