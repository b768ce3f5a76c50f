"""The metrics that OSPF gives links unless it is told otherwise: a reference bandwidth over each one's capacity."""

import numpy as np

from bpr.arrays import Floats

MAX_OSPF_COST = 65_535
MOST_ROUNDED = 0.005  # Of any metric.


def inverse_capacity_metrics(capacities: Floats) -> list[int]:
    """The reference is the least multiple of the largest capacity at which the ratios survive rounding.

    >>> inverse_capacity_metrics(np.array([10.0, 25.0, 40.0, np.inf]))
    [20, 8, 5, 1]
    """
    slowness = capacities[np.isfinite(capacities)].max() / capacities
    exact = slowness
    for multiple in range(2, int(MAX_OSPF_COST / slowness.max()) + 1):
        if (abs(exact.round() - exact) <= MOST_ROUNDED * exact).all():
            break
        exact = multiple * slowness
    metrics: list[int] = np.clip(exact.round(), 1, MAX_OSPF_COST).astype(int).tolist()
    return metrics
