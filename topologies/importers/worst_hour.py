"""Cuts a series down to the hour in which DVR fares worst, which is short enough to replay on real packets."""

import numpy as np

from topologies.measured import Series
from topologies.model.matrices import offered_load
from topologies.model.scenario import Scenario

HOUR = 3600.0
ROUNDING = 1e-6  # Seconds.


def worst_hour(series: Series, scenario: Scenario) -> tuple[Series, str]:
    """That in which DVR's busiest link is fullest on average. Also returns a note."""
    edges = series.edges
    if len(series) == 1 or edges[-1] <= HOUR + ROUNDING:
        return series, "Kept all the traffic, as it has no more than an hour, or only one matrix."
    busiest = np.array([_busiest(series, matrix, scenario) for matrix in range(len(series))])
    so_far = np.append(0, np.cumsum(busiest * np.diff(edges)))
    firsts = np.flatnonzero(edges + HOUR <= edges[-1] + ROUNDING)
    lasts = np.searchsorted(edges, edges[firsts] + HOUR - ROUNDING)
    means = (so_far[lasts] - so_far[firsts]) / (edges[lasts] - edges[firsts])
    worst = means.argmax()
    start = series.clock.text(edges[firsts[worst]])
    note = (
        f"Kept only the worst hour, from {start}. In it, DVR's busiest link is offered {means[worst]:.0%} on average."
    )
    return series.between(firsts.item(worst), lasts.item(worst)), note


def _busiest(series: Series, matrix: int, scenario: Scenario) -> float:
    network = scenario.network
    load = offered_load(list(series.demands(matrix)), network, scenario.routes) + network.other_traffic
    if series.other_traffic is not None:
        load += network.with_port_loads(series.other_traffic[[matrix]].toarray()[0])
    return float((load / network.capacity).max())
