"""One algorithm on the whole network: its largest load, and its loss at other loads."""

from typing import NamedTuple

import numpy as np

from bpr.arrays import Floats
from bpr.network import Network
from testbed.assessment.case import Case
from testbed.assessment.findings import Point
from testbed.assessment.matrices import Matrices
from testbed.assessment.search import Worst, max_load
from testbed.assessment.trials import full_run, full_trial, is_exact, quick_trial, tolerable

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
    if is_exact(case, algorithm):
        return quickly(case, matrices, algorithm, first_fill(case, matrices), EXACT_PRECISION)
    near = quickly(case, matrices, algorithm, first_fill(case, matrices), PRECISION)
    return max_load(matrices, full_trial(case, algorithm), near, PRECISION) if near.load else near


def quickly(case: Case, matrices: Matrices, algorithm: str, guess: Worst, precision: float) -> Worst:
    precision = EXACT_PRECISION if is_exact(case, algorithm) else precision
    return max_load(matrices, quick_trial(case, algorithm), guess, precision)


def curve(case: Case, matrices: Matrices, algorithm: str, worst: Worst, optimum_load: float) -> Curve:
    """On the algorithm's worst matrix, at even steps, at its own largest load, and at today's."""
    matrix = matrices[worst.matrix]
    steps = np.linspace(0, CURVE_END * optimum_load, CURVE_STEPS + 1).tolist()
    points = []
    full: list[str] = []
    for load in sorted({*steps, worst.load, 1.0} - {0.0}):
        run = full_run(case, algorithm, matrix, load)
        missed = run.missed()
        carried = load == worst.load or tolerable(missed, matrix, load)
        points.append(Point(load, float(missed.sum() / run.sent.sum()), carried))
        if load == worst.load:
            full = _full_links(case.network, run.carried)
    return Curve(points, full)


def _full_links(network: Network, carried: Floats) -> list[str]:
    utilisation = carried / network.capacity
    return [network.arc_names[arc] for arc in np.argsort(-utilisation, stable=True) if utilisation[arc] >= FULL]
