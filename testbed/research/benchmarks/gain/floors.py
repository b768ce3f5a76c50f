"""Whether anyone pays for the gain of `split`: as a receiver, as a sender, or the cluster as a whole."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import product
from statistics import fmean
from typing import Any, NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from testbed.assessment.search.settled_runs import SETTLING_PERIODS, steady
from testbed.batch import run_all
from testbed.research.benchmarks.gain.mixed_networks import mixed_network
from testbed.research.benchmarks.measuring import Table, simulated
from testbed.research.benchmarks.real_networks import held_out, real_backbone
from testbed.run.frames import Frame
from topologies.builder.scenario import scenario_from_dict
from topologies.model.scenario import Scenario

SEEDS = range(40_000, 41_000)
"""Kept apart from the lower seeds, on which `split` was tuned."""
MEASURED_PERIODS = 200
STRETCH = 10  # Periods.
LOADS = (0.9, 1.2, 2.0, 3.0)
JOINED = (1.0, 0.75, 0.5, 0.25)


class AgainstDvr(NamedTuple):
    """What gets through under `split`, over what gets through under DVR."""

    worst_receiver: float
    worst_sender: float
    total: float

    @property
    def keeps_the_floors(self) -> bool:
        return all(figure >= floor for figure, floor in zip(self, FLOORS, strict=True))


FLOORS = AgainstDvr(worst_receiver=0.97, worst_sender=0.95, total=0.995)


def compared(split: dict[str, Any], dvr: dict[str, Any]) -> AgainstDvr:
    """From the results of two runs."""

    def lowest(key: str) -> float:
        under_split, under_dvr = np.atleast_1d(split[key], dvr[key])
        return float((under_split[under_dvr > 0] / under_dvr[under_dvr > 0]).min())

    return AgainstDvr(lowest("as_received_mbps"), lowest("as_delivered_mbps"), lowest("delivered_mbps"))


def worst_stretch(split: list[Frame], dvr: list[Frame], period: float) -> float:
    """The least that any AS receives over any ten periods, as a share of what DVR gives it then."""
    frames = round(STRETCH * period / dvr[0]["time"])
    received = np.array([[frame["as_received_mbps"] for frame in run] for run in (split, dvr)])
    under_split, under_dvr = sliding_window_view(received, frames, axis=1).sum(axis=-1)
    return float((under_split[under_dvr > 0] / under_dvr[under_dvr > 0]).min())


def against_dvr(scenario: Scenario) -> AgainstDvr:
    return compared(simulated(scenario, "split")[0], simulated(scenario, "dvr")[0])


def from_a_cold_start(scenario: Scenario) -> tuple[AgainstDvr, float]:
    """The figures once it has settled, and the worst stretch of the whole run."""
    (split, split_frames), (dvr, dvr_frames) = (simulated(scenario, algorithm) for algorithm in ("split", "dvr"))
    return compared(split, dvr), worst_stretch(split_frames, dvr_frames, scenario.settings.period)


def once_settled(scenario: Scenario, periods: int = MEASURED_PERIODS) -> Scenario:
    period = scenario.settings.period
    return replace(scenario, fixed_warmup=SETTLING_PERIODS * period, duration=(SETTLING_PERIODS + periods) * period)


def on_mixed_network(seed: int) -> AgainstDvr:
    return against_dvr(once_settled(scenario_from_dict(mixed_network(seed))))


HEADINGS = ["Worst-off\nreceiver", "Worst-off\nsender", "Total,\nlowest", "Total,\nmean", "Runs under\na floor"]


def _summary(runs: Sequence[AgainstDvr]) -> list[str]:
    figures = [*np.min(runs, axis=0), fmean(run.total for run in runs)]
    return [*(f"{figure:.3f}" for figure in figures), f"{sum(not run.keeps_the_floors for run in runs)} of {len(runs)}"]


def on_mixed_networks() -> Table:
    runs = run_all(on_mixed_network, SEEDS, "Simulating")
    title = f"Simulated on {len(SEEDS):,} mixed networks: delivery under split over that under DVR"
    return title, [HEADINGS, _summary(runs)]


def _at_each_load(case: tuple[float, str]) -> list[tuple[AgainstDvr, float]]:
    joined, name = case
    scenario = real_backbone(name, joined=joined)
    return [from_a_cold_start(steady(scenario, load)) for load in LOADS]


def on_real_backbones() -> Table:
    names = held_out()
    cases = list(product(JOINED, names))
    results = dict(zip(cases, run_all(_at_each_load, cases, "Simulating"), strict=True))
    rows = [["ASes that\nhave joined", *HEADINGS, "Worst ten\nperiods"]]
    for joined in JOINED:
        settled, stretches = zip(*(run for name in names for run in results[joined, name]), strict=True)
        rows.append([f"{joined:.0%}", *_summary(settled), f"{min(stretches):.3f}"])
    loads = f"{LOADS[0]:g} to {LOADS[-1]:g} times the possible load"
    return f"Simulated on {len(names)} real backbones at {loads}: delivery under split over that under DVR", rows
