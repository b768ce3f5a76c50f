"""Improves the weights on the model, by gradient steps that keep every destination's next-hop graph acyclic."""

import numpy as np

from bpr.algorithms.split.flow import Flow, MarginalUtility
from bpr.algorithms.split.model import Evaluation, Model
from bpr.algorithms.split.queues import soft_queue
from bpr.arrays import Bools, Floats, ratio

STAGES = 5  # In a period, at most. Prices change, and bundles open, once a stage.
STEPS = 4  # In a stage.
STALLED = 1e-3  # A period's search ends when a stage has changed the objective by less than this share.
ATTEMPTS = 3  # Periods. A search that meets the limits in none of them starts again.
KEPT_PRICE = 2.0  # It then keeps what it has learnt of the link prices, up to this.
FIRST_STEP = 0.2  # About the change in a bundle's utilisation for a difference in utility of 1.
RESUMED_STEP = 0.05, 1.0  # The least and the most with which a later period begins.
GROWTH = 1.2  # Of the step, after one that helped. After one that did not, it is halved.
MIN_LEVERAGE = 1e-3
MAX_LEVERAGE = 5.0  # Keeps a trickle on a large bundle from swinging wholly at each step.
LEVERAGE_WHEN_DOWN = 1 + MIN_LEVERAGE  # Such a bundle has no capacity to give it any, yet has to be left quickly.
MOMENTUM = 0.7
GAIN_TO_OPEN = 0.02  # An unused bundle has to be this much better than the present mix.


class Search:
    """Goes on each period from where it stopped, whether or not its weights were worth sending by then."""

    def __init__(self, model: Model, present: Evaluation) -> None:
        self._weights = present.soft.weights
        self._prices = model.limits.first_prices(present.soft, present.real)
        self._step = FIRST_STEP
        self._momentum = np.zeros_like(self._weights)
        self._utility: MarginalUtility | None = None
        self._failed_attempts = 0

    def resume(self, model: Model, present: Evaluation) -> Evaluation:
        """The best that one period's stages come to."""
        weights = np.where(model.feasible.adjustable, self._weights, model.dvr_weights)
        flow = present.soft.under(weights, soft_queue)
        self._step = float(np.clip(self._step, *RESUMED_STEP))
        self._momentum = np.zeros_like(weights)

        evaluations: list[Evaluation] = []
        while len(evaluations) < STAGES and not _stalled(evaluations):
            flow = self._ascend(model, flow)
            evaluations.append(model.evaluate(flow))
            self._prices = model.limits.repriced(flow, evaluations[-1].real, self._prices)
        self._weights = flow.weights

        best = max(evaluations, key=lambda evaluation: evaluation.objective)
        self._failed_attempts = 0 if best.tolerable else self._failed_attempts + 1
        if self._failed_attempts == ATTEMPTS:
            self._start_again(model, present)
        return best

    def _start_again(self, model: Model, present: Evaluation) -> None:
        """Delivery is not concave in the weights, so a search can be trapped outside the limits."""
        self._failed_attempts = 0
        self._weights = present.soft.weights
        kept_prices = np.minimum(self._prices.link_prices, KEPT_PRICE)
        self._prices = model.limits.first_prices(present.soft, present.real)._replace(link_prices=kept_prices)

    def _ascend(self, model: Model, flow: Flow) -> Flow:
        """One stage. The loop check costs more than a step does, so its steps share one."""
        feasible = model.feasible
        score = model.limits.score(flow, self._prices)
        utility = self._utility_under(model, flow)
        may_open = feasible.choices & feasible.safe_bundles(
            flow.weights > 0, feasible.choices & _promising(flow, utility)
        )

        def uphill(flow: Flow, utility: MarginalUtility) -> Floats:
            active = (may_open & _promising(flow, utility)) | (feasible.adjustable & (flow.weights > 0))
            return _gradient(flow, utility, active) / self._prices.of_ases

        direction = uphill(flow, utility)
        for steps_left in reversed(range(STEPS)):
            moved = flow.weights + self._step * direction + self._momentum
            tried = flow.under(flow.bundles.pairs.normalised(np.maximum(moved, 0)), soft_queue)
            tried_score = model.limits.score(tried, self._prices)
            if tried_score < score:
                self._momentum = np.zeros_like(moved)
                self._step /= 2
                continue
            self._momentum = MOMENTUM * (tried.weights - flow.weights) * (tried.weights > 0)
            self._step *= GROWTH
            flow, score = tried, tried_score
            if steps_left:
                direction = uphill(flow, self._utility_under(model, flow))
        return flow

    def _utility_under(self, model: Model, flow: Flow) -> MarginalUtility:
        guess = self._utility.by_pair if self._utility else flow.bundles.is_destination
        link_prices = model.limits.link_prices(flow, self._prices) * self._prices.of_ases
        self._utility = flow.marginal_utility(model.limits.values(flow, self._prices), link_prices, guess)
        return self._utility


def _stalled(evaluations: list[Evaluation]) -> bool:
    if len(evaluations) < 2:
        return False
    before, after = evaluations[-2:]
    return after.breach == 0 and abs(after.objective - before.objective) < STALLED * after.objective


def _promising(flow: Flow, utility: MarginalUtility) -> Bools:
    promising: Bools = utility.by_bundle - flow.bundles.at_tail(utility.by_pair) > GAIN_TO_OPEN
    return promising


def _gradient(flow: Flow, utility: MarginalUtility, active: Bools) -> Floats:
    """A change of weights, from the bundles whose utility is below their AS's mean to those above it."""
    bundles = flow.bundles
    capacity = bundles.known_capacity
    # Scaled so that all the destinations on a bundle together move its utilisation by about the step.
    contending = (bundles.at_tail(flow.traffic) * active).sum(axis=1)
    is_trickle = contending * MAX_LEVERAGE <= capacity
    leverage = np.where(is_trickle, MAX_LEVERAGE, ratio(capacity, contending))
    leverage = np.maximum(leverage, np.where(capacity == 0, LEVERAGE_WHEN_DOWN, MIN_LEVERAGE))
    pull = leverage[:, None] * active
    mean_utility = ratio(bundles.pairs.leaving(pull * utility.by_bundle), bundles.pairs.leaving(pull))
    return pull * (utility.by_bundle - bundles.at_tail(mean_utility))
