"""One period's problem: the cluster, the weights that are allowed, and the limits.

Tables are by arc and destination AS.
"""

from typing import NamedTuple

import numpy as np

from bpr.algorithms.split.limits.hot_potato import HotPotato
from bpr.algorithms.split.limits.lagrangian import Limits, Standing
from bpr.algorithms.split.model.cluster import Cluster
from bpr.algorithms.split.model.flow import Flow
from bpr.algorithms.split.model.queues import real_queue, soft_queue
from bpr.algorithms.weighted import parameters
from bpr.algorithms.weighted.estimator import TrafficEstimate
from bpr.algorithms.weighted.feasible_set import FeasibleSet
from bpr.arrays import Bools, Floats
from bpr.snapshot import Snapshot

ROUNDING = 1e-9


class Outcome(NamedTuple):
    """What one set of weights would do."""

    soft: Flow
    real: Flow
    standing: Standing

    @property
    def weights(self) -> Floats:
        return self.soft.weights


class Problem:
    def __init__(self, snapshot: Snapshot, traffic: TrafficEstimate, most_extra: Floats) -> None:
        """`most_extra` is negative where no rule may lead at all."""
        self.cluster = Cluster.of(snapshot, traffic)
        self.pairs = traffic.pairs
        self.dvr_weights = traffic.dvr_shares
        is_closed = (most_extra < 0) | ((most_extra == 0) & ~snapshot.atlas.dvr_arcs)
        self.feasible = FeasibleSet(snapshot, traffic, is_closed)
        self.dvr = Flow.of(self.cluster, self.dvr_weights, real_queue)
        self.hot_potato = HotPotato(self.dvr, self.pairs.leaving(snapshot.atlas.dvr_arcs) > 1)
        self.limits = Limits(self.dvr, self.hot_potato, most_extra)

    def outcome(self, weights: Floats, like: Flow | None = None) -> Outcome:
        return self.outcome_of(Flow.of(self.cluster, weights, soft_queue, like or self.dvr))

    def outcome_of(self, soft: Flow) -> Outcome:
        real = soft.with_queue(real_queue)
        return Outcome(soft, real, self.limits.standing(real))

    def feasible_weights(self, weights: Floats) -> Floats:
        """What can be kept of some weights or rules, with DVR's elsewhere."""
        kept = self.pairs.normalised(weights * self.feasible.choices)
        is_ruled = (self.pairs.leaving(kept) > 0) & self.differing(weights, self.dvr_weights)
        return self.mixed(is_ruled, kept, self.dvr_weights)

    def mixed(self, is_chosen: Bools, chosen: Floats, others: Floats) -> Floats:
        """`is_chosen` is by pair. A rule that would then lead in a circle, as a detour's may, gives way to DVR."""
        weights = np.where(self.pairs.at_tail(is_chosen), chosen, others)
        while (unsafe := self.feasible.unsafe(weights > 0)).any():
            weights = np.where(self.pairs.totals(unsafe) > 0, self.dvr_weights, weights)
        return weights

    def differing(self, weights: Floats, others: Floats, by: float = ROUNDING) -> Bools:
        """By pair: whether more than this share of its traffic would change its link."""
        return self.pairs.leaving(abs(weights - others)) > 2 * by

    def as_routers_can(self, weights: Floats, present: Floats, least_change: float) -> Floats:
        """Without the weights and the changes that are too small for a router to show."""
        coarse = self.pairs.normalised(weights * (self.feasible.choices & (weights >= parameters.MIN_WEIGHT)))
        is_ruled = self.differing(weights, self.dvr_weights, parameters.MIN_WEIGHT) & (self.pairs.leaving(coarse) > 0)
        wanted = np.where(self.pairs.at_tail(is_ruled), coarse, self.dvr_weights)
        return self.mixed(self.differing(wanted, present, least_change), wanted, present)

    def rules_for(self, outcome: Outcome) -> Floats:
        """The weights where they need a rule, and 0 elsewhere."""
        needs_rule = self.hot_potato.needing_rule(outcome.real)
        return self.pairs.normalised(outcome.weights * self.feasible.choices) * self.pairs.at_tail(needs_rule)
