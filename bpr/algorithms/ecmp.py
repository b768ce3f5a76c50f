"""Equal-cost and unequal-cost multipath: static baselines, with no controller."""

import numpy as np

from bpr.arrays import Bools, Floats, ratio
from bpr.atlas import Atlas
from bpr.routing.routes import Routes
from bpr.safety.policy import permitted_edges


def ecmp_links(atlas: Atlas, routes: Routes) -> Bools:
    """By arc and destination AS: all of an AS's links that tie on local preference and distance.

    The IGP metric is ignored, which makes this the strongest form of ECMP. Policies hold, and ASes outside the
    cluster get no links: they keep to DVR. Takes O(arcs x ASes) time.
    """
    members = np.array([as_.member for as_ in atlas.ases])
    members[list(atlas.divided)] = False  # Its routers could not all reach the same links.
    links: Bools = routes.tied & permitted_edges(atlas)[atlas.edge_of] & members[atlas.tail, None]
    return links


def ecmp_shares(atlas: Atlas, routes: Routes) -> Floats:
    """By arc and destination AS: equal shares over those links."""
    return ucmp_shares(atlas, routes, np.ones(len(atlas.arcs)))


def ucmp_shares(atlas: Atlas, routes: Routes, capacity: Floats) -> Floats:
    """By arc and destination AS: shares over those links in proportion to `capacity`, which is by peering arc."""
    weights = ecmp_links(atlas, routes) * capacity[:, None]
    shares = np.zeros(weights.shape)
    for exits in atlas.exits_of:
        shares[exits] = ratio(weights[exits], weights[exits].sum(axis=0))
    return shares
