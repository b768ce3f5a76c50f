"""The emulator beside the simulator, on the same traffic."""

import json
import os
import tempfile
from contextlib import closing
from dataclasses import replace
from pathlib import Path
from typing import Any

from bpr.algorithms import BUILT_IN
from testbed.api import simulate
from testbed.assessment.search.case import with_members
from testbed.assessment.search.settled_runs import steady
from testbed.comparison.compare import compare
from testbed.emulation.sizing.scaling import scale_for_machine, scaled_to_machine
from testbed.research.benchmarks.gain.members import members_limit, most_central
from testbed.research.benchmarks.measuring import Table, descendants_megabytes
from testbed.research.benchmarks.packets.bgp import all_linux
from testbed.research.benchmarks.real_networks import at_load, real_backbone
from testbed.results.folder import OutputFolder
from topologies.builder.scenario import scenario_from_dict
from topologies.load import SHIPPED, load_scenario
from topologies.model.scenario import Scenario
from topologies.parsing.yaml_document import read_document

SMALL_BACKBONES = ("sndlib/abilene", "topozoo/Marnet", "topozoo/Goodnet")
"""On these, `ucmp` and `local` gain about a tenth or more on `dvr`, so an engine that ignored them would show."""
OVERLOAD = 2.0  # Times the most that any routing carries. With no loss, the engines could hardly differ.
ABOVE_THE_LIMIT = 1.5  # Of the members.

RATE_HEADINGS = ["Emulated\nMbit/s", "Simulated\nMbit/s", "Ratio"]
CHECK_HEADINGS = ["Valid", "TTL\nexp.", "Routed\nin s", "MB", "AS pairs\nreached"]
HEADINGS = ["Algorithm", *RATE_HEADINGS, *CHECK_HEADINGS]


def _side_by_side(scenario: Scenario, algorithms: list[str]) -> list[list[str]]:
    scenario = scaled_to_machine(scenario)
    memory: list[float] = []

    def watch(kind: str, content: Any) -> None:
        if kind == "algorithm":
            memory.append(0.0)
        elif kind == "frame" and content["time"] >= scenario.duration / 2 and not memory[-1]:
            memory[-1] = descendants_megabytes(os.getpid())  # Midway, as the lab is gone by the time of its result.

    with tempfile.TemporaryDirectory() as scratch, closing(OutputFolder(Path(scratch))) as folder:
        emulated = compare(scenario, algorithms, "emulation", folder, watch, report=False)["runs"]
    simulated = simulate(scenario, algorithms)["runs"]

    rows = []
    for run, model, megabytes in zip(emulated, simulated, memory, strict=True):
        measured = run["delivered_mbps"]
        predicted = model["delivered_mbps"]
        rates = [f"{measured:.2f}", f"{predicted:.2f}", f"{measured / predicted:.2f}"]
        checks = [
            json.dumps(run["valid"]),
            str(run["ttl_expired"]),
            f"{run['setup_s']:.0f}",
            f"{megabytes:.0f}",
            f"{run['as_pairs_reached']}/{run['as_pairs']}",
        ]
        rows.append([run["algorithm"], *rates, *checks])
    return rows


def section(scenario: Scenario, algorithms: list[str]) -> list[list[str]]:
    """The rows of one scenario, under its name and the factor that fits it to this machine."""
    short_name = scenario.name.split("/")[-1]  # The table has to fit 80 columns.
    caption = f"{short_name}\nscale {scale_for_machine(scenario):g}"
    blanks = [""] * (len(HEADINGS) - 1)
    return [[caption, *blanks], *_side_by_side(scenario, algorithms)]


def agreement() -> Table:
    rows = [HEADINGS, *section(load_scenario("demo"), list(BUILT_IN))]
    for name in SMALL_BACKBONES:
        overloaded = at_load(real_backbone(name), OVERLOAD)
        rows += section(overloaded, ["dvr", "ucmp", "local"])
    return f"Delivered on `demo`, and on real backbones at {OVERLOAD:g} times the load that they can carry", rows


def with_half_joined() -> Table:
    """The rules need time to grow, as the outsiders' links have to be learnt."""
    geant = real_backbone("sndlib/geant")
    members = most_central(geant.network, 0.5)
    scenario = steady(with_members(geant, members), ABOVE_THE_LIMIT * members_limit(geant, members))
    return "Delivered on geant, with its most central half joined", [HEADINGS, *section(scenario, ["dvr", "split"])]


def on_the_cluster() -> Table:
    document = read_document(SHIPPED / "cluster.yaml").data
    labs = {
        "OVS, static": document,
        "OVS, BGP": document | {"routing": "bgp"},
        "Linux, BGP": all_linux(document),
    }
    rows = [HEADINGS]
    for name, variant in labs.items():
        rows += section(scenario_from_dict(variant | {"name": name}), ["dvr", "split"])
    return "Delivered on `cluster`", rows


def paper_sized() -> Table:
    scenario = replace(load_scenario("paper"), duration=60)
    title = f"Delivered on `paper`, scaled by {scale_for_machine(scenario):g}"
    return title, [HEADINGS, *_side_by_side(scenario, ["dvr", "fbpr-nhops", "split"])]
