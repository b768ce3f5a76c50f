"""Brings a plan that misses a limit back within it. Only the rules at fault give way, and only as far as they must.

Each attempt is a Newton step on the breach: the least shift of traffic that would mend it, if all were linear.
"""

import numpy as np

from bpr.algorithms.split.flow import Entries
from bpr.algorithms.split.model import Model, Outcome
from bpr.algorithms.split.moves import Moves
from bpr.algorithms.weighted import parameters
from bpr.arrays import Bools, Floats, add_up, ratio

DOUBLINGS = 20


def within_limits(model: Model, outcome: Outcome, safe: Floats) -> Outcome:
    """The `safe` weights meet the limits. A move that cannot be mended gives way to them."""
    for _ in range(parameters.RETREATS):
        if outcome.standing.strain <= 1:
            return outcome
        mended = model.as_routers_can(_mended(model, outcome, safe), outcome.weights, least_change=0)
        if not model.differing(mended, outcome.weights).any():
            break
        outcome = model.outcome(mended, outcome.soft)

    fallback = model.outcome(safe)
    for _ in range(parameters.RETREATS):
        if outcome.standing.strain <= parameters.TOLERATED_STRAIN:
            return outcome
        at_fault = _at_fault(model, outcome, fallback) & model.differing(outcome.weights, safe)
        if not at_fault.any():
            break
        outcome = model.outcome(model.mixed(at_fault, safe, outcome.weights), outcome.soft)
    return fallback


def _mended(model: Model, outcome: Outcome, safe: Floats) -> Floats:
    """The rules shift traffic among the links that they use and the safe ones."""
    weights, pairs = outcome.weights, model.pairs.count
    choices = model.feasible.choices & model.pairs.at_tail(model.differing(weights, model.dvr_weights))
    in_use = weights > 0
    entries = Entries.of(model.cluster, (choices & in_use) | model.feasible.safe_to_open(in_use, choices & (safe > 0)))
    gradient = model.limits.gradient_of_breaches(outcome.soft, outcome.standing)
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


def _at_fault(model: Model, outcome: Outcome, fallback: Outcome) -> Bools:
    """By pair: the moves whose undoing would lessen the breach. If none would, those that level a sender's luck."""
    change = fallback.weights - outcome.weights
    entries = Entries.of(model.cluster, change != 0)
    gain = model.limits.gradient_of_breaches(outcome.soft, outcome.standing).on(entries)
    blame = outcome.soft.traffic * add_up(entries.tail, change.take(entries.place) * gain, model.pairs.count)
    at_fault = blame > parameters.SLACK * outcome.standing.breach
    if not at_fault.any():
        at_fault = model.hot_potato.levelled(outcome.real)
    move_of = Moves(fallback.soft, outcome.soft).of_pair
    return np.isin(move_of, move_of[at_fault])
