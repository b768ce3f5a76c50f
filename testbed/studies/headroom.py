"""How much of a scenario's traffic an algorithm carries without loss, found in the simulator."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from bpr.arrays import Floats
from testbed.api import simulation
from testbed.running.schedule import always_on
from topologies.matrices import entering
from topologies.scenario import Scenario
from topologies.units import mbps

SETTLING_PERIODS = 25
MEASURED_PERIODS = 10
TOLERATED_LOSS = 0.001  # Of what is sent to any one AS. A limit on the total would let a small AS starve.
PRECISION = 0.005  # Of the optimum's load.
QUEUE_ROUNDING = 1e-3  # Bytes.


class SettledRun(NamedTuple):
    results: dict[str, Any]
    """As in `runs[]` of results.json."""
    queued: Floats
    """Bytes, by frame and arc."""


def max_load(scenario: Scenario, algorithm: str, optimum_load: float) -> float:
    """The largest multiple of the scenario's traffic that the algorithm carries, once it has settled.

    `optimum_load` is the most that any routing carries. The answer is a load that was seen to be carried, or 0.
    The search is a bisection, so it assumes that an algorithm that fails at one load fails at any higher one.
    """
    carried = 0.0
    too_much = optimum_load
    while too_much - carried > PRECISION * optimum_load:
        load = (carried + too_much) / 2
        if carries(scenario, algorithm, load):
            carried = load
        else:
            too_much = load

    # Halving never reaches the upper end, which is where a perfect algorithm lies.
    if too_much == optimum_load and carries(scenario, algorithm, optimum_load):
        return optimum_load
    return carried


def carries(scenario: Scenario, algorithm: str, load: float) -> bool:
    """Whether every AS receives what is sent to it.

    Drops alone would not tell: a deep queue can fill for minutes before its first. And a run's figures, unlike its
    frames, give no credit for a queue that drains, which could hide a loss elsewhere.
    """
    results, queued = settled_run(scenario, algorithm, load)
    rates = entering(always_on(scenario.demands), scenario.network)
    sent = np.array([mbps(load * rate) for rate in rates.sum(axis=0)])
    tolerated = TOLERATED_LOSS * sent
    # These have six significant digits, so even the smallest AS's is far finer than the tolerance.
    received = np.array(results["as_received_mbps"])
    if (sent - received <= tolerated)[sent > 0].all():
        return True

    # Rules that come and go make queues swing. What the end of the run finds in those is late, but not lost.
    hardly_drops = results["dropped_mbps"] <= tolerated[sent > 0].min()
    return bool(hardly_drops) and not _still_filling(queued)


def _still_filling(queued: Floats) -> bool:
    """Whether some queue never gets back, in the second half of the time, to its lowest level in the first."""
    first_half, second_half = np.array_split(queued, 2)
    rise = second_half.min(axis=0) - first_half.min(axis=0)
    return bool((rise > QUEUE_ROUNDING).any())


def settled_run(scenario: Scenario, algorithm: str, load: float) -> SettledRun:
    """Simulate from a cold start, and measure once the algorithm has had its time to settle."""
    scenario = steady(scenario, load)
    runner = simulation(scenario, algorithm)
    queued = []
    for _ in runner.frames(detail_every=0):
        if runner.time >= scenario.warmup:
            queued.append(runner.engine.counters().queued)
    return SettledRun(runner.result(), np.array(queued))


def steady(scenario: Scenario, load: float) -> Scenario:
    """The scenario with each pair at its busiest throughout, times `load`, and with no events or daily cycle."""
    period = scenario.settings.period
    demands = [replace(demand, rate=demand.rate * load) for demand in always_on(scenario.demands)]
    return replace(
        scenario,
        demands=tuple(demands),
        events=(),
        daily=None,
        fixed_warmup=SETTLING_PERIODS * period,
        duration=(SETTLING_PERIODS + MEASURED_PERIODS) * period,
    )
