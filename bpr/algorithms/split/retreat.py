"""Brings a plan that misses a limit back within it. Only the rules at fault give way, and only as far as they must.

Each attempt is a Newton step on the breach: the least shift of traffic that would mend it, if all were linear.
"""

import numpy as np

from bpr.algorithms.split.model.flow import Entries
from bpr.algorithms.split.moves import Moves
from bpr.algorithms.split.problem import Outcome, Problem
from bpr.algorithms.weighted import parameters
from bpr.arrays import Bools, Floats, add_up, ratio

DOUBLINGS = 20


def within_limits(problem: Problem, outcome: Outcome, safe: Floats) -> Outcome:
    """The `safe` weights meet the limits. A move that cannot be mended gives way to them."""
    for _ in range(parameters.RETREATS):
        if not outcome.standing.breach:
            return outcome
        mended = problem.as_routers_can(_mended(problem, outcome, safe), outcome.weights, least_change=0)
        if not problem.differing(mended, outcome.weights).any():
            break
        outcome = problem.outcome(mended, outcome.soft)

    fallback = problem.outcome(safe)
    for _ in range(parameters.RETREATS):
        if not outcome.standing.breach:
            return outcome
        at_fault = _at_fault(problem, outcome, fallback) & problem.differing(outcome.weights, safe)
        if not at_fault.any():
            break
        outcome = problem.outcome(problem.mixed(at_fault, safe, outcome.weights), outcome.soft)
    return fallback


def _mended(problem: Problem, outcome: Outcome, safe: Floats) -> Floats:
    """The rules shift traffic among the links that they use and the safe ones."""
    weights, pairs = outcome.weights, problem.pairs.count
    choices = problem.feasible.choices & problem.pairs.at_tail(problem.differing(weights, problem.dvr_weights))
    in_use = weights > 0
    entries = Entries.of(
        problem.cluster, (choices & in_use) | problem.feasible.safe_to_open(in_use, choices & (safe > 0))
    )
    gradient = problem.limits.gradient_of_breaches(outcome.soft, outcome.standing)
    traffic, weight = outcome.soft.traffic[entries.tail], weights.take(entries.place)
    gain = (gradient.on(entries) - gradient.at_present[entries.tail]) * (traffic > 0)

    needed = parameters.OVERSHOOT * outcome.standing.breach
    step = needed / max(float(gain @ gain), 1e-100)
    for _ in range(DOUBLINGS):  # A weight cannot fall below 0, so the first step may fall short.
        moved = np.maximum(weight + ratio(step * gain, traffic), 0)
        moved = ratio(moved, add_up(entries.tail, moved, pairs)[entries.tail])
        if (moved - weight) @ (traffic * gain) >= needed:
            break
        step *= 2
    mended = weights.copy()
    mended.put(entries.place, moved)
    return mended


def _at_fault(problem: Problem, outcome: Outcome, fallback: Outcome) -> Bools:
    """By pair: the moves whose undoing would lessen the breach. If none would, those that level a sender's luck."""
    change = fallback.weights - outcome.weights
    entries = Entries.of(problem.cluster, change != 0)
    gain = problem.limits.gradient_of_breaches(outcome.soft, outcome.standing).on(entries)
    blame = outcome.soft.traffic * add_up(entries.tail, change.take(entries.place) * gain, problem.pairs.count)
    at_fault = blame > parameters.SLACK * outcome.standing.breach
    if not at_fault.any():
        at_fault = problem.hot_potato.levelled(outcome.real)
    move_of = Moves(fallback.soft, outcome.soft).of_pair
    return np.isin(move_of, move_of[at_fault])
