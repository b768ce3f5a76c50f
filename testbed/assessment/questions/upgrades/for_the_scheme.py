"""What another algorithm needs. It moves traffic to whatever is bought, so each purchase is tried in the simulator.

State by state, the link that is most overloaded is upgraded, until the load is carried. Then each upgrade is left out
again if the others have made it needless. The result meets the target, and may not be the cheapest that does.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from testbed.assessment.questions.bottlenecks import peak_load
from testbed.assessment.questions.failures.outage import Outage
from testbed.assessment.questions.upgrades.basket import Basket, State
from testbed.assessment.search.case import Case
from testbed.assessment.search.largest_load import first_to_fail
from testbed.assessment.search.matrices import Matrices
from testbed.assessment.search.trials import quick_trial

AT_ONCE = 1 / 8  # Of the overloaded links. One at a time would take hours on a large network.
ROUNDING = 1e-6


class Bought(NamedTuple):
    basket: Basket
    unmet: list[State]
    """Where traffic is lost although no link is overloaded, as by rules that come and go."""


def for_the_scheme(
    whole: Case,
    matrices: Matrices,
    algorithm: str,
    load: float,
    matrix: int,
    states: Sequence[State],
    with_failures: bool,
    dvrs: Basket,
) -> Bought:
    """`states` are those in which the `load` may not be carried, worst first. `matrix` is the likeliest to fail."""
    buyer = _Buyer(whole, matrices, algorithm, load, matrix, states, with_failures)
    bought = buyer.starting_from(Basket(dvrs.network, dvrs.speeds))
    if bought.basket.cost > dvrs.cost:
        return min(bought, buyer.starting_from(dvrs), key=lambda one: one.basket.cost)
    return bought


class _Buyer(NamedTuple):
    whole: Case
    matrices: Matrices
    algorithm: str
    load: float
    matrix: int
    states: Sequence[State]
    with_failures: bool

    def starting_from(self, basket: Basket) -> Bought:
        bought = self._completed(basket)
        pruned = self._pruned(bought.basket)
        if pruned is bought.basket:
            return bought
        return min(bought, self._completed(pruned), key=lambda one: one.basket.cost)

    def _completed(self, basket: Basket) -> Bought:
        """More ports are taken to do no harm, so a state that has passed is not tried again for them."""
        done: set[State] = set()
        unmet: list[State] = []
        while state := next((one for one in self._states(basket) if one not in done), None):
            needs, before = self._needs(basket, state), basket
            for arc, rate in (needs or {}).items():
                basket = basket.with_need(arc // 2, rate, state)
            if basket is before:
                done.add(state)
                unmet += [] if needs is None else [state]
            elif not basket.only_adds_to(before):
                done, unmet = set(), []
        return Bought(basket, unmet)

    def _pruned(self, basket: Basket) -> Basket:
        """Each is tried only in the states for which something was bought."""
        deciding = [state for purchase in basket.purchases.values() for state in purchase.states]
        for link in sorted(basket.purchases, key=basket.cost_of, reverse=True) if len(basket.purchases) > 1 else ():
            fewer = basket.without(link)
            possible = self._states(fewer)
            states = dict.fromkeys(state for state in (*basket.purchases[link].states, *deciding) if state in possible)
            if all(self._needs(fewer, state) is None for state in states):
                basket = fewer
        return basket

    def _states(self, basket: Basket) -> list[State]:
        return [*self.states, *(basket.member_failures() if self.with_failures else ())]

    def _needs(self, basket: Basket, state: State) -> dict[int, float] | None:
        """What the most overloaded arcs are offered. None if the load is carried."""
        outage = Outage(self.whole.with_links(basket.links()), self.matrices, state.damage)
        case, matrices = outage.case, outage.routed
        failing = first_to_fail(matrices, quick_trial(case, self.algorithm), self.load, self.matrix)
        if not failing:
            return None
        _, result = failing
        offered = result.offered
        utilisation = offered / case.network.capacity
        arcs = [arc for arc in np.argsort(-utilisation, stable=True).tolist() if utilisation[arc] > 1 + ROUNDING]
        arcs = list(filter(case.network.has_own_queue, arcs))
        if matrices.viewpoint:  # Others' troubles are not ours to mend.
            is_on_our_way = peak_load(case, matrices) > 0
            arcs = [arc for arc in arcs if is_on_our_way[arc]] or arcs
        return {arc: offered.item(arc) for arc in arcs[: math.ceil(AT_ONCE * len(arcs))]}
