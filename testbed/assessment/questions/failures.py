"""What is still carried after a single link has failed, and DVR has routed around it."""

import networkx as nx
import numpy as np

from bpr.model.network import Network
from bpr.routing.disputes import disputes
from bpr.routing.islands import Islands
from ryu_apps.controller.plugins import label
from testbed.assessment.findings import Failure
from testbed.assessment.questions.growth import quickly
from testbed.assessment.questions.limits import Limit, limit
from testbed.assessment.search.case import Case
from testbed.assessment.search.largest_load import Worst
from testbed.assessment.search.matrices import Matrices
from testbed.simulation.steady import static_forwarding
from testbed.simulation.tracing import Tracer
from topologies.parsing.units import mbps

PRECISION = 0.01
MOST_NAMED = 3
BY_POLICY = "leaves no path that the policies allow"


def busiest_links(case: Case, matrices: Matrices) -> list[int]:
    """All the links, from the one on which DVR puts most."""
    both_ways = case.dvr_load(matrices[matrices.busiest].demands).reshape(-1, 2).sum(axis=1)
    links: list[int] = np.argsort(-both_ways, stable=True).tolist()
    return links


def failure(whole: Case, matrices: Matrices, link: int, before: dict[str, Worst], limit_before: Limit) -> Failure:
    """`before` is by algorithm. It and `limit_before` are the whole network's, from which the searches start."""
    network = whole.network
    case = whole.without(link)
    unreachable = (case.routes.exit < 0) & (whole.routes.exit >= 0)
    stranded = _stranded(case, matrices) if unreachable.any() or case.network.damage else 0.0
    disconnects = _cut_off(case.network, link) if unreachable.any() or stranded else None
    if disconnects and any(dispute.flaps for dispute in disputes(case.network, case.cut)):
        disconnects = "keeps BGP from converging"
    optimum = limit(case, matrices, limit_before.matrix).load
    max_loads = dict.fromkeys(map(label, before), 0.0)
    if not stranded:
        for algorithm, worst in before.items():
            guess = Worst((worst.load or limit_before.load) * optimum / limit_before.load, worst.matrix)
            max_loads[label(algorithm)] = quickly(case, matrices, algorithm, guess, PRECISION).load
    return Failure(network.link_name(link), disconnects, mbps(stranded), optimum, max_loads)


def worst_first(failures: list[Failure]) -> list[Failure]:
    """By the traffic that has no route, and then by what DVR, and the others in turn, still carry."""

    def rank(failure: Failure) -> tuple[float, ...]:
        loads = [float(f"{load:.3g}") for load in failure.max_load.values()]
        return -failure.stranded_mbps, *loads

    return sorted(failures, key=rank)


def _cut_off(network: Network, link: int) -> str:
    """`network` is what is left once the link has failed."""
    if network.peering_arcs <= 2 * link < network.first_port_arc:
        in_two = len(Islands(network)) > len(network.ases)
        return f"splits {network.ases[network.tail[2 * link]].name} in two" if in_two else BY_POLICY
    ends = network.tail[: network.peering_arcs].reshape(-1, 2).tolist()
    failed = network.failing_with([link])
    graph = nx.MultiGraph(pair for index, pair in enumerate(ends) if index not in failed)
    graph.add_nodes_from(range(len(network.ases)))
    parted = [pair for index, pair in enumerate(ends) if index in failed and not nx.has_path(graph, *pair)]
    if not parted:
        return BY_POLICY
    smaller_side = min((nx.node_connected_component(graph, end) for end in parted[0]), key=len)
    names = [network.ases[as_].name for as_ in sorted(smaller_side)]
    more = f" and {len(names) - MOST_NAMED} more" if len(names) > MOST_NAMED else ""
    return f"cuts off {', '.join(names[:MOST_NAMED])}{more}"


def _stranded(case: Case, matrices: Matrices) -> float:
    """The most at any one time that has no route, or whose route ends in another part of the AS than its PoP."""
    forwarding = static_forwarding(case.routing())
    arriving = Tracer(forwarding).delivered(np.ones(len(case.network.capacity)))[:, forwarding.columns.of_destination]
    lost = [1 - arriving[list(pair.routers), pair.destination(case.network)].mean() for pair in matrices.pairs]
    return float((matrices.rates @ np.round(lost, 9)).max())
