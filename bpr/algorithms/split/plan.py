"""When to search, and which changes are worth sending. Tables are by arc and destination AS."""

import numpy as np

from bpr.algorithms.split.model import SMALLEST_CHANGE, Evaluation, Model
from bpr.algorithms.split.search import Search
from bpr.algorithms.weighted.estimator import TrafficEstimate
from bpr.algorithms.weighted.feasible_set import open_arcs
from bpr.algorithms.weighted.plan import Plan
from bpr.arrays import Floats
from bpr.atlas import Atlas
from bpr.snapshot import Snapshot

GAIN_PER_BYTE_MOVED = 0.02  # What a change has to gain for each byte that it moves...
LEAST_GAIN = 0.002  # ...and in all, as a share of the smallest link...
LEAST_GAIN_IN_OVERLOAD = 0.005  # ...and of what is being lost.
NOTICEABLE_LOSS = 3e-4  # Of the smallest link. A change that halves a greater loss is always worth it.
PATIENCE = 12  # Periods. After so many searches in vain, the next waits for the traffic to change.


class SplitPlan(Plan):
    def __init__(self, atlas: Atlas) -> None:
        super().__init__(atlas)
        self._model: Model | None = None
        self._search: Search | None = None
        self._steady_since: TrafficEstimate | None = None
        self._searches_in_vain = 0

    def _revise(self, snapshot: Snapshot, traffic: TrafficEstimate) -> None:
        if self._model and not self._model.holds_for(snapshot, traffic):
            self._model = self._search = self._steady_since = None
        if not (self._steady_since and traffic.resembles(self._steady_since, snapshot.capacity)):
            self._steady_since = traffic
            self._searches_in_vain = 0
        if self._searches_in_vain < PATIENCE:
            self._adopt(snapshot, traffic, self._wanted_shares(snapshot, traffic))

    def _wanted_shares(self, snapshot: Snapshot, traffic: TrafficEstimate) -> Floats:
        model = self._model = Model(snapshot, traffic, self._model)
        present = model.under(self._shares)
        self._search = self._search or Search(model, present)
        best = self._search.resume(model, present)
        if not _worth_changing(present, best, model.smallest_link):
            best = present
        if not best.tolerable:
            return np.zeros_like(self._shares)
        self._engaged |= model.rerouted(best)
        return model.shares_of(best, self._engaged)

    def _adopt(self, snapshot: Snapshot, traffic: TrafficEstimate, wanted: Floats) -> None:
        """Changes too small for the switches to show are not sent."""
        pairs = traffic.pairs
        noticeable = pairs.leaving(abs(wanted - self._shares)) >= SMALLEST_CHANGE
        on_closed_link = pairs.leaving((self._shares > 0) & ~open_arcs(snapshot)) > 0
        changing = noticeable | on_closed_link
        self._change(wanted, changing, traffic)
        self._searches_in_vain = 0 if changing.any() else self._searches_in_vain + 1


def _worth_changing(before: Evaluation, after: Evaluation, smallest_link: float) -> bool:
    gain = after.objective - before.objective
    halves_a_loss = before.lost > NOTICEABLE_LOSS * smallest_link and after.lost < before.lost / 2
    if halves_a_loss:
        return gain > 0
    weight_moved = np.maximum(after.soft.weights - before.soft.weights, 0)
    rate_moved = float((weight_moved * after.soft.bundles.at_tail(after.soft.traffic)).sum())
    return gain > max(
        GAIN_PER_BYTE_MOVED * rate_moved, LEAST_GAIN * smallest_link, LEAST_GAIN_IN_OVERLOAD * before.lost
    )
