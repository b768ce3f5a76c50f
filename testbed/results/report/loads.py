"""How loaded each arc was, under each of several algorithms that met the same traffic on the same links."""

from typing import Any

import numpy as np

from bpr.model.network import Network
from testbed.results.figures import digits, load_with_other
from testbed.results.summary import RateUnit
from topologies.parsing.units import mbps


class Loads:
    def __init__(self, network: Network, runs: dict[str, dict[str, Any]], unit: RateUnit) -> None:
        """`runs` are by the name to show. Only a stretch of a live run says what had failed all through it."""
        self.network = network
        self.names = list(runs)
        self._unit = unit
        any_run = runs[self.names[0]]
        self.down: list[int] = any_run.get("down", [])
        self.capacity = mbps(1) * network.capacity
        for arc, left in any_run.get("reduced_mbps", {}).items():
            self.capacity[int(arc)] = left
        self.load = {name: np.array(run["arc_mbps"]) / self.capacity for name, run in runs.items()}
        self._other = {name: np.array(run.get("arc_other_mbps", 0)) / self.capacity for name, run in runs.items()}

    @property
    def has_other_traffic(self) -> bool:
        return any(other.any() for other in self._other.values())

    def in_words(self, name: str, arc: int) -> str:
        if arc // 2 in self.down:
            return "down"
        return load_with_other(self.load[name][arc], self._other[name][arc])

    def rate(self, rate: float) -> str:
        return digits(rate / self._unit.mbps)
