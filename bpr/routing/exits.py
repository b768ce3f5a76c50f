"""Which exit each router of an AS takes, among those that the AS ranks alike: the hot potato."""

import numpy as np

from bpr.arrays import Bools, Ints
from bpr.model.network import Network
from bpr.routing.igp import igp_of


class ExitChoice:
    """For one island. Tables are by router and exit, which are positions in `routers` and `exits`."""

    def __init__(self, network: Network, routers: Ints) -> None:
        as_ = network.as_of.item(routers[0])
        igp = igp_of(network, as_)
        self.routers = routers
        self.exits: Ints = network.exits_of[as_]
        if len(routers) < len(igp.routers):
            self.exits = self.exits[np.isin(network.tail_router[self.exits], routers)]
        to_borders = np.ix_(
            *(np.searchsorted(igp.routers, ends) for ends in (network.tail_router[self.exits], routers))
        )
        self.multipath = as_ in network.multipath
        self.single_exit = network.exits == "single" and not self.multipath
        """Whether all the routers agree on one exit, however far away it is."""
        self.igp_metric = igp.metric[to_borders].T
        if self.single_exit:
            farness = np.zeros_like(self.igp_metric)
        else:
            farness = self.igp_metric if self.multipath else igp.length[to_borders].T
        self.order: Ints = np.argsort(farness, kind="stable")
        """Each router's exits, from its first choice to its last."""

    def best(self, tied: Bools) -> Ints:
        """By router and destination. `tied` is by exit and destination."""
        first_tied = tied[self.order].argmax(axis=1)
        return np.take_along_axis(self.order, first_tied, axis=1)

    def used(self, tied: Bools, best: Ints) -> Bools:
        """By router, exit and destination."""
        if self.multipath:
            least_metric = np.take_along_axis(self.igp_metric, best, axis=1)
            chosen = self.igp_metric[:, :, None] == least_metric[:, None, :]
        else:
            chosen = np.arange(len(tied))[:, None] == best[:, None, :]
        used: Bools = chosen & tied
        return used
