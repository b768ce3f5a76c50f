"""The weights that have been decided on, and their rules. Tables are by arc and destination AS."""

from dataclasses import replace

import numpy as np

from bpr.algorithms.weighted.estimator import TrafficEstimate
from bpr.algorithms.weighted.marking import marks_for
from bpr.arrays import Bools, Floats, where_true
from bpr.atlas import Atlas
from bpr.messages import Rules
from bpr.snapshot import Snapshot


class Plan:
    def __init__(self, atlas: Atlas) -> None:
        self._shares = np.zeros((len(atlas.arcs), len(atlas)))
        self._marks = np.zeros((len(atlas), len(atlas)), dtype=np.intp)
        """By AS and destination AS."""
        self._left_to_dvr = np.zeros((len(atlas), len(atlas)), dtype=bool)
        """By AS and destination AS: where the best rule had more links than the AS can take."""
        self._max_links: Floats = np.full(len(atlas), np.inf)

    def update(self, snapshot: Snapshot, traffic: TrafficEstimate) -> Rules:
        """The rules for this period.

        The controller would drop a rule that is too wide for its AS, and the others must not count on it. So the
        plan is made again, as if the AS had refused that rule, until all fit.
        """
        self._left_to_dvr[snapshot.max_links != self._max_links] = False
        self._max_links = snapshot.max_links
        shares, marks = self._shares, self._marks
        first_attempt = True
        while True:
            self._shares, self._marks = shares, marks.copy()
            rules = self._attempt(replace(snapshot, ignored=snapshot.ignored | self._left_to_dvr), traffic)
            too_wide = rules[snapshot.too_wide(rules)]
            if not len(too_wide):
                return rules
            owners = snapshot.atlas.tail[too_wide.arcs]
            if first_attempt:
                self._left_to_dvr[owners, too_wide.targets] = True
            else:
                self._left_to_dvr[owners] = True  # One destination at a time could take a search for each.
            first_attempt = False

    def _attempt(self, snapshot: Snapshot, traffic: TrafficEstimate) -> Rules:
        self._revise(snapshot, traffic)
        self._marks = marks_for(snapshot, self._shares, self._marks)
        arcs, targets = where_true(self._shares > 0)
        marks = self._marks[snapshot.atlas.tail[arcs], targets]
        return Rules(arcs, targets, self._shares[arcs, targets], marks)

    def _revise(self, snapshot: Snapshot, traffic: TrafficEstimate) -> None:
        """Bring the shares up to date, with `_change` if they have to."""
        raise NotImplementedError

    def _change(self, wanted: Floats, changing: Bools, traffic: TrafficEstimate) -> None:
        """`changing` is by pair."""
        self._shares = np.where(traffic.pairs.at_tail(changing), wanted, self._shares)
        # A rule that changes anyway may as well get a lower mark, or none.
        self._marks[changing.reshape(self._marks.shape)] = 0
