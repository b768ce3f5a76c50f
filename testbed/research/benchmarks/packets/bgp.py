"""Kernel routers under BGP beside the Open vSwitch lab: how soon each is routed, and how much it can forward."""

import math
import os
import tempfile
from contextlib import closing
from dataclasses import replace
from pathlib import Path
from typing import Any

from testbed.comparison.compare import compare
from testbed.emulation.sizing.scaling import scale_for_machine, scaled_to_machine
from testbed.research.benchmarks.measuring import Table, descendants_megabytes
from testbed.results.folder import OutputFolder
from topologies.builder.scenario import scenario_from_dict
from topologies.generators.synthetic import paper_document
from topologies.importers import Recipe, import_sources
from topologies.model.scenario import Scenario
from topologies.parsing.units import mbps

LEAST_SECONDS, LEAST_PERIODS = 20.0, 4
MOST_DOUBLINGS = 10
HEADINGS = [
    "Lab",
    "Offered\nMbit/s",
    "Delivered\nMbit/s",
    "Valid",
    "TTL\nexp.",
    "Routed\nin s",
    "MB",
    "AS pairs\nreached",
]


def all_linux(document: dict[str, Any]) -> dict[str, Any]:
    ases = {name: (entry or {}) | {"dataplane": "linux"} for name, entry in document["ases"].items()}
    return document | {"routing": "bgp", "ases": ases}


def _trial(scenario: Scenario, scale: float) -> dict[str, Any]:
    megabytes: list[float] = []

    def watch(kind: str, content: Any) -> None:
        if kind == "frame" and not megabytes:  # In the warm-up, as it takes time from the lab.
            megabytes.append(descendants_megabytes(os.getpid()))

    with tempfile.TemporaryDirectory() as scratch, closing(OutputFolder(Path(scratch))) as folder:
        [run] = compare(scaled_to_machine(scenario, scale), ["split"], "emulation", folder, watch, report=False)["runs"]
    return {**run, "megabytes": megabytes[0]}


def _ladder(name: str, document: dict[str, Any]) -> list[list[str]]:
    """From the automatic scale, the rate doubles until a run is invalid. One more run then halves the gap."""
    scenario = scenario_from_dict(document)
    scenario = replace(scenario, duration=max(LEAST_SECONDS, LEAST_PERIODS * scenario.settings.period))
    scale = scale_for_machine(scenario)
    runs = {scale: _trial(scenario, scale)}
    while runs[scale]["valid"] and len(runs) <= MOST_DOUBLINGS:
        scale *= 2
        runs[scale] = _trial(scenario, scale)
    runs[scale / math.sqrt(2)] = _trial(scenario, scale / math.sqrt(2))

    wanted = mbps(sum(demand.rate for demand in scenario.demands))
    return [
        [
            name,
            f"{wanted * scale:.0f}",
            f"{run['delivered_mbps']:.0f}",
            "yes" if run["valid"] else "no",
            str(run["ttl_expired"]),
            f"{run['setup_s']:.1f}",
            f"{run['megabytes']:.0f}",
            f"{run['as_pairs_reached']}/{run['as_pairs']}",
        ]
        for scale, run in sorted(runs.items())
    ]


def _both_labs(name: str, document: dict[str, Any]) -> Table:
    rows = [HEADINGS, *_ladder("Linux, BGP", all_linux(document)), *_ladder("OVS, static", document)]
    return f"{name}, emulated under split, from the automatic scale up", rows


def on_geant() -> Table:
    return _both_labs("sndlib/geant", import_sources(["topohub:sndlib/geant"], Recipe()).data)


def on_paper() -> Table:
    return _both_labs("paper", paper_document())
