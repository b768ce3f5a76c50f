"""Turns a plan's shares into rules: ordinary ones where those are safe, and detours elsewhere."""

import numpy as np

from bpr.arrays import Bools, Floats, Ints, where_true
from bpr.atlas import Atlas
from bpr.model.marks import LOCAL_USE
from bpr.safety.detours import rising_marks
from bpr.safety.loops import loop_free, would_loop
from bpr.snapshot import Snapshot

MARK_OF_RANK = np.array([0, *LOCAL_USE])
"""The first detour on a packet's way has rank 1. An ordinary rule has 0."""


def marks_for(snapshot: Snapshot, shares: Floats, kept: Ints) -> Ints:
    """By AS and destination AS, as is `kept`. A mark that is kept may have to rise, but does not fall."""
    atlas, standing = snapshot.atlas, snapshot.standing
    ruled = atlas.on_edges(shares > 0)
    new = ruled & ~standing & (kept == 0)[atlas.edge_tail]
    is_detour = kept > 0
    if new.any():
        ordinary = loop_free(atlas, standing, new & ~would_loop(atlas, standing))
        is_detour |= _at_tails(atlas, new & ~ordinary)
    if not is_detour.any():
        return kept

    has_rule = _at_tails(atlas, ruled)
    next_hops = ruled | (atlas.dvr_edges & ~has_rule[atlas.edge_tail])
    ranks = rising_marks(atlas, next_hops, np.maximum(MARK_OF_RANK.searchsorted(kept), is_detour))
    return MARK_OF_RANK[ranks.clip(max=len(LOCAL_USE))]


def _at_tails(atlas: Atlas, graph: Bools) -> Bools:
    """By AS and destination AS: whether an edge of `graph` leaves there."""
    flags = np.zeros((len(atlas), len(atlas)), dtype=bool)
    edges, destinations = where_true(graph)
    flags[atlas.edge_tail[edges], destinations] = True
    return flags
