"""Improves the weights on the model, by gradient steps that keep every destination's next-hop graph acyclic."""

import numpy as np

from bpr.algorithms.split.model.flow import Entries, Flow, upstream
from bpr.algorithms.split.model.gradient import Gradient
from bpr.algorithms.split.model.queues import soft_queue
from bpr.algorithms.split.problem import Outcome, Problem
from bpr.algorithms.weighted import parameters
from bpr.arrays import Bools, Floats, add_up, ratio


class Search:
    """Goes on each period from where it stopped, whether or not its weights were worth sending by then."""

    def __init__(self) -> None:
        self._flow: Flow | None = None
        self._gradient: Gradient | None = None

    def resume(self, problem: Problem, present: Outcome) -> Outcome:
        """What one period's stages come to."""
        flow = self._flow
        if flow is None:
            flow, self._prices = present.soft, problem.limits.first_prices(present.soft, present.standing)
        elif flow.cluster is not problem.cluster:
            # DVR's shares are measured, and change. Its old ones must not pass for something that the search found.
            found = flow.weights * problem.pairs.at_tail(problem.differing(flow.weights, self._dvr_weights))
            flow = Flow.of(problem.cluster, problem.feasible_weights(found), soft_queue, present.soft)
        self._dvr_weights: Floats = problem.dvr_weights
        self._step = 1.0
        """About the change in a link's utilisation, for a gain of 1 a byte."""
        self._momentum = np.zeros_like(flow.weights)
        choices = Entries.of(problem.cluster, problem.feasible.choices)
        for _ in range(parameters.STAGES):
            outcome = problem.outcome_of(self._ascend(problem, flow, choices))
            self._prices = problem.limits.repriced(self._prices, outcome.soft, outcome.standing)
            before, flow = flow, outcome.soft
            if _has_stalled(before, outcome):
                break
        self._flow = flow
        return outcome

    def _ascend(self, problem: Problem, flow: Flow, choices: Entries) -> Flow:
        """One stage. The loop check costs more than a step does, so its steps share one."""
        limits, cluster = problem.limits, problem.cluster
        score = limits.score(flow, self._prices)
        gradient = limits.gradient(score, self._gradient)
        entries = _open_entries(problem, flow, gradient, choices)
        is_adjustable = np.bincount(choices.tail, minlength=cluster.pairs.count)[entries.tail] > 0

        weight, momentum = flow.weights.take(entries.place), self._momentum.take(entries.place)
        leverage = _leverage(flow, entries, is_adjustable)
        direction = _uphill(gradient, entries, weight, leverage)
        for steps_left in reversed(range(parameters.STEPS)):
            moved = np.maximum(weight + self._step * direction + momentum, 0)
            moved /= add_up(entries.tail, moved, cluster.pairs.count)[entries.tail]
            tried = Flow(cluster, entries, moved, soft_queue, flow)
            tried_score = limits.score(tried, self._prices)
            if tried_score.total < score.total:
                momentum = np.zeros_like(moved)
                self._step /= 2
                continue
            momentum = parameters.MOMENTUM * (moved - weight) * (moved > 0)
            flow, weight, score = tried, moved, tried_score
            if steps_left:
                gradient = limits.gradient(score, gradient)
                direction = _uphill(gradient, entries, weight, leverage)
        self._gradient = gradient
        self._momentum.fill(0)
        self._momentum.put(entries.place, momentum)
        return flow


def _open_entries(problem: Problem, flow: Flow, gradient: Gradient, choices: Entries) -> Entries:
    """Those in use, and those that promise a gain and close no cycle."""
    advantage = (gradient.on(choices) - gradient.at_present[choices.tail]) / gradient.value[choices.tail]
    promising = np.zeros(flow.weights.shape, dtype=bool)
    promising.put(choices.place, advantage > parameters.LEAST_GAIN)
    in_use = flow.weights > 0
    return Entries.of(problem.cluster, in_use | problem.feasible.safe_to_open(in_use, promising))


def _has_stalled(before: Flow, after: Outcome) -> bool:
    """The next period's search goes on from here, so it may stop early unless traffic is at stake."""
    if after.soft is before:
        return False  # Every step overshot. The next stage's are shorter.
    has_turned = after.soft.cluster.pairs.leaving((after.weights > 0) & (before.weights == 0)) > 0
    if after.real.lost.any() and (has_turned & (after.soft.traffic == 0)).any():
        return False  # A long way round opens one idle AS at a time, and gains nothing until the last.
    gain = abs(before.burden.sum() - after.soft.burden.sum())
    at_stake = min(after.real.lost.sum(), after.soft.cluster.entering.sum()) or after.soft.cluster.entering.sum()
    return not after.standing.breach and gain < parameters.STALLED * at_stake


def _leverage(flow: Flow, entries: Entries, is_adjustable: Bools) -> Floats:
    """By entry: the change of weight that moves the utilisation of its link, and of those beyond it, by about 1."""
    cluster = flow.cluster
    # An overloaded link has to be left at the pace of its load, and not of its capacity.
    per_byte = ratio(np.ones(len(flow.load)), np.maximum(flow.cluster.narrowest, flow.load))
    on_the_way = add_up(flow.entries.tail, flow.weight**2 * per_byte[flow.entries.arc], cluster.pairs.count)
    beyond = upstream(flow.entries, flow.weight**2 * flow.entries.onward, on_the_way, on_the_way)
    traffic = flow.traffic[entries.tail] * is_adjustable
    contending = add_up(entries.arc, traffic, len(flow.load))
    effect = (contending * per_byte)[entries.arc] + traffic * entries.onward * beyond[entries.head]
    return is_adjustable / np.maximum(effect, 1 / parameters.MAX_LEVERAGE)


def _uphill(gradient: Gradient, entries: Entries, weight: Floats, leverage: Floats) -> Floats:
    """A change of weights, from the entries whose gain is below their pair's mean to those above it."""
    gain, value = gradient.on(entries), gradient.value[entries.tail]
    is_promising = gain - gradient.at_present[entries.tail] > parameters.LEAST_GAIN * value
    pull = leverage * ((weight > 0) | is_promising)
    pairs = len(gradient.value)
    mean = ratio(add_up(entries.tail, pull * gain, pairs), add_up(entries.tail, pull, pairs))
    return pull * (gain - mean[entries.tail]) / value
