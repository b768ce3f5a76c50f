"""Paths between the routers of one AS."""

from dataclasses import dataclass
from functools import cached_property
from itertools import permutations

import numpy as np

from bpr.arrays import Floats, Ints
from bpr.model.network import Network, distance_km

KM_PER_METRIC = 1e6  # So large that kilometres only break ties between paths of equal metric.


@dataclass(frozen=True)
class Igp:
    """The matrices are by goal and start, which are positions in `routers`."""

    routers: Ints
    length: Floats
    """The metric and the kilometres of the best path, in one number. Infinite where failures have left none."""
    toward: Ints
    """The next router on that path."""
    arcs: dict[tuple[int, int], int]
    """The arc between two adjacent routers, whether or not it works. Empty in a full mesh."""
    multipath_metrics: dict[int, dict[int, int]]
    """By router and adjacent router. Empty unless the AS has multipath."""

    @cached_property
    def metric(self) -> Floats:
        return np.floor(self.length / KM_PER_METRIC)

    def position(self, router: int) -> int:
        return int(np.searchsorted(self.routers, router))

    def reaches(self, start: int, goal: int) -> bool:
        return bool(np.isfinite(self.length[self.position(goal), self.position(start)]))

    def next_router(self, here: int, goal: int) -> int:
        return int(self.routers[self.toward[self.position(goal), self.position(here)]])

    def next_routers(self, here: int, goal: int) -> list[int]:
        """Those among which `here` shares its traffic evenly. Without multipath there is one, or none."""
        if not self.reaches(here, goal):
            return []
        if not self.multipath_metrics:
            return [self.next_router(here, goal)]
        to_goal = self.metric[self.position(goal)]
        own = to_goal[self.position(here)]
        adjacent = self.multipath_metrics[here].items()
        return [other for other, metric in adjacent if metric + to_goal[self.position(other)] == own]

    def crossings(self, start: int, goal: int) -> dict[int, float]:
        """By listed intra-AS arc: the share of the traffic from `start` to `goal` that crosses it."""
        crossing: dict[int, float] = {}
        at_router = {start: 1.0} if self.arcs and self.reaches(start, goal) else {}
        to_goal = self.length[self.position(goal)]
        while at_router.keys() - {goal}:
            # The farthest goes first, as no more traffic can come to it.
            here = max(at_router, key=lambda router: to_goal[self.position(router)])
            share, onward = at_router.pop(here), self.next_routers(here, goal)
            for following in onward:
                crossing[self.arcs[here, following]] = share / len(onward)
                at_router[following] = at_router.get(following, 0.0) + share / len(onward)
        return crossing

    def routers_passed(self, weights: Floats | None = None) -> Floats:
        """By goal and start: the number of routers on the best path, with both ends, or the sum of their weights."""
        weights = np.ones(len(self.routers)) if weights is None else weights
        goals: Ints = np.arange(len(self.routers))[:, None]
        here: Ints = np.tile(goals.T, goals.shape)
        passed = weights[here]
        while (on_the_way := here != goals).any():
            here = np.where(on_the_way, self.toward[goals, here], here)
            passed += on_the_way * weights[here]
        return passed


def igp_of(network: Network, as_: int) -> Igp:
    """Shortest intra-AS paths: the least metric, then the fewest kilometres."""
    routers = network.routers_of[as_]
    arcs = _intra_as_arcs(network, as_)
    position = {router: index for index, router in enumerate(routers.tolist())}
    full_mesh = {} if arcs else dict.fromkeys(permutations(position, 2), 1)  # That is what no listed links means.
    working = {ends: arc for ends, arc in arcs.items() if arc // 2 not in network.damage.links}
    metrics = full_mesh or {ends: network.metric.item(arc) for ends, arc in working.items()}
    backward = np.zeros((len(routers), len(routers)))
    for (a, b), metric in metrics.items():
        km = round(distance_km(network.routers[a].place, network.routers[b].place))
        backward[position[b], position[a]] = KM_PER_METRIC * metric + km
    if not arcs:
        for failed in (position[router] for router in network.damage.routers if router in position):
            backward[failed] = backward[:, failed] = np.inf
            backward[failed, failed] = 0
        # In a full mesh, the next router is the goal itself: row `goal` holds only `goal`.
        return Igp(routers, backward, np.indices(backward.shape)[0], arcs, {})

    multipath_metrics: dict[int, dict[int, int]] = {}
    if as_ in network.multipath:
        for (a, b), metric in metrics.items():
            multipath_metrics.setdefault(a, {})[b] = metric
    from scipy.sparse.csgraph import shortest_path  # Only here, as a running NCS does without SciPy.

    # A router's predecessor on the way back from the goal is its next hop toward the goal.
    length, toward = shortest_path(backward, return_predecessors=True)
    toward = np.where(np.isinf(length), np.indices(length.shape)[0], toward)  # So that every walk ends.
    return Igp(routers, length, toward.astype(np.intp), arcs, multipath_metrics)


def _intra_as_arcs(network: Network, as_: int) -> dict[tuple[int, int], int]:
    first_intra_as = network.peering_arcs
    arcs: dict[tuple[int, int], int] = {}
    for arc in first_intra_as + np.flatnonzero(network.tail[network.intra_as_arcs] == as_):
        ends = int(network.tail_router[arc]), int(network.head_router[arc])
        arcs[ends] = int(arc)
    return arcs
