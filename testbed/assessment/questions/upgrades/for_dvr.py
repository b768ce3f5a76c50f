"""What DVR needs. Its routes do not depend on capacities, so each link's need is plain arithmetic."""

import numpy as np

from bpr.arrays import Floats
from bpr.model.network import Network
from testbed.assessment.questions.bottlenecks import peak_load
from testbed.assessment.questions.failures.outage import Outage
from testbed.assessment.questions.upgrades.basket import Basket, State
from testbed.assessment.scope import Target
from testbed.assessment.search.case import Case
from testbed.assessment.search.matrices import Matrices

ROUNDING = 1e-6


def for_dvr(whole: Case, matrices: Matrices, target: Target, peaks: dict[State, Floats]) -> Basket:
    """`peaks` has what DVR offers each arc at a load of 1, in the normal state and in any others that count."""
    basket = Basket(whole.network, target.ports)
    for state, peak in peaks.items():
        basket = _enough_for(basket, whole.network, state, target.load * peak)
    if len(peaks) == 1:
        return basket

    # What a bundle has left when a member fails depends on what was bought, and so can its metric.
    settled = None
    while basket is not settled:
        settled, upgraded = basket, whole.with_links(basket.links())
        for state in [*(state for state in peaks if state.damage.members), *basket.member_failures()]:
            peak = peaks[State()]
            if state.damage.links or (upgraded.after(state.damage).network.metric != whole.network.metric).any():
                outage = Outage(upgraded, matrices, state.damage)
                peak = peak_load(outage.case, outage.routed)
            basket = _enough_for(basket, upgraded.network, state, target.load * peak)
    return basket


def _enough_for(basket: Basket, network: Network, state: State, offered: Floats) -> Basket:
    capacity = network.with_damage(state.damage).capacity if state.damage.members else network.capacity
    for arc in np.flatnonzero(offered > (1 + ROUNDING) * capacity).tolist():
        if network.has_own_queue(arc):
            basket = basket.with_need(arc // 2, offered.item(arc), state)
    return basket
