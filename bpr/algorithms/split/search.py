"""Improves the weights on the model, by gradient steps that keep every destination's next-hop graph acyclic."""

import numpy as np

from bpr.algorithms.split.flow import Flow, Worth, soft_queue
from bpr.algorithms.split.model import Model, Outcome
from bpr.arrays import Bools, Floats, ratio

STAGES = 5  # In a period, at most. Prices change, and channels open, once a stage.
STEPS = 4  # In a stage.
STALLED = 1e-3  # A period's search ends when a stage has changed the merit by less than this share.
ATTEMPTS = 3  # Periods. A search that meets the limits in none of them starts again.
KEPT_TOLL = 2.0  # It then keeps what it has learnt of the tolls, up to this.
FIRST_STEP = 0.2  # About the change in a channel's utilisation for a difference in worth of 1.
RESUMED_STEP = 0.05, 1.0  # The least and the most with which a later period begins.
GROWTH = 1.2  # Of the step, after one that helped. After one that did not, it is halved.
MIN_LEVERAGE = 1e-3
MAX_LEVERAGE = 5.0  # Keeps a trickle on a large channel from swinging wholly at each step.
MOMENTUM = 0.7
WORTH_OPENING = 0.02  # An unused channel has to be this much better than the present mix.


class Search:
    """Goes on each period from where it stopped, whether or not its weights were worth sending by then."""

    def __init__(self, model: Model, present: Outcome) -> None:
        self._weights = present.soft.weights
        self._prices = model.limits.first_prices(present.soft, present.real)
        self._step = FIRST_STEP
        self._momentum = np.zeros_like(self._weights)
        self._worth: Worth | None = None
        self._failed_attempts = 0

    def resume(self, model: Model, present: Outcome) -> Outcome:
        """The best that one period's stages come to."""
        weights = np.where(model.freedom.adjustable, self._weights, model.dvr_weights)
        flow = present.soft.under(weights, soft_queue)
        self._step = float(np.clip(self._step, *RESUMED_STEP))
        self._momentum = np.zeros_like(weights)

        outcomes: list[Outcome] = []
        while len(outcomes) < STAGES and not _stalled(outcomes):
            flow = self._ascend(model, flow)
            outcomes.append(model.outcome(flow))
            self._prices = model.limits.repriced(flow, outcomes[-1].real, self._prices)
        self._weights = flow.weights

        best = max(outcomes, key=lambda outcome: outcome.merit)
        self._failed_attempts = 0 if best.tolerable else self._failed_attempts + 1
        if self._failed_attempts == ATTEMPTS:
            self._start_again(model, present)
        return best

    def _start_again(self, model: Model, present: Outcome) -> None:
        """Delivery is not concave in the weights, so a search can be trapped outside the limits."""
        self._failed_attempts = 0
        self._weights = present.soft.weights
        kept_tolls = np.minimum(self._prices.tolls, KEPT_TOLL)
        self._prices = model.limits.first_prices(present.soft, present.real)._replace(tolls=kept_tolls)

    def _ascend(self, model: Model, flow: Flow) -> Flow:
        """One stage. The loop check costs more than a step does, so its steps share one."""
        freedom = model.freedom
        score = model.limits.score(flow, self._prices)
        worth = self._worth_under(model, flow)
        may_open = freedom.choices & freedom.safe_channels(flow.weights > 0, freedom.choices & _promising(flow, worth))

        def uphill(flow: Flow, worth: Worth) -> Floats:
            active = (may_open & _promising(flow, worth)) | (freedom.adjustable & (flow.weights > 0))
            return _toward_worth(flow, worth, active) / self._prices.values

        direction = uphill(flow, worth)
        for steps_left in reversed(range(STEPS)):
            moved = flow.weights + self._step * direction + self._momentum
            tried = flow.under(flow.channels.nodes.normalised(np.maximum(moved, 0)), soft_queue)
            tried_score = model.limits.score(tried, self._prices)
            if tried_score < score:
                self._momentum = np.zeros_like(moved)
                self._step /= 2
                continue
            self._momentum = MOMENTUM * (tried.weights - flow.weights) * (tried.weights > 0)
            self._step *= GROWTH
            flow, score = tried, tried_score
            if steps_left:
                direction = uphill(flow, self._worth_under(model, flow))
        return flow

    def _worth_under(self, model: Model, flow: Flow) -> Worth:
        guess = self._worth.by_node if self._worth else flow.channels.is_destination
        tolls = model.limits.tolls(flow, self._prices) * self._prices.values
        self._worth = flow.worth(model.limits.values(flow, self._prices), tolls, guess)
        return self._worth


def _stalled(outcomes: list[Outcome]) -> bool:
    if len(outcomes) < 2:
        return False
    before, after = outcomes[-2:]
    return after.breach == 0 and abs(after.merit - before.merit) < STALLED * after.merit


def _promising(flow: Flow, worth: Worth) -> Bools:
    promising: Bools = worth.by_channel - flow.channels.at_tail(worth.by_node) > WORTH_OPENING
    return promising


def _toward_worth(flow: Flow, worth: Worth, active: Bools) -> Floats:
    """A change of weights, from the channels that are worth less than their AS's mean to those worth more."""
    channels = flow.channels
    capacity = channels.known_capacity
    # Scaled so that all the destinations on a channel together move its utilisation by about the step.
    contending = (channels.at_tail(flow.traffic) * active).sum(axis=1)
    is_trickle = contending * MAX_LEVERAGE <= capacity
    leverage = np.where(is_trickle, MAX_LEVERAGE, ratio(capacity, contending))
    # A channel that is down has no capacity to give it leverage, yet has to be left quickly.
    leverage = np.maximum(leverage, MIN_LEVERAGE + (capacity == 0))
    pull = leverage[:, None] * active
    mean_worth = ratio(channels.nodes.leaving(pull * worth.by_channel), channels.nodes.leaving(pull))
    return pull * (worth.by_channel - channels.at_tail(mean_worth))
