"""Tells the traffic's level from its noise, so that rules follow the one and not the other."""

from collections import deque

import numpy as np

from bpr.arrays import Floats

MEMORY = 20  # Periods.
JITTER_PERIODS = 7  # A step shows in two of them, or three, which the median passes over.
BAND = 3.0  # Noise can explain a rate that is this many times its usual jitter from its level.
QUIET = 1e-3  # With less jitter than this share of the traffic, there is nothing to average.


class Smoother:
    """A running mean, which never strays further from the latest rate than noise can explain.

    So steady traffic, a step and a ramp are followed exactly and at once, and only jitter is averaged.
    """

    def __init__(self, size: int) -> None:
        self._latest: deque[Floats] = deque(maxlen=3)
        self._jitters = deque([np.zeros(size)] * JITTER_PERIODS, maxlen=JITTER_PERIODS)
        self._level: Floats = np.zeros(size)
        self._noisy_periods = 0

    def level(self, rates: Floats) -> Floats:
        """Take in one period's rates."""
        jitter = self._usual_jitter(rates)
        noise = jitter.sum() / rates.sum() if rates.any() else 0.0
        self._noisy_periods = self._noisy_periods + 1 if noise > QUIET else 0
        mean = self._level + (rates - self._level) / min(self._noisy_periods + 1, MEMORY)
        # One rate's own jitter is a rough figure, so none is taken to be calmer than the whole.
        band = BAND * np.maximum(jitter, noise * self._level)
        self._level = np.clip(mean, rates - band, rates + band)
        return self._level

    def _usual_jitter(self, rates: Floats) -> Floats:
        """How far a rate lies from the line between the one before and the one after: the recent median."""
        self._latest.append(rates)
        if len(self._latest) == 3:
            before, middle, after = self._latest
            self._jitters.append(abs(middle - (before + after) / 2))
        median: Floats = np.sort(self._jitters, axis=0)[JITTER_PERIODS // 2]
        return median
