"""Which weights a plan may change, and which links it may open. Tables are by arc and destination AS."""

import numpy as np

from bpr.algorithms.weighted.estimator import TrafficEstimate
from bpr.arrays import Bools
from bpr.atlas import Atlas
from bpr.safety.detours import endangered, fragile_edges
from bpr.safety.loops import loop_free, on_cycle, would_loop
from bpr.snapshot import Snapshot


def constraints(snapshot: Snapshot, traffic: TrafficEstimate) -> tuple[np.ndarray, ...]:
    """All that a plan depends on, apart from the traffic."""
    of_ases = snapshot.heard, snapshot.accepting, snapshot.ignored, snapshot.keeps_marks, snapshot.max_links
    of_links = snapshot.usable, snapshot.capacity, snapshot.permitted, traffic.observation.unseen
    return *of_ases, *of_links, traffic.other > 0


class FeasibleSet:
    def __init__(self, snapshot: Snapshot, traffic: TrafficEstimate, barred: Bools | np.bool_ = np.False_) -> None:
        """`barred` are any more places where no rule may lead."""
        self.atlas = snapshot.atlas
        may_lead = snapshot.permitted[self.atlas.edge_of] & snapshot.usable[:, None] & ~barred
        # Where DVR uses a working link that rules may not, a rule would give that capacity up.
        for_dvr_only = ~may_lead & (snapshot.capacity > 0)[:, None]
        bound_to_dvr = traffic.pairs.leaving(traffic.dvr_shares * for_dvr_only) > 0
        takes_rule = (snapshot.accepting[:, None] & ~snapshot.ignored).ravel()
        self.choices = traffic.pairs.at_tail(takes_rule & ~bound_to_dvr) & may_lead
        """Where the AS would install a rule, and that rule could use the link."""
        self._fragile = fragile_edges(self.atlas, snapshot.keeps_marks)
        self._alive = snapshot.standing | snapshot.detours_alive

    def unsafe(self, in_use: Bools) -> Bools:
        """The links in use, other than DVR's, that would take traffic in a circle or need a detour that is barred."""
        graph = self.atlas.on_edges(in_use)
        if not (graph & ~self.atlas.nearer).any():
            return np.zeros_like(in_use)
        unsafe = on_cycle(self.atlas, graph) | endangered(self.atlas, graph | self.atlas.dvr_edges, self._fragile)
        return (unsafe & ~self.atlas.dvr_edges)[self.atlas.edge_of] & in_use

    def hopeless(self) -> Bools:
        """The links that are unsafe whatever else is in use: each would close a cycle, and is itself fragile."""
        if not self._fragile.any():
            return np.zeros_like(self.choices)
        return (would_loop(self.atlas, self.atlas.dvr_edges) & self._fragile[:, None])[self.atlas.edge_of]

    def at_fault(self, in_use: Bools) -> Bools:
        """Some of the links in use that make a destination unsafe. Those that lead nearer are blamed last."""
        graph = self.atlas.on_edges(in_use)
        unsafe = on_cycle(self.atlas, graph) | endangered(self.atlas, graph | self._alive, self._fragile)
        unsafe &= graph & ~self.atlas.dvr_edges
        for spared in (self._alive, self.atlas.nearer):
            unsafe = np.where((unsafe & ~spared).any(axis=0), unsafe & ~spared, unsafe)
        return unsafe[self.atlas.edge_of]

    def safe_to_open(self, in_use: Bools, wanted: Bools) -> Bools:
        """Those `wanted` that form no cycle with the links in use, or with each other.

        There is no fixed order among the ASes. A cycle with DVR or with an older rule is no obstacle, as it only
        makes the new rule a detour, unless the cycle has a fragile edge.
        """
        graph = self.atlas.on_edges(in_use)
        added = _closing_no_cycle(self.atlas, graph, self.atlas.on_edges(wanted))
        if added.any() and self._fragile.any():
            added = self._clear_of_fragile_edges(self._alive | graph, added)
        return (graph | added)[self.atlas.edge_of] & wanted

    def _clear_of_fragile_edges(self, taken: Bools, added: Bools) -> Bools:
        def at_risk(edges: Bools) -> Bools:
            return endangered(self.atlas, taken | edges, self._fragile) & ~taken

        # An edge that could be an ordinary rule's should not fall with a detour that shares its cycle.
        kept = _closing_no_cycle(self.atlas, taken, added) | (added & ~at_risk(added))
        return kept & ~at_risk(kept)


def _closing_no_cycle(atlas: Atlas, graph: Bools, wanted: Bools) -> Bools:
    added = wanted & ~graph
    if not added.any():
        return added
    return loop_free(atlas, graph, added & ~would_loop(atlas, graph))
