"""One decision of an algorithm that works with weights."""

from dataclasses import replace

import numpy as np

from bpr.algorithms.base import Algorithm
from bpr.algorithms.weighted.estimator import TrafficEstimate, TrafficEstimator
from bpr.algorithms.weighted.plan import Plan
from bpr.arrays import Bools
from bpr.atlas import Atlas
from bpr.messages import Rules
from bpr.safety.detours import endangered, fragile_edges
from bpr.snapshot import Snapshot

SETTLING = 10  # Periods. For so long after rules start, the plan is still taking shape.


class Weighted(Algorithm):
    """Works from the load per destination that each AS reports on its own peering links.

    Prefixes cost nothing, as a rule covers all of an AS's.
    """

    needs_loads = True
    complete = True

    def __init__(self) -> None:
        self._estimator: TrafficEstimator | None = None
        self._plan: Plan | None = None
        self._hopeful_plan: Plan | None = None
        """What would be best if every AS installed what it was offered. Only while some AS does not."""
        self._periods_engaged = 0
        self._idle: set[int] = set()
        """The ASes that install nothing."""

    def decide(self, snapshot: Snapshot) -> Rules:
        self._estimator = self._estimator or TrafficEstimator(snapshot.atlas)
        traffic = self._estimator.estimate(snapshot)

        if not self._needs_rules(snapshot, traffic):
            self._plan = self._hopeful_plan = None
            self._periods_engaged = 0
            return Rules()

        self._periods_engaged += 1
        self._drop_false_start(snapshot)
        self._plan = self._plan or self._new_plan(snapshot.atlas)
        rules = self._plan.update(snapshot, traffic)
        if not (snapshot.ignored & snapshot.accepting[:, None]).any():
            self._hopeful_plan = None
            return rules
        return Rules.joined([rules, self._offers(_with_alive(snapshot, rules), traffic)])

    def _needs_rules(self, snapshot: Snapshot, traffic: TrafficEstimate) -> bool:
        """It is asked once in each period. If not, all rules stop."""
        raise NotImplementedError

    def _new_plan(self, atlas: Atlas) -> Plan:
        raise NotImplementedError

    def _drop_false_start(self, snapshot: Snapshot) -> None:
        """Where a search ends depends on where it began. A new plan that counted on an idle AS is a bad beginning.

        So it starts again from DVR, as if that AS had refused. A settled plan is carrying traffic, and is adapted.
        """
        before, self._idle = self._idle, set(np.flatnonzero(snapshot.ignored.all(axis=1)).tolist())
        if self._idle - before and self._periods_engaged <= SETTLING:
            self._plan = None

    def _offers(self, snapshot: Snapshot, traffic: TrafficEstimate) -> Rules:
        """Rules for the ASes that ignore theirs. No other rule counts on these.

        They show an AS in shadow mode what it would get, and show the controller when an AS installs again.
        """
        atlas = snapshot.atlas
        self._hopeful_plan = self._hopeful_plan or self._new_plan(atlas)
        hopeful = replace(snapshot, ignored=np.zeros_like(snapshot.ignored))
        rules = self._hopeful_plan.update(hopeful, traffic)
        offers = rules[snapshot.ignored[atlas.tail[rules.arcs], rules.targets]]

        # The controller would drop all the detours on an unsafe cycle, and not only the offer that closed it.
        everything = snapshot.standing | snapshot.detours_alive | _edges(atlas, offers)
        unsafe = endangered(atlas, everything, fragile_edges(atlas, snapshot.keeps_marks))
        return offers[~np.isin(offers.targets, np.flatnonzero(unsafe.any(axis=0)))]


def _with_alive(snapshot: Snapshot, rules: Rules) -> Snapshot:
    """As it will be once `rules` have been proposed."""
    return replace(
        snapshot,
        alive=snapshot.alive | _edges(snapshot.atlas, rules[rules.marks == 0]),
        detours_alive=snapshot.detours_alive | _edges(snapshot.atlas, rules[rules.marks != 0]),
    )


def _edges(atlas: Atlas, rules: Rules) -> Bools:
    """By edge and destination AS."""
    used = np.zeros_like(atlas.dvr_edges)
    used[atlas.edge_of[rules.arcs], rules.targets] = True
    return used
