"""Scenarios on TopoHub's maps of real backbones. The maps give no link speeds, so those are drawn."""

import json
import random
import re
from dataclasses import replace
from typing import Any

import networkx as nx

from testbed.optimum.flow_problem import FlowProblem
from topologies.builder.scenario import scenario_from_dict
from topologies.importers.formats.topohub import catalogue
from topologies.model.matrices import entering
from topologies.model.scenario import Scenario

SPEEDS = ("10Mbps", "25Mbps", "40Mbps")
FEWEST_ASES, MOST_ASES = 10, 50
SEED = 1000
"""The constants of `split` were chosen on seeds 0 to 9, and on the networks that `held_out` leaves out."""


def _core(name: str) -> nx.Graph:
    """The largest part of a network that survives any one cut, with the demands, if it has any."""
    data = json.loads(catalogue()[name].read_bytes())
    graph = nx.Graph((str(edge["source"]), str(edge["target"])) for edge in data["edges"])
    graph.remove_edges_from(list(nx.selfloop_edges(graph)))
    graph.remove_edges_from(list(nx.bridges(graph)))
    largest = max(nx.connected_components(graph), key=len)
    graph.remove_nodes_from(graph.nodes - largest)
    graph.graph["demands"] = data["graph"].get("demands", {})
    return graph


def networks() -> list[str]:
    """Those of SNDlib and the Topology Zoo whose core has a workable size. Of a dated series, only the last."""
    names = [name for name in catalogue() if name.startswith(("sndlib/", "topozoo/"))]
    workable = [name for name in names if FEWEST_ASES <= len(_core(name)) <= MOST_ASES]
    by_series = {re.sub(r"\d{4,}$", "", name): name for name in workable}
    return list(by_series.values())


def held_out() -> list[str]:
    return networks()[::2]


def real_backbone(name: str, seed: int = SEED, joined: float = 1.0) -> Scenario:
    """With an AS for each node, and the most traffic that any routing carries. The share `joined` are members."""
    chance = random.Random(f"{name} {seed}")
    graph = _core(name)
    links = [{"between": [f"AS{a}", f"AS{b}"], "capacity": chance.choice(SPEEDS)} for a, b in graph.edges]
    traffic = _measured_traffic(graph) or _gravity_traffic(graph, chance)
    members = chance.sample(list(graph), round(joined * len(graph)))
    ases = {f"AS{node}": {"member": node in members} for node in graph}
    scenario = scenario_from_dict({"name": name, "ases": ases, "links": links, "traffic": traffic})
    return at_load(scenario, optimum_load(scenario))


def _measured_traffic(graph: nx.Graph) -> list[dict[str, Any]]:
    rates = {(a, b): rate for a, row in graph.graph["demands"].items() for b, rate in row.items() if rate > 0}
    # A network that lists each pair once means both directions.
    if not any((b, a) in rates for a, b in rates):
        rates |= {(b, a): rate for (a, b), rate in rates.items()}
    return _demands({(a, b): rate for (a, b), rate in rates.items() if a != b and a in graph and b in graph})


def _gravity_traffic(graph: nx.Graph, chance: random.Random) -> list[dict[str, Any]]:
    """Each pair exchanges the product of their sizes, which are exponential, as in Roughan's model."""
    size = {node: chance.expovariate(1) for node in graph}
    return _demands({(a, b): size[a] * size[b] for a in graph for b in graph if a != b})


def _demands(rates: dict[tuple[str, str], float]) -> list[dict[str, Any]]:
    """Only the proportions count."""
    total = sum(rates.values())
    return [
        {"from": f"AS{a}", "to": f"AS{b}", "rate": f"{1e6 * rate / total:.9f}Mbps"} for (a, b), rate in rates.items()
    ]


def optimum_load(scenario: Scenario) -> float:
    """The largest multiple of the traffic that any routing carries without loss."""
    problem = FlowProblem.of(scenario.network, entering(scenario.demands, scenario.network))
    load = problem.solve(in_proportion=True)
    assert load
    return load


def at_load(scenario: Scenario, load: float) -> Scenario:
    return replace(scenario, demands=tuple(replace(demand, rate=demand.rate * load) for demand in scenario.demands))
