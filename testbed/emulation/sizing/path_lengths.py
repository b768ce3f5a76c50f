"""The routers that a packet passes on DVR's path. Each one takes from its TTL, and from the machine's time."""

import numpy as np

from bpr.arrays import Floats, matches
from bpr.model.network import Network
from bpr.routing.igp import igp_of
from bpr.routing.routes import Routes
from testbed.emulation.network.hosts import MAX_TTL
from testbed.emulation.network.layout import Layout
from topologies.model.scenario import Demand

LONGEST_PATH = MAX_TTL - 1


class PathLengths:
    """They count the first router and the last. With multipath the longest counts. No route has length 0."""

    def __init__(self, layout: Layout, routes: Routes, weights: Floats | None = None) -> None:
        """Each router counts as 1, or as its weight."""
        self._network = network = routes.network
        self._to_router = _between_routers(network, routes, weights)
        # Of the routers that are cabled to the receiving host, the nearest delivers.
        columns = [self._to_router[:, layout.receiving_routers(goal)].min(axis=1) for goal in range(len(routes.hops))]
        self.to_receiver: Floats = np.column_stack([*columns, self._to_router[:, list(network.pops)]])
        """By router and destination."""

    def longest(self, demand: Demand) -> int:
        """With TCP, the way back counts too."""
        there = self.to_receiver[demand.routers, demand.destination(self._network)].max()
        back = self._to_router[self._network.routers_of[demand.to][0], demand.routers].max()
        return int(max(there, back) if demand.protocol == "tcp" else there)


def _between_routers(network: Network, routes: Routes, weights: Floats | None) -> Floats:
    """By first and last router."""
    inside = np.zeros((len(network.routers), len(network.routers)))
    for as_, routers in enumerate(network.routers_of):
        own_weights = None if weights is None else weights[routers]
        inside[np.ix_(routers, routers)] = igp_of(network, as_).routers_passed(own_weights).T

    # A path leads to an exit, and goes on from the router beyond. So the paths of fewer AS hops come first.
    lengths = inside.copy()
    next_hops = routes.next_hops
    as_hops = routes.hops[network.as_of[next_hops.router], next_hops.destination]
    for hops in range(1, routes.hops.max() + 1):
        rows = np.flatnonzero(as_hops == hops)
        row, last = matches(next_hops.destination[rows], network.as_of)
        first, exits = next_hops.router[rows[row]], next_hops.arc[rows[row]]
        by_this_exit = inside[first, network.tail_router[exits]] + lengths[network.head_router[exits], last]
        np.maximum.at(lengths, (first, last), by_this_exit)
    return lengths
