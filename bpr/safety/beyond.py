"""The part of the atlas that one AS needs for its own checks on a rule."""

import numpy as np

from bpr.arrays import Bools
from bpr.atlas import Atlas
from bpr.messages import Hops, RoutesBeyond


def routes_beyond(atlas: Atlas, permitted: Bools, as_: int) -> RoutesBeyond:
    """`permitted` is by edge and destination AS."""
    edges = atlas.edge_of[atlas.exits_of[as_]]
    barred, probed = (
        tuple(tuple(np.flatnonzero(row).tolist()) for row in flags[edges])
        for flags in (~permitted, probed_edges(atlas, permitted))
    )
    return RoutesBeyond(atlas.epoch, barred, probed, hops_beyond(atlas, as_))


def probed_edges(atlas: Atlas, permitted: Bools) -> Bools:
    """By edge and destination AS: the ways from a member into an outsider that a rule could use."""
    is_member = np.array([as_.member for as_ in atlas.ases])
    to_outsider = is_member[atlas.edge_tail] & ~is_member[atlas.edge_head]
    probed: Bools = to_outsider[:, None] & (atlas.dvr_edges | (permitted & ~atlas.against_dvr))
    return probed


def hops_beyond(atlas: Atlas, as_: int) -> Hops:
    """Those that DVR takes from any of this AS's neighbours on."""
    on_the_way = np.zeros((len(atlas), len(atlas)), dtype=bool)
    on_the_way[atlas.head[atlas.exits_of[as_]]] = True
    for _ in range(atlas.hops.max()):
        edges, destinations = np.nonzero(atlas.dvr_edges & on_the_way[atlas.edge_tail])
        on_the_way[atlas.edge_head[edges], destinations] = True
    taken = atlas.dvr_edges & on_the_way[atlas.edge_tail]
    return [
        list(zip(atlas.edge_tail[edges].tolist(), atlas.edge_head[edges].tolist(), strict=True)) for edges in taken.T
    ]
