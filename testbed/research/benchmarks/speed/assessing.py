"""`bpr assess`: its time and memory, and how near its short cuts come to a plain search."""

import os
import random
import re
import subprocess
import sys
import tempfile
import time
from dataclasses import replace
from statistics import fmean

import numpy as np

from bpr.registry import DEFAULT_ASSESSED
from testbed.api import simulate
from testbed.assessment.questions.failures.one_failure import examined
from testbed.assessment.questions.growth import whole_network
from testbed.assessment.questions.limits import limit
from testbed.assessment.search.case import Case, ready_for
from testbed.assessment.search.matrices import Matrices
from testbed.assessment.search.settled_runs import TOLERATED_LOSS, steady
from testbed.batch import run_all
from testbed.errors import LabError
from testbed.research.benchmarks.measuring import Table, descendants_megabytes
from testbed.research.benchmarks.real_networks import SEED, held_out, real_backbone
from topologies.model.cuts import parts_of
from topologies.model.matrices import entering
from topologies.model.scenario import Event, Scenario
from topologies.parsing.units import mbps

TIMED = ("topohub:sndlib/geant", "paper")
SAMPLE_SECONDS = 0.5
EVERY = 3  # Of the held-out networks.
PLAIN_PRECISION = 0.002
CLOSE = 0.02


def _timed(scenario: str) -> list[str]:
    with tempfile.TemporaryDirectory() as out:
        command = [sys.executable, "-m", "testbed", "assess", scenario, "--out", out]
        started = time.perf_counter()
        megabytes = 0.0
        with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
            while process.poll() is None:  # What it prints is far less than a pipe holds.
                megabytes = max(megabytes, descendants_megabytes(os.getpid()))
                time.sleep(SAMPLE_SECONDS)
            forecast = re.search(r"take about (.*) on", process.communicate()[0])
        if process.returncode or not forecast:
            raise LabError(f"`bpr assess {scenario}` failed.")
    return [scenario, f"{time.perf_counter() - started:.0f}", forecast[1], f"{megabytes:.0f}"]


def speed() -> Table:
    heading = ["Scenario", "Seconds", "Its own\nestimate", "Peak MB of\nall processes"]
    return "The whole `bpr assess` command, with every failure", [heading, *map(_timed, TIMED)]


def plain_search(scenario: Scenario, algorithm: str, highest: float, cut: int | None = None) -> float:
    """Bisection on what `bpr simulate` reports, with none of the assessment's code."""
    events = () if cut is None else (Event(0.0, "cut", "cut", links=(cut,)),)
    low, high = 0.0, highest
    while high - low > PLAIN_PRECISION * high and high > PLAIN_PRECISION * highest:
        load = (low + high) / 2
        loaded = replace(steady(scenario, load), events=events)
        sent = mbps(1) * loaded.network.per_as(entering(loaded.demands, loaded.network).sum(axis=0))
        received = np.array(simulate(loaded, [algorithm])["runs"][0]["as_received_mbps"])
        low, high = (load, high) if (received >= (1 - TOLERATED_LOSS) * sent).all() else (low, load)
    return low


def _errors(name: str) -> dict[str, list[float]]:
    """By algorithm: on the whole network, and after a failure at random."""
    scenario = ready_for(DEFAULT_ASSESSED, real_backbone(name))
    case, matrices = Case(scenario), Matrices.of(scenario)
    optimum = limit(case, matrices, first=0)
    whole = {algorithm: whole_network(case, matrices, algorithm, optimum.load).last for algorithm in DEFAULT_ASSESSED}
    link = random.Random(f"{name} {SEED}").randrange(len(scenario.network.peering_links))
    found = examined(case, matrices, parts_of(scenario.network)[link], whole, optimum)
    assert found
    after = found.failure.max_load
    highest = 1.25 * optimum.load
    return {
        algorithm: [
            whole[algorithm].load / plain_search(scenario, algorithm, highest) - 1,
            after[algorithm] / plain_search(scenario, algorithm, highest, link) - 1,
        ]
        for algorithm in DEFAULT_ASSESSED
    }


def against_plain_searches() -> Table:
    names = held_out()[::EVERY]
    by_network = run_all(_errors, names, "Simulating")
    rows = [["Algorithm", "Network", "Mean", "Largest", "On", f"Beyond\n{CLOSE:.0%}"]]
    for algorithm in DEFAULT_ASSESSED:
        for column, state in enumerate(("whole", "one link down")):
            errors = [network[algorithm][column] for network in by_network]
            largest, name = max(zip(errors, names, strict=True), key=lambda pair: abs(pair[0]))
            beyond = sum(abs(error) > CLOSE for error in errors)
            rows.append([algorithm, state, f"{fmean(errors):+.1%}", f"{largest:+.1%}", name, str(beyond)])
    return f"Simulated on {len(names)} real backbones: how far `max_load` is from a plain search's", rows
