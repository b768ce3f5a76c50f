"""The part of the model's flow that crosses exchanges. It passes the sender's port, and then the receiver's."""

import numpy as np

from bpr.algorithms.split.model.queues import Queue, displacing
from bpr.arrays import Floats, add_up, ratio
from bpr.model.ports import SharedPorts


class PortFlow:
    """Arrays are by arc, unless they say otherwise."""

    def __init__(self, ports: SharedPorts, load: Floats, besides: Floats, queue: Queue) -> None:
        """`besides` is by port queue: the load from outside the model."""
        self._ports = ports
        self._load = load[ports.arc]
        self._besides = besides
        self._stages = []
        """The outward and the inward queues. For each, by crossing: its queue, and the share that gets that far."""
        self._utilisation = np.zeros(len(ports.capacity))
        through = np.ones(len(ports.arc))
        for queues in (ports.outward, ports.inward):
            self._stages.append((queues, through))
            at_queues = add_up(queues, self._load * through, len(ports.capacity)) + besides
            self._utilisation[queues] = (at_queues / ports.capacity)[queues]
            through = through * queue(self._utilisation[queues])
        self._queue = queue
        self.passing = np.ones(len(load))
        self.passing[ports.arc] = through
        self.queue_passing = queue(self._utilisation)
        """By port queue."""

    def displaced(self, at_stake: Floats, values: Floats) -> Floats:
        """The utility that one more byte takes from the rest, in both ports.

        `at_stake` is the utility that each arc's load would have if all of it got across. `values` is by port
        queue: what a byte from outside the model is worth there.
        """
        ports = self._ports
        at_stake = at_stake[ports.arc]
        displaced = np.zeros(len(ports.arc))
        for queues, through in reversed(self._stages):
            utilisation = self._utilisation[queues]
            passing = self._queue(utilisation)
            # A byte that is pushed out here is not there to push out others further on.
            in_queue = add_up(queues, through * (at_stake - displaced * self._load), len(ports.capacity))
            in_queue += self._besides * values
            mean_utility = ratio(in_queue[queues], utilisation * ports.capacity[queues])
            displaced = passing * displaced + displacing(utilisation, passing) * mean_utility
            at_stake = passing * at_stake
        return add_up(ports.arc, displaced, len(self.passing))
