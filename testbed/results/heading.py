"""What results.json says of the scenario, before any run."""

import math
from typing import Any

from bpr.model.network import Network
from testbed.results.folder import FORMAT
from testbed.results.summary import scale_note
from testbed.timetable.conditions import EPSILON
from topologies.model.scenario import Scenario
from topologies.parsing.units import mbps

OTHER_TRAFFIC = (
    "Some links carry other traffic, which no rule can move. It counts in their loads, but not in what is offered or"
    " delivered, and the optimum leaves room for all of it. When its link fails it vanishes, and is not rerouted."
)


def heading(scenario: Scenario, engine: str, optimum_mbps: float, optimum_exact: bool) -> dict[str, Any]:
    network = scenario.network
    return {
        "format": FORMAT,
        "engine": engine,
        "complete": False,
        "scenario": {"name": scenario.name, "description": scenario.description} | scenario.counts(),
        "as_names": [as_.name for as_ in network.ases],
        "arc_names": list(network.arc_names),
        "arc_capacity_mbps": [mbps(rate) if math.isfinite(rate) else None for rate in network.capacity.tolist()],
        **_arc_ports(network),
        "routing": network.routing,
        "linux_ases": network.router_kinds.count("linux"),
        "duration_s": scenario.duration,
        "warmup_s": scenario.warmup,
        "period_s": scenario.settings.period,
        "gather": scenario.settings.gather,
        "scale": scenario.scale,
        "optimum_mbps": optimum_mbps,
        "optimum_exact": optimum_exact,
        "notes": _notes(scenario, engine),
        "runs": [],
    }


def _arc_ports(network: Network) -> dict[str, Any]:
    """For each arc that crosses an exchange, the arcs of the two ports whose capacity it shares."""
    ports = {str(arc): network.queues_on(arc) for arc in network.shared_ports.arc.tolist()}
    return {"arc_ports": ports} if ports else {}


def _notes(scenario: Scenario, engine: str) -> list[str]:
    notes = [*scenario.doubts, *scenario.invented, *scenario.notes]
    if scenario.series_end and scenario.duration < scenario.series_end - EPSILON:
        notes.append(f"The run plays {scenario.duration / scenario.series_end:.1%} of the series of matrices.")
    if scenario.scale != 1:
        notes.append(scale_note(scenario.scale))
    if scenario.network.other_traffic.any():
        notes.append(OTHER_TRAFFIC)
    if scenario.bursty:
        notes.append("The traffic comes in bursts, the same in every run. The optimum is for their mean.")
    if engine == "simulation" and any(demand.protocol == "tcp" for demand in scenario.demands):
        pace = "like UDP" if scenario.bursty else "at a constant rate"
        notes.append(f"The simulator has no TCP: it sends TCP demands {pace}.")
    if engine == "simulation" and scenario.network.routing == "bgp":
        notes.append("The simulator runs no BGP: it computes the routes that BGP would choose.")
    if scenario.settings.loop_check == "paper":
        notes.append("STITCH uses the paper's loop check, which is not safe under partial deployment.")
    return notes
