"""Random liars, in the simulator."""

import random
from dataclasses import replace
from itertools import product
from typing import Any

import numpy as np

from bpr.settings import above_alarm
from testbed.api import simulation
from testbed.benchmarks.measuring import Table, algorithm_for, simulated
from testbed.benchmarks.quality import KINDS, loaded_backbone
from testbed.studies.batch import run_all
from testbed.studies.invariants import awkward_document, with_faults
from topologies.events import parse_event
from topologies.load import scenario_from_dict

LIAR_SEEDS = range(1000, 1100)
"""Kept apart from seeds 0 to 99, on which the audit was designed."""
FACTORS = (3, 10, 1 / 3, 0)
LIE_AT_PERIOD, PERIODS_TO_CATCH = 8, 10


def honest_run(seed: int) -> int:
    """How many ASes are flagged under faults and surges, when none lies."""
    document = with_faults(awkward_document(seed), seed)
    document["events"] = [event for event in document["events"] if event["do"] != "lie"]
    return len(simulated(scenario_from_dict(document), algorithm_for(seed))[0]["flagged"])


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
    runner.inject(parse_event({"at": 0, "do": "lie", "as": network.systems[liar].name, "factor": factor}, network))
    for _ in frames:
        lost += log.backlog[liar].sum()
        offered += log.offered[network.exits_of[liar]].sum()
    caught = log.flagged[liar][0] / period - LIE_AT_PERIOD if liar in log.flagged else None
    return {"periods": caught, "others": len(log.flagged.keys() - {liar}), "backlog": lost / offered}


def liars() -> Table:
    cases = list(product(FACTORS, LIAR_SEEDS))
    results = run_all(lying_run, cases, "Simulating liars")
    rows = [
        [
            "Backlog\nreported",
            "Runs",
            "Liar\nflagged",
            "Periods,\nworst",
            "Honest ASes\nflagged",
            "Largest missed backlog,\nof its traffic",
        ]
    ]
    for factor in FACTORS:
        own = [result for (other, _), result in zip(cases, results, strict=True) if other == factor and result]
        periods = [result["periods"] for result in own if result["periods"] is not None]
        missed = [result["backlog"] for result in own if result["periods"] is None]
        honest_flagged = sum(result["others"] for result in own)
        counts = (len(own), len(periods), round(max(periods, default=0)), honest_flagged)
        rows.append([f"×{factor:.2g}", *map(str, counts), f"{max(missed):.1%}" if missed else ""])
    honest = sum(run_all(honest_run, LIAR_SEEDS, "Simulating honest runs"))
    return "Simulated liars", [*rows, ["truly, with faults", str(len(LIAR_SEEDS)), "", "", str(honest), ""]]
