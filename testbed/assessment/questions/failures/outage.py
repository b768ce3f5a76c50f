"""The network and the traffic that are left after a failure, and what it cuts off."""

import networkx as nx
import numpy as np

from bpr.arrays import Bools
from bpr.model.links import Damage
from bpr.routing.disputes import disputes
from bpr.routing.islands import Islands
from testbed.assessment.search.case import Case
from testbed.assessment.search.fixed_rules import FixedRules
from testbed.assessment.search.matrices import Matrices

MOST_NAMED = 3
BY_POLICY = "leaves no path that the policies allow"
DIGITS = 9  # Of a share. The rest is rounding.


class Outage:
    def __init__(self, whole: Case, matrices: Matrices, damage: Damage) -> None:
        self.case = whole.after(damage)
        self.dvr = FixedRules.of(self.case)

        # What starts or ends at a failed router is gone whatever the routing does. It is not called stranded.
        own = _own_traffic(self.case)
        self.matrices = matrices.without(own)

        self._lost = np.round(1 - self.dvr.arriving(), DIGITS) * ~own
        """By router and destination: the share that has no route, or whose route ends short of its PoP."""
        self.stranded = self.matrices.most(self._lost)
        """The most of it at any one time."""
        self.routed = self.matrices.without(self._lost > 0)
        """The traffic that still has a way."""

    def cut_off(self) -> str | None:
        """In words, if some traffic is stranded."""
        if not self.stranded:
            return None
        network = self.case.network
        if any(dispute.flaps for dispute in disputes(network, self.case.cut)):
            return "keeps BGP from converging"
        islands = Islands(network)
        working = np.flatnonzero(network.up(self.case.cut)[: network.peering_arcs])
        graph = nx.Graph(zip(islands.tail[working].tolist(), islands.head[working].tolist(), strict=True))
        alive = {island for router, island in enumerate(islands.of_router) if router not in network.damage.routers}
        graph.add_nodes_from(alive)

        watched = self.matrices.envelope(range(len(self.matrices))).watched
        router, destination = np.unravel_index((watched * self._lost).argmax(), watched.shape)
        to_as = network.destination_as[destination]
        goals = [island for island in sorted(alive) if islands.as_of[island] == to_as]
        if destination >= len(network.ases):
            goals = [islands.of_router[network.pops[destination - len(network.ases)]]]
        near_side = nx.node_connected_component(graph, islands.of_router[router])
        divided = [as_ for as_ in network.damaged_ases if np.sum(islands.as_of[list(alive)] == as_) > 1]
        if divided and (to_as in divided or not near_side.isdisjoint(goals)):
            return f"splits {network.ases[to_as if to_as in divided else divided[0]].name} in two"
        if not near_side.isdisjoint(goals):
            return BY_POLICY

        smaller_side = min(near_side, nx.node_connected_component(graph, goals[0]), key=len)
        ases = sorted({islands.as_of[island] for island in smaller_side})
        names = [("part of " if as_ in divided else "") + network.ases[as_].name for as_ in ases]
        more = f" and {len(names) - MOST_NAMED} more" if len(names) > MOST_NAMED else ""
        return f"cuts off {', '.join(names[:MOST_NAMED])}{more}"


def _own_traffic(case: Case) -> Bools:
    """By router and destination: it enters at a failed router, or is for one, or is for an AS that has no other."""
    network = case.network
    is_down = np.isin(np.arange(len(network.routers)), list(case.damage.routers))
    has_gone = [*(is_down[routers].all() for routers in network.routers_of), *is_down[list(network.pops)]]
    own: Bools = is_down[:, None] | np.array(has_gone)
    return own
