"""The load that traffic puts on the ordinary routes."""

import numpy as np

from bpr.arrays import Floats, Ints, add_up, matches
from bpr.model.network import Network
from bpr.routing.igp import igp_of
from bpr.routing.routes import Routes


def dvr_load(rates: Floats, network: Network, routes: Routes) -> Floats:
    """The rate on each arc under DVR if nothing were lost. `rates` is by router and destination, or destination AS."""
    next_hops = routes.next_hops
    rows, destinations = matches(next_hops.destination, network.destination_as[: rates.shape[1]])
    routers, exits, share = next_hops.router[rows], next_hops.arc[rows], next_hops.share[rows]

    # Move all traffic one AS hop at a time. It drops out in its destination's AS, which has no exit for it.
    next_cell = np.ravel_multi_index((network.head_router[exits], destinations), rates.shape)
    passing = rates.copy()
    moving = rates[routers, destinations] * share
    while moving.any():
        arrived = add_up(next_cell, moving, rates.size).reshape(rates.shape)
        passing += arrived
        moving = arrived[routers, destinations] * share
    carried = passing[routers, destinations] * share

    # Inside an AS, traffic goes from the router of entry to its exit's router, or to its PoP.
    for_pops = passing[:, len(network.ases) :]
    pops = np.array(network.pops[: for_pops.shape[1]], dtype=np.intp)
    entries, pop = np.nonzero(network.as_of[:, None] == network.as_of[pops])
    legs = np.array([np.append(routers, entries), np.append(network.tail_router[exits], pops[pop])])
    load = _inside(network, legs, np.append(carried, for_pops[entries, pop]))
    return network.with_port_loads(load + add_up(exits, carried, len(load)))


def _inside(network: Network, legs: Ints, rates: Floats) -> Floats:
    """By arc. `legs` has a column for each of the `rates`, with its first and its last router in one AS."""
    load = np.zeros(len(network.capacity))
    for as_ in set(network.tail[network.intra_as_arcs].tolist()):
        igp = igp_of(network, as_)
        own = (network.as_of[legs[0]] == as_) & (rates > 0)
        ends, way = np.unique(legs[:, own], axis=1, return_inverse=True)
        for (start, goal), rate in zip(ends.T.tolist(), np.bincount(way.ravel(), rates[own]), strict=True):
            for arc, share in igp.crossings(start, goal).items():
                load[arc] += share * rate
    return load
