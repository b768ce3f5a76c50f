"""Whether `split` can hurt, on real backbones: by chasing noise, or by trusting an idle AS."""

import random
from dataclasses import replace
from itertools import product
from statistics import fmean
from typing import Any

from testbed.assessment.search.settled_runs import SETTLING_PERIODS, steady
from testbed.batch import run_all
from testbed.research.benchmarks.gain.floors import LOADS
from testbed.research.benchmarks.measuring import Table, simulated
from testbed.research.benchmarks.real_networks import SEED, at_load, held_out, real_backbone
from topologies.builder.events import parse_event
from topologies.model.scenario import Scenario

NOISY_NETWORKS = ("sndlib/abilene", "sndlib/nobel-us", "sndlib/geant")
NOISY_LOAD = 0.8
NOISE = 0.3
NOISY_PERIODS = 75

IDLE_ASES = 3  # Of each network: the one with the most links, and others at random.


def with_noise(scenario: Scenario, periods: int, seed: int) -> Scenario:
    """Each period, each demand is multiplied by a factor of its own."""
    chance = random.Random(seed)
    period = scenario.settings.period
    demands = []
    for index, demand in product(range(periods), scenario.demands):
        factor = chance.uniform(1 - NOISE, 1 + NOISE)
        demands.append(replace(demand, rate=demand.rate * factor, start=index * period, stop=(index + 1) * period))
    return replace(scenario, demands=tuple(demands), duration=periods * period)


def _under_noise(name: str) -> list[str]:
    scenario = with_noise(at_load(real_backbone(name), NOISY_LOAD), NOISY_PERIODS, SEED)
    result, _ = simulated(replace(scenario, fixed_warmup=SETTLING_PERIODS * scenario.settings.period), "split")
    delivery = result["delivered_mbps"] / result["offered_mbps"]
    return [name, f"{result['rule_changes_per_period']:.1f}", f"{delivery:.4f}"]


def noise() -> Table:
    rows = [["Network", "Rule changes\na period", "Share\ndelivered"]]
    rows += run_all(_under_noise, NOISY_NETWORKS, "Simulating")
    return f"Simulated: split at {NOISY_LOAD:g} of the possible load, with each demand varying by ±{NOISE:.0%}", rows


def idle_over_refusing(scenario: Scenario, name: str) -> float:
    """The cluster's delivery when one AS installs nothing, over that when it says that it will not."""

    def delivered(event: dict[str, Any]) -> float:
        events = (parse_event(event | {"at": 0, "as": name}, scenario.network),)
        return float(simulated(replace(scenario, events=events), "split")[0]["delivered_mbps"])

    too_late = f"{1.5 * scenario.settings.period}s"
    return delivered({"do": "delay", "for": too_late}) / delivered({"do": "refuse"})


def _with_idle_ases(name: str) -> list[float]:
    chance = random.Random(f"{name} {SEED}")
    scenario = real_backbone(name)
    network = scenario.network
    hub, *others = sorted(range(len(network.ases)), key=lambda as_: -len(network.exits_of[as_]))
    idle = [hub, *chance.sample(others, IDLE_ASES - 1)]
    return [idle_over_refusing(steady(scenario, chance.choice(LOADS)), network.ases[one].name) for one in idle]


def idle_ases() -> Table:
    ratios = [ratio for network in run_all(_with_idle_ases, held_out(), "Simulating") for ratio in network]
    rows = [["ASes tried", "Mean", "Lowest"], [str(len(ratios)), f"{fmean(ratios):.4f}", f"{min(ratios):.4f}"]]
    return "Simulated on real backbones: delivery when an AS installs nothing, over that when it refuses openly", rows
