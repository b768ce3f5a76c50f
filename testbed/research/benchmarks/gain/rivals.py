"""`split` against the routing that an operator has or would name: as planned, with other traffic, after a failure."""

import random
import time
from collections.abc import Sequence
from dataclasses import replace
from statistics import fmean
from typing import NamedTuple

from bpr.model.links import Damage
from bpr.routing.inverse_capacity import inverse_capacity_metrics
from bpr.routing.tuning import steps_for, tuned
from testbed.assessment.questions.failures.one_failure import PRECISION
from testbed.assessment.questions.growth import whole_network
from testbed.assessment.questions.limits import limit
from testbed.assessment.search.case import Case, ready_for
from testbed.assessment.search.largest_load import Worst, max_load
from testbed.assessment.search.matrices import Matrices
from testbed.assessment.search.settled_runs import settled_run, steady
from testbed.assessment.search.trials import quick_trial
from testbed.batch import run_all
from testbed.optimum.over_time import Optimum
from testbed.research.benchmarks.gain.hops import OVERLOAD
from testbed.research.benchmarks.measuring import Table
from testbed.research.benchmarks.real_networks import SEED, at_load, held_out, optimum_load, real_backbone
from topologies.load import load_scenario
from topologies.model.scenario import Scenario
from topologies.parsing.units import mbps

RIVALS = ("dvr", "tuned", "lp", "split")
MOST_SHIFT = 2.0  # What an AS sends, and what it is sent, each change by a factor of up to this, either way.


class Shares(NamedTuple):
    """One algorithm on one network. Each is a share of the most that any routing could do in the same case."""

    as_planned: float
    shifted: float
    after_a_failure: float
    in_overload: float


def with_usual_metrics(scenario: Scenario) -> Scenario:
    """Inverse-capacity metrics and multipath, which is what routers do unless they are told otherwise."""
    network = scenario.network.with_metrics(inverse_capacity_metrics(scenario.network.capacity))
    return replace(scenario, network=replace(network, multipath=frozenset(range(len(network.ases)))))


def shifted(scenario: Scenario) -> Scenario:
    """With other traffic, of which it again has the most that any routing carries."""
    chance = random.Random(f"shift {scenario.name} {SEED}")
    sends, is_sent = ([MOST_SHIFT ** chance.uniform(-1, 1) for _ in scenario.network.ases] for _ in range(2))
    demands = [replace(one, rate=one.rate * sends[one.source] * is_sent[one.to]) for one in scenario.demands]
    scenario = replace(scenario, demands=tuple(demands))
    return at_load(scenario, optimum_load(scenario))


def shares_on(scenario: Scenario) -> dict[str, Shares]:
    """By algorithm. The scenario has the most traffic that any routing carries, so a load is a share of the limit."""
    scenario = ready_for(RIVALS, scenario)
    whole, planned, other = Case(scenario), Matrices.of(scenario), Matrices.of(shifted(scenario))
    cuts = [whole.after(Damage(frozenset([link]))) for link in range(len(scenario.network.links))]
    limits = {case: limit(case, planned, first=0).load for case in cuts}
    cuts.sort(key=limits.__getitem__)
    least_limit = limits[cuts[0]]
    optimum_in_overload = mbps(Optimum(steady(scenario, OVERLOAD)).mean(0, 1))
    return {
        algorithm: Shares(
            as_planned=whole_network(whole, planned, algorithm, optimum_load=1.0).last.load,
            shifted=whole_network(whole, other, algorithm, optimum_load=1.0).last.load,
            after_a_failure=_after_the_worst(cuts, planned, algorithm, least_limit) / least_limit,
            in_overload=settled_run(scenario, algorithm, OVERLOAD).results["delivered_mbps"] / optimum_in_overload,
        )
        for algorithm in RIVALS
    }


def _after_the_worst(cuts: list[Case], matrices: Matrices, algorithm: str, highest: float) -> float:
    """The load that is carried whichever link fails. Only a failure that lowers it needs a search."""
    load = highest
    for case in cuts:
        if load and not quick_trial(case, algorithm)(matrices[0], load).passed:
            load = max_load(case, matrices, algorithm, Worst(load, 0), PRECISION).load
    return load


def _on_backbone(name: str) -> dict[str, Shares]:
    return shares_on(with_usual_metrics(real_backbone(name)))


def compared_on(names: Sequence[str]) -> Table:
    by_network = run_all(_on_backbone, names, "Simulating")
    cases = [
        "As planned",
        "Traffic\nshifted",
        "After the worst\nlink failure",
        f"Delivery at\n{OVERLOAD:g} times the limit",
    ]
    rows = [["Algorithm", *cases]]
    for algorithm in RIVALS:
        by_case = zip(*(network[algorithm] for network in by_network), strict=True)
        name = "dvr: inverse\ncapacity" if algorithm == "dvr" else algorithm
        rows.append([name, *(f"{fmean(shares):.3f} ({min(shares):.3f})" for shares in by_case)])
    return f"Simulated on {len(names)} real backbones with multipath: mean (and lowest) share of the limit", rows


def on_real_backbones() -> Table:
    return compared_on(held_out())


def tuning_time() -> Table:
    backbones = [_timed_search(with_usual_metrics(real_backbone(name))) for name in held_out()]
    backbones.sort(key=lambda row: float(row[-1]))
    larger = ["topohub:sndlib/brain", "topohub:topozoo/TataNld", "paper"]
    rows = [
        ["The median backbone", *backbones[len(backbones) // 2]],
        ["The slowest backbone", *backbones[-1]],
        *(["A larger network", *_timed_search(load_scenario(name))] for name in larger),
    ]
    return "The search for the metrics of `tuned`", [["", "Network", "Links", "Steps", "Seconds"], *rows]


def _timed_search(scenario: Scenario) -> list[str]:
    network, rates = scenario.network, scenario.mean_rates()
    started = time.perf_counter()
    tuned(network, rates)
    seconds = time.perf_counter() - started
    return [scenario.name, str(len(network.links)), f"{steps_for(network, rates):,}", f"{seconds:.1f}"]
