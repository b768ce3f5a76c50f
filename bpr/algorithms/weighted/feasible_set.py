"""Which weights a search may change, and which bundles it may open. Tables are by bundle and destination AS."""

import numpy as np

from bpr.algorithms.weighted.bundles import Bundles
from bpr.algorithms.weighted.estimator import TrafficEstimate
from bpr.arrays import Bools
from bpr.atlas import Atlas
from bpr.safety.detours import endangered, fragile_edges
from bpr.safety.loops import loop_free, on_cycle, would_loop
from bpr.snapshot import Snapshot


def open_arcs(snapshot: Snapshot) -> Bools:
    """By arc and destination AS: where a rule may lead."""
    return snapshot.permitted[snapshot.atlas.edge_of] & snapshot.usable[:, None]


class FeasibleSet:
    def __init__(self, snapshot: Snapshot, traffic: TrafficEstimate, bundles: Bundles) -> None:
        self.atlas = snapshot.atlas
        self.bundles = bundles
        may_lead = open_arcs(snapshot)
        # Where DVR uses a working link that rules may not, a rule would give that capacity up.
        for_dvr_only = ~may_lead & (snapshot.capacity > 0)[:, None]
        bound_to_dvr = traffic.pairs.leaving(traffic.dvr_shares * for_dvr_only) > 0
        takes_rule = (snapshot.accepting[:, None] & ~snapshot.ignored).ravel()
        self.adjustable = bundles.at_tail(bundles.with_extra(takes_rule & ~bound_to_dvr))
        """Where the AS would install a rule."""
        self.choices = self.adjustable & may_lead[bundles.first_arc]
        """Where that rule could use the bundle."""
        self._fragile = fragile_edges(self.atlas, snapshot.keeps_marks)
        self._alive = snapshot.standing | snapshot.detours_alive

    def unsafe_destinations(self, in_use: Bools) -> Bools:
        """By destination AS: whether the bundles would take traffic in a circle, or need a detour that is barred."""
        graph = self.bundles.on_edges(in_use)
        if not (graph & ~self.atlas.nearer).any():
            return np.zeros(len(self.atlas), dtype=bool)
        unsafe = on_cycle(self.atlas, graph) | endangered(self.atlas, graph | self.atlas.dvr_edges, self._fragile)
        return np.asarray(unsafe.any(axis=0))

    def hopeless(self) -> Bools:
        """The bundles that are unsafe whatever else is in use: each would close a cycle, and is itself fragile."""
        if not self._fragile.any():
            return np.zeros_like(self.choices)
        return (would_loop(self.atlas, self.atlas.dvr_edges) & self._fragile[:, None])[self.bundles.edge]

    def at_fault(self, in_use: Bools) -> Bools:
        """Some of the bundles in use that make a destination unsafe. Those that lead nearer are blamed last."""
        graph = self.bundles.on_edges(in_use)
        unsafe = on_cycle(self.atlas, graph) | endangered(self.atlas, graph | self._alive, self._fragile)
        unsafe &= graph & ~self.atlas.dvr_edges
        for spared in (self._alive, self.atlas.nearer):
            unsafe = np.where((unsafe & ~spared).any(axis=0), unsafe & ~spared, unsafe)
        return unsafe[self.bundles.edge]

    def safe_bundles(self, in_use: Bools, wanted: Bools) -> Bools:
        """Those in use, and those `wanted` that form no cycle with them or with each other.

        There is no fixed order among the ASes. A cycle with DVR or with an older rule is no obstacle, as it only
        makes the new rule a detour, unless the cycle has a fragile edge.
        """
        graph = self.bundles.on_edges(in_use)
        added = _closing_no_cycle(self.atlas, graph, self.bundles.on_edges(wanted))
        if added.any() and self._fragile.any():
            added = self._clear_of_fragile_edges(self._alive | graph, added)
        return (graph | added)[self.bundles.edge]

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
