"""What the first members gain on real backbones, beside the most that they could while all others keep to DVR."""

from collections.abc import Sequence
from statistics import fmean
from typing import NamedTuple

import networkx as nx

from bpr.model.network import Network
from testbed.assessment.questions.growth import whole_network
from testbed.assessment.questions.joining.coalition import CoalitionModel
from testbed.assessment.search.case import Case, with_members
from testbed.assessment.search.matrices import Matrices
from testbed.assessment.search.settled_runs import steady
from testbed.batch import run_all
from testbed.research.benchmarks.gain.floors import from_a_cold_start
from testbed.research.benchmarks.measuring import Table
from testbed.research.benchmarks.real_networks import held_out, real_backbone
from topologies.model.matrices import entering
from topologies.model.scenario import Scenario

JOINED = (0.25, 0.5, 0.75)
ALGORITHMS = ("dvr", "local", "split")
BACKBONES = 24
LEARNING_LOADS = (1.0, 1.5)


def most_central(network: Network, share: float) -> list[int]:
    """The ASes that lie on the most shortest paths."""
    peering = slice(network.peering_arcs)
    graph = nx.Graph(zip(network.tail[peering].tolist(), network.head[peering].tolist(), strict=True))
    centrality = nx.betweenness_centrality(graph)
    ranked = sorted(sorted(graph), key=lambda as_: -round(centrality[as_], 9))
    return ranked[: round(share * len(ranked))]


def members_limit(scenario: Scenario, members: list[int]) -> float:
    """The multiple of the traffic that they could carry if they saw every link, while all others keep to DVR."""
    case = Case(scenario).with_members(members)
    return CoalitionModel(case, entering(scenario.demands, scenario.network)).load(members)


def shares_of_their_limit(scenario: Scenario, members: list[int]) -> list[float]:
    """For each of the algorithms."""
    case, matrices = Case(scenario).with_members(members), Matrices.of(scenario)
    limit = members_limit(scenario, members)
    return [whole_network(case, matrices, algorithm, limit).last.load / limit for algorithm in ALGORITHMS]


class Gained(NamedTuple):
    shares: list[float]
    """Of the members' limit, for each of the algorithms."""
    while_learning: float
    """The worst stretch under `split`, at that limit and above it."""


def _gained(scenario: Scenario, share: float) -> Gained:
    members = most_central(scenario.network, share)
    limit, joined = members_limit(scenario, members), with_members(scenario, members)
    stretches = [from_a_cold_start(steady(joined, load * limit))[1] for load in LEARNING_LOADS]
    return Gained(shares_of_their_limit(scenario, members), min(stretches))


def _on_backbone(name: str) -> list[Gained]:
    scenario = real_backbone(name)
    return [_gained(scenario, share) for share in JOINED]


def compared_on(names: Sequence[str]) -> Table:
    by_network = run_all(_on_backbone, names, "Simulating")
    rows = [["ASes that\nhave joined", *ALGORITHMS, "split over dvr,\nmean", "Worst ten periods,\nover dvr's"]]
    for share, networks in zip(JOINED, zip(*by_network, strict=True), strict=True):
        by_algorithm = zip(*(network.shares for network in networks), strict=True)
        cells = [f"{fmean(shares):.3f} ({min(shares):.3f})" for shares in by_algorithm]
        gain = fmean(split / dvr for (dvr, _, split), _ in networks)
        rows.append([f"{share:.0%}", *cells, f"{gain:.3f}", f"{min(one.while_learning for one in networks):.3f}"])
    return f"Simulated on {len(names)} real backbones: mean (and lowest) share of the members' limit", rows


def first_members() -> Table:
    return compared_on(held_out()[:BACKBONES])
