"""The paper's Algorithm 4: backpressure toward nearer neighbours only."""

from bpr.algorithms.base import Algorithm, Snapshot
from bpr.algorithms.fbpr import Fbpr
from bpr.messages import Rules


class Nhops(Algorithm):
    """Every hop lowers the DVR distance to the destination, so no subset of the rules can form a loop.

    Costs one run of Algorithm 2. Reference: "Backpressure on the Backbone", Algorithm 4.
    """

    def __init__(self, foresight: bool) -> None:
        self.foresight = foresight

    def decide(self, snapshot: Snapshot) -> Rules:
        return Fbpr(snapshot, self.foresight).run(snapshot.permitted & snapshot.atlas.nearer)
