"""How much of a scenario's traffic an algorithm carries without loss, found in the simulator."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from testbed.api import simulation
from topologies.matrices import entering
from topologies.scenario import Scenario
from topologies.units import mbps

SETTLING_PERIODS = 25
MEASURED_PERIODS = 10
TOLERATED_LOSS = 0.001  # Of what is sent to any one AS. A limit on the total would let a small AS starve.
PRECISION = 0.005  # Of the optimum's load.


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

    Drops would not tell: a deep queue can fill for minutes before its first. And a run's figures, unlike its
    frames, give no credit for a queue that drains, which could hide a loss elsewhere.
    """
    rates = entering(scenario.demands, scenario.network)
    sent = np.array([mbps(load * rate) for rate in rates.sum(axis=0)])
    # These have six significant digits, so even the smallest AS's is far finer than the tolerance.
    received = np.array(settled_run(scenario, algorithm, load)["as_received_mbps"])
    return bool((received >= (1 - TOLERATED_LOSS) * sent).all())


def settled_run(scenario: Scenario, algorithm: str, load: float) -> dict[str, Any]:
    """A run's results, measured once the algorithm has had its time to settle from a cold start."""
    runner = simulation(steady(scenario, load), algorithm)
    for _ in runner.frames(detail_every=0):
        pass
    return runner.result()


def steady(scenario: Scenario, load: float) -> Scenario:
    """The scenario with all its demands on throughout, times `load`, and with no events or daily cycle."""
    period = scenario.settings.period
    demands = [replace(demand, rate=demand.rate * load, start=0.0, stop=math.inf) for demand in scenario.demands]
    return replace(
        scenario,
        demands=tuple(demands),
        events=(),
        daily=None,
        fixed_warmup=SETTLING_PERIODS * period,
        duration=(SETTLING_PERIODS + MEASURED_PERIODS) * period,
    )
