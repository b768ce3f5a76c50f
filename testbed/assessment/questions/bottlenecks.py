"""Which links fill first under DVR, and what each would need for DVR to carry more."""

import numpy as np

from testbed.assessment.findings import Bottleneck
from testbed.assessment.search.case import Case
from testbed.assessment.search.matrices import Matrices
from topologies.parsing.units import mbps


def bottlenecks(case: Case, matrices: Matrices, load_to_match: float) -> list[Bottleneck]:
    """Every capped arc that DVR uses, from the first to fill. DVR's routes do not depend on capacities."""
    network = case.network
    peak = np.zeros(len(network.capacity))
    for index in range(len(matrices)):
        peak = np.maximum(peak, case.dvr_load(matrices[index].demands))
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
        )
        for arc in np.argsort(-utilisation, stable=True).tolist()
        if utilisation[arc] and network.has_own_queue(arc)
    ]
