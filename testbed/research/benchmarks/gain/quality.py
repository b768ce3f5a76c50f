"""How near the algorithms come to the optimum, and how soon, on seeded random backbones."""

import random
from dataclasses import replace
from itertools import product
from statistics import fmean
from typing import Any, NamedTuple

from bpr.registry import DEFAULT_COMPARISON
from testbed.batch import run_all
from testbed.optimum.flow_problem import FlowProblem
from testbed.optimum.over_time import Optimum
from testbed.research.benchmarks.measuring import Table, simulated
from topologies.builder.events import parse_event
from topologies.builder.scenario import scenario_from_dict
from topologies.generators.shapes import SHAPES, random_backbone
from topologies.model.matrices import entering
from topologies.model.scenario import Scenario
from topologies.parsing.units import mbps

SEEDS = range(1000, 1056)
"""Kept apart from seeds 0 to 27, on which the constants of `split` were chosen."""
KINDS = ("even", "one hot AS", "even, overload", "one hot AS, overload")

# The step response, in periods from the start.
STEP_AT_PERIOD = 10
MEASURED_FROM_PERIOD = 25
END_AT_PERIOD = 35
SETTLED_WITHIN = 0.05


class StepResponse(NamedTuple):
    periods_to_settle: int
    rule_changes_per_period: float
    share_moved_per_period: float


def loaded_backbone(seed: int, kind: str, most_ases: int = 50) -> Scenario:
    """The load is 0.8 to 1 times the most that can be carried without loss, or 1.2 to 5 times in overload."""
    chance = random.Random(seed)
    size = chance.randint(5, most_ases)
    capacity = chance.choice([10e6 / 8, 10e9 / 8])
    traffic: list[dict[str, Any]] = [{"model": "even", "total": "1Mbps"}]
    if "hot" in kind:
        traffic.append({"model": "skewed", "from": f"AS{chance.randrange(size)}", "total": "1Mbps"})
    shape = list(SHAPES)[seed % len(SHAPES)]
    scenario = scenario_from_dict(random_backbone(shape, size, seed, capacity) | {"traffic": traffic})

    problem = FlowProblem.of(scenario.network, entering(scenario.demands, scenario.network))
    lossless_factor = problem.solve(in_proportion=True)
    assert lossless_factor
    load = chance.uniform(1.2, 5) if "overload" in kind else chance.uniform(0.8, 1)
    factor = lossless_factor * load
    demands = tuple(replace(demand, rate=demand.rate * factor) for demand in scenario.demands)
    return replace(scenario, demands=demands)


def _shares_of_optimum(case: tuple[str, int]) -> dict[str, float]:
    kind, seed = case
    scenario = loaded_backbone(seed, kind)
    optimum = mbps(Optimum(scenario).mean(0, 1))
    shares = {}
    for algorithm in DEFAULT_COMPARISON:
        result, _ = simulated(scenario, algorithm)
        shares[algorithm] = result["delivered_mbps"] / optimum
    return shares


def against_the_optimum() -> Table:
    cases = list(product(KINDS, SEEDS))
    results = dict(zip(cases, run_all(_shares_of_optimum, cases, "Simulating"), strict=True))
    rows = [["Traffic", *DEFAULT_COMPARISON, "split,\nlowest", "split / better\nbaseline, lowest"]]
    for kind in KINDS:
        backbones = [results[kind, seed] for seed in SEEDS]
        figures = []
        for algorithm in DEFAULT_COMPARISON:
            figures.append(fmean(shares[algorithm] for shares in backbones))
        figures.append(min(shares["split"] for shares in backbones))
        figures.append(min(shares["split"] / max(shares["dvr"], shares["ecmp"]) for shares in backbones))
        rows.append([kind, *(f"{figure:.3f}" for figure in figures)])
    return f"Simulated delivery as a share of the optimum: means over {len(SEEDS)} backbones of 5 to 50 ASes", rows


def _with_step(scenario: Scenario) -> Scenario:
    period = scenario.settings.period
    steps: list[dict[str, Any]] = [
        {"do": "load", "at": 0, "factor": 0.4},
        {"do": "load", "at": f"{STEP_AT_PERIOD * period}s", "factor": 1},
    ]
    return replace(
        scenario,
        events=tuple(parse_event(step, scenario.network) for step in steps),
        duration=END_AT_PERIOD * period,
        fixed_warmup=MEASURED_FROM_PERIOD * period,
    )


def _step_response(case: tuple[str, str, int]) -> StepResponse:
    algorithm, kind, seed = case
    scenario = _with_step(loaded_backbone(seed, kind))
    period = scenario.settings.period
    result, frames = simulated(scenario, algorithm)
    last_unsettled = 0
    for index in range(STEP_AT_PERIOD, END_AT_PERIOD):
        start, end = index * period, (index + 1) * period
        delivered = fmean(frame["delivered_mbps"] for frame in frames if start < frame["time"] <= end)
        if abs(delivered / result["delivered_mbps"] - 1) > SETTLED_WITHIN:
            last_unsettled = index + 1 - STEP_AT_PERIOD
    share_moved = result["moved_mbps_per_period"] / result["offered_mbps"]
    return StepResponse(last_unsettled, result["rule_changes_per_period"], share_moved)


def after_a_step() -> Table:
    algorithms = ("fbpr-nhops", "split")
    kinds = KINDS[:3]
    seeds = SEEDS[:21]
    cases = list(product(algorithms, kinds, seeds))
    results = dict(zip(cases, run_all(_step_response, cases, "Simulating"), strict=True))
    headings = ["Periods to stay\nwithin 5%, worst", "Rule changes\na period", "Offered traffic\nmoved a period"]
    rows = [["Algorithm", "Traffic", *headings]]
    for algorithm, kind in product(algorithms, kinds):
        responses = [results[algorithm, kind, seed] for seed in seeds]
        periods = max(response.periods_to_settle for response in responses)
        changes = fmean(response.rule_changes_per_period for response in responses)
        moved = fmean(response.share_moved_per_period for response in responses)
        rows.append([algorithm, kind, f"{periods:.0f}", f"{changes:.1f}", f"{moved:.2%}"])
    return "Simulated: a step from 40% to full load on 21 backbones, then means from 15 to 25 periods after it", rows
