"""Predictors of G(n,c): the traffic that will enter from outside in the next period."""

from typing import Protocol

import numpy as np

from bpr.arrays import Floats


class Predictor(Protocol):
    def update(self, rate: Floats) -> Floats:
        """Take in the last period's mean rate, and predict the next one's."""


class WindowMean:
    """The paper's predictor: the mean over a window of one period."""

    def update(self, rate: Floats) -> Floats:
        return rate


class Adaptive:
    """Runs three predictors for each target, and trusts the one with the smallest recent error.

    The last value is best after a step, a smoothed level under noise, and Holt's linear trend on a curve.
    """

    SMOOTHING = 0.25
    TREND_SMOOTHING = 0.7
    ERROR_MEMORY = 0.85

    def __init__(self) -> None:
        self._guesses: Floats | None = None

    def update(self, rate: Floats) -> Floats:
        if self._guesses is None:
            self._guesses = np.tile(rate, (3, 1))
            self._errors = np.zeros_like(self._guesses)
        self._errors = self.ERROR_MEMORY * self._errors + abs(self._guesses - rate)

        last, level, trending = self._guesses
        level = level + self.SMOOTHING * (rate - level)
        trend = self.TREND_SMOOTHING * (rate - last) + (1 - self.TREND_SMOOTHING) * (trending - last)
        self._guesses = np.array([rate, level, rate + trend])

        best = self._errors.argmin(axis=0)
        return np.maximum(self._guesses[best, np.arange(len(rate))], 0)


PREDICTORS: dict[str, type[Predictor]] = {"window": WindowMean, "adaptive": Adaptive}
