"""How much of its load a queue lets through, in the controller's model."""

from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from bpr.algorithms.weighted import parameters
from bpr.arrays import Floats

SWAMPED = 10.0  # Beyond this utilisation the power would overflow, and makes no difference.

Queue: TypeAlias = Callable[[Floats], Floats]
"""From the utilisation to the share of the load that gets through."""


def real_queue(utilisation: Floats) -> Floats:
    return 1 / np.maximum(utilisation, 1)


def soft_queue(utilisation: Floats) -> Floats:
    """(1 + u^k)^(-1/k): a real queue with the corner rounded, so that pressure builds up before anything is lost."""
    softness = 1 + np.minimum(utilisation, SWAMPED) ** parameters.SHARPNESS
    passing: Floats = softness ** (-1 / parameters.SHARPNESS) * (SWAMPED / np.maximum(utilisation, SWAMPED))
    return passing


def displacing(utilisation: Floats, passing: Floats) -> Floats:
    """The bytes that one more byte pushes out of a soft queue, which lets through the share `passing`."""
    pushed_out: Floats = passing * (1 - 1 / (1 + np.minimum(utilisation, SWAMPED) ** parameters.SHARPNESS))
    return pushed_out
