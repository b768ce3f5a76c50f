"""What the NCSes' probes would find behind their links to outsiders. Here they take no room, and are exact."""

from collections.abc import Sequence

import numpy as np

from bpr.arrays import Bools, Floats, ratio
from bpr.messages import MAX_WAIT, Probed
from ncs_agents.profile import Profile
from testbed.simulation.fluid import Fluid

LEAST_LOSS = 1e-6  # Less is rounding.


class ProbeMeter:
    def __init__(self, fluid: Fluid) -> None:
        self._fluid = fluid
        self._totals = np.zeros((2, len(fluid.arc_sent)))

    def read(self, profiles: Sequence[Profile], up: Bools) -> dict[int, Probed]:
        """For the period since the last call, by AS. `up` is by arc."""
        fluid = self._fluid
        before, self._totals = self._totals, np.array([fluid.arc_arrived, fluid.arc_dropped])
        probing = [profile for profile in profiles if profile.probed.any()]
        if not probing:
            return {}
        arrived, dropped = self._totals - before
        loss = 1 - self._worst_survival(up * (1 - ratio(dropped, arrived)))
        loss[loss < LEAST_LOSS] = 0
        # Waits add up along a path as shares multiply, so one walk serves for both.
        waits = ratio(fluid.arc_queued, fluid.network.capacity)
        wait = -np.log(self._worst_survival(np.exp(-waits)).clip(min=1e-300)).clip(-MAX_WAIT, 0)
        return {
            profile.as_: Probed(*(np.where(profile.probed, table[profile.arcs], np.nan) for table in (loss, wait)))
            for profile in probing
        }

    def _worst_survival(self, passing: Floats) -> Floats:
        """By peering arc and destination AS, from behind the arc's own queue. Each of an AS's PoPs is probed too."""
        forwarding, network = self._fluid.forwarding, self._fluid.network
        by_slot = forwarding.survival_by_slot(passing[forwarding.row_arc])
        survival = by_slot[forwarding.onward[: network.peering_arcs, forwarding.columns.of_destination]]
        worst = np.ones((network.peering_arcs, len(network.ases)))
        np.minimum.at(worst.T, network.destination_as, survival.T)
        return worst
