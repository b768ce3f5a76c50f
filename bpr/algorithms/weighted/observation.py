"""What can be seen of the links whose own AS is silent. Tables are by arc and destination AS.

An outsider's link is *learnt* if probes tell whether it is full (outsiders.py, learning.py). What members send over it
can then be followed out again. Any other traffic on a silent AS's link is *unseen*, as is all on a link in dispute.

A member's link across an exchange is *blind* if the port at its far end may be full without anyone reporting it.
"""

from typing import NamedTuple

import numpy as np

from bpr.algorithms.weighted import parameters
from bpr.algorithms.weighted.learning import LearntLinks
from bpr.algorithms.weighted.outsiders import OutsidePaths, overload
from bpr.arrays import Bools, Floats
from bpr.atlas import Atlas
from bpr.model.network import reverse_arc
from bpr.snapshot import Snapshot


class Observation(NamedTuple):
    unreported: Bools
    """By arc, as are the next five: its AS is silent, or it is in dispute."""
    blind: Bools
    learnt: Bools
    speed: Floats
    """This and `room` are 0 unless the link is learnt."""
    room: Floats
    passing: Floats
    """The share of what a learnt link was offered that it sent on. 1 for any other."""
    unseen: Bools
    passed_on: Floats
    """The rate from members that has crossed each learnt link."""


class Observer:
    def __init__(self, atlas: Atlas) -> None:
        self.paths = OutsidePaths(atlas)
        self._links = LearntLinks(len(atlas.arcs))
        self._wait = np.full(len(atlas.arcs), np.nan)

    def observe(self, snapshot: Snapshot) -> Observation:
        assert snapshot.loads
        silent = ~snapshot.heard[snapshot.atlas.tail]
        unreported = silent | snapshot.disputed
        loss = wait = np.full(len(silent), np.nan)
        excess = np.zeros(len(silent))
        if snapshot.probed:
            loss, wait = self.paths.on_links(snapshot.probed)
            excess = overload(loss, wait, self._wait, snapshot.settings.period)
        learnt = np.isfinite(loss)
        self._wait = wait

        passing = 1 / (1 + excess)
        offered = self.paths.carrying(snapshot.loads.sent, passing, learnt)
        if snapshot.probed:
            ways_in = np.where(snapshot.probed.known, snapshot.capacity[:, None], np.nan)
            first_step = parameters.FIRST_STEP * self.paths.least_on_links(self.paths.along(ways_in))
            self._links.learn(offered.sum(axis=1), excess, learnt, first_step)
        return Observation(
            unreported=unreported,
            blind=_blind(snapshot, silent),
            learnt=learnt,
            speed=self._links.speed * learnt,
            room=self._links.room * learnt,
            passing=passing,
            unseen=unreported[:, None] & ~(self.paths.followable & learnt[:, None]),
            passed_on=offered * passing[:, None],
        )


def _blind(snapshot: Snapshot, silent: Bools) -> Bools:
    """A silent AS's port is seen only if all who send to it report."""
    ports = snapshot.atlas.shared_ports
    blind = np.zeros_like(silent)
    if ports:
        unreported = silent[ports.arc] & silent[reverse_arc(ports.arc)]
        blind[ports.arc] = np.isin(ports.inward, ports.inward[unreported])
    return blind & ~silent
