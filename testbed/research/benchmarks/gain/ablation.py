"""What each parameter of `split` is good for: the same cases again and again, each time with one switched off."""

import time
from functools import cache
from statistics import fmean
from typing import Any, NamedTuple
from unittest.mock import patch

from bpr.algorithms.weighted import parameters
from testbed.assessment.search.case import with_members
from testbed.assessment.search.settled_runs import SETTLING_PERIODS, steady
from testbed.batch import run_all
from testbed.research.benchmarks.gain.floors import compared, once_settled, worst_stretch
from testbed.research.benchmarks.gain.harm import with_noise
from testbed.research.benchmarks.gain.members import members_limit, most_central
from testbed.research.benchmarks.gain.mixed_networks import mixed_network
from testbed.research.benchmarks.measuring import Table, simulated
from testbed.research.benchmarks.real_networks import at_load, real_backbone
from testbed.run.frames import Frame
from topologies.builder.scenario import scenario_from_dict
from topologies.model.scenario import Scenario

NEVER = 1e9
SWITCHED_OFF: dict[str, Any] = {
    "MEMORY": 1,
    "FULL": NEVER,
    "FIRST_STEP": 0.01,
    "GROWTH": 0,
    "FORGET": 1,
    "SPEED_RANGE": (1.05, 1.05),
    "HOP_COST": 0,
    "OUTSIDER_FLOOR": parameters.FLOOR,
    "TOTAL_FLOOR": parameters.FLOOR,
    "STAGES": 1,
    "STALLED": 0,
    "MOMENTUM": 0,
    "MAX_LEVERAGE": NEVER,
    "AIM": 1,
    "VALUE_GAIN": 0.01,
    "VALUE_STEP": (-50, 50),
    "MAX_VALUE": NEVER,
    "STIFFNESS": 0.01,
    "RETREATS": 1,
    "OVERSHOOT": 1,
    "LEAST_GAIN": 0,
    "CALM": 0,
    "HYSTERESIS": 0,
    "PATIENCE": NEVER,
    "TOLERATED_DEBT": NEVER,
    "LAST_RESORT": NEVER,
    "HOLD_DOWN": 0,
}
BACKBONES = ("sndlib/di-yuan", "sndlib/newyork", "sndlib/nobel-germany", "topozoo/Aarnet")
"""Small ones, of those on which `split` was tuned."""
JOINED_AND_LOAD = ((1.0, 3.0), (0.75, 3.0), (0.5, 2.0))
HARD_SEEDS = (275, 304, 320)
"""Mixed networks on which a floor is hard to keep."""


def beside_a_busy_outsider(own: float, until: float | None = None) -> Scenario:
    """Me's overflow can go by the outsider X, which sends so many Mbit/s of its `own` over the link to Goal."""
    speeds = {("Me", "Goal"): 10, ("Me", "X"): 400, ("X", "Goal"): 100}
    of_outsider = {"from": "X", "to": "Goal", "rate": f"{own}Mbps"} | ({"stop": f"{until}s"} if until else {})
    document = {
        "period": "1s",
        "ases": {"Me": {}, "Goal": {}, "X": {"member": False}},
        "links": [{"between": list(ends), "capacity": f"{speed}Mbps"} for ends, speed in speeds.items()],
        "traffic": [{"from": "Me", "to": "Goal", "rate": "60Mbps"}, of_outsider],
    }
    return once_settled(scenario_from_dict(document), 3 * SETTLING_PERIODS)


class Cases(NamedTuple):
    within_the_limit: list[Scenario]
    overloaded: list[Scenario]
    under_dvr: list[tuple[dict[str, Any], list[Frame]]]
    """Of those that are overloaded."""
    noisy: list[Scenario]


@cache
def _cases() -> Cases:
    within = [beside_a_busy_outsider(own=90, until=15)]
    overloaded = [beside_a_busy_outsider(own=90)]
    overloaded += [once_settled(scenario_from_dict(mixed_network(seed))) for seed in HARD_SEEDS]
    for name in BACKBONES:
        scenario = real_backbone(name, seed=0)
        half = most_central(scenario.network, 0.5)
        within += [steady(scenario, 1), steady(with_members(scenario, half), members_limit(scenario, half))]
        overloaded += [steady(real_backbone(name, 0, joined), load) for joined, load in JOINED_AND_LOAD]
    abilene = real_backbone("sndlib/abilene", seed=0)
    loads = members_limit(abilene, []), 0.8, 2.0  # At the first, DVR is just full.
    noisy = [with_noise(at_load(abilene, load), 3 * SETTLING_PERIODS, seed=0) for load in loads]
    under_dvr = [simulated(scenario, "dvr") for scenario in overloaded]
    return Cases(within, overloaded, under_dvr, [once_settled(one, 2 * SETTLING_PERIODS) for one in noisy])


def _measured(changes: dict[str, Any]) -> list[str]:
    cases = _cases()
    started = time.process_time()
    with patch.dict(vars(parameters), changes):
        within = [simulated(scenario, "split")[0] for scenario in cases.within_the_limit]
        overloaded = [simulated(scenario, "split") for scenario in cases.overloaded]
        noisy = [simulated(scenario, "split")[0] for scenario in cases.noisy]
    against, stretches = [], []
    for scenario, (run, frames), (dvr, dvr_frames) in zip(cases.overloaded, overloaded, cases.under_dvr, strict=True):
        against.append(compared(run, dvr))
        stretches.append(worst_stretch(frames, dvr_frames, scenario.settings.period))
    return [
        f"{fmean(1 - run['delivered_mbps'] / run['offered_mbps'] for run in within):.2%}",
        f"{fmean(run.total for run in against):.3f}",
        f"{min(map(min, against)):.3f}",
        f"{min(stretches):.3f}",
        f"{fmean(run['rule_changes_per_period'] for run, _ in overloaded):.2f}",
        f"{fmean(run['rule_changes_per_period'] for run in noisy):.2f}",
        f"{time.process_time() - started:.0f}",
    ]


def each_switched_off() -> Table:
    variants: dict[str, dict[str, Any]] = {"None": {}}
    variants |= {name: {name: value} for name, value in SWITCHED_OFF.items()}
    measured = run_all(_measured, list(variants.values()), "Simulating")
    delivery = ["Lost within\nthe limit", "Gain in\noverload", "Worst-\noff AS", "Worst ten\nperiods"]
    rows = [["Switched off", *delivery, "Changes,\noverload", "Changes,\nnoise", "CPU\ns"]]
    rows += [[name, *figures] for name, figures in zip(variants, measured, strict=True)]
    return "Simulated: split with one parameter switched off, on the networks on which it was tuned", rows
