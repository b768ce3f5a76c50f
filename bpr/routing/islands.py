"""The parts into which failures cut an AS."""

import numpy as np

from bpr.arrays import Ints
from bpr.model.network import Network
from bpr.routing.igp import igp_of


class Islands:
    """An *island* is the routers of an AS that can reach each other. Each chooses its routes by itself.

    Island i is all of AS i, or the part with its first router. Any other parts are numbered on from the ASes.
    """

    def __init__(self, network: Network) -> None:
        self.of_router = network.as_of.copy()
        self.routers_of = list(network.routers_of)
        for as_ in network.damaged_ases:
            igp = igp_of(network, as_)
            first_in_reach = np.isfinite(igp.length).argmax(axis=1)
            self.routers_of[as_], *others = (igp.routers[first_in_reach == one] for one in np.unique(first_in_reach))
            for routers in others:
                self.of_router[routers] = len(self.routers_of)
                self.routers_of.append(routers)

        self.as_of: Ints = network.as_of[[routers[0] for routers in self.routers_of]]
        self.tail: Ints = self.of_router[network.tail_router]
        """The island that each arc leaves."""
        self.head: Ints = self.of_router[network.head_router]
        self.is_destination = self.as_of[:, None] == np.arange(len(network.ases))
        """By island and destination AS. Every part of an AS goes on announcing all its addresses."""

    def __len__(self) -> int:
        return len(self.routers_of)

    def most_by_as(self, by_island: Ints) -> Ints:
        """The greatest of each AS's rows."""
        most = by_island[: self.is_destination.shape[1]].copy()
        np.maximum.at(most, self.as_of[len(most) :], by_island[len(most) :])
        return most
