"""Means over consecutive frames, in a memory that does not grow."""

from collections import defaultdict
from typing import Any

import numpy as np

from bpr.arrays import ratio
from testbed.run.frames import SERIES, Frame

LISTS = ("as_received_mbps", "as_forwarded_mbps", "arc_mbps", "arc_dropped_mbps")
OTHER = ("other_mbps", "other_lost_mbps", "arc_other_mbps")
"""Only a scenario with other traffic has these."""


class Tally:
    def __init__(self, start: float, keys: tuple[str, ...] = (*SERIES, *LISTS, *OTHER)) -> None:
        self.start = self.end = start
        self.machine_limited = False
        self._keys = tuple(dict.fromkeys(keys))
        self._sums: dict[str, Any] = defaultdict(float)
        self._weights: dict[str, float] = defaultdict(float)

    @property
    def seconds(self) -> float:
        return self.end - self.start

    def add(self, frame: Frame) -> None:
        seconds, self.end = frame["time"] - self.end, frame["time"]
        self.machine_limited |= frame.get("machine_limited", False)
        figures = frame | frame.get("detail", {})
        for key in self._keys:
            if (value := figures.get(key)) is not None:
                weight = seconds * frame["delivered_mbps"] if key == "latency_ms" else seconds
                self._sums[key] += weight * np.asarray(value, dtype=float)
                self._weights[key] += weight

    def means(self) -> dict[str, Any]:
        """Each over the frames that had it, and null if none did."""
        return {
            key: (self._sums[key] / self._weights[key]).tolist() if self._weights[key] > 0 else None
            for key in self._keys
        }

    def figures(self) -> dict[str, Any]:
        """The means as a run has them. What arrived beyond what was offered came from older queues."""
        means = {key: mean for key, mean in self.means().items() if mean is not None or key not in OTHER}
        arrived = means["delivered_mbps"]
        credited = min(arrived, means["offered_mbps"])
        received = ratio(credited * np.array(means["as_received_mbps"]), arrived).tolist()
        return means | {"delivered_mbps": credited, "drained_mbps": arrived - credited, "as_received_mbps": received}
