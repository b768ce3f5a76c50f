"""Works out whose fluid arrives. The queues mix it, so each sender loses the shares that the arcs on its way lose."""

import numpy as np

from bpr.arrays import Bools, Floats, ratio
from testbed.run.engine import SenderCounts
from testbed.simulation.fluid import Fluid


class SenderMeter:
    """It starts at its first reading, so a simulation that asks for none pays nothing."""

    def __init__(self, fluid: Fluid) -> None:
        self.fluid = fluid
        self._started = False
        self._arcs: Floats = np.zeros(0)
        self._offered = np.zeros(len(fluid.network.routers))
        shape = len(fluid.network.routers), fluid.forwarding.columns.unmarked_count
        self._entered = np.zeros(shape)
        """By router and unmarked column, since the last update."""
        self._arrived = np.zeros(shape)

    def enter(self, amounts: Floats, times: float = 1.0) -> None:
        """Bytes from outside, by router and unmarked column."""
        if self._started:
            self._entered += amounts * times

    def update(self, up: Bools) -> None:
        """Follow what has entered since the last call. Call it before the rules change. `up` is by arc."""
        if not self._started:
            return
        forwarding = self.fluid.forwarding
        before, self._arcs = self._arcs, self._arc_totals()
        if not self._entered.any():
            return
        arrived, sent = self._arcs - before
        # What a queue holds back is missing now, and makes the share exceed 1 when it is sent.
        passing = np.where(arrived > 0, ratio(sent, arrived), 1) * up
        surviving = forwarding.survival_by_slot(passing[forwarding.row_arc])
        self._offered += self._entered.sum(axis=1)
        self._arrived += self._entered * surviving[forwarding.entry[:, : self._entered.shape[1]]]
        self._entered.fill(0)

    def read(self, up: Bools) -> SenderCounts:
        network, columns = self.fluid.network, self.fluid.forwarding.columns
        if not self._started:
            self._started = True
            self._arcs = self._arc_totals()
        self.update(up)
        return SenderCounts(network.by_as(self._offered), network.by_as(columns.per_as(self._arrived)))

    def _arc_totals(self) -> Floats:
        return np.array([self.fluid.arc_arrived, self.fluid.arc_sent])
