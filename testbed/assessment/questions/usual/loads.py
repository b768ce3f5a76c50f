"""Works out the links' loads over the time, if any link has a price or a measured load."""

from functools import cached_property, partial
from typing import Any

import numpy as np

from bpr.arrays import Floats
from ryu_apps.controller.plugins import label
from testbed.assessment.findings import Bill, MeasuredLoad
from testbed.assessment.questions.usual.bills import bills
from testbed.assessment.questions.usual.counters import measured_loads
from testbed.assessment.questions.usual.five_minutes import MOST_MEANS, Means, carried
from testbed.assessment.search.matrices import Matrices
from testbed.assessment.workers import Jobs
from topologies.model.scenario import Scenario

MEANS_PER_JOB = 20


class UsualLoads:
    def __init__(self, scenario: Scenario, matrices: Matrices, featured: str | None) -> None:
        self._scenario = scenario
        self._matrices = matrices
        self._network = network = scenario.network
        self._has_prices = any(link.tariff for link in network.links)
        self._has_counters = any(link.measured_load for link in network.links)
        self.algorithms = ["dvr"] if self._has_prices or self._has_counters else []
        if self._has_prices and featured:
            self.algorithms.append(featured)

    @cached_property
    def means(self) -> Means:
        return Means.of(self._scenario, self._matrices)

    def jobs(self) -> Jobs:
        return {
            ("usual", name, first): partial(carried, algorithm=name, rates=self.means.rates[first:][:MEANS_PER_JOB])
            for name in reversed(self.algorithms)
            for first in self._firsts()
        }

    def bills(self, answers: dict[Any, Any]) -> list[Bill]:
        billed = {label(name): self.means.billed(self._loads(name, answers)) for name in self.algorithms}
        return bills(self._network, billed)

    def measured_loads(self, answers: dict[Any, Any]) -> list[MeasuredLoad]:
        if not self._has_counters:
            return []
        loads = self._loads("dvr", answers)
        return measured_loads(self._network, self.means.mean(loads), loads.max(axis=0))

    def assumptions(self) -> list[str]:
        if not (self.algorithms and self.means.is_sample):
            return []
        return [
            f"Took the bills and the usual loads from {MOST_MEANS} five-minute means, from the quietest to the busiest."
        ]

    def _firsts(self) -> range:
        return range(0, len(self.means.rates), MEANS_PER_JOB)

    def _loads(self, algorithm: str, answers: dict[Any, Any]) -> Floats:
        """By mean and arc."""
        return np.vstack([answers["usual", algorithm, first] for first in self._firsts()])
