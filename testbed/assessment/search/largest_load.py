"""Finds the largest load that an algorithm carries. What fails at one load is taken to fail at any higher one."""

import math
from collections.abc import Callable
from typing import NamedTuple

from testbed.assessment.search.case import Case
from testbed.assessment.search.fixed_rules import FixedRules
from testbed.assessment.search.matrices import Matrices, Matrix
from testbed.assessment.search.trials import Trial, full_trial, is_exact, keeps_its_rules, quick_trial, settled_rules
from testbed.assessment.search.verdict import TrialResult

STRIDE_GROWTH = 3
LONGEST_STRIDE = 2.0
NOTHING = 1e-9  # Of the guess.
ROUNDING = 1.001  # On a precision. The first stride is close enough, whatever its last digits.


class Worst(NamedTuple):
    """The largest load at which every matrix is carried, and the matrix that sets it."""

    load: float
    matrix: int


def max_load(
    case: Case, matrices: Matrices, algorithm: str, guess: Worst, precision: float, limit: float = math.inf
) -> Worst:
    """In the quickest way that suits the algorithm. `limit` is the most that any routing carries, if that is known."""
    if is_exact(case, algorithm):
        rules = FixedRules.of(case, algorithm)
        return worst_matrix(matrices, guess, rules.trial, lambda matrix, _: rules.largest_load(matrix))
    if not keeps_its_rules(case, algorithm):
        return by_trials(matrices, full_trial(case, algorithm), guess, precision)

    def search(matrix: Matrix, near: float) -> float:
        def attempt(load: float) -> float:
            return settled_rules(case, algorithm, matrix, load)[1].largest_load(matrix)

        return largest_by_rules(attempt, near, precision, limit)

    return worst_matrix(matrices, guess, quick_trial(case, algorithm), search)


def by_trials(matrices: Matrices, trial: Trial, guess: Worst, precision: float) -> Worst:
    def search(matrix: Matrix, near: float) -> float:
        return largest_load(lambda load: trial(matrix, load).passed, near, precision)

    return worst_matrix(matrices, guess, trial, search)


def largest_load(passes: Callable[[float], bool], guess: float, precision: float) -> float:
    """A load that passed, within the share `precision` of one that failed, or 0. A good guess takes two trials."""
    stride = 1 + precision
    if passes(guess):
        low = guess
        while passes(high := low * stride):
            low = high
            stride **= STRIDE_GROWTH
    else:
        high = guess
        while not passes(low := high / stride):
            if low < NOTHING * guess:
                return 0.0
            high = low
            stride **= STRIDE_GROWTH

    while high / low > 1 + ROUNDING * precision:
        middle = (low * high) ** 0.5
        low, high = (middle, high) if passes(middle) else (low, middle)
    return low


def largest_by_rules(attempt: Callable[[float], float], guess: float, precision: float, limit: float) -> float:
    """Like `largest_load`, but a good guess takes one trial.

    `attempt` lets the algorithm make its rules for a load, and gives the most that those rules carry. So a load that
    fails narrowly also shows one that passes, and near the `limit` no load has to fail.
    """
    just_under_limit = limit / (1 + precision / 2)
    low, failed, stride = 0.0, math.inf, 1 + precision
    load = min(guess, just_under_limit)
    while True:
        carried = attempt(load)
        if carried < load:
            failed = load
        low = min(max(low, carried), failed)
        # The tolerated loss can take an algorithm well past the limit, if the link that sets it matters to nobody.
        is_past_limit = low > limit * (1 + precision / 2)
        high = failed if is_past_limit else min(failed, limit)
        if not low or high <= low * (1 + ROUNDING * precision):
            return low
        load = min(low * stride, (low * failed) ** 0.5, math.inf if is_past_limit else just_under_limit)
        stride = min(stride**STRIDE_GROWTH, LONGEST_STRIDE)


def worst_matrix(matrices: Matrices, guess: Worst, trial: Trial, search: Callable[[Matrix, float], float]) -> Worst:
    """`search` finds one matrix's load, from a guess at it. The others are searched only if they fail at that."""

    def carries(matrix: Matrix, load: float) -> bool:
        return trial(matrix, load).passed

    return least_of_all(matrices, Worst(search(matrices[guess.matrix], guess.load), guess.matrix), carries, search)


def least_of_all(
    matrices: Matrices,
    first: Worst,
    carries: Callable[[Matrix, float], bool],
    search: Callable[[Matrix, float], float],
) -> Worst:
    """Go on from one matrix's load to the others.

    A day has hundreds of matrices. Where the envelope of a span is carried, none of that span needs a trial.
    """
    worst = first
    spans = [range(first.matrix), range(first.matrix + 1, len(matrices))]
    while spans and worst.load:
        span = spans.pop()
        if not matrices.totals[span].any():
            continue
        envelope = matrices.envelope(span)
        if math.isfinite(worst.load) and carries(envelope, worst.load):
            continue
        if len(span) == 1:
            worst = min(worst, Worst(search(envelope, worst.load), span.start))
            continue
        halves = span[: len(span) // 2], span[len(span) // 2 :]
        # The busier half comes next, as a low load that is found early rules out more.
        spans += sorted(halves, key=lambda half: matrices.totals[half].max())
    return worst


def first_to_fail(matrices: Matrices, trial: Trial, load: float, first: int) -> tuple[int, TrialResult] | None:
    """A matrix that is not carried at this load, if there is one, and its trial. The `first` is the most likely."""
    results = []

    def carries(matrix: Matrix, load: float) -> bool:
        results.append(trial(matrix, load))
        return results[-1].passed

    if matrices.totals[first] and not carries(matrices[first], load):
        return first, results[-1]
    worst = least_of_all(matrices, Worst(load, first), carries, search=lambda matrix, near: 0.0)
    return None if worst.load else (worst.matrix, results[-1])
