"""Random ASes that misstate their links' figures, in the simulator."""

import random
from copy import deepcopy
from dataclasses import replace
from itertools import product
from typing import Any, NamedTuple

import numpy as np

from bpr.audit.backlog import A_FEW_PACKETS
from testbed.research.benchmarks.gain.quality import KINDS, loaded_backbone
from testbed.research.benchmarks.measuring import simulated
from testbed.research.safety.invariants import awkward_document, with_faults
from testbed.run.runner import ScenarioRunner
from testbed.simulation.runner import simulation
from topologies.builder.events import parse_event
from topologies.builder.scenario import scenario_from_dict

LIE_AT_PERIOD, PERIODS_TO_CATCH = 8, 10
IN_USE = 3 * A_FEW_PACKETS  # Bytes a period. On a link with less, a threefold lie is about the audit's tolerance.
LINK_FACTORS = (3, 1 / 3)
LIES: dict[str, dict[str, Any]] = {
    "loads": {"about": ["loads"]},
    "loads: sent": {"about": ["sent"]},
    "loads: offered": {"about": ["offered"]},
    "ledger: sent": {"about": ["ledger-sent"]},
    "loads and ledger": {"about": ["loads", "ledger-sent"]},
    "ledger: received": {"about": ["ledger-received"]},
    "loads, no ledger": {"about": ["loads"], "withhold_ledger": True},
}
HARD_CASES: list[dict[str, Any]] = [
    {},
    {"buffer": "1500ms"},
    {"buffer": "5s"},
    {"queues": "router", "memory": "20MB"},
    {"period": "0.5s"},
]
"""Queues that are long beside the period, and so drain for several."""


class LiarTrial(NamedTuple):
    periods: int | None
    """Until the link was flagged, or with a lie about all links, until one of them was."""
    evicted: bool
    honest_flagged: int
    """Other ASes, and links that nobody lied about."""


def honest_link_run(seed: int) -> int:
    """How many links and ASes are flagged under `split`, with faults and jumps in the load, when none lies."""
    chance = random.Random(f"jumps {seed}")
    document = with_faults(awkward_document(seed), seed) | HARD_CASES[seed % len(HARD_CASES)]
    events = [event for event in document["events"] if event["do"] not in ("lie", "algorithm")]
    for _ in range(chance.choice([0, 3, 12])):
        factor = chance.choice([0, 0.05, 1, 3, 6])
        events.append({"at": f"{chance.uniform(2, 18):.2f}s", "do": "load", "factor": factor})
    result, _ = simulated(scenario_from_dict(document | {"events": events}), "split")
    return len(result["flagged_links"]) + len(result["flagged"])


def link_lying_runs(seed: int) -> dict[tuple[str, float], LiarTrial]:
    """Every lie and factor, from the same honest start under `split`.

    The lie is about a random link that is in use. With every third seed, it is about all the liar's links.
    """
    scenario = loaded_backbone(seed, KINDS[seed % len(KINDS)], most_ases=12)
    period = scenario.settings.period
    runner = simulation(replace(scenario, duration=(LIE_AT_PERIOD + PERIODS_TO_CATCH) * period), "split")
    frames = runner.frames(detail_every=0)
    while runner.time < LIE_AT_PERIOD * period:
        next(frames)
    in_use = np.flatnonzero(runner.log.offered.sum(axis=1) > IN_USE).tolist()
    arc = random.Random(seed).choice(in_use)
    on_all_links = seed % 3 == 0
    cases = product(LIES, LINK_FACTORS)
    return {(lie, factor): _play(deepcopy(runner), lie, factor, arc, on_all_links) for lie, factor in cases}


def _play(runner: ScenarioRunner, lie: str, factor: float, arc: int, on_all_links: bool) -> LiarTrial:
    log, network, period = runner.log, runner.scenario.network, runner.scenario.settings.period
    by_receiver = LIES[lie]["about"] == ["ledger-received"]
    own_end = (network.head if by_receiver else network.tail)[: network.peering_arcs]
    liar = own_end.item(arc)
    misstated = np.flatnonzero(own_end == liar).tolist() if on_all_links else [arc]
    keys = {"at": 0, "do": "lie", "as": network.ases[liar].name, "factor": factor}
    event = parse_event(keys | LIES[lie], network)
    runner.inject(event if on_all_links else replace(event, links=(arc // 2,)))
    for _ in runner.frames(detail_every=0):
        pass

    times = [link.time for link in log.flagged_links if link.arc in misstated]
    honest_links = {link.arc for link in log.flagged_links} - set(misstated)
    return LiarTrial(
        periods=round(min(times) / period) - LIE_AT_PERIOD if times else None,
        evicted=liar in log.flagged,
        honest_flagged=len(honest_links) + len(log.flagged.keys() - {liar}),
    )
