"""The NCS's private check that a proposal does not overload the AS's own intra-AS links."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bpr.arrays import Floats, ratio
from bpr.model.network import Network
from bpr.routing.igp import igp_of
from bpr.routing.routes import NO_ROUTE, NextHops
from ncs_agents.backlog import Reading

TOLERANCE = 0.01


@dataclass(frozen=True)
class IgpPaths:
    """Routers and exits are positions within the AS."""

    capacity: tuple[float, ...]
    """Of each capped intra-AS arc."""
    paths: tuple[tuple[tuple[int, ...], ...], ...]
    """By router and exit: the capped intra-AS arcs on the way, as positions in `capacity`."""
    dvr_exit: tuple[tuple[int, ...], ...]
    """By router and destination AS; negative where there is none."""
    # These two are empty without multipath.
    path_shares: tuple[tuple[tuple[float, ...], ...], ...] = ()
    """Like `paths`: the share of the traffic that crosses each of those arcs."""
    other_exits: tuple[tuple[int, int, int], ...] = ()
    """Each is a router, a destination AS, and an exit that shares its traffic with the `dvr_exit`."""

    @cached_property
    def _crossings(self) -> Floats:
        """By router, exit and intra-AS arc: the share of the traffic that crosses it."""
        crossings = np.zeros((len(self.paths), len(self.paths[0]), len(self.capacity)))
        for router, row in enumerate(self.paths):
            for exit_, path in enumerate(row):
                crossings[router, exit_, list(path)] = self.path_shares[router][exit_] if self.path_shares else 1
        return crossings

    @cached_property
    def _dvr_next_hops(self) -> NextHops:
        dvr_exit = np.array(self.dvr_exit)
        best = np.column_stack([*np.nonzero(dvr_exit >= 0), dvr_exit[dvr_exit >= 0]])
        return NextHops.of([best, np.array(self.other_exits, dtype=np.intp).reshape(-1, 3)])

    def harms(self, reading: Reading, weights: Floats, exit_capacity: Floats) -> bool:
        """Whether less would get out of the AS under `weights` (by exit and destination AS) than under DVR."""
        if reading.arrived is None:
            return False
        arrival_rate = reading.arrived / reading.seconds
        other = reading.other.inside / reading.seconds if reading.other else np.zeros(len(self.capacity))
        # Rules for several sub-prefixes add up to more than 1 for their AS.
        shares = weights / np.maximum(weights.sum(axis=0), 1)
        flows = self._flows(arrival_rate, shares)
        under_rules, other_share = self._throughput(flows, other, exit_capacity)
        dvr_flows = self._flows(arrival_rate, np.zeros_like(shares))
        under_dvr, other_share_under_dvr = self._throughput(dvr_flows, other, exit_capacity)
        if (other_share < (1 - TOLERANCE) * other_share_under_dvr)[other > 0].any():
            return True
        # What the exits alone would lose is the controller's affair: it knows their capacities.
        exits_alone = float(np.minimum(flows.sum(axis=0), exit_capacity).sum())
        return under_rules < (1 - TOLERANCE) * min(under_dvr, exits_alone)

    def _flows(self, arrival_rate: Floats, shares: Floats) -> Floats:
        """By router and exit. Destinations that have no shares follow DVR."""
        flows = arrival_rate @ shares.T
        dvr = self._dvr_next_hops
        by_dvr = arrival_rate[dvr.router, dvr.destination] * dvr.share * ~shares[:, dvr.destination].any(axis=0)
        np.add.at(flows, (dvr.router, dvr.arc), by_dvr)
        return flows

    def _throughput(self, flows: Floats, other: Floats, exit_capacity: Floats) -> tuple[float, Floats]:
        """Each flow is cut by the intra-AS arc that loses most of it, and then by its exit.

        It also returns the share that each of those arcs lets through.
        """
        passing = 1 / np.maximum(ratio(np.tensordot(flows, self._crossings) + other, np.array(self.capacity)), 1)
        lost = (self._crossings * (1 - passing)).max(axis=2)
        reaching_exit = (flows * (1 - lost)).sum(axis=0)
        return float(np.minimum(reaching_exit, exit_capacity).sum()), passing


def capped_intra_as_arcs(network: Network, as_: int) -> list[int]:
    arcs = network.intra_as_arcs
    intra_as = (network.tail[arcs] == as_) & np.isfinite(network.capacity[arcs])
    return [arcs.start + int(arc) for arc in np.flatnonzero(intra_as)]


def igp_paths(network: Network, as_: int, next_hops: NextHops) -> IgpPaths | None:
    """None for an AS whose inside cannot congest."""
    position = {arc: index for index, arc in enumerate(capped_intra_as_arcs(network, as_))}
    exits = network.exits_of[as_]
    if not position or not len(exits):
        return None
    igp = igp_of(network, as_)
    borders = network.tail_router[exits].tolist()

    def capped_on_the_way(router: int, border: int) -> dict[int, float]:
        return {position[arc]: share for arc, share in igp.crossings(router, border).items() if arc in position}

    ways = [[capped_on_the_way(router, border) for border in borders] for router in igp.routers.tolist()]
    own = next_hops.at(igp.routers.tolist())
    routers, destinations, arcs = next_hops.rows(own).T
    rows = np.column_stack([np.searchsorted(igp.routers, routers), destinations, np.searchsorted(exits, arcs)])
    best, others = rows[next_hops.is_first[own]], rows[~next_hops.is_first[own]]
    dvr_exit = np.full((len(igp.routers), len(network.ases)), NO_ROUTE)
    dvr_exit[best[:, 0], best[:, 1]] = best[:, 2]
    shares = tuple(tuple(tuple(way.values()) for way in row) for row in ways)
    return IgpPaths(
        capacity=tuple(network.capacity[list(position)].tolist()),
        paths=tuple(tuple(map(tuple, row)) for row in ways),
        dvr_exit=tuple(map(tuple, dvr_exit.tolist())),
        path_shares=shares if as_ in network.multipath else (),
        other_exits=tuple(map(tuple, others.tolist())),
    )
