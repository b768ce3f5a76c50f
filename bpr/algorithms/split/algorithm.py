"""When `split` looks for rules."""

from dataclasses import replace

from bpr.algorithms.split.limits.allowances import Allowances
from bpr.algorithms.split.model.cluster import Cluster
from bpr.algorithms.split.plan import SplitPlan
from bpr.algorithms.weighted import parameters
from bpr.algorithms.weighted.algorithm import Weighted
from bpr.algorithms.weighted.estimator import TrafficEstimate
from bpr.algorithms.weighted.plan import Plan
from bpr.atlas import Atlas
from bpr.snapshot import Snapshot


class Split(Weighted):
    """A search takes O(steps x path length x links x ASes) time."""

    def __init__(self) -> None:
        super().__init__()
        self._allowances: Allowances | None = None
        """They outlast a plan, as bursts come again."""

    def _needs_rules(self, snapshot: Snapshot, traffic: TrafficEstimate) -> bool:
        """It goes by DVR's loads and not by the present ones, so a rule that works stays."""
        latest = replace(Cluster.of(snapshot, traffic), entering=traffic.latest.entering)
        self._allowances = self._allowances or Allowances(snapshot.atlas)
        self._allowances.update(snapshot, traffic, latest)

        ours = traffic.under_dvr.sum(axis=1)
        is_hot = latest.utilisation(ours + latest.other) > 1 - 2 * parameters.HYSTERESIS
        is_billed = latest.money.bills(ours + latest.other) > latest.money.price * latest.money.commit
        return bool(ours[is_hot].any() or is_billed.any())

    def _new_plan(self, atlas: Atlas) -> Plan:
        assert self._allowances
        return SplitPlan(atlas, self._allowances)
