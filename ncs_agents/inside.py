"""The NCS's private check that a proposal does not overload the AS's own inner links."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bpr.arrays import Floats, ratio
from bpr.network import Network

TOLERANCE = 0.01


@dataclass(frozen=True)
class InnerPaths:
    """Routers and exits are positions within the AS."""

    capacity: tuple[float, ...]
    """Of each capped inner arc."""
    paths: tuple[tuple[tuple[int, ...], ...], ...]
    """By router and exit: the capped inner arcs on the way, as positions in `capacity`."""
    dvr_exit: tuple[tuple[int, ...], ...]
    """By router and destination AS; negative where there is none."""

    @cached_property
    def _crossings(self) -> Floats:
        """1 where the way from a router to an exit crosses an inner arc."""
        crossings = np.zeros((len(self.paths), len(self.paths[0]), len(self.capacity)))
        for router, row in enumerate(self.paths):
            for exit_, path in enumerate(row):
                crossings[router, exit_, list(path)] = 1
        return crossings

    def harms(self, arrival_rate: Floats, weights: Floats, exit_capacity: Floats) -> bool:
        """Whether less would get out of the AS under `weights` (by exit and destination AS) than under DVR."""
        under_dvr = self._throughput(arrival_rate, np.zeros_like(weights), exit_capacity)
        unhindered = float(np.minimum(self._flows(arrival_rate, weights).sum(axis=0), exit_capacity).sum())
        return self._throughput(arrival_rate, weights, exit_capacity) < (1 - TOLERANCE) * min(under_dvr, unhindered)

    def _flows(self, arrival_rate: Floats, weights: Floats) -> Floats:
        """By router and exit."""
        flows = arrival_rate @ weights.T
        dvr_exit = np.array(self.dvr_exit)
        routers, destinations = np.nonzero((dvr_exit >= 0) & ~weights.any(axis=0))
        np.add.at(flows, (routers, dvr_exit[routers, destinations]), arrival_rate[routers, destinations])
        return flows

    def _throughput(self, arrival_rate: Floats, weights: Floats, exit_capacity: Floats) -> float:
        flows = self._flows(arrival_rate, weights)
        overload = ratio(np.tensordot(flows, self._crossings), np.array(self.capacity))
        through = flows / np.maximum((self._crossings * overload).max(axis=2), 1)
        return float(np.minimum(through.sum(axis=0), exit_capacity).sum())


def capped_inner_arcs(network: Network, system: int) -> list[int]:
    first = network.peering_arcs
    inner = (network.tail[first:] == system) & np.isfinite(network.capacity[first:])
    return [first + int(arc) for arc in np.flatnonzero(inner)]


def inner_paths(network: Network, system: int, dvr_exit: np.ndarray) -> InnerPaths | None:
    """None for an AS whose inside cannot congest."""
    from bpr.interior import interior  # Brings in SciPy, which a running NCS does without.

    position = {arc: index for index, arc in enumerate(capped_inner_arcs(network, system))}
    exits = network.exits_of[system]
    if not position or not len(exits):
        return None
    inside = interior(network, system)
    paths = tuple(
        tuple(
            tuple(position[arc] for arc in inside.path(router, border) if arc in position)
            for border in network.tail_router[exits].tolist()
        )
        for router in inside.routers.tolist()
    )
    own = dvr_exit[inside.routers]
    local = np.where(own >= 0, np.searchsorted(exits, own), -1)
    return InnerPaths(tuple(network.capacity[list(position)].tolist()), paths, tuple(map(tuple, local.tolist())))
