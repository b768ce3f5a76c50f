"""One algorithm on the whole network: its largest load, and its loss at other loads."""

from typing import NamedTuple

import numpy as np

from testbed.assessment.case import Case
from testbed.assessment.findings import Point
from testbed.assessment.matrices import Matrices
from testbed.assessment.search import Worst, max_load
from testbed.assessment.trials import full_trial, is_exact, quick_trial

PRECISION = 0.005
EXACT_PRECISION = 1e-4  # Where a trial costs next to nothing.
CURVE_STEPS = 12
CURVE_END = 1.5  # Of the optimum's load.
FULL = 0.98  # Of a link's capacity.


class Curve(NamedTuple):
    points: list[Point]
    full_links: list[str]
    """At the algorithm's largest load."""


def first_fill(case: Case, matrices: Matrices) -> Worst:
    """The load at which the busiest matrix fills a link under DVR. A search begins there."""
    utilisation = case.dvr_load(matrices[matrices.busiest].demands) / case.network.capacity
    return Worst(1 / float(utilisation.max()), matrices.busiest)


def whole_network(case: Case, matrices: Matrices, algorithm: str) -> Worst:
    """Quick trials come near the answer, and full ones decide it."""
    near = quickly(case, matrices, algorithm, first_fill(case, matrices), PRECISION)
    if is_exact(case, algorithm) or not near.load:
        return near
    return max_load(matrices, full_trial(case, algorithm), near, PRECISION)


def quickly(case: Case, matrices: Matrices, algorithm: str, guess: Worst, precision: float) -> Worst:
    precision = EXACT_PRECISION if is_exact(case, algorithm) else precision
    return max_load(matrices, quick_trial(case, algorithm), guess, precision)


def curve(case: Case, matrices: Matrices, algorithm: str, worst: Worst, optimum_load: float) -> Curve:
    """On the algorithm's worst matrix, at even steps, at its own largest load, and at today's."""
    trial = full_trial(case, algorithm)
    steps = np.linspace(0, CURVE_END * optimum_load, CURVE_STEPS + 1).tolist()
    verdicts = {load: trial(matrices[worst.matrix], load) for load in sorted({*steps, worst.load, 1.0} - {0.0})}
    points = [Point(load, verdict.loss, verdict.passed) for load, verdict in verdicts.items()]
    full = np.flatnonzero(verdicts[worst.load].utilisation >= FULL).tolist() if worst.load else []
    return Curve(points, [case.network.arc_names[arc] for arc in full])
