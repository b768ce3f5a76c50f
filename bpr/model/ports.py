"""The ports of Internet exchanges, each of which all its member's peerings there share."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from bpr.arrays import Floats, Ints, ratio


@dataclass(frozen=True)
class SharedPorts:
    """Port p has two *queues*: 2p *outward*, from its router to the exchange, and 2p + 1 *inward*.

    A *crossing* is a peering arc over an exchange. It has no queue of its own. Its traffic passes the outward queue
    of the sender's port, and then the inward queue of the receiver's.
    """

    capacity: Floats
    """By queue."""
    arc: Ints
    """By crossing, as are `outward` and `inward`."""
    outward: Ints
    inward: Ints

    @classmethod
    def of(cls, capacities: Sequence[tuple[float, float]], port_of_arc: Sequence[int | None]) -> "SharedPorts":
        """`port_of_arc` has the port by which each peering arc leaves. Arcs 2i and 2i + 1 are one link."""
        arcs = np.array([arc for arc, port in enumerate(port_of_arc) if port is not None], dtype=np.intp)
        ends = np.array([port_of_arc[arc] for arc in arcs], dtype=np.intp).reshape(-1, 2)
        senders, receivers = ends.ravel(), ends[:, ::-1].ravel()
        return cls(np.array(capacities, dtype=float).ravel(), arcs, 2 * senders, 2 * receivers + 1)

    def __bool__(self) -> bool:
        return len(self.arc) > 0

    def load(self, by_arc: Floats) -> Floats:
        """By queue, if nothing is lost. `by_arc` may have columns."""
        load = np.zeros((len(self.capacity), *by_arc.shape[1:]))
        np.add.at(load, self.outward, by_arc[self.arc])
        np.add.at(load, self.inward, by_arc[self.arc])
        return load

    def use(self, arcs: int) -> Floats:
        """By queue and arc: 1 where the arc's traffic passes the queue."""
        use = np.zeros((len(self.capacity), arcs))
        use[self.outward, self.arc] = use[self.inward, self.arc] = 1
        return use

    def utilisation(self, by_arc: Floats, capacity: Floats, besides: Floats | float = 0.0) -> Floats:
        """By arc: that of the fullest queue on its way. `besides` is any more load by queue."""
        utilisation = ratio(by_arc.T, capacity).T
        if self:
            of_queues = ratio(self.load(by_arc).T + besides, self.capacity).T
            utilisation[self.arc] = np.maximum(of_queues[self.outward], of_queues[self.inward])
        return utilisation
