"""The NCS's private check that a proposal does not overload the AS's own intra-AS links."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bpr.arrays import Bools, Floats, ratio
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
    borders: tuple[int, ...] = ()
    """By exit: its router. Without them, the AS cannot say how much transit it has room for."""
    to_pops: tuple[tuple[int, ...], ...] = ()
    """If it has PoPs, by router: the capped intra-AS arcs that traffic for the AS itself can cross from there."""

    @cached_property
    def crossings(self) -> Floats:
        """By router, exit and intra-AS arc: the share of the traffic that crosses it."""
        crossings = np.zeros((len(self.paths), len(self.paths[0]), len(self.capacity)))
        for router, row in enumerate(self.paths):
            for exit_, path in enumerate(row):
                crossings[router, exit_, list(path)] = self.path_shares[router][exit_] if self.path_shares else 1
        return crossings

    @cached_property
    def dvr_shares(self) -> Floats:
        """By router, destination AS and exit."""
        is_used = np.array(self.dvr_exit)[:, :, None] == np.arange(len(self.paths[0]))
        for router, destination, exit_ in self.other_exits:
            is_used[router, destination, exit_] = True
        return ratio(is_used.astype(float), is_used.sum(axis=2, keepdims=True))

    def shares_under(self, weights: Floats) -> Floats:
        """Like `dvr_shares`, with rules of these weights, which are by exit and destination AS."""
        # Rules for several sub-prefixes add up to more than 1 for their AS.
        of_rules = (weights / np.maximum(weights.sum(axis=0), 1)).T
        return np.where(of_rules.any(axis=1, keepdims=True), of_rules, self.dvr_shares)

    def harms(self, reading: Reading, weights: Floats, exit_capacity: Floats) -> bool:
        """Whether less would get out of the AS under `weights` (by exit and destination AS) than under DVR."""
        if reading.arrived is None:
            return False
        arrival_rate = reading.arrived / reading.seconds
        other = reading.other.inside / reading.seconds if reading.other else np.zeros(len(self.capacity))
        flows = np.einsum("rd,rde->re", arrival_rate, self.shares_under(weights))  # By router and exit.
        under_rules, other_share = self._throughput(flows, other, exit_capacity)
        dvr_flows = np.einsum("rd,rde->re", arrival_rate, self.dvr_shares)
        under_dvr, other_share_under_dvr = self._throughput(dvr_flows, other, exit_capacity)
        if (other_share < (1 - TOLERANCE) * other_share_under_dvr)[other > 0].any():
            return True
        # What the exits alone would lose is the controller's affair: it knows their capacities.
        exits_alone = float(np.minimum(flows.sum(axis=0), exit_capacity).sum())
        return under_rules < (1 - TOLERANCE) * min(under_dvr, exits_alone)

    def adding_to_overload(self, reading: Reading, weights: Floats) -> Bools:
        """By destination AS: whether its rule puts more than DVR would on an intra-AS link that is then too full."""
        assert reading.arrived is not None
        under_rules, under_dvr = (
            np.einsum("rd,rda->da", reading.arrived, shares @ self.crossings)
            for shares in (self.shares_under(weights), self.dvr_shares)
        )
        load = under_rules.sum(axis=0) + (reading.other.inside if reading.other else 0)
        is_too_full = load > np.array(self.capacity) * reading.seconds
        return np.asarray((under_rules > under_dvr)[:, is_too_full].any(axis=1))

    def _throughput(self, flows: Floats, other: Floats, exit_capacity: Floats) -> tuple[float, Floats]:
        """Each flow is cut by the intra-AS arc that loses most of it, and then by its exit.

        It also returns the share that each of those arcs lets through.
        """
        passing = 1 / np.maximum(ratio(np.tensordot(flows, self.crossings) + other, np.array(self.capacity)), 1)
        lost = (self.crossings * (1 - passing)).max(axis=2)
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
    pops = [pop for pop in network.pops if network.as_of[pop] == as_]
    to_pops = [{arc for pop in pops for arc in capped_on_the_way(router, pop)} for router in igp.routers.tolist()]
    return IgpPaths(
        capacity=tuple(network.capacity[list(position)].tolist()),
        paths=tuple(tuple(map(tuple, row)) for row in ways),
        dvr_exit=tuple(map(tuple, dvr_exit.tolist())),
        path_shares=shares if as_ in network.multipath else (),
        other_exits=tuple(map(tuple, others.tolist())),
        borders=tuple(map(igp.position, borders)),
        to_pops=tuple(tuple(sorted(arcs)) for arcs in to_pops) if pops else (),
    )
