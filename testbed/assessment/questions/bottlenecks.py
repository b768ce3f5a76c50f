"""Which links fill first under DVR."""

import numpy as np

from bpr.arrays import Floats
from bpr.routing.loads import dvr_load
from testbed.assessment.findings import Bottleneck
from testbed.assessment.search.case import Case
from testbed.assessment.search.matrices import Matrices
from topologies.parsing.units import mbps


def peak_load(case: Case, matrices: Matrices) -> Floats:
    """By arc: the most that DVR offers it at any time. It is 0 where no watched traffic passes."""
    network = case.network
    peak = np.zeros(len(network.capacity))
    for rates in matrices.rates:
        load = case.dvr_load(matrices.at_routers(rates))
        if viewpoint := matrices.viewpoint:
            watched = dvr_load(matrices.at_routers(rates * matrices.is_watched), network, case.routes)
            load *= watched + case.other_traffic * viewpoint.arcs > 0
        peak = np.maximum(peak, load)
    return peak


def bottlenecks(case: Case, peak: Floats, load_to_match: float) -> list[Bottleneck]:
    """Every capped arc that DVR uses, from the first to fill. DVR's routes do not depend on capacities."""
    network = case.network
    utilisation = peak / network.capacity
    shortfall = np.maximum(load_to_match * peak - network.capacity, 0)
    return [
        Bottleneck(
            link=network.arc_names[arc],
            arc=arc,
            capacity_mbps=mbps(network.capacity.item(arc)),
            peak_mbps=mbps(peak.item(arc)),
            full_at_load=1 / utilisation.item(arc),
            add_mbps=mbps(shortfall.item(arc)),
            inside=network.peering_arcs <= arc < network.first_port_arc,
            sender=None if arc >= network.first_port_arc and arc % 2 else network.ases[network.tail[arc]].name,
        )
        for arc in np.argsort(-utilisation, stable=True).tolist()
        if utilisation[arc] and network.has_own_queue(arc)
    ]
