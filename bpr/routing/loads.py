"""The load that traffic puts on the ordinary routes."""

import numpy as np

from bpr.arrays import Floats, add_up
from bpr.model.network import Network
from bpr.routing.igp import igp_of
from bpr.routing.routes import Routes


def dvr_load(rates: Floats, network: Network, routes: Routes) -> Floats:
    """The rate on each arc under DVR if nothing were lost. `rates` is by router and destination AS."""
    next_hops = routes.next_hops
    routers, destinations, exits = next_hops.router, next_hops.destination, next_hops.arc
    carried = np.zeros(len(routers))

    # Move all traffic one AS hop at a time. It drops out in its destination, which has no exit for it.
    next_cell = np.ravel_multi_index((network.head_router[exits], destinations), rates.shape)
    moving = rates[routers, destinations] * next_hops.share
    while moving.any():
        carried += moving
        arrived = add_up(next_cell, moving, rates.size).reshape(rates.shape)
        moving = arrived[routers, destinations] * next_hops.share

    load = add_up(exits, carried, len(network.capacity))
    for as_ in set(network.tail[network.peering_arcs :].tolist()):
        igp = igp_of(network, as_)
        own = (network.as_of[routers] == as_) & (carried > 0)
        ends, way = np.unique([routers[own], network.tail_router[exits[own]]], axis=1, return_inverse=True)
        for (start, border), rate in zip(ends.T.tolist(), np.bincount(way.ravel(), carried[own]), strict=True):
            for arc, share in igp.crossings(start, border).items():
                load[arc] += share * rate
    return load
