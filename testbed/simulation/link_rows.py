"""The rows of fluid that belong to links, and stay the same whatever the routes are.

Each peering arc begins with the row of its own number. Across an exchange that row lies in the queue of the sender's
port. A second lies in that of the receiver's port, and a third, in which nothing waits, counts what has crossed.
A link's other traffic has rows of its own in the same queues, and uses only their first column.
"""

import numpy as np

from bpr.model.network import Network


class LinkRows:
    def __init__(self, network: Network) -> None:
        self._network = network
        peering = range(network.peering_arcs)
        self.queue = [network.queues_on(arc)[0] for arc in peering]
        """By row: the arc in whose queue it lies."""
        self.arc = list(peering)
        """By row: the arc whose traffic it holds."""
        self.following: dict[int, int] = {}
        """By row, where there is another on the same arc."""
        self.last = np.array([self._continued(arc) for arc in peering], dtype=np.intp)
        """By peering arc."""

        self.other_arcs = np.flatnonzero(network.other_traffic[: network.first_port_arc])
        self.other_first = np.arange(len(self.other_arcs)) + len(self)
        for arc in self.other_arcs.tolist():
            self._add(arc, network.queues_on(arc)[0])
        self.other_last = np.array([self._continued(row) for row in self.other_first.tolist()], dtype=np.intp)
        self.others = slice(self.other_first[0] if len(self.other_arcs) else len(self), len(self))

    def __len__(self) -> int:
        return len(self.arc)

    def _add(self, arc: int, queue: int) -> int:
        self.arc.append(arc)
        self.queue.append(queue)
        return len(self) - 1

    def _continued(self, row: int) -> int:
        """Add the rows that follow an arc's first. Returns its last."""
        arc = self.arc[row]
        _, *inward = self._network.queues_on(arc)
        for queue in [*inward, arc] if inward else ():
            self.following[row] = self._add(arc, queue)
            row = self.following[row]
        return row
