"""Which of an AS's peering links are up, and which flap."""

import numpy as np

from bpr.arrays import Bools

FLAP_MEMORY = 15  # Periods. A link that fails twice in this time is flapping...
HOLD_DOWN = 5  # ...until it has stayed up for this many.


class LinkHealth:
    def __init__(self, links: int, period: float) -> None:
        self.up = np.ones(links, dtype=bool)
        self.steady_from = -np.inf
        """The time from which every link is up and none is flapping."""
        self._period = period
        self._last_failure = np.full(links, -np.inf)
        self._flapped = np.zeros(links, dtype=bool)
        self._trusted_from = np.full(links, -np.inf)

    def set(self, link: int, up: bool, now: float) -> None:
        if up and not self.up[link] and self._flapped[link]:
            self._trusted_from[link] = now + HOLD_DOWN * self._period
        elif not up and self.up[link]:
            self._flapped[link] = now - self._last_failure[link] < FLAP_MEMORY * self._period
            self._last_failure[link] = now
        self.up[link] = up
        self.steady_from = float(self._trusted_from.max()) if self.up.all() else np.inf

    def flapping(self, now: float) -> Bools:
        return now < self._trusted_from
