"""Equal-cost multipath: a static baseline, with no controller."""

import numpy as np

from bpr.arrays import Floats, add_up, ratio
from bpr.atlas import Atlas
from bpr.policy import permitted_edges


def ecmp_shares(atlas: Atlas) -> Floats:
    """By arc and destination AS: equal shares over all of an AS's links on a path of fewest AS hops.

    Inner distance is ignored, which makes this the strongest form of ECMP. Policies hold, and ASes outside the
    cluster get no shares: they keep to DVR. Takes O(arcs x ASes) time.
    """
    equal = atlas.hops[atlas.head] == atlas.hops[atlas.tail] - 1
    members = np.array([system.member for system in atlas.systems])
    chosen = (equal & permitted_edges(atlas)[atlas.edge_of] & (atlas.up & members[atlas.tail])[:, None]).astype(float)
    slots = atlas.tail[:, None] * len(atlas) + np.arange(len(atlas))
    return ratio(chosen, add_up(slots.ravel(), chosen.ravel(), len(atlas) ** 2)[slots])
