"""The DSCP values that mark a packet as having taken a detour."""

import numpy as np

MAX_MARK = 63  # The DSCP field has six bits.
LOCAL_USE = tuple(range(3, MAX_MARK + 1, 4))
"""RFC 2474 will never give these a meaning."""

LOWER_EFFORT = 1
CLASS_SELECTORS = range(8, 64, 8)
ASSURED_FORWARDING = [8 * class_ + 2 * drop for class_ in range(1, 5) for drop in range(1, 4)]
VOICE_ADMIT, NON_QUEUE_BUILDING, EXPEDITED = 44, 45, 46
CLASSES_OF_SERVICE = {LOWER_EFFORT, *CLASS_SELECTORS, *ASSURED_FORWARDING, VOICE_ADMIT, NON_QUEUE_BUILDING, EXPEDITED}


def taken_by(mark: int) -> list[int]:
    """The DSCP values of the packets that a detour takes: the lower ones that are no class of service.

    Mark 2 also takes 1, for an algorithm that numbers its detours 1, 2, 3.

    >>> taken_by(2), taken_by(3), taken_by(11)
    ([0, 1], [0, 2], [0, 2, 3, 4, 5, 6, 7, 9])
    """
    return [value for value in range(mark) if value not in CLASSES_OF_SERVICE or mark == LOWER_EFFORT + 1]


TAKES = np.array([np.isin(range(MAX_MARK + 1), taken_by(mark)) for mark in range(MAX_MARK + 1)])
"""The same, by the detour's mark and the packet's value."""
