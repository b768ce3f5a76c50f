"""What each parameter of `split` is good for: the same cases again and again, each time with one switched off."""

import time
from functools import cache
from itertools import product
from statistics import fmean
from typing import Any, NamedTuple
from unittest.mock import patch

from bpr.algorithms.weighted import parameters
from testbed.assessment.search.settled_runs import SETTLING_PERIODS, steady
from testbed.batch import run_all
from testbed.research.benchmarks.gain.floors import AgainstDvr, compared, once_settled
from testbed.research.benchmarks.gain.harm import NOISY_LOAD, with_noise
from testbed.research.benchmarks.gain.members import members_limit, most_central, with_members
from testbed.research.benchmarks.gain.mixed_networks import mixed_network
from testbed.research.benchmarks.measuring import Table, simulated
from testbed.research.benchmarks.real_networks import at_load, real_backbone, tuned_on
from topologies.builder.scenario import scenario_from_dict
from topologies.model.scenario import Scenario

NEVER = 1e9
SWITCHED_OFF: dict[str, Any] = {
    "MEMORY": 1,
    "FULL": NEVER,
    "FIRST_STEP": 0.01,
    "BOLD_GROWTH": 0,
    "CAUTIOUS_GROWTH": 0,
    "SPEED_RANGE": (1.05, 1.05),
    "HOP_COST": 0,
    "OUTSIDER_FLOOR": parameters.RECEIVER_FLOOR,
    "TOLERATED_STRAIN": 1,
    "STAGES": 1,
    "STALLED": 0,
    "STEP_RANGE": (1, 1),
    "STEP_GROWTH": 1,
    "MOMENTUM": 0,
    "MAX_LEVERAGE": NEVER,
    "AIM": 1,
    "VALUE_GAIN": 0,
    "VALUE_STEP": (-50, 50),
    "MAX_VALUE": NEVER,
    "STIFFNESS": 10,
    "RETREATS": 1,
    "OVERSHOOT": 1,
    "LEAST_GAIN": 0,
    "CALM": 0,
    "HYSTERESIS": 0,
    "PATIENCE": NEVER,
    "TOLERATED_DEBT": NEVER,
    "LAST_RESORT": NEVER,
    "MOST_OFFENCES": 1,
    "HOLD_DOWN": 1,
}
BACKBONES = 5
HARD_SEEDS = (189, 275, 304, 320)
"""Mixed networks on which a floor is hard to keep."""
OVERLOAD = 2.0


class Cases(NamedTuple):
    at_the_limit: list[Scenario]
    overloaded: list[tuple[Scenario, dict[str, Any]]]
    """Each with its results under DVR."""
    noisy: Scenario


@cache
def _cases() -> Cases:
    at_the_limit, overloaded = [], [once_settled(scenario_from_dict(mixed_network(seed))) for seed in HARD_SEEDS]
    for name, joined in product(tuned_on()[:BACKBONES], (1.0, 0.5)):
        scenario = real_backbone(name, seed=0)
        members = most_central(scenario.network, joined)
        limit, scenario = members_limit(scenario, members), with_members(scenario, members)
        at_the_limit.append(steady(scenario, limit))
        overloaded.append(steady(scenario, OVERLOAD * limit))
    noisy = with_noise(at_load(real_backbone("sndlib/abilene", seed=0), NOISY_LOAD), 3 * SETTLING_PERIODS, seed=0)
    beside_dvr = [(scenario, simulated(scenario, "dvr")[0]) for scenario in overloaded]
    return Cases(at_the_limit, beside_dvr, once_settled(noisy, 2 * SETTLING_PERIODS))


def _measured(changes: dict[str, Any]) -> list[str]:
    cases = _cases()
    started = time.process_time()
    with patch.dict(vars(parameters), changes):
        at_the_limit = [simulated(scenario, "split")[0] for scenario in cases.at_the_limit]
        overloaded = [simulated(scenario, "split")[0] for scenario, _ in cases.overloaded]
        noisy = simulated(cases.noisy, "split")[0]
    against = [compared(run, dvr) for run, (_, dvr) in zip(overloaded, cases.overloaded, strict=True)]
    lowest = AgainstDvr(*map(min, zip(*against, strict=True)))
    return [
        f"{fmean(1 - run['delivered_mbps'] / run['offered_mbps'] for run in at_the_limit):.2%}",
        f"{fmean(run.total for run in against):.3f}",
        f"{lowest.worst_receiver:.3f}",
        f"{lowest.worst_sender:.3f}",
        f"{fmean(run['rule_changes_per_period'] for run in [*at_the_limit, *overloaded]):.2f}",
        f"{noisy['rule_changes_per_period']:.2f}",
        f"{time.process_time() - started:.0f}",
    ]


def each_switched_off() -> Table:
    variants = {"None": {}} | {name: {name: value} for name, value in SWITCHED_OFF.items()}
    measured = run_all(_measured, list(variants.values()), "Simulating")
    delivery = ["Lost at\nthe limit", "Gain in\noverload", "Worst\nreceiver", "Worst\nsender"]
    rows = [["Switched off", *delivery, "Changes,\nsteady", "Changes,\nnoise", "CPU\ns"]]
    rows += [[name, *figures] for name, figures in zip(variants, measured, strict=True)]
    return "Simulated: split with one parameter switched off, on the networks on which it was tuned", rows
