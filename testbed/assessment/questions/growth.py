"""One algorithm on the whole network: its largest load, and its loss at other loads."""

import math
from typing import NamedTuple

import numpy as np

from testbed.assessment.findings import Point
from testbed.assessment.search.case import Case
from testbed.assessment.search.fixed_rules import FixedRules
from testbed.assessment.search.largest_load import Worst, by_trials, max_load
from testbed.assessment.search.matrices import Matrices, Matrix
from testbed.assessment.search.trials import full_trial, is_exact, keeps_its_rules, quick_trial
from testbed.assessment.search.verdict import TrialResult

PRECISION = 0.005
CURVE_STEPS = 12
CURVE_END = 1.5  # Of the highest load that anything carries.
FULL = 0.98  # Of a link's capacity.


class Edges(NamedTuple):
    """The loads beyond which traffic was seen to be lost. They are nearly always the same."""

    first: Worst
    last: Worst
    at_last: TrialResult | None = None
    """Kept if it took a whole run."""


class Curve(NamedTuple):
    points: list[Point]
    full_links: list[str]
    """At the algorithm's largest load."""


def first_fill(case: Case, matrices: Matrices) -> Worst:
    """The load at which a busy matrix fills a link under DVR. A search begins there. It is infinite if none does."""
    dvr = FixedRules.of(case)
    busiest_first = np.argsort(-matrices.totals, stable=True).tolist()
    fills = (Worst(dvr.first_fill(matrices[matrix]), matrix) for matrix in busiest_first)
    return next((fill for fill in fills if math.isfinite(fill.load)), Worst(math.inf, 0))


def whole_network(case: Case, matrices: Matrices, algorithm: str, optimum_load: float) -> Edges:
    """Quick trials come near the answer, and full ones decide it."""
    first = max_load(case, matrices, algorithm, first_fill(case, matrices), PRECISION)
    if is_exact(case, algorithm):
        return Edges(first, first)

    # An algorithm can lose traffic at one load and none at a higher one, at which another AS starts to steer.
    quick = quick_trial(case, algorithm)
    higher = [load for load in _steps(optimum_load) if (1 + PRECISION) * first.load < load <= optimum_load]
    start = next((load for load in reversed(higher) if quick(matrices[first.matrix], load).passed), None)
    if not (start or first.load):
        return Edges(first, first)
    guess = Worst(start or first.load / (1 + PRECISION / 2), first.matrix)  # At the very edge, a whole run may fail.
    full, results = full_trial(case, algorithm), {}

    def noted_trial(matrix: Matrix, load: float) -> TrialResult:
        results[matrix.rates.tobytes(), load] = result = full(matrix, load)
        return result

    last = by_trials(matrices, noted_trial, guess, PRECISION)
    at_last = results.get((matrices.rates[last.matrix].tobytes(), last.load))
    return Edges(first if start and last.load > first.load else last, last, at_last)


def curve(case: Case, matrices: Matrices, algorithm: str, edges: Edges, highest_load: float) -> Curve:
    """On the algorithm's worst matrix: at even steps, at today's load, and at its own edges."""
    quick, full, worst = quick_trial(case, algorithm), full_trial(case, algorithm), edges.last
    matrix = matrices[worst.matrix]
    loads = {*_steps(highest_load), 1.0, worst.load}
    if edges.first != worst:
        loads |= {edges.first.load, (1 + 2 * PRECISION) * edges.first.load}

    def tried(load: float) -> TrialResult:
        """A whole run decides wherever the page will speak of a loss in words."""
        if load == worst.load:
            return edges.at_last or full(matrix, load)
        result = quick(matrix, load)
        is_spoken_of = not result.passed if load < worst.load else load == 1
        return full(matrix, load) if is_spoken_of and keeps_its_rules(case, algorithm) else result

    results = {load: tried(load) for load in sorted(loads) if load}
    points = [Point(load, result.loss, result.passed) for load, result in results.items()]
    carried = results[worst.load].carried if worst.load else 0
    is_full = carried >= FULL * case.network.capacity
    arcs = filter(case.network.has_own_queue, np.flatnonzero(is_full).tolist())
    return Curve(points, [case.network.arc_names[arc] for arc in arcs])


def _steps(highest_load: float) -> list[float]:
    return [highest_load * (CURVE_END * step / CURVE_STEPS) for step in range(1, CURVE_STEPS + 1)]
