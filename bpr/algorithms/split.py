"""`split`: backpressure by marginal worth, which shares each destination's traffic among links by weight."""

import numpy as np

from bpr.algorithms.base import Algorithm, Snapshot
from bpr.algorithms.split_model import Channels, Flow
from bpr.algorithms.split_search import improve
from bpr.algorithms.split_view import View
from bpr.arrays import Bools, Floats, add_up, ratio
from bpr.messages import Rules

ENGAGE, RELEASE = 0.95, 0.85  # Utilisations, under plain DVR, at which rules start and stop.
STEADY = 0.02  # Loads that move by less than this share of a link call for no new search.
WORTH_MOVING = 0.02  # What a change has to gain for each byte that it moves...
WORTH_TROUBLE = 0.002  # ...and in all, as a share of the smallest link.
MIN_WEIGHT = 0.01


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
        self._view: View | None = None
        self._rules = Rules()
        self._settled: tuple[bytes, Floats, Floats] | None = None

    def decide(self, snapshot: Snapshot) -> Rules:
        atlas, loads = snapshot.atlas, snapshot.loads
        assert loads
        if self._view is None:
            self._view, self._engaged = View(atlas), np.zeros(len(atlas), dtype=bool)
        view = self._view
        entering, load = view.entering(loads), loads.offered.sum(axis=1)
        terms = (snapshot.heard, snapshot.accepting, snapshot.usable, snapshot.capacity, snapshot.permitted)
        state = b"".join(array.tobytes() for array in terms), entering, load
        if self._still_settled(snapshot, *state):
            return self._rules
        view.learn(snapshot, loads)
        dvr = view.dvr_shares * snapshot.heard[atlas.tail, None]
        plain = view.under_dvr(dvr, entering)
        hot = plain.sum(axis=1) > (RELEASE if self._engaged.any() else ENGAGE) * snapshot.capacity
        before = np.zeros_like(dvr)
        before[self._rules.arcs, self._rules.targets] = self._rules.weights
        if hot.any():
            self._engaged |= plain[hot].any(axis=0)
            shares = self._plan(snapshot, view, before, dvr, plain, entering)
        else:
            self._engaged[:], shares = False, np.zeros_like(dvr)
        # Changes too small for the switches to show are not sent.
        unchanged = view.per_node(abs(shares - before)) < 2 * MIN_WEIGHT
        unchanged &= view.per_node((before > 0) & ~self._open(snapshot)) == 0
        shares = np.where(unchanged[view.tail_node], before, shares)
        self._settled = state if unchanged.all() else None
        arcs, targets = np.nonzero(shares)
        self._rules = Rules(arcs, targets, shares[arcs, targets])
        return self._rules

    @staticmethod
    def _open(snapshot: Snapshot) -> Bools:
        return snapshot.permitted[snapshot.atlas.edge_of] & snapshot.usable[:, None]

    def _still_settled(self, snapshot: Snapshot, terms: bytes, entering: Floats, load: Floats) -> bool:
        if self._settled is None or terms != self._settled[0]:
            return False
        _, old_entering, old_load = self._settled
        same_links = (abs(load - old_load) <= STEADY * snapshot.capacity).all()
        return bool(same_links and abs(entering - old_entering).sum() <= STEADY * old_entering.sum())

    def _plan(
        self, snapshot: Snapshot, view: View, before: Floats, dvr: Floats, plain: Floats, entering: Floats
    ) -> Floats:
        """The new rules' weights, by arc and destination."""
        atlas, channels = snapshot.atlas, Channels(snapshot)
        # A silent AS is taken to be nearly full with the transit that DVR gives it.
        transit = plain.sum(axis=1) - plain[np.arange(len(plain)), atlas.head]
        channels.capacity[channels.real :] = add_up(atlas.head, transit, len(atlas))[channels.silent] / RELEASE
        # Where DVR uses a working link that rules may not, a rule would give that capacity up.
        bound_to_dvr = view.per_node(dvr * ~self._open(snapshot) * (snapshot.capacity > 0)[:, None]) > 0
        beyond = np.zeros(len(atlas))
        free = np.r_[np.repeat(snapshot.accepting, len(atlas)) & ~bound_to_dvr, beyond > 0][channels.tail_node]
        choices = channels.padded(snapshot.permitted[channels.edge]) & channels.usable[:, None] & free
        base, kept = channels.from_arcs(dvr), channels.normalised(channels.from_arcs(before) * choices)
        entering = np.r_[entering, beyond]
        flow = Flow(channels, np.where(channels.per_node(kept) > 0, kept, base), entering, entering)
        best = improve(snapshot, flow, entering, choices, free)
        moved = float((np.maximum(best.weights - flow.weights, 0) * best.traffic[channels.tail_node]).sum())
        smallest = snapshot.capacity[snapshot.capacity > 0].min(initial=np.inf)
        if best.score - flow.score > max(WORTH_MOVING * moved, WORTH_TROUBLE * smallest):
            flow = best
        carrying = choices & (flow.traffic[channels.tail_node] > 0)
        weights = channels.normalised(flow.weights * (carrying & (flow.weights >= MIN_WEIGHT)))
        self._engaged |= ((weights - base) > 2 * MIN_WEIGHT).any(axis=0)
        # Within a channel, rules fill each link in proportion to the room that other traffic leaves.
        room = np.maximum(snapshot.capacity - plain @ ~self._engaged, 0.05 * snapshot.capacity)
        part = ratio(room, add_up(channels.of_arc, room, channels.real)[channels.of_arc])
        shares = weights[channels.of_arc] * part[:, None] * self._engaged
        unlike_dvr = view.per_node((shares > 0) & (~atlas.dvr_arcs | (shares < 1) | (dvr < 1))) > 0
        return shares * unlike_dvr[view.tail_node]
