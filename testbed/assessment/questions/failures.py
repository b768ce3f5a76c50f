"""What is still carried after a single link has failed, and DVR has routed around it."""

import networkx as nx
import numpy as np

from bpr.arrays import Bools
from bpr.model.network import Network
from bpr.routing.disputes import disputes
from ryu_apps.controller.plugins import label
from testbed.assessment.findings import Failure
from testbed.assessment.questions.growth import quickly
from testbed.assessment.questions.limits import Limit, limit
from testbed.assessment.search.case import Case
from testbed.assessment.search.largest_load import Worst
from testbed.assessment.search.matrices import Matrices
from topologies.parsing.units import mbps

PRECISION = 0.01
MOST_NAMED = 3


def link_name(network: Network, link: int) -> str:
    return network.arc_names[2 * link].replace(" → ", " – ")


def busiest_links(case: Case, matrices: Matrices) -> list[int]:
    """All the links, from the one on which DVR puts most."""
    both_ways = case.dvr_load(matrices[matrices.busiest].demands).reshape(-1, 2).sum(axis=1)
    links: list[int] = np.argsort(-both_ways, stable=True).tolist()
    return links


def failure(whole: Case, matrices: Matrices, link: int, before: dict[str, Worst], limit_before: Limit) -> Failure:
    """`before` is by algorithm. It and `limit_before` are the whole network's, from which the searches start."""
    network = whole.network
    name = link_name(network, link)
    if _splits_its_as(network, link):
        return Failure(name, f"splits {network.ases[network.tail[2 * link]].name} in two")

    case = whole.without(link)
    unreachable = (case.routes.hops < 0) & (whole.routes.hops >= 0)
    disconnects = _cut_off(network, link) if unreachable.any() else None
    if disconnects and any(dispute.flaps for dispute in disputes(case.network, case.cut)):
        disconnects = "keeps BGP from converging"
    stranded = _stranded(matrices, unreachable)
    optimum = limit(case, matrices, limit_before.matrix).load
    max_loads = dict.fromkeys(map(label, before), 0.0)
    if not stranded:
        for algorithm, worst in before.items():
            guess = Worst((worst.load or limit_before.load) * optimum / limit_before.load, worst.matrix)
            max_loads[label(algorithm)] = quickly(case, matrices, algorithm, guess, PRECISION).load
    return Failure(name, disconnects, mbps(stranded), optimum, max_loads)


def worst_first(failures: list[Failure]) -> list[Failure]:
    """By the traffic that has no route, and then by what DVR, and the others in turn, still carry."""

    def rank(failure: Failure) -> tuple[float, ...]:
        loads = [float(f"{load:.3g}") for load in (failure.max_load or {}).values()]
        return -(failure.stranded_mbps or 0), *loads

    return sorted(failures, key=rank)


def _splits_its_as(network: Network, link: int) -> bool:
    if link < len(network.peering_links):
        return False
    failed = network.links[link]
    inside = nx.Graph((other.a, other.b) for other in network.intra_as_links)
    inside.remove_edge(failed.a, failed.b)
    return not nx.has_path(inside, failed.a, failed.b)


def _cut_off(network: Network, link: int) -> str:
    ends = network.tail[: network.peering_arcs].reshape(-1, 2).tolist()
    graph = nx.MultiGraph(ends)
    graph.remove_edge(*ends[link])
    if nx.has_path(graph, *ends[link]):
        return "leaves no path that the policies allow"
    smaller_side = min((nx.node_connected_component(graph, end) for end in ends[link]), key=len)
    names = [network.ases[as_].name for as_ in sorted(smaller_side)]
    more = f" and {len(names) - MOST_NAMED} more" if len(names) > MOST_NAMED else ""
    return f"cuts off {', '.join(names[:MOST_NAMED])}{more}"


def _stranded(matrices: Matrices, unreachable: Bools) -> float:
    """The most at any one time. `unreachable` is by AS and destination AS."""
    without_route = [unreachable[pair.source, pair.to] for pair in matrices.pairs]
    return float(matrices.rates[:, without_route].sum(axis=1).max())
