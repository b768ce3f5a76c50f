"""One AS's point of view: the traffic whose loss it would notice."""

from typing import NamedTuple

import numpy as np

from bpr.arrays import Bools
from testbed.run.engine import Routing
from testbed.simulation.steady_state.rates import static_forwarding
from testbed.simulation.tracing import Tracer
from topologies.model.matrices import entering
from topologies.model.scenario import Scenario


class Viewpoint(NamedTuple):
    pairs: Bools
    """By source AS and destination AS: the traffic starts in the AS, ends there, or crosses it under DVR."""
    arcs: Bools
    """Those with an end in the AS. Their other traffic counts too."""

    @classmethod
    def of(cls, scenario: Scenario, as_: int) -> "Viewpoint":
        network = scenario.network
        forwarding = static_forwarding(Routing.of(scenario, "dvr", scenario.routes))
        leads_in = (network.head == as_) & (np.arange(len(network.head)) < network.peering_arcs)
        crossings = Tracer(forwarding).path_total(leads_in.astype(float))[:, forwarding.columns.of_destination]
        pairs = network.by_as(network.per_as(crossings * entering(scenario.demands, network))) > 0
        pairs[as_] = pairs[:, as_] = True
        return cls(pairs, (network.tail == as_) | (network.head == as_))
