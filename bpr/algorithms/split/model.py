"""What given weights would deliver, and how far they would breach the limits."""

from typing import NamedTuple

import numpy as np

from bpr.algorithms.split.fairness import Limits
from bpr.algorithms.split.flow import Flow, Offer
from bpr.algorithms.split.queues import real_queue, soft_queue
from bpr.algorithms.weighted.bundles import Bundles
from bpr.algorithms.weighted.estimator import TrafficEstimate
from bpr.algorithms.weighted.problem import Problem
from bpr.arrays import Bools, Floats, ratio
from bpr.snapshot import Snapshot

MIN_WEIGHT = 0.01
SMALLEST_CHANGE = 2 * MIN_WEIGHT
BREACH_PENALTY = 20  # To breach a limit by 1% is as bad as to lose this many percent of all traffic.
TOLERABLE_BREACH = 0.005  # Beyond this, DVR is better than any gain.
BASIC_CLAIM = 0.05  # A destination that loses nothing claims room as if it lost this share, so that it can make way.


class Evaluation(NamedTuple):
    """What one set of weights would do."""

    soft: Flow
    real: Flow
    breach: float
    """Of the limits that fairness sets."""
    objective: float

    @property
    def tolerable(self) -> bool:
        return self.breach <= TOLERABLE_BREACH

    @property
    def lost(self) -> float:
        return float(sum(part.sum() for part in self.real.offer) - self.real.delivered.sum())


class Model(Problem):
    def __init__(self, snapshot: Snapshot, traffic: TrafficEstimate, earlier: "Model | None") -> None:
        super().__init__(snapshot, traffic, earlier)
        no_as = np.zeros_like(snapshot.accepting)
        self._links: Bundles = earlier._links if earlier else Bundles(snapshot, traffic, no_as)
        """DVR does not fill parallel links evenly, so for it each link is a bundle."""
        working = snapshot.capacity[snapshot.capacity > 0]
        self.smallest_link = float(working.min()) if len(working) else 1.0

        entering = self.bundles.with_extra(traffic.entering)
        offer = Offer(entering, traffic.other[traffic.other > 0], traffic.at_ports)
        self._dvr = Flow(self._links, self._links.from_arcs(traffic.dvr_shares), offer, entering, real_queue)
        self.limits = Limits(self.bundles, self._dvr.delivered, self._allowance(), self.smallest_link)

    def _allowance(self) -> Floats:
        """By bundle and destination AS: DVR's offer, and on a clear link a part of the spare room as well."""
        if not self.bundles.limited.any():  # Only those are held to it.
            return np.zeros_like(self.dvr_weights)
        offered = self.bundles.from_arcs(self._dvr.offered(self._links.of_arc))
        room = self._traffic.observation.room[self.bundles.first_arc]
        spare = np.maximum(room - offered.sum(axis=1), 0)
        sent = self._traffic.entering.reshape(-1, self.bundles.ases).sum(axis=0)
        lost = np.maximum(sent - self._dvr.delivered[: len(sent)], 0)
        claims = (offered > 0) * (lost + BASIC_CLAIM * sent)
        return offered + spare[:, None] * ratio(claims, claims.sum(axis=1, keepdims=True))

    def under(self, shares: Floats) -> Evaluation:
        weights = self.weights_of(shares)
        return self.evaluate(Flow(self.bundles, weights, self._dvr.offer, self._dvr.traffic, soft_queue))

    def evaluate(self, soft: Flow) -> Evaluation:
        real = soft.under(soft.weights, real_queue)
        breach = self.limits.breach(real)
        penalty = BREACH_PENALTY * breach * self._dvr.delivered.sum()
        return Evaluation(soft, real, breach, float(soft.delivered.sum() - soft.cost - penalty))

    def rerouted(self, evaluation: Evaluation) -> Bools:
        """By destination AS: whether its weights differ from DVR's, if only to make way for others."""
        gaining = self._rule_weights(evaluation) - self.dvr_weights > SMALLEST_CHANGE
        return np.asarray(gaining.any(axis=0))

    def shares_of(self, evaluation: Evaluation, engaged: Bools) -> Floats:
        """The rules that give the weights of an evaluation, for the destination ASes that are `engaged`."""
        return self.rules_for(self._rule_weights(evaluation), engaged)

    def _rule_weights(self, evaluation: Evaluation) -> Floats:
        flow = evaluation.soft
        needed = self.feasible.choices & (self.bundles.at_tail(flow.traffic) > 0) & (flow.weights >= MIN_WEIGHT)
        return self.bundles.pairs.normalised(flow.weights * needed)
