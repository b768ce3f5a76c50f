"""How much more than DVR a plan may offer each entry, where the model cannot tell what that would do.

Tables are by arc and destination AS. There are four reasons for a limit:

- Nobody sees what lies beyond the entry. It gets no extra.
- Probes see the path beyond it, but not link by link. It gets more in steps, for as long as the path is not congested.
- A member has said how much more it has room for inside.
- Extra traffic there has done harm (accounts.py). It is cut, and held down for longer at each repetition.
"""

import numpy as np

from bpr.algorithms.split.limits.accounts import Accounts
from bpr.algorithms.split.limits.last_period import LastPeriod, passing_inside
from bpr.algorithms.split.model.cluster import Cluster
from bpr.algorithms.weighted import parameters
from bpr.algorithms.weighted.estimator import TrafficEstimate
from bpr.arrays import Bools, Floats
from bpr.atlas import Atlas
from bpr.messages import Room
from bpr.snapshot import Snapshot


class Allowances:
    def __init__(self, atlas: Atlas) -> None:
        self.most_extra = self._no_limit = np.full(atlas.dvr_arcs.shape, np.inf)
        """Negative where even a rule with DVR's weights would do harm."""
        self._accounts = Accounts()
        self._inside_under_dvr = np.ones(len(atlas) ** 2)
        """As last seen with no rule."""
        self._held_at = self._no_limit.copy()
        self._held_for = np.zeros(len(atlas.arcs))
        """By arc, in periods. It goes on falling once the hold has ended."""
        self._last_hold = np.zeros(len(atlas.arcs))

    def update(self, snapshot: Snapshot, traffic: TrafficEstimate, latest: Cluster) -> None:
        """Call it once in every period."""
        has_rule = snapshot.alive | snapshot.detours_alive
        inside = passing_inside(snapshot, traffic)
        if not has_rule.any():
            self._inside_under_dvr = inside
        period = LastPeriod(snapshot, traffic, latest, shielding=np.minimum(self._inside_under_dvr / inside, 1))
        at_fault = self._accounts.settle(period) if has_rule.any() else np.zeros_like(snapshot.usable)
        is_held = at_fault | (self._held_for > 0)
        self._held_for -= 1
        if not (snapshot.room or traffic.observation.unreported.any() or is_held.any()):
            self.most_extra = self._no_limit
            return

        # In a burst, the extra is far above what was planned. Half of that alone would hold nothing back.
        most = np.where(at_fault[:, None], np.minimum(period.extra, self._held_at.clip(min=0)) / 2, np.inf)
        most = np.minimum(most, self._into_the_unseen(snapshot, traffic, period))
        if snapshot.room:
            most = np.minimum(most, _inside_members(snapshot.room, period))
        too_much = (most < period.extra) & np.where(most < 0, has_rule[snapshot.atlas.edge_of], has_rule.any())
        self._hold_down(too_much | at_fault[:, None], most)
        self.most_extra = np.minimum(most, self._held_at)

    def _into_the_unseen(self, snapshot: Snapshot, traffic: TrafficEstimate, period: LastPeriod) -> Floats:
        observation = traffic.observation
        is_unseen = _leading_to_the_unseen(snapshot, traffic)
        most = np.where(is_unseen | (observation.blind | snapshot.disputed)[:, None], 0, np.inf)
        if not (probed := snapshot.probed):
            return most

        one_step_more = (1 + parameters.GROWTH) * period.extra + parameters.FIRST_STEP * snapshot.capacity[:, None]
        if_clear = np.where(is_unseen, one_step_more, np.inf)
        unexplained = period.unexplained(probed.loss)
        is_in_doubt = (unexplained > 0) | (is_unseen & probed.congested)
        if_in_doubt = period.extra * np.where(unexplained > 0, np.minimum(1 - unexplained, 0.5), 1)
        return np.where(probed.known, np.where(is_in_doubt, if_in_doubt, if_clear), most)

    def _hold_down(self, cut: Bools, most: Floats) -> None:
        offends = cut.any(axis=1)
        is_repeated = self._held_for > -parameters.FORGET
        hold = np.clip(2 * self._last_hold * is_repeated, parameters.HOLD_DOWN, parameters.FORGET)
        self._last_hold = np.where(offends, hold, self._last_hold)
        self._held_for = np.where(offends, hold, self._held_for)
        self._held_at = np.where(cut, np.minimum(self._held_at, most), self._held_at)
        self._held_at[self._held_for <= 0] = np.inf


def _leading_to_the_unseen(snapshot: Snapshot, traffic: TrafficEstimate) -> Bools:
    """The members' entries whose traffic, before it reaches another member, takes a link that is unseen."""
    pairs, atlas = traffic.pairs, snapshot.atlas
    by_silent_as = atlas.dvr_arcs & ~snapshot.heard[atlas.tail, None]
    is_unseen = pairs.leaving(by_silent_as & traffic.observation.unseen) > 0
    while (further := (pairs.leaving(by_silent_as & pairs.at_head(is_unseen)) > 0) & ~is_unseen).any():
        is_unseen |= further
    return pairs.at_head(is_unseen) & snapshot.heard[atlas.tail, None]


def _inside_members(room: Room, period: LastPeriod) -> Floats:
    """Those that enter a member can always have DVR's offer. Those that leave it need a rule of its own for that."""
    inward, outward = period.added + room.inward, period.added + room.outward
    rounding = parameters.SLACK * period.under_dvr.offers
    return np.minimum(inward.clip(min=0), np.where(outward < -rounding - 1, outward, outward.clip(min=0)))
