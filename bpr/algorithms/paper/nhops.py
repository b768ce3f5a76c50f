"""The paper's Algorithm 4: backpressure toward nearer neighbours only."""

from bpr.algorithms.base import Algorithm
from bpr.algorithms.paper.fbpr import Fbpr
from bpr.messages import Rules
from bpr.snapshot import Snapshot


class Nhops(Algorithm):
    """Every hop lowers the DVR distance to the destination, so no subset of the rules can form a loop.

    Costs one run of Algorithm 2. Reference: "Backpressure on the Backbone", Algorithm 4.
    """

    foresight: bool
    """Whether it counts the forecast in."""

    def decide(self, snapshot: Snapshot) -> Rules:
        atlas = snapshot.atlas
        # Lines 2 and 3: a row for each AS n and neighbour n', and a column for each destination c.
        # A link's metric and prepends count as so many hops, as they do for DVR.
        hops_from_n = atlas.distance[atlas.edge_tail]
        hops_from_neighbour = atlas.distance[atlas.edge_head]
        nearer = hops_from_n > hops_from_neighbour  # Line 4
        neighbours = nearer & snapshot.permitted  # Line 5, less those with no route or against a policy.
        return Fbpr(snapshot, self.foresight).run(neighbours)  # Line 8


class SbprNhops(Nhops):
    foresight = False


class FbprNhops(Nhops):
    foresight = True
