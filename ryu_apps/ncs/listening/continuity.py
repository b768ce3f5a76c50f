"""Tells a pause in one router's exports from their usual rhythm."""

import math
from collections import deque
from statistics import median

import numpy as np

from bpr.arrays import Floats

HANDOVER = 1.5  # Seconds that a record may spend in the collector.
HARMLESS_SHARE, HARMLESS_SECONDS = 0.05, 0.5  # A pause within this share of a period, or this short, does not count.
PERIODS_REMEMBERED = 9


class Continuity:
    """Some routers export all the time, and others in bursts. So a pause is twice the usual longest gap."""

    def __init__(self, period: float, late: float) -> None:
        self._harmless = max(HARMLESS_SHARE * period, HARMLESS_SECONDS)
        self._late = late
        self._last_arrival = -math.inf
        self._gaps: list[tuple[float, float]] = []
        """Each one's end and length."""
        self._longest: float | None = None
        """In this period."""
        self._longest_before: deque[float] = deque(maxlen=PERIODS_REMEMBERED)

    def heard(self, arrivals: Floats) -> None:
        times = np.sort(np.maximum(arrivals, self._last_arrival))
        gaps = np.diff(times, prepend=self._last_arrival)
        self._last_arrival = times.item(-1)
        matters = gaps > self._harmless
        self._gaps += zip(times[matters].tolist(), gaps[matters].tolist(), strict=True)
        self._longest = max(self._longest or 0.0, gaps.max(where=gaps <= self._late, initial=0.0))

    def has_paused(self, since: float, now: float) -> bool:
        """Call it once a period. A later pause counts too, as the router may have lost the flows that it still held."""
        usual = median(self._longest_before) if self._longest_before else math.inf
        allowed = min(max(2 * usual, self._harmless), self._late)
        if self._longest is not None:
            self._longest_before.append(self._longest)
        self._longest = None
        self._gaps = [(end, length) for end, length in self._gaps if end > since]
        return max([now - HANDOVER - self._last_arrival, *(length for _, length in self._gaps)]) > allowed
