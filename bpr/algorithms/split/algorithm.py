"""When `split` makes rules."""

import numpy as np

from bpr.algorithms.split.plan import SplitPlan
from bpr.algorithms.weighted.algorithm import Weighted
from bpr.algorithms.weighted.estimator import TrafficEstimate
from bpr.arrays import Bools
from bpr.snapshot import Snapshot

ENGAGE, RELEASE = 0.95, 0.85  # Utilisations, under plain DVR, at which rules start and stop.


class Split(Weighted):
    """A search takes O(steps x path length x edges x ASes) time."""

    plan_class = SplitPlan

    def _needing_rules(self, snapshot: Snapshot, traffic: TrafficEstimate) -> Bools:
        threshold = RELEASE if self._plan else ENGAGE
        is_down = (snapshot.capacity == 0) & ~traffic.observation.clear
        hot_arcs = (traffic.utilisation(traffic.under_dvr.sum(axis=1), snapshot) > threshold) | is_down
        return np.asarray(traffic.under_dvr[hot_arcs].any(axis=0))
