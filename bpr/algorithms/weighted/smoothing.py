"""Tells the traffic's level from its noise, so that rules follow the one and not the other."""

from collections import deque

import numpy as np

from bpr.algorithms.weighted import parameters
from bpr.arrays import Floats

QUIET = 1e-3  # Less jitter than this share of the traffic is rounding.


class Smoother:
    """A running mean, which never strays further from the latest rate than noise can explain.

    So steady traffic, a step and a ramp are followed exactly and at once, and only jitter is averaged.
    """

    def __init__(self, size: int) -> None:
        self._latest: deque[Floats] = deque(maxlen=3)
        self._jitters = deque([np.zeros(size)] * parameters.JITTER_PERIODS, maxlen=parameters.JITTER_PERIODS)
        self._level: Floats = np.zeros(size)
        self._noisy_periods = 0
        self.noise = 0.0
        """The usual jitter, as a share of the traffic."""

    def level(self, rates: Floats) -> Floats:
        """Take in one period's rates."""
        jitter = self._usual_jitter(rates)
        noise = self.noise = float(jitter.sum() / rates.sum()) if rates.any() else 0.0
        self._noisy_periods = self._noisy_periods + 1 if noise > QUIET else 0
        mean = self._level + (rates - self._level) / min(self._noisy_periods + 1, parameters.MEMORY)
        # One rate's own jitter is a rough figure, so none is taken to be calmer than the whole.
        band = parameters.BAND * np.maximum(jitter, noise * self._level)
        self._level = np.clip(mean, rates - band, rates + band)
        return self._level

    def _usual_jitter(self, rates: Floats) -> Floats:
        """How far a rate lies from the line between the one before and the one after: the recent median."""
        self._latest.append(rates)
        if len(self._latest) == 3:
            before, middle, after = self._latest
            self._jitters.append(abs(middle - (before + after) / 2))
        median: Floats = np.sort(self._jitters, axis=0)[parameters.JITTER_PERIODS // 2]
        return median
