"""Works out whose fluid arrives. The queues mix it, so each sender loses the shares that the arcs on its way lose.

A burst loses more than the steady traffic beside it, so a period's mean loss would flatter it. With bursts, each step
is therefore followed alone. A byte that has to wait depends on the steps after its own, so they are taken last first.
"""

from typing import NamedTuple

import numpy as np

from bpr.arrays import Bools, Floats, ratio
from testbed.run.engine import SenderCounts
from testbed.simulation.fluid import Fluid, Shares

MOST_STEPS = 32  # Kept at one time. Each has a table by router and column.


class Step(NamedTuple):
    entered: Floats
    """By router and unmarked column."""
    shares: Shares


class SenderMeter:
    """It starts at its first reading, so a simulation that asks for none pays nothing."""

    def __init__(self, fluid: Fluid) -> None:
        self.fluid = fluid
        self._started = False
        self._arcs: Floats = np.zeros(0)
        self._steps: list[Step] = []
        self._offered = np.zeros(len(fluid.network.routers))
        shape = len(fluid.network.routers), fluid.forwarding.columns.unmarked_count
        self._entered = np.zeros(shape)
        """By router and unmarked column, since the last step or update."""
        self._arrived = np.zeros(shape)

    def enter(self, amounts: Floats, times: float = 1.0) -> None:
        """Bytes from outside, by router and unmarked column."""
        if self._started:
            self._entered += amounts * times

    def end_step(self, up: Bools) -> None:
        """Call it after each step that has bursts. `up` is by arc."""
        if not self._started:
            return
        arrived, dropped, sent = self._new_on_arcs()
        queued = self.fluid.arc_queued
        shares = Shares(admitted=(1 - ratio(dropped, arrived)) * up, sent=1 - ratio(queued, queued + sent))
        self._steps.append(Step(self._take_entered(), shares))
        if len(self._steps) >= MOST_STEPS:
            self._follow_steps()

    def update(self, up: Bools) -> None:
        """Follow what has entered since the last call. Call it before the rules change."""
        if not self._started:
            return
        self._follow_steps()
        arrived, _, sent = self._new_on_arcs()
        if self._entered.any():
            # What a queue holds back is missing now, and makes the share exceed 1 when it is sent.
            passing = np.where(arrived > 0, ratio(sent, arrived), 1) * up
            forwarding = self.fluid.forwarding
            self._credit(self._take_entered(), forwarding.survival_by_slot(passing[forwarding.row_arc]))

    def read(self, up: Bools) -> SenderCounts:
        network, columns = self.fluid.network, self.fluid.forwarding.columns
        if not self._started:
            self._started = True
            self._arcs = self._arc_totals()
        self.update(up)
        return SenderCounts(network.by_as(self._offered), network.by_as(columns.per_as(self._arrived)))

    def _follow_steps(self) -> None:
        if not self._steps:
            return
        forwarding = self.fluid.forwarding
        of_rows, of_cells = forwarding.row_arc, forwarding.row_arc[self.fluid.row]
        onward = forwarding.onward.take(forwarding.fed_cells)
        # What is still queued at the end is taken to meet the last step's losses.
        if_queued = forwarding.survival(self._steps[-1].shares.admitted[of_rows])
        while self._steps:
            entered, (admitted, sent) = self._steps.pop()
            if_kept = (1 - sent[of_cells]) * if_queued
            chance = forwarding.survival_with_waits((admitted * sent)[of_rows], later=admitted[of_cells] * if_kept)
            self._credit(entered, chance)
            if_queued = sent[of_cells] * chance[onward] + if_kept

    def _credit(self, entered: Floats, chance: Floats) -> None:
        """`chance` is by slot: the share of what comes there that is delivered."""
        self._offered += entered.sum(axis=1)
        self._arrived += entered * chance[self.fluid.forwarding.entry[:, : entered.shape[1]]]

    def _take_entered(self) -> Floats:
        entered, self._entered = self._entered, np.zeros_like(self._entered)
        return entered

    def _new_on_arcs(self) -> Floats:
        before, self._arcs = self._arcs, self._arc_totals()
        return self._arcs - before

    def _arc_totals(self) -> Floats:
        return np.array([self.fluid.arc_arrived, self.fluid.arc_dropped, self.fluid.arc_sent])
