"""The queues that fluid meets inside an AS, on its way from the router of entry to the exit.

A peering arc's queue is the row of the arc's own number. A capped intra-AS arc has a row for each exit that it leads
to, as the exit is fixed where the traffic enters the AS. Those rows are numbered on from the peering arcs'.
"""

from collections import defaultdict
from typing import NamedTuple, TypeAlias

import numpy as np

from bpr.arrays import Floats, Ints
from bpr.model.network import Network
from bpr.routing.igp import Igp, igp_of
from ncs_agents.igp_paths import capped_intra_as_arcs

Way: TypeAlias = dict[int, float]
"""The first rows on the way to an exit, each with its share. Only with multipath can there be several."""


class Spokes(NamedTuple):
    """The ways from every router to every exit of its AS, as parallel arrays."""

    router: Ints
    exit: Ints
    row: Ints
    share: Floats


class Interiors:
    """Those that can congest. In any other AS, fluid goes straight to the exit's row."""

    def __init__(self, network: Network, earlier: "Interiors | None") -> None:
        """The rows of an `earlier` one, which had other metrics, keep their numbers: they may still hold fluid."""
        self._network = network
        self._rows: dict[tuple[int, int], int] = dict(earlier._rows) if earlier else {}
        """By capped intra-AS arc and exit."""
        self.routers: list[int] = []
        ways: dict[tuple[int, int], Way] = {}
        for as_, exits in enumerate(network.exits_of):
            if capped_intra_as_arcs(network, as_):
                igp = igp_of(network, as_)
                self.routers += igp.routers.tolist()
                for exit_ in exits.tolist():
                    ways |= {(router, exit_): way for router, way in self._ways_to(exit_, igp).items()}

        self.row_arc = np.array([*range(network.peering_arcs), *(arc for arc, _ in self._rows)], dtype=np.intp)
        self.way_after = [ways[network.head_router.item(arc), exit_] for arc, exit_ in self._rows]
        """For each row of an intra-AS arc."""
        table = np.array([(*ends, *step) for ends, way in ways.items() for step in way.items()]).reshape(-1, 4)
        router, exit_of, row = table[:, :3].T.astype(np.intp)
        self.spokes = Spokes(router, exit_of, row, table[:, 3])

    def _ways_to(self, exit_: int, igp: Igp) -> dict[int, Way]:
        """By router. The nearest come first, as the way of each goes on as its next routers' do."""
        border = self._network.tail_router.item(exit_)
        ways = {border: {exit_: 1.0}}
        for router in igp.routers[np.argsort(igp.length[igp.position(border)])][1:].tolist():
            ways[router] = defaultdict(float)
            next_routers = igp.next_routers(router, border)
            for following in next_routers:
                arc = igp.arcs[router, following]
                capped = np.isfinite(self._network.capacity[arc])
                for row, share in ({self._row_of(arc, exit_): 1.0} if capped else ways[following]).items():
                    ways[router][row] += share / len(next_routers)
        return ways

    def _row_of(self, arc: int, exit_: int) -> int:
        return self._rows.setdefault((arc, exit_), self._network.peering_arcs + len(self._rows))
