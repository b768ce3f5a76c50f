"""The paper's Algorithm 3: backpressure toward any neighbour, run again without those that close a loop."""

import numpy as np

from bpr.algorithms.base import Algorithm, Snapshot
from bpr.algorithms.fbpr import Fbpr
from bpr.arrays import Bools
from bpr.loops import culprits, on_cycle, would_loop
from bpr.messages import Rules


class Stitch(Algorithm):
    """Costs one run of Algorithm 2 and one cycle search per pass, until no loop is left or the timeout is over.

    The paper checks the routes as they are once every rule is in place. A rejected, late or expired rule can
    then close a loop, so by default DVR, the new rules and all that may still be alive have to be acyclic
    together. A neighbour is struck off only for the destination that looped.

    Reference: "Backpressure on the Backbone", Algorithm 3.
    """

    def __init__(self, foresight: bool) -> None:
        self.foresight = foresight

    def decide(self, snapshot: Snapshot) -> Rules:
        atlas = snapshot.atlas
        deadline = snapshot.clock() + snapshot.settings.stitch_timeout
        neighbours = snapshot.permitted.copy()
        if snapshot.settings.loop_check == "safe":
            neighbours &= ~would_loop(atlas, snapshot.standing)
        fbpr = Fbpr(snapshot, self.foresight)
        rules = fbpr.run(neighbours)
        while (looping := _looping(snapshot, rules)).any():
            if snapshot.clock() >= deadline:
                rules = rules[~looping]
                continue
            arcs = rules.arcs[looping]
            neighbours[atlas.edge_of[arcs], atlas.prefixes.origin[rules.targets[looping]]] = False
            rules = fbpr.run(neighbours, atlas.tail[arcs])
        return rules


def _looping(snapshot: Snapshot, rules: Rules) -> Bools:
    """Flags the rules that induce a loop."""
    atlas = snapshot.atlas
    edges, destinations = atlas.edge_of[rules.arcs], atlas.prefixes.origin[rules.targets]
    if snapshot.settings.loop_check == "safe":
        added = np.zeros_like(snapshot.alive)
        added[edges, destinations] = True
        return culprits(atlas, snapshot.standing, added)[edges, destinations]
    ruled = np.zeros(snapshot.backlog.shape, dtype=bool)
    ruled[atlas.tail[rules.arcs], rules.targets] = True
    deployed = np.zeros((len(atlas.edge_tail), len(atlas.prefixes)), dtype=bool)
    deployed[edges, rules.targets] = True
    origin = atlas.prefixes.origin
    inherited = deployed[:, origin] & ~ruled[atlas.edge_tail]  # A super-prefix's rule also carries its sub-prefixes.
    dvr = atlas.dvr_edges[:, origin] & ~(ruled | ruled[:, origin])[atlas.edge_tail]
    cyclic = on_cycle(atlas, deployed | inherited | dvr) & ~atlas.nearer[:, origin]
    in_block = atlas.prefixes.per_system(cyclic.astype(float)) > 0
    looping: Bools = np.where(rules.targets < len(atlas), in_block[edges, destinations], cyclic[edges, rules.targets])
    return looping
