"""Random liars, in the simulator."""

import random
from dataclasses import replace
from itertools import product
from typing import Any

import numpy as np

from bpr.settings import above_alarm
from testbed.batch import run_all
from testbed.research.benchmarks.gain.quality import KINDS, loaded_backbone
from testbed.research.benchmarks.measuring import Table, algorithm_for, simulated
from testbed.research.benchmarks.robustness.link_liars import (
    LIE_AT_PERIOD,
    LIES,
    LINK_FACTORS,
    PERIODS_TO_CATCH,
    honest_link_run,
    link_lying_runs,
)
from testbed.research.safety.invariants import awkward_document, with_faults
from testbed.simulation.runner import simulation
from topologies.builder.events import parse_event
from topologies.builder.scenario import scenario_from_dict

LIAR_SEEDS = range(1000, 1100)
"""Kept apart from seeds 0 to 99, on which the audit was designed."""
LINK_SEEDS = range(2000, 2100)
"""Kept apart from all of those, on which the audit of links was designed."""
FACTORS = (3, 10, 1 / 3, 0)


def honest_run(seed: int) -> int:
    """How many ASes and links are flagged under faults and surges, when none lies."""
    document = with_faults(awkward_document(seed), seed)
    document["events"] = [event for event in document["events"] if event["do"] != "lie"]
    result, _ = simulated(scenario_from_dict(document), algorithm_for(seed))
    return len(result["flagged"]) + len(result["flagged_links"])


def lying_run(case: tuple[float, int]) -> dict[str, Any] | None:
    """A random congested AS starts to lie. None if no AS is congested, as a lie would then change nothing."""
    factor, seed = case
    scenario = loaded_backbone(seed, KINDS[seed % len(KINDS)], most_ases=25)
    period, network = scenario.settings.period, scenario.network
    runner = simulation(replace(scenario, duration=(LIE_AT_PERIOD + PERIODS_TO_CATCH) * period), algorithm_for(seed))
    frames = runner.frames(detail_every=0)
    log = runner.log
    while runner.time < LIE_AT_PERIOD * period:
        next(frames)
    alarms = np.array(scenario.settings.alarm_levels(network))
    congested = np.flatnonzero(above_alarm(log.backlog.max(axis=1), alarms)).tolist()
    if not congested:
        return None
    liar = random.Random(seed).choice(congested)
    lost = offered = 0.0
    runner.inject(parse_event({"at": 0, "do": "lie", "as": network.ases[liar].name, "factor": factor}, network))
    for _ in frames:
        lost += log.backlog[liar].sum()
        offered += log.offered[network.exits_of[liar]].sum()
    caught = log.flagged[liar][0] / period - LIE_AT_PERIOD if liar in log.flagged else None
    disputes = [link for link in log.flagged_links if not link.sender_to_blame]
    others = len(log.flagged.keys() - {liar}) + len(disputes)
    return {"periods": caught, "others": others, "backlog": lost / offered}


def liars() -> Table:
    heading = [
        "Misstated",
        "Runs",
        "Flagged",
        "Periods,\nworst",
        "Liar\nevicted",
        "Honest ASes or\nlinks flagged",
        "Largest missed backlog,\nof its traffic",
    ]
    return "Simulated liars", [heading, *_backlog_rows(), *_link_rows()]


def _backlog_rows() -> list[list[str]]:
    cases = list(product(FACTORS, LIAR_SEEDS))
    results = run_all(lying_run, cases, "Simulating lies about backlogs")
    rows = []
    for factor in FACTORS:
        own = [result for (other, _), result in zip(cases, results, strict=True) if other == factor and result]
        periods = [result["periods"] for result in own if result["periods"] is not None]
        missed = [result["backlog"] for result in own if result["periods"] is None]
        honest_flagged = sum(result["others"] for result in own)
        counts = (len(own), len(periods), round(max(periods, default=0)), len(periods), honest_flagged)
        rows.append([f"backlog ×{factor:.2g}", *map(str, counts), f"{max(missed):.1%}" if missed else ""])
    honest = run_all(honest_run, LIAR_SEEDS, "Simulating honest runs")
    return [*rows, _honest_row("nothing, with faults", honest)]


def _link_rows() -> list[list[str]]:
    by_seed = run_all(link_lying_runs, LINK_SEEDS, "Simulating lies about links")
    rows = []
    for lie, factor in product(LIES, LINK_FACTORS):
        outcomes = [outcomes[lie, factor] for outcomes in by_seed]
        periods = [outcome.periods for outcome in outcomes if outcome.periods is not None]
        evicted = sum(outcome.evicted for outcome in outcomes)
        honest_flagged = sum(outcome.honest_flagged for outcome in outcomes)
        counts = (len(outcomes), len(periods), max(periods, default=0), evicted, honest_flagged)
        rows.append([f"{lie} ×{factor:.2g}", *map(str, counts), ""])
    honest = run_all(honest_link_run, LINK_SEEDS, "Simulating honest runs with long queues")
    return [*rows, _honest_row("nothing, with faults and long queues", honest)]


def _honest_row(name: str, flagged: list[int]) -> list[str]:
    return [name, str(len(flagged)), "", "", "", str(sum(flagged)), ""]
