"""The queues that fluid meets inside an AS, on its way from the router of entry to the exit or the PoP.

A capped intra-AS arc has a row for each *goal* that it leads to, as that is fixed where the traffic enters the AS.
Those rows are numbered on from the links' (link_rows.py). A goal is an exit, by its arc's number, which is also its
first row's. Or it is a PoP, by its router's number plus the count of the peering arcs.
"""

from collections import defaultdict
from dataclasses import replace
from typing import NamedTuple, TypeAlias

import numpy as np

from bpr.arrays import Floats, Ints
from bpr.model.links import Damage
from bpr.model.network import Network
from bpr.routing.igp import Igp, igp_of
from ncs_agents.igp_paths import capped_intra_as_arcs

Way: TypeAlias = dict[int, float]
"""The first rows on the way to a goal, each with its share. Only with multipath can there be several."""
LOST, DELIVERED = -1, -2
"""In place of a row: where a failure is in the way, and where no queue is left before the PoP."""


class Spokes(NamedTuple):
    """The ways from every router to some goals of its AS, as parallel arrays."""

    router: Ints
    goal: Ints
    row: Ints
    share: Floats

    @classmethod
    def of(cls, ways: dict[tuple[int, int], Way]) -> "Spokes":
        table = np.array([(*ends, *step) for ends, way in ways.items() for step in way.items()]).reshape(-1, 4)
        router, goal, row = table[:, :3].T.astype(np.intp)
        return cls(router, goal, row, table[:, 3])


class Interiors:
    """Those that can congest, or have failures. In any other AS, fluid goes straight to the exit's row."""

    def __init__(self, network: Network, damage: Damage, first_row: int, earlier: "Interiors | None") -> None:
        """The paths are `network`'s, and do not yet avoid all the `damage` that there is now.

        The rows of an `earlier` one, which had other paths, keep their numbers: they may still hold fluid.
        """
        self._network = network
        self._damage = damage
        self._first_row = first_row
        damaged = {*network.damaged_ases, *replace(network, damage=damage).damaged_ases}
        self._rows: dict[tuple[int, int], int] = dict(earlier._rows) if earlier else {}
        """By capped intra-AS arc and goal."""
        self.routers: list[int] = []
        to_exits: dict[tuple[int, int], Way] = {}
        to_pops: dict[tuple[int, int], Way] = {}
        for as_, exits in enumerate(network.exits_of):
            if as_ in damaged or capped_intra_as_arcs(network, as_):
                igp = igp_of(network, as_)
                self.routers += igp.routers.tolist()
                for exit_ in exits.tolist():
                    to_exits |= self._ways(igp, exit_, network.tail_router.item(exit_), last_row=exit_)
                for pop in np.intersect1d(igp.routers, network.pops).astype(int).tolist():
                    end = LOST if pop in damage.routers else DELIVERED
                    to_pops |= self._ways(igp, network.peering_arcs + pop, pop, last_row=end)

        ways = to_exits | to_pops
        self.row_arc = [arc for arc, _ in self._rows]
        self.way_after = [ways[network.head_router.item(arc), goal] for arc, goal in self._rows]
        """For each row of an intra-AS arc."""
        self.to_exits, self.to_pops = Spokes.of(to_exits), Spokes.of(to_pops)

    def _ways(self, igp: Igp, goal: int, last_router: int, last_row: int) -> dict[tuple[int, int], Way]:
        """By router and goal. The nearest come first, as the way of each goes on as its next routers' do."""
        ways = {last_router: {last_row: 1.0}}
        for router in igp.routers[np.argsort(igp.length[igp.position(last_router)])][1:].tolist():
            ways[router] = defaultdict(float)
            next_routers = igp.next_routers(router, last_router)
            if not next_routers:
                ways[router][LOST] = 1.0
            for following in next_routers:
                way = self._over(igp.arcs[router, following], goal) if igp.arcs else None
                for row, share in (way or ways[following]).items():
                    ways[router][row] += share / len(next_routers)
        return {(router, goal): way for router, way in ways.items()}

    def _over(self, arc: int, goal: int) -> Way | None:
        """None if the arc is no obstacle."""
        if arc // 2 in self._damage.links:
            return {LOST: 1.0}
        if np.isinf(self._network.capacity[arc]):
            return None
        return {self._rows.setdefault((arc, goal), self._first_row + len(self._rows)): 1.0}
