"""How near the algorithms come to the optimum, and how soon, on seeded random backbones."""

import random
from dataclasses import replace
from itertools import product
from statistics import fmean
from typing import Any

from bpr.defaults import DEFAULT_COMPARISON
from testbed.benchmarks.measuring import Table, simulated
from testbed.running.optimum import FlowProblem, Optimum
from testbed.studies.batch import run_all
from topologies.events import parse_event
from topologies.load import scenario_from_dict
from topologies.matrices import entering
from topologies.scenario import Scenario
from topologies.shapes import SHAPES, random_backbone
from topologies.units import mbps

SEEDS = range(1000, 1056)
"""Kept apart from seeds 0 to 27, on which the constants of `split` were chosen."""
KINDS = ("even", "one hot AS", "even, overload", "one hot AS, overload")
STEP_AT_PERIOD = 10


def loaded_backbone(seed: int, kind: str, most_ases: int = 50) -> Scenario:
    """The load is 0.8 to 1 times the most that can be carried without loss, or 1.2 to 5 times in overload."""
    chance = random.Random(seed)
    size, capacity = chance.randint(5, most_ases), chance.choice([10e6 / 8, 10e9 / 8])
    traffic: list[dict[str, Any]] = [{"model": "even", "total": "1Mbps"}]
    if "hot" in kind:
        traffic.append({"model": "skewed", "from": f"AS{chance.randrange(size)}", "total": "1Mbps"})
    backbone = random_backbone(list(SHAPES)[seed % len(SHAPES)], size, seed, capacity)
    scenario = scenario_from_dict(backbone | {"traffic": traffic})
    most = FlowProblem.of(scenario.network, entering(scenario.demands, scenario.network)).solve(in_proportion=True)
    assert most
    factor = most * (chance.uniform(1.2, 5) if "overload" in kind else chance.uniform(0.8, 1))
    return replace(scenario, demands=tuple(replace(demand, rate=demand.rate * factor) for demand in scenario.demands))


def _shares(case: tuple[str, int]) -> list[float]:
    scenario = loaded_backbone(case[1], case[0])
    optimum = mbps(Optimum(scenario).mean(0, 1))
    return [simulated(scenario, name)[0]["delivered_mbps"] / optimum for name in DEFAULT_COMPARISON]


def against_the_optimum() -> Table:
    cases = list(product(KINDS, SEEDS))
    results = run_all(_shares, cases, "Simulating")
    rows = [["Traffic", *DEFAULT_COMPARISON, "split,\nlowest", "split / better\nbaseline, lowest"]]
    for kind in KINDS:
        own = [shares for (other, _), shares in zip(cases, results, strict=True) if other == kind]
        lowest = min(s[-1] for s in own), min(s[-1] / max(s[:2]) for s in own)
        rows.append([kind, *(f"{value:.3f}" for value in (*map(fmean, zip(*own, strict=True)), *lowest))])
    return f"Simulated delivery as a share of the optimum: means over {len(SEEDS)} backbones of 5 to 50 ASes", rows


def _step_response(case: tuple[str, str, int]) -> list[float]:
    name, kind, seed = case
    scenario = loaded_backbone(seed, kind)
    period = scenario.settings.period
    steps: list[dict[str, Any]] = [{"at": 0, "factor": 0.4}, {"at": f"{STEP_AT_PERIOD * period}s", "factor": 1}]
    events = tuple(parse_event({"do": "load"} | step, scenario.network) for step in steps)
    scenario = replace(scenario, events=events, duration=35 * period, fixed_warmup=25 * period)
    result, frames = simulated(scenario, name)
    by_period = [
        fmean(frame["delivered_mbps"] for frame in frames if index * period < frame["time"] <= (index + 1) * period)
        for index in range(STEP_AT_PERIOD, 35)
    ]
    off = [index + 1 for index, rate in enumerate(by_period) if abs(rate / result["delivered_mbps"] - 1) > 0.05]
    return [
        max(off, default=0),
        result["rule_changes_per_period"],
        result["moved_mbps_per_period"] / result["offered_mbps"],
    ]


def after_a_step() -> Table:
    cases = list(product(("fbpr-nhops", "split"), KINDS[:3], SEEDS[:21]))
    results = run_all(_step_response, cases, "Simulating")
    rows = [
        [
            "Algorithm",
            "Traffic",
            "Periods to stay\nwithin 5%, worst",
            "Rule changes\na period",
            "Offered traffic\nmoved a period",
        ]
    ]
    for group in dict.fromkeys(case[:2] for case in cases):
        periods, changes, moved = zip(
            *(r for case, r in zip(cases, results, strict=True) if case[:2] == group), strict=True
        )
        rows.append([*group, f"{max(periods):.0f}", f"{fmean(changes):.1f}", f"{fmean(moved):.2%}"])
    return "Simulated: a step from 40% to full load on 21 backbones, then means from 15 to 25 periods after it", rows
