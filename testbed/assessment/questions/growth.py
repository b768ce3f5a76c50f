"""One algorithm on the whole network: its largest load, and its loss at other loads."""

from typing import NamedTuple

import numpy as np

from testbed.assessment.findings import Point
from testbed.assessment.search.case import Case
from testbed.assessment.search.largest_load import Worst, max_load
from testbed.assessment.search.matrices import Matrices
from testbed.assessment.search.trials import full_trial, is_exact, quick_trial

PRECISION = 0.005
EXACT_PRECISION = 1e-4  # Where a trial costs next to nothing.
CURVE_STEPS = 12
CURVE_END = 1.5  # Of the highest load that anything carries.
FULL = 0.98  # Of a link's capacity.


class Edges(NamedTuple):
    """The loads beyond which traffic was seen to be lost. They are nearly always the same."""

    first: Worst
    last: Worst


class Curve(NamedTuple):
    points: list[Point]
    full_links: list[str]
    """At the algorithm's largest load."""


def first_fill(case: Case, matrices: Matrices) -> Worst:
    """The load at which the busiest matrix fills a link under DVR. A search begins there."""
    utilisation = case.dvr_load(matrices[matrices.busiest].demands) / case.network.capacity
    return Worst(1 / float(utilisation.max()), matrices.busiest)


def whole_network(case: Case, matrices: Matrices, algorithm: str, optimum_load: float) -> Edges:
    """Quick trials come near the answer, and full ones decide it."""
    first = quickly(case, matrices, algorithm, first_fill(case, matrices), PRECISION)
    if is_exact(case, algorithm):
        return Edges(first, first)

    # An algorithm can lose traffic at one load and none at a higher one, at which another AS starts to steer.
    quick = quick_trial(case, algorithm)
    higher = [load for load in _steps(optimum_load) if (1 + PRECISION) * first.load < load <= optimum_load]
    start = next((load for load in reversed(higher) if quick(matrices[first.matrix], load).passed), first.load)
    if not start:
        return Edges(first, first)
    last = max_load(matrices, full_trial(case, algorithm), Worst(start, first.matrix), PRECISION)
    return Edges(first if start > first.load and last.load > first.load else last, last)


def quickly(case: Case, matrices: Matrices, algorithm: str, guess: Worst, precision: float) -> Worst:
    precision = EXACT_PRECISION if is_exact(case, algorithm) else precision
    return max_load(matrices, quick_trial(case, algorithm), guess, precision)


def curve(case: Case, matrices: Matrices, algorithm: str, edges: Edges, highest_load: float) -> Curve:
    """On the algorithm's worst matrix: at even steps, at today's load, and at its own edges."""
    trial, worst = full_trial(case, algorithm), edges.last
    loads = {*_steps(highest_load), 1.0, worst.load}
    if edges.first != worst:
        loads |= {edges.first.load, (1 + 2 * PRECISION) * edges.first.load}
    results = {load: trial(matrices[worst.matrix], load) for load in sorted(loads) if load}
    points = [Point(load, result.loss, result.passed) for load, result in results.items()]
    full = np.flatnonzero(results[worst.load].utilisation >= FULL).tolist() if worst.load else []
    return Curve(points, [case.network.arc_names[arc] for arc in full if case.network.has_own_queue(arc)])


def _steps(highest_load: float) -> list[float]:
    return [highest_load * (CURVE_END * step / CURVE_STEPS) for step in range(1, CURVE_STEPS + 1)]
