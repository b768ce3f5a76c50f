"""Detours: rules that may send traffic against DVR's direction, where the next AS's DVR would send it back.

Every packet carries a *mark*, which starts at 0. A detour has a mark too. It takes only packets with a lower
one (bpr/model/marks.py), and gives them its own. All others pass it by, and follow the *base*: DVR and ordinary rules.

So marks only rise, a packet takes each detour at most once, and in between it follows the base, which is acyclic.
That holds for any subset of the rules, and needs nothing from an NCS or a controller that may be dead. What is
left to check is in `endangered`.
"""

import numpy as np

from bpr.arrays import Bools, Ints, where_true
from bpr.atlas import Atlas
from bpr.safety.loops import components


def fragile_edges(atlas: Atlas, keeps_marks: Bools) -> Bools:
    """The edges that no packet may be able to cross twice.

    An AS that resets marks would let the packet take the same detour again, for ever. And to cross between the
    same peers a second time is a valley, although the policy check finds nothing wrong with that edge alone.
    """
    return ~keeps_marks[atlas.edge_head] | atlas.between_peers


def endangered(atlas: Atlas, graph: Bools, fragile: Bools) -> Bools:
    """The edges of `graph` that share a closed walk with a fragile one. Tables are by edge and destination AS."""
    flagged = np.zeros_like(graph)
    if not fragile.any():
        return flagged
    edges, destinations = where_true(graph)
    tails = destinations * len(atlas) + atlas.edge_tail[edges]
    heads = destinations * len(atlas) + atlas.edge_head[edges]
    component = components(tails, heads, len(atlas) ** 2)
    on_cycle = component[tails] == component[heads]
    tainted = component[tails[on_cycle & fragile[edges]]]
    flagged[edges, destinations] = on_cycle & np.isin(component[tails], tainted)
    return flagged


def rising_marks(atlas: Atlas, next_hops: Bools, at_least: Ints) -> Ints:
    """The lowest marks with which each detour takes all the traffic that the acyclic `next_hops` bring to it.

    `at_least` is by AS and destination AS, as is the result. It is 0 where there is no detour.
    """
    edges, destinations = where_true(next_hops & at_least.any(axis=0))
    tails = atlas.edge_tail[edges] * len(atlas) + destinations
    heads = atlas.edge_head[edges] * len(atlas) + destinations
    is_detour = at_least.ravel() > 0
    leaving_with = at_least.ravel().copy()
    for _ in range(len(atlas)):  # No path has more hops.
        needed = leaving_with[tails] + is_detour[heads]
        if (needed <= leaving_with[heads]).all():
            break
        np.maximum.at(leaving_with, heads, needed)
    return (leaving_with * is_detour).reshape(at_least.shape)
