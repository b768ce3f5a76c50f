"""What can be seen of the links whose own AS is silent. Tables are by arc and destination AS.

A member at the far end counts what arrives, and knows the link's speed. Where that shows room to spare, the link
is *clear*: it loses nothing, so what members send into the silent AS can be followed out again. Any other link
of a silent AS is *unseen*, as is a link in dispute. So is its link across an exchange, as its port has other users.

A member's link across an exchange is *blind* if the port at its far end may be full without anyone reporting it.
"""

from typing import NamedTuple

import numpy as np

from bpr.arrays import Bools, Floats
from bpr.model.network import reverse_arc
from bpr.model.pairs import Pairs
from bpr.snapshot import Snapshot

FULL = 0.97  # From this utilisation on, a link may be losing packets.
FILLED_TO = 0.9  # What a plan may bring a clear link up to.
COMES_OUT = 0.8  # If less than this share of what went in arrives, the silent AS loses traffic inside.
DISTRUST = 100  # Periods. Such a loss ends when the extra traffic does, so it has to be remembered.


class Observation(NamedTuple):
    unseen: Bools
    """By arc, as are `clear` and `room`."""
    clear: Bools
    room: Floats
    """The rate that members may send over a clear link, beside the other traffic there."""
    passed_on: Floats
    """The rate from members that is crossing each clear link."""
    blind: Bools
    """By arc."""


class Observer:
    def __init__(self, pairs: Pairs) -> None:
        self._pairs = pairs
        self._distrust = np.zeros(len(pairs.tail), dtype=np.intp)
        """By arc: the periods until it may be clear again."""

    def observe(self, snapshot: Snapshot, dvr_shares: Floats) -> Observation:
        assert snapshot.loads
        silent = ~snapshot.heard[snapshot.atlas.tail]
        self._distrust = np.maximum(self._distrust - 1, 0)
        if not silent.any():
            return Observation(snapshot.disputed, silent, np.zeros(len(silent)), np.zeros_like(dvr_shares), silent)

        passed_on = self._pairs.arriving(snapshot.loads.sent)[self._pairs.tail] * dvr_shares
        from_members = passed_on.sum(axis=1)
        # Where the far end gave no count, both of these comparisons are false.
        self._distrust[silent & (snapshot.received < COMES_OUT * from_members)] = DISTRUST
        reverse = reverse_arc(np.arange(len(silent)))
        capacity = snapshot.capacity[reverse]  # The far end gives that of its own direction.
        received = snapshot.received + snapshot.loads.other_received[reverse]
        has_room = received < FULL * capacity
        has_room[snapshot.atlas.shared_ports.arc] = False
        # Nobody reports how a silent AS shares a destination among several exits.
        only_exit = np.isin(dvr_shares, (0, 1)).all(axis=1)
        clear = silent & has_room & only_exit & ~snapshot.disputed & (self._distrust == 0)

        from_others = np.maximum(received - from_members, 0)
        room = np.where(clear, FILLED_TO * capacity - from_others, 0)
        unseen = (silent | snapshot.disputed) & ~clear
        return Observation(unseen, clear, room, passed_on * clear[:, None], _blind(snapshot, silent))


def _blind(snapshot: Snapshot, silent: Bools) -> Bools:
    """A silent AS's port is seen only if all who send to it report."""
    ports = snapshot.atlas.shared_ports
    unreported = silent[ports.arc] & silent[reverse_arc(ports.arc)]
    blind = np.zeros_like(silent)
    blind[ports.arc] = np.isin(ports.inward, ports.inward[unreported])
    return blind & ~silent
