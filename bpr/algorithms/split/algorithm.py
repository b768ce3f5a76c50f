"""When `split` plans, and which of its changes are worth sending. Tables are by arc and destination AS."""

from dataclasses import dataclass

import numpy as np

from bpr.algorithms.base import Algorithm, Snapshot
from bpr.algorithms.split.plan import SMALLEST_CHANGE, open_arcs, plan
from bpr.algorithms.split.traffic import Traffic, TrafficEstimator
from bpr.arrays import Bools, Floats
from bpr.messages import Rules

ENGAGE, RELEASE = 0.95, 0.85  # Utilisations, under plain DVR, at which rules start and stop.
STEADY = 0.02  # Loads that move by less than this share of a link call for no new search.


@dataclass(frozen=True)
class Situation:
    """What a plan was made for."""

    constraints: tuple[np.ndarray, ...]
    entering: Floats
    link_loads: Floats

    def resembles(self, earlier: "Situation", capacity: Floats) -> bool:
        if not all(map(np.array_equal, self.constraints, earlier.constraints)):
            return False
        same_loads = (abs(self.link_loads - earlier.link_loads) <= STEADY * capacity).all()
        same_entries = abs(self.entering - earlier.entering).sum() <= STEADY * earlier.entering.sum()
        return bool(same_loads and same_entries)


class Split(Algorithm):
    """Works from the load per destination that each AS reports on its own peering links.

    The paper's rules remove the backlog that justifies them, and so come and go. These stay for as long as the
    same traffic would congest plain DVR, and only for the destinations involved. A search takes
    O(steps x path length x edges x ASes) time; prefixes cost nothing, as a rule covers a whole AS's block.

    Reference: Gallager, "A Minimum Delay Routing Algorithm Using Distributed Computation", 1977, for the use of
    marginal costs; docs/algorithms.md for the rest.
    """

    needs_loads = True
    complete = True

    def __init__(self) -> None:
        self._estimator: TrafficEstimator | None = None
        self._rules = Rules()
        self._engaged: Bools = np.zeros(0, dtype=bool)
        """By destination AS: whether it gets rules."""
        self._settled_in: Situation | None = None
        """The situation in which a search last changed nothing."""

    def decide(self, snapshot: Snapshot) -> Rules:
        assert snapshot.loads
        if self._estimator is None:
            self._estimator = TrafficEstimator(snapshot.atlas)
            self._engaged = np.zeros(len(snapshot.atlas), dtype=bool)

        situation = Situation(
            constraints=(snapshot.heard, snapshot.accepting, snapshot.usable, snapshot.capacity, snapshot.permitted),
            entering=self._estimator.entering(snapshot.loads),
            link_loads=snapshot.loads.offered.sum(axis=1),
        )
        if self._settled_in and situation.resembles(self._settled_in, snapshot.capacity):
            return self._rules

        traffic = self._estimator.estimate(snapshot, situation.entering)
        current = np.zeros_like(traffic.dvr_shares)
        current[self._rules.arcs, self._rules.targets] = self._rules.weights
        wanted = self._wanted_shares(snapshot, traffic, current)

        changing = _worth_sending(snapshot, traffic, current, wanted)
        self._settled_in = None if changing.any() else situation
        shares = np.where(changing, wanted, current)
        arcs, targets = np.nonzero(shares)
        self._rules = Rules(arcs, targets, shares[arcs, targets])
        return self._rules

    def _wanted_shares(self, snapshot: Snapshot, traffic: Traffic, current: Floats) -> Floats:
        threshold = RELEASE if self._engaged.any() else ENGAGE
        hot_arcs = traffic.under_dvr.sum(axis=1) > threshold * snapshot.capacity
        if not hot_arcs.any():
            self._engaged[:] = False
            return np.zeros_like(current)
        on_hot_arcs = traffic.under_dvr[hot_arcs].any(axis=0)
        shares, self._engaged = plan(snapshot, traffic, current, self._engaged | on_hot_arcs)
        return shares


def _worth_sending(snapshot: Snapshot, traffic: Traffic, current: Floats, wanted: Floats) -> Bools:
    """Flags the rules that have to change. Changes too small for the switches to show are not sent."""
    noticeable = traffic.nodes.totals(abs(wanted - current)) >= SMALLEST_CHANGE
    on_closed_link = traffic.nodes.totals((current > 0) & ~open_arcs(snapshot)) > 0
    return noticeable | on_closed_link
