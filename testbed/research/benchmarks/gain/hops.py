"""How much traffic each algorithm lets a real backbone carry if DVR only counts hops, as in the paper."""

from collections.abc import Sequence
from statistics import fmean
from typing import NamedTuple

from testbed.assessment.questions.growth import whole_network
from testbed.assessment.search.case import Case
from testbed.assessment.search.matrices import Matrices
from testbed.assessment.search.settled_runs import settled_run, steady
from testbed.batch import run_all
from testbed.optimum.over_time import Optimum
from testbed.research.benchmarks.measuring import Table
from testbed.research.benchmarks.real_networks import held_out, real_backbone
from topologies.parsing.units import mbps

ALGORITHMS = ("dvr", "ecmp", "ucmp", "local", "fbpr-nhops", "split")
OVERLOAD = 2.0


class Carried(NamedTuple):
    """One algorithm on one network. Both figures are shares of the optimum."""

    network: str
    share_of_limit: float
    delivery_in_overload: float


def _outcomes(case: tuple[str, Sequence[str]]) -> dict[str, Carried]:
    """By algorithm. They share a job so that the network's optimum is solved only once."""
    name, algorithms = case
    scenario = real_backbone(name)
    optimum_in_overload = mbps(Optimum(steady(scenario, OVERLOAD)).mean(0, 1))
    whole, matrices = Case(scenario), Matrices.of(scenario)
    outcomes = {}
    for algorithm in algorithms:
        # These networks come with the most traffic that any routing carries, so a load is a share of the limit.
        share = whole_network(whole, matrices, algorithm, optimum_load=1.0).last.load
        delivered = settled_run(scenario, algorithm, OVERLOAD).results["delivered_mbps"]
        outcomes[algorithm] = Carried(name, share, delivered / optimum_in_overload)
    return outcomes


def compared_on(names: Sequence[str], algorithms: Sequence[str]) -> Table:
    by_network = run_all(_outcomes, [(name, algorithms) for name in names], "Simulating")
    share_headings = ["Share of the\nlimit, mean", "Share of the\nlimit, lowest", "Lowest on"]
    rows = [["Algorithm", *share_headings, f"Delivery at {OVERLOAD:g} times\nthe load, mean"]]
    for algorithm in algorithms:
        outcomes = [network[algorithm] for network in by_network]
        mean = fmean(outcome.share_of_limit for outcome in outcomes)
        lowest = min(outcomes, key=lambda outcome: outcome.share_of_limit)
        delivery = fmean(outcome.delivery_in_overload for outcome in outcomes)
        rows.append([algorithm, f"{mean:.3f}", f"{lowest.share_of_limit:.3f}", lowest.network, f"{delivery:.3f}"])
    return f"Simulated on {len(names)} real backbones with no metrics, as shares of the optimum", rows


def counting_hops() -> Table:
    return compared_on(held_out(), ALGORITHMS)
