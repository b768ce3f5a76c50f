"""What the network carries if its routes and rules stay as they are. That takes no simulation."""

import math
from functools import cached_property

import numpy as np
from scipy.optimize import brentq

from bpr.arrays import Floats, ratio
from testbed.assessment.search.case import Case
from testbed.assessment.search.matrices import Matrix
from testbed.assessment.search.verdict import TrialResult, judged
from testbed.simulation.forwarding import Forwarding
from testbed.simulation.steady_state.rates import SteadyRates, static_forwarding, steady_rates
from testbed.simulation.tracing import Tracer

PRECISION = 1e-4
FIRST_STRIDE = 1.02  # The tolerated loss is nearly always reached by then.
TRICKLE = 1e-9  # A load at which no link is full.


class FixedRules:
    def __init__(self, case: Case, forwarding: Forwarding) -> None:
        """Each rule covers a whole AS's block."""
        self._case = case
        self._forwarding = forwarding
        self._up = case.network.up(case.cut)

    @classmethod
    def of(cls, case: Case, algorithm: str = "dvr") -> "FixedRules":
        """For an algorithm whose routes never change."""
        return cls(case, static_forwarding(case.routing(algorithm), case.network.damage))

    def trial(self, matrix: Matrix, load: float) -> TrialResult:
        rates = steady_rates(self._forwarding, load * matrix.entering, load * self._case.other_traffic, self._up)
        return self._judged(matrix, load, rates)

    def largest_load(self, matrix: Matrix) -> float:
        """Infinite if the matrix needs no link that has a capacity."""

        low = self.first_fill(matrix)
        if not 0 < low < math.inf:
            return low
        known = {low: -1.0}

        def beyond_tolerance(load: float) -> float:
            if load not in known:
                known[load] = self.trial(matrix, load).excess - 1
            return known[load]

        stride = FIRST_STRIDE
        while beyond_tolerance(low * stride) <= 0:
            low, stride = low * stride, stride**3
        edge: float = brentq(beyond_tolerance, low, low * stride, xtol=PRECISION / 2 * low)
        return max(low, (1 - PRECISION / 2) * edge)

    def first_fill(self, matrix: Matrix) -> float:
        """The load at which a link is just full, of those that the watched traffic needs. 0 if some has no route."""
        lossless = steady_rates(
            self._forwarding, TRICKLE * matrix.entering, TRICKLE * self._case.other_traffic, self._up
        )
        if not self._judged(matrix, TRICKLE, lossless).passed:
            return 0.0
        utilisation = lossless.offered / TRICKLE / self._case.network.capacity
        if viewpoint := matrix.of.viewpoint:
            watched = TRICKLE * matrix.watched, TRICKLE * self._case.other_traffic * viewpoint.arcs
            utilisation *= steady_rates(self._forwarding, *watched, self._up).offered > 0
        return 1 / float(utilisation.max()) if utilisation.any() else math.inf

    def arriving(self, passing: Floats | None = None) -> Floats:
        """By router and destination: the share that is delivered, if each arc lets through the share `passing`."""
        passing = np.ones(len(self._up)) if passing is None else passing
        return self._tracer.delivered(passing)[:, self._forwarding.columns.of_destination]

    @cached_property
    def _tracer(self) -> Tracer:
        return Tracer(self._forwarding)

    def _judged(self, matrix: Matrix, load: float, rates: SteadyRates) -> TrialResult:
        network, other = self._case.network, load * self._case.other_traffic
        delivered = rates.delivered
        if matrix.of.viewpoint:
            arriving = self.arriving(passing=1 - ratio(rates.offered - rates.carried, rates.offered))
            delivered = network.per_as((load * matrix.watched * arriving).sum(axis=0))
        missed = load * matrix.watched_by_as - delivered
        return judged(matrix, load, missed, ratio(other - rates.other_arrived, other), rates.offered, rates.carried)
