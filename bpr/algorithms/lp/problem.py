"""One period's problem, and the way from rules to its terms and back. *Shares* are by arc, *weights* by bundle."""

import numpy as np

from bpr.algorithms.lp.bundles import Bundles
from bpr.algorithms.weighted.estimator import TrafficEstimate
from bpr.algorithms.weighted.feasible_set import FeasibleSet, constraints
from bpr.arrays import Bools, Floats
from bpr.snapshot import Snapshot

MIN_ROOM = 0.05  # The share of a link that counts as free, however full other traffic makes it.


class Problem:
    def __init__(self, snapshot: Snapshot, traffic: TrafficEstimate, earlier: "Problem | None") -> None:
        """An `earlier` one that `holds_for` the snapshot saves working out the bundles again."""
        self._snapshot = snapshot
        self._traffic = traffic
        self.bundles: Bundles = earlier.bundles if earlier else _bundles(snapshot, traffic)
        self.feasible = FeasibleSet(snapshot, traffic)
        self.dvr_weights = self.bundles.from_arcs(traffic.dvr_shares)

    def holds_for(self, snapshot: Snapshot, traffic: TrafficEstimate) -> bool:
        """Whether nothing but the traffic has changed."""
        return all(map(np.array_equal, constraints(snapshot, traffic), constraints(self._snapshot, self._traffic)))

    def with_dvr(self, rule_weights: Floats) -> Floats:
        return np.where(self.bundles.pairs.totals(rule_weights) > 0, rule_weights, self.dvr_weights)

    def rules_for(self, rule_weights: Floats, engaged: Bools) -> Floats:
        """The shares that give these weights, for the destination ASes that are `engaged`."""
        capacity = self._snapshot.capacity
        bystanders = self._traffic.under_dvr @ ~engaged
        room = np.maximum(capacity - bystanders, MIN_ROOM * capacity)
        shares = self.bundles.to_arcs(rule_weights, room) * engaged

        # A rule is needed unless it sends everything down the one link that DVR uses anyway.
        same_as_dvr = self._snapshot.atlas.dvr_arcs & (shares >= 1) & (self._traffic.dvr_shares >= 1)
        needed = self._traffic.pairs.totals((shares > 0) & ~same_as_dvr) > 0
        return shares * needed


def _bundles(snapshot: Snapshot, traffic: TrafficEstimate) -> Bundles:
    taking_rules = snapshot.accepting & ~snapshot.ignored.all(axis=1)
    # An AS with a limit on a rule's links cannot be relied on to fill parallel ones evenly.
    return Bundles(snapshot, traffic, taking_rules & np.isinf(snapshot.max_links))
