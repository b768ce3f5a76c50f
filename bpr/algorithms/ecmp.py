"""Equal-cost multipath: a static baseline, with no controller."""

import numpy as np

from bpr.arrays import Floats, ratio
from bpr.atlas import Atlas
from bpr.policy import permitted_edges


def ecmp_shares(atlas: Atlas) -> Floats:
    """By arc and destination AS: equal shares over all of an AS's links on a path of fewest AS hops.

    Inner distance is ignored, which makes this the strongest form of ECMP. Policies hold, and ASes outside the
    cluster get no shares: they keep to DVR. Takes O(arcs x ASes) time.
    """
    on_shortest_path = atlas.hops[atlas.head] == atlas.hops[atlas.tail] - 1
    members = np.array([system.member for system in atlas.systems])
    working = atlas.up & members[atlas.tail]
    chosen = on_shortest_path & permitted_edges(atlas)[atlas.edge_of] & working[:, None]
    shares = np.zeros(chosen.shape)
    for exits in atlas.exits_of:
        shares[exits] = ratio(chosen[exits].astype(float), chosen[exits].sum(axis=0))
    return shares
