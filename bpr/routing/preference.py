"""How an AS ranks the routes that its neighbours announce, and which routes it announces in turn."""

from enum import IntEnum
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from bpr.arrays import Floats, Ints
from bpr.model.network import Network


class RouteClass(IntEnum):
    """Whom a route was learnt from. Neighbours with no relation pass the class on. An AS's own is a customer's."""

    CUSTOMER = 0
    PEER = 1
    PROVIDER = 2


Classes: TypeAlias = NDArray[np.int8]

DEFAULT_LOCAL_PREF = {RouteClass.CUSTOMER: 300, RouteClass.PEER: 200, RouteClass.PROVIDER: 100}

# A rank is one number, and the lowest wins. These are what each step of the decision adds to it.
PER_LOCAL_PREF = 2.0**36  # More than any path's distance can add.
PER_DISTANCE = 2
NOT_A_CUSTOMERS = 1


def class_by_relation(network: Network, arc: int) -> RouteClass | None:
    """That of the routes which send traffic over this arc. None between neighbours with no relation."""
    ends = network.tail.item(arc), network.head.item(arc)
    if network.to_customer_or_peer(*ends):
        return RouteClass.PEER if network.to_provider_or_peer(*ends) else RouteClass.CUSTOMER
    return RouteClass.PROVIDER if network.to_provider_or_peer(*ends) else None


class Preferences:
    """Tables are by the class that a route has at the neighbour, and by peering arc."""

    def __init__(self, network: Network) -> None:
        shape = len(RouteClass), network.peering_arcs
        self.route_class = np.zeros(shape, dtype=np.int8)
        """The class that the route has once it is learnt."""
        local_pref = np.zeros(shape, dtype=np.int64)
        announced = np.zeros(shape, dtype=bool)
        for arc in range(network.peering_arcs):
            by_relation, given = class_by_relation(network, arc), network.local_pref[arc]
            for theirs in RouteClass:
                ours = theirs if by_relation is None else by_relation
                self.route_class[theirs, arc] = ours
                local_pref[theirs, arc] = DEFAULT_LOCAL_PREF[ours] if given is None else given
                # No valleys: providers and peers are told only of customers' routes.
                announced[theirs, arc] = theirs == RouteClass.CUSTOMER or by_relation in (RouteClass.PROVIDER, None)

        places = np.unique(-local_pref, return_inverse=True)[1].reshape(shape)
        rank = PER_LOCAL_PREF * places + PER_DISTANCE * network.cost
        rank += NOT_A_CUSTOMERS * (self.route_class != RouteClass.CUSTOMER)
        self._own_rank = np.where(announced, rank, np.inf)

    def rank(self, their_class: Classes | RouteClass, arcs: Ints, their_distance: Floats) -> Floats:
        """Of the routes over `arcs`, up to where the IGP metric decides. Infinite where none is announced."""
        ranks: Floats = self._own_rank[their_class, arcs] + PER_DISTANCE * their_distance
        return ranks


def distance_in(ranks: Floats) -> Floats:
    """Infinite where there is no route."""
    distance = np.full(ranks.shape, np.inf)
    routed = np.isfinite(ranks)
    distance[routed] = ranks[routed] % PER_LOCAL_PREF // PER_DISTANCE
    return distance
