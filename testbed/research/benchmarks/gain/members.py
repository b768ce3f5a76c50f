"""What the first members gain on real backbones, beside the most that they could while all others keep to DVR."""

from collections.abc import Sequence
from statistics import fmean

import networkx as nx

from bpr.model.network import Network
from testbed.assessment.questions.coalition import CoalitionModel
from testbed.assessment.questions.growth import whole_network
from testbed.assessment.search.case import Case
from testbed.assessment.search.matrices import Matrices
from testbed.batch import run_all
from testbed.research.benchmarks.measuring import Table
from testbed.research.benchmarks.real_networks import held_out, real_backbone
from topologies.model.scenario import Scenario

JOINED = (0.25, 0.5, 0.75)
ALGORITHMS = ("dvr", "local", "split")
BACKBONES = 24


def most_central(network: Network, share: float) -> list[int]:
    """The ASes that lie on the most shortest paths."""
    peering = slice(network.peering_arcs)
    graph = nx.Graph(zip(network.tail[peering].tolist(), network.head[peering].tolist(), strict=True))
    centrality = nx.betweenness_centrality(graph)
    ranked = sorted(sorted(graph), key=lambda as_: -round(centrality[as_], 9))
    return ranked[: round(share * len(ranked))]


def shares_of_their_limit(scenario: Scenario, members: list[int]) -> list[float]:
    """For each of the algorithms. The *members' limit* is what they could carry if they saw every link."""
    case, matrices = Case(scenario).with_members(members), Matrices.of(scenario)
    limit = CoalitionModel(case, case.entering(scenario.demands)).load(members)
    return [whole_network(case, matrices, algorithm, limit).last.load / limit for algorithm in ALGORITHMS]


def _on_backbone(name: str) -> list[list[float]]:
    scenario = real_backbone(name)
    return [shares_of_their_limit(scenario, most_central(scenario.network, share)) for share in JOINED]


def compared_on(names: Sequence[str]) -> Table:
    by_network = run_all(_on_backbone, names, "Simulating")
    rows = [["ASes that\nhave joined", *ALGORITHMS]]
    for share, networks in zip(JOINED, zip(*by_network, strict=True), strict=True):
        by_algorithm = zip(*networks, strict=True)
        rows.append([f"{share:.0%}", *(f"{fmean(shares):.3f} ({min(shares):.3f})" for shares in by_algorithm)])
    return f"Simulated on {len(names)} real backbones: mean (and lowest) share of the members' limit", rows


def first_members() -> Table:
    return compared_on(held_out()[:BACKBONES])
