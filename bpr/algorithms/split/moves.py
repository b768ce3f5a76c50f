"""Takes the difference between two plans apart into *moves*, each of which is judged alone.

Two changes are of one move if the same traffic passes both, or if they meet on a link that is nearly full or has a
price. So a gain in one place is never set against the loss, or the amount moved, somewhere else.
"""

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components

from bpr.algorithms.split.model.flow import Flow
from bpr.algorithms.weighted import parameters
from bpr.arrays import Bools, Floats, add_up, ratio, where_true
from bpr.model.network import reverse_arc

NEGLIGIBLE = 1e-3  # Of an entry's offer. The flows are not much more exact.


def moved(before: Flow, after: Flow) -> Floats:
    """By pair: the rate that changes its link."""
    return after.traffic * after.cluster.pairs.leaving(np.maximum(after.weights - before.weights, 0))


class Moves:
    def __init__(self, before: Flow, after: Flow) -> None:
        cluster = after.cluster
        pairs, arcs = cluster.pairs, len(after.load)
        self._change = after.offers - before.offers
        changed = abs(self._change) > NEGLIGIBLE * np.maximum(after.offers, before.offers)
        self._arc, destination = where_true(changed)
        self._tail, head = pairs.tail[self._arc, destination], pairs.head[self._arc, destination]
        self._size = abs(self._change[self._arc, destination])

        # The graph's vertices are the pairs, then the arcs, then the ports' queues.
        first_arc, first_queue = pairs.count, pairs.count + arcs
        at_most = before.load + self._change.clip(min=0).sum(axis=1)  # With any of the moves, and none of the rest.
        is_shared = cluster.utilisation(at_most) > 1 - parameters.HYSTERESIS
        priced, ports = cluster.money.priced, cluster.ports
        is_shared[priced] = is_shared[reverse_arc(priced)] = True
        goes_on, meets = cluster.onward[self._arc, destination] > 0, is_shared[self._arc]
        at_port = is_shared[ports.arc]
        joined = [
            (self._tail[goes_on], head[goes_on]),
            (self._tail[meets], first_arc + self._arc[meets]),
            (first_arc + priced, first_arc + reverse_arc(priced)),
            *((first_arc + ports.arc[at_port], first_queue + side[at_port]) for side in (ports.outward, ports.inward)),
        ]
        ends = np.concatenate(joined, axis=1)
        vertices = first_queue + len(ports.capacity)
        graph = csr_array((np.ones(ends.shape[1]), ends), (vertices, vertices))
        self.count, move_of = connected_components(graph, directed=False)
        self.of_pair, self.of_arc = move_of[:first_arc], move_of[first_arc:first_queue]
        """A link that is neither nearly full nor priced is a move of its own, with no traffic."""

        self.moved = add_up(self.of_pair, moved(before, after), self.count)
        """By move: the rate that changes its link."""

    def total(self, by_arc: Floats) -> Floats:
        """By move. A link's figure is shared among the moves that change its load, or else goes to its own move."""
        on_arc = add_up(self._arc, self._size, len(by_arc))
        shared = add_up(self.of_pair[self._tail], self._size * ratio(by_arc, on_arc)[self._arc], self.count)
        return shared + add_up(self.of_arc, by_arc * (on_arc == 0), self.count)

    def any(self, by_arc: Bools) -> Bools:
        return self.total(by_arc.astype(float)) > 0
