"""The paper's Algorithm 2: foresight-enabled backpressure. Without the forecast it is SBPR.

The names are the paper's: n is an AS, d its neighbour on a link, c a destination, U the backlog and G the
forecast. Links are visited in the order listed, and ties go to the destination listed first.

Reference: Liaskos, Dimitropoulos and Tassiulas, "Backpressure on the Backbone", Algorithm 2.
"""

from collections import defaultdict
from heapq import nlargest

import numpy as np

from bpr.algorithms.base import Snapshot
from bpr.algorithms.fbpr_arrays import rules_by_arrays
from bpr.algorithms.fbpr_state import NetworkState
from bpr.arrays import Bools
from bpr.messages import Rules

MANY_PREFIXES = 100  # With more congested prefixes than this at one AS, the same is worked out on arrays.


class Fbpr:
    """One round of Algorithm 2. Takes O(links x congested destinations) time, apart from sorting."""

    def __init__(self, snapshot: Snapshot, foresight: bool) -> None:
        self.state = NetworkState(snapshot, foresight)
        self._decided: dict[int, tuple[Bools, Rules]] = {}

    def run(self, neighbours: Bools) -> Rules:
        """`neighbours` flags, by edge and destination AS, the next hops that may be used."""
        for n, edges in enumerate(self.state.atlas.edges_of):  # Line 2
            # Each AS decides alone, so STITCH's next pass need only repeat those that lost a neighbour.
            if n in self._decided and np.array_equal(self._decided[n][0], neighbours[edges]):
                continue
            rules_at = rules_by_arrays if len(self.state.congested[n]) > MANY_PREFIXES else rules_as_printed
            self._decided[n] = neighbours[edges].copy(), rules_at(self.state, n, neighbours)
        return Rules.joined([rules for _, rules in self._decided.values()])


def rules_as_printed(state: NetworkState, n: int, neighbours: Bools) -> Rules:
    """Lines 3 to 13, for one AS."""
    U, G = state.tables_around(n)
    multi_links: dict[int, list[tuple[float, int]]] = defaultdict(list)

    visited: set[int] = set()  # Line 3
    for link in state.links_from(n):  # Line 4
        d = link.neighbour
        candidates = [c for c in state.destinations_over(link, neighbours) if c not in visited]
        pressure = {c: U[n][c] - U[d][c] - G[d][c] for c in candidates}
        # The quota is 1, unless ASes host several prefixes.
        for c in nlargest(link.quota, candidates, key=pressure.__getitem__):  # Line 5
            visited.add(c)  # Line 6
            delta_q = max(0.0, U[n][c] - U[d][c])  # Line 7: without the forecast, as printed.
            multi_links[d].append((delta_q, c))

    arcs, targets = [], []
    for d, assignments in multi_links.items():
        # Line 10: the sum of capacity x delta_q is greatest when the largest go together.
        assignments.sort(key=lambda assignment: assignment[0], reverse=True)
        for arc, (delta_q, c) in zip(state.largest_links_first(n, d), assignments, strict=False):
            if delta_q > 0:  # Line 11
                arcs.append(arc)  # Line 12
                targets.append(c)
    return Rules.single_links(arcs, targets)
