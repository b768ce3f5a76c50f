"""`bpr assess`: its time and memory, and how near its short cuts come to a plain search."""

import os
import random
import re
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from statistics import fmean
from typing import NamedTuple

import numpy as np
from joblib import parallel_config

from bpr.registry import DEFAULT_ASSESSED
from testbed.api import simulate
from testbed.assessment.assess import Assessor
from testbed.assessment.findings import Assessment
from testbed.assessment.questions.failures.one_failure import examined
from testbed.assessment.questions.growth import whole_network
from testbed.assessment.questions.limits import limit
from testbed.assessment.scope import Scope
from testbed.assessment.search.case import Case, ready_for
from testbed.assessment.search.matrices import Matrices
from testbed.assessment.search.settled_runs import TOLERATED_LOSS, steady
from testbed.batch import run_all
from testbed.errors import LabError
from testbed.research.benchmarks.gain.mixed_networks import mixed_network
from testbed.research.benchmarks.measuring import Table, checkouts, descendants_megabytes, in_checkout
from testbed.research.benchmarks.real_networks import SEED, held_out, real_backbone
from topologies.builder.events import parse_event
from topologies.builder.scenario import scenario_from_dict
from topologies.model.cuts import Part, parts_of
from topologies.model.matrices import entering
from topologies.model.scenario import Scenario
from topologies.parsing.units import mbps

TIMED = ("topohub:sndlib/geant", "topohub:sndlib/nobel-eu", "paper")
SAMPLE_SECONDS = 0.5
EVERY = 3  # Of the held-out networks.
MIXED_SEEDS = range(50_000, 50_020)
PLAIN_PRECISION = 0.002
CLOSE = 0.02
NARROWED_TO = 3


def _timed(scenario: str, checkout: Path) -> list[str]:
    with tempfile.TemporaryDirectory() as out:
        command = [sys.executable, "-m", "testbed", "assess", scenario, "--out", out]
        started = time.perf_counter()
        megabytes = 0.0
        with subprocess.Popen(command, stdout=subprocess.PIPE, text=True, **in_checkout(checkout)) as process:
            while process.poll() is None:  # What it prints is far less than a pipe holds.
                megabytes = max(megabytes, descendants_megabytes(os.getpid()))
                with suppress(subprocess.TimeoutExpired):
                    process.wait(SAMPLE_SECONDS)
            forecast = re.search(r"take about (.*) on", process.communicate()[0])
        if process.returncode or not forecast:
            raise LabError(f"`bpr assess {scenario}` failed.")
    return [scenario, checkout.name, f"{time.perf_counter() - started:.1f}", forecast[1], f"{megabytes:.0f}"]


def speed() -> Table:
    heading = ["Scenario", "Checkout", "Seconds", "Its own\nestimate", "Peak MB of\nall processes"]
    rows = [_timed(scenario, checkout) for scenario in TIMED for checkout in checkouts()]
    return "The whole `bpr assess` command, with every failure", [heading, *rows]


def plain_search(scenario: Scenario, algorithm: str, highest: float, failed: Part | None = None) -> float:
    """Bisection on what `bpr simulate` reports, with none of the assessment's code."""
    events = (parse_event({"at": 0, "do": "cut"} | failed.keys, scenario.network),) if failed else ()
    if failed and failed.cuts.routers:  # Each AS here has one router.
        gone = {scenario.network.routers[router].as_ for router in failed.cuts.routers}
        demands = tuple(one for one in scenario.demands if gone.isdisjoint((one.source, one.to)))
        scenario = replace(scenario, demands=demands, tuned_for_other_traffic=scenario.tuned_network)
    low, high = 0.0, highest
    while high - low > PLAIN_PRECISION * high and high > PLAIN_PRECISION * highest:
        load = (low + high) / 2
        loaded = replace(steady(scenario, load), events=events)
        sent = mbps(1) * loaded.network.per_as(entering(loaded.demands, loaded.network).sum(axis=0))
        received = np.array(simulate(loaded, [algorithm])["runs"][0]["as_received_mbps"])
        low, high = (load, high) if (received >= (1 - TOLERATED_LOSS) * sent).all() else (low, load)
    return low


def _errors(name: str) -> dict[str, list[float]]:
    """By algorithm: on the whole network, and after a failure at random that strands no traffic."""
    scenario = ready_for(DEFAULT_ASSESSED, real_backbone(name))
    case, matrices = Case(scenario), Matrices.of(scenario)
    optimum = limit(case, matrices, first=0)
    whole = {algorithm: whole_network(case, matrices, algorithm, optimum.load).last for algorithm in DEFAULT_ASSESSED}
    parts = parts_of(scenario.network)
    random.Random(f"{name} {SEED}").shuffle(parts)
    failures = ((part, examined(case, matrices, part, whole, optimum)) for part in parts)
    part, after = next((part, one.failure) for part, one in failures if one and not one.failure.disconnects)
    return {
        algorithm: [
            whole[algorithm].load / plain_search(scenario, algorithm, 1.25 * optimum.load) - 1,
            after.max_load[algorithm] / plain_search(scenario, algorithm, 1.25 * after.optimum_load, part) - 1,
        ]
        for algorithm in DEFAULT_ASSESSED
    }


def against_plain_searches() -> Table:
    names = held_out()[::EVERY]
    by_network = run_all(_errors, names, "Simulating")
    rows = [["Algorithm", "Network", "Mean", "Largest", "On", f"Beyond\n{CLOSE:.0%}"]]
    for algorithm in DEFAULT_ASSESSED:
        for column, state in enumerate(("whole", "one failure")):
            errors = [network[algorithm][column] for network in by_network]
            largest, name = max(zip(errors, names, strict=True), key=lambda pair: abs(pair[0]))
            beyond = sum(abs(error) > CLOSE for error in errors)
            rows.append([algorithm, state, f"{fmean(errors):+.1%}", f"{largest:+.1%}", name, str(beyond)])
    return f"Simulated on {len(names)} real backbones: how far `max_load` is from a plain search's", rows


class Narrowed(NamedTuple):
    same_for_dvr: bool
    excess_for_split: float
    """How much more it carries after the worst failure that was found than after the real worst, as a share."""


def narrowed(scenario: Scenario) -> Narrowed:
    def assessed(failures: int | None) -> Assessment:
        return Assessor(scenario, Scope(("dvr", "split"), failures, joins=0), show_progress=False).assess()

    with parallel_config(backend="sequential"):
        some, every = assessed(NARROWED_TO), assessed(None)
    same = some.failures[:1] == every.failures[:1] and some.survived[:1] == every.survived[:1]
    if not every.survived:
        return Narrowed(same, 0.0)
    found, worst = (one.worst_for("split").max_load["split"] for one in (some, every))
    return Narrowed(same, found / worst - 1)


def _narrowed_on(source: str | int) -> Narrowed:
    return narrowed(real_backbone(source) if isinstance(source, str) else scenario_from_dict(mixed_network(source)))


def narrowing() -> Table:
    rows = [["Networks", "Count", "The same worst\nfor dvr", f"Within {CLOSE:.0%}\nfor split", "Furthest\nfor split"]]
    kinds: dict[str, list] = {"Real backbones": held_out()[: len(MIXED_SEEDS)], "Mixed": list(MIXED_SEEDS)}
    for kind, sources in kinds.items():
        same, excess = zip(*run_all(_narrowed_on, sources, kind), strict=True)
        rows.append(
            [kind, str(len(same)), str(sum(same)), str(sum(one <= CLOSE for one in excess)), f"{max(excess):.1%}"]
        )
    return f"Simulated: `--failures {NARROWED_TO}` against the search of every failure", rows
