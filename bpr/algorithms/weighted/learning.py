"""How much of the members' traffic each link of an outsider can take. Arrays are by arc.

Such a link has a *speed*, and a *room* that the outsiders' own traffic leaves of it. Neither is reported. While the
link is not full, its room is taken to be somewhat more than it carries, so a plan can approach the limit in steps.
Once it is full, its overload is (load - room) / speed. So one reading gives the room roughly, and two give both.
"""

import numpy as np

from bpr.algorithms.weighted import parameters
from bpr.arrays import Bools, Floats, ratio

TRICKLE = 1.0  # Bytes a second. The speed of a link that is full with none of our traffic.
LEAST_CHANGE = 0.04  # Of the load. Two readings that are closer than this tell only of their errors.


class LearntLinks:
    def __init__(self, arcs: int) -> None:
        self.speed = np.full(arcs, TRICKLE)
        self.room = np.zeros(arcs)
        self._periods_since_full = np.full(arcs, np.inf)
        self._when_full = np.zeros((2, arcs))
        """The load and the overload."""

    def learn(self, load: Floats, overload: Floats, is_known: Bools, first_step: Floats) -> None:
        """Take in one period. `overload` is 0 on a link with no queue."""
        self._periods_since_full += 1
        was_full = self._periods_since_full < parameters.FORGET
        is_full = is_known & (overload != 0)

        # As in CUBIC: slowly at first after it was full, and ever faster for as long as it stays clear.
        boldness = np.minimum(self._periods_since_full / parameters.FORGET, 1) ** 2
        to_try = load + boldness * (parameters.GROWTH * load + first_step)
        room_if_clear = np.maximum(self.room, np.where(is_known, to_try, 0))
        least, most = parameters.SPEED_RANGE
        speed_if_clear = np.maximum(self.speed * was_full, least * room_if_clear)

        carried = load / (1 + overload)
        speed_if_full = np.clip(self._from_two_readings(load, overload) * was_full, least * carried, most * carried)

        self.speed = np.maximum(np.where(is_full, speed_if_full, speed_if_clear), TRICKLE)
        self.room = np.where(is_full, load - overload * self.speed, room_if_clear)
        self._periods_since_full[is_full] = 0
        self._when_full = np.where(is_full, [load, overload], self._when_full)

    def _from_two_readings(self, load: Floats, overload: Floats) -> Floats:
        """The speed. It stays as it was unless the load and the overload have both moved, and the same way."""
        load_change, overload_change = np.array([load, overload]) - self._when_full
        has_moved = (abs(load_change) > LEAST_CHANGE * load) & (load_change * overload_change > 0)
        return np.where(has_moved, ratio(abs(load_change), abs(overload_change)), self.speed)
