"""What links cost: to the search, which only has to know the cheaper way, and in the payers' bills."""

from typing import NamedTuple

import numpy as np

from bpr.algorithms.split.model.queues import displacing, soft_queue
from bpr.algorithms.weighted import parameters
from bpr.algorithms.weighted.estimator import TrafficEstimate
from bpr.arrays import Bools, Floats, Ints, add_up
from bpr.model.network import reverse_arc
from bpr.snapshot import Snapshot


class Costs(NamedTuple):
    """Arrays are by arc, unless they say otherwise."""

    weight: Floats
    """The share of its value that a byte pays above the `free` load. It goes by the price's rank among the payer's."""
    free: Floats
    """The load that is paid for anyway: the commit, or the load in the other direction."""
    is_unpriced_transit: Bools
    """It leads to a provider, and counts as the dearest."""
    priced: Ints
    """The arcs that leave the payer of a priced link. The last three are by these."""
    payer: Ints
    price: Floats
    commit: Floats

    @classmethod
    def of(cls, snapshot: Snapshot, traffic: TrafficEstimate) -> "Costs":
        assert snapshot.loads
        atlas = snapshot.atlas
        priced = np.array(list(snapshot.tariffs), dtype=np.intp)
        price = np.array([tariff.price for tariff in snapshot.tariffs.values()])
        commit = np.array([tariff.commit for tariff in snapshot.tariffs.values()])
        payer = atlas.tail[priced]
        is_unpriced_transit = atlas.to_provider.copy()
        weight, free = is_unpriced_transit.astype(float), np.zeros(len(atlas.arcs))
        if len(priced):
            load = traffic.latest.crossed.sum(axis=1) + traffic.other
            rank = [_rank(own, price[payer == as_]) for as_, own in zip(payer, price, strict=True)]
            for arcs in (priced, reverse_arc(priced)):
                is_unpriced_transit[arcs] = False
                weight[arcs] = rank
                free[arcs] = np.maximum(commit, load[reverse_arc(arcs)])
        return cls(parameters.MONEY_COST * weight, free, is_unpriced_transit, priced, payer, price, commit)

    def paid(self, load: Floats) -> Floats:
        """In bytes' value. The corner at the free load is rounded like a queue's."""
        if not len(self.priced):
            return self.weight * load
        return self.weight * load * (1 - soft_queue(self._multiple_of_free(load)))

    def slope(self, load: Floats) -> Floats:
        """What one more byte pays."""
        if not len(self.priced):
            return self.weight
        multiple = self._multiple_of_free(load)
        free_share = soft_queue(multiple)
        return self.weight * (1 - free_share + displacing(multiple, free_share))

    def bills(self, load: Floats) -> Floats:
        """By priced link, if the loads stayed as they are. Only their proportions mean anything."""
        return self.price * np.max([self.commit, load[self.priced], load[reverse_arc(self.priced)]], axis=0)

    def bills_by_payer(self, load: Floats, ases: int) -> Floats:
        return add_up(self.payer, self.bills(load), ases)

    def _multiple_of_free(self, load: Floats) -> Floats:
        return np.where(self.free > 0, load / np.maximum(self.free, 1), 1e9)


def _rank(price: float, prices: Floats) -> float:
    """From 0 for a free link to 1 for the dearest. Even steps let a search tell prices apart that differ by little."""
    distinct = np.unique(prices[prices > 0])
    return float((distinct <= price).mean()) if price else 0.0
