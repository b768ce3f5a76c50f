"""Loop checks on each destination's next-hop graph. A graph is a table of flags by edge and destination.

The paper's loop lemma follows one path from a pathlet. Routers of one AS can differ in their next hop, so we
look for cycles in the whole graph instead.
"""

import numpy as np
from scipy.sparse import csr_matrix
from scipy.sparse.csgraph import connected_components

from bpr.arrays import Bools
from bpr.atlas import Atlas

MAX_PEELINGS = 20


def on_cycle(atlas: Atlas, graph: Bools) -> Bools:
    """The edges of `graph` that lie on a cycle. Linear time: one search of all destinations' graphs side by side."""
    systems = len(atlas)
    columns, edges = np.divmod(np.flatnonzero(graph.T), len(graph))
    tails, heads = columns * systems + atlas.edge_tail[edges], columns * systems + atlas.edge_head[edges]
    size, cyclic = systems * graph.shape[1], np.zeros_like(graph)
    # An edge into a dead end is on no cycle. Most graphs vanish when those are peeled off, and need no search.
    left = np.arange(len(edges))
    for _ in range(MAX_PEELINGS):
        leads_on = np.zeros(size, dtype=bool)
        leads_on[tails] = True
        (kept,) = leads_on[heads].nonzero()
        if not len(kept):
            return cyclic
        if len(kept) == len(left):
            break
        left, tails, heads = left[kept], tails[kept], heads[kept]
    starts = np.concatenate([[0], np.bincount(tails, minlength=size).cumsum()])
    _, component = connected_components(csr_matrix((np.ones(len(heads)), heads, starts), (size, size)), True, "strong")
    cyclic[edges[left], columns[left]] = component[tails] == component[heads]
    return cyclic


def would_loop(atlas: Atlas, graph: Bools) -> Bools:
    """The edges that would close a cycle if added to `graph` alone: those whose head leads back to their tail."""
    systems, width = len(atlas), graph.shape[1]
    edges, columns = np.divmod(np.flatnonzero(graph), width)
    tails, heads = atlas.edge_tail[edges] * width + columns, atlas.edge_head[edges] * width + columns
    closing = np.zeros_like(graph)
    for first in range(0, systems, 64):  # Reachable ASes are kept as bits, one machine word at a time.
        bit = np.zeros(systems, dtype=np.uint64)
        bit[first : first + 64] = np.uint64(1) << np.arange(min(64, systems - first), dtype=np.uint64)
        reach = np.repeat(bit, width)
        while len(fresh := np.flatnonzero((news := reach[heads] & ~reach[tails]) != 0)):
            np.bitwise_or.at(reach, tails[fresh], news[fresh])
        own = slice(*atlas.edge_tail.searchsorted([first, first + 64]))
        ahead = reach.reshape(systems, width).take(atlas.edge_head[own], axis=0)
        closing[own] = ahead & bit[atlas.edge_tail[own], None] != 0
    return closing


def culprits(atlas: Atlas, standing: Bools, added: Bools) -> Bools:
    """Added edges to take back because of the cycles that they form with the acyclic graph `standing`.

    Detours go first; edges that lead nearer only where no detour is to blame. Call it until it finds none.
    """
    cyclic = on_cycle(atlas, standing | added) & added & ~standing
    detours = cyclic & ~atlas.nearer
    blamed: Bools = np.where(detours.any(axis=0), detours, cyclic)
    return blamed


def loop_free(atlas: Atlas, standing: Bools, added: Bools) -> Bools:
    """What remains of `added` once every culprit is taken back."""
    while (added & ~standing).any() and (blamed := culprits(atlas, standing, added)).any():
        added = added & ~blamed
    return added
