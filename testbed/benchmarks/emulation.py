"""The emulator beside the simulator, on the same traffic."""

import json
import os
import tempfile
from contextlib import closing, suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from bpr.algorithms import CONTROLLED, STATIC
from testbed.api import compare, simulate
from testbed.benchmarks.measuring import Table
from testbed.emulation.fitting import fitted, fitting_scale
from testbed.results.folder import OutputFolder
from topologies.load import load_scenario
from topologies.scenario import Scenario


def _descendants_megabytes(pid: int) -> float:
    """Proportional set sizes, so that pages that processes share count once. 0 without the right to read them."""
    total = 0.0
    for listing in Path(f"/proc/{pid}/task").glob("*/children"):
        with suppress(OSError, IndexError):
            for child in map(int, listing.read_text().split()):
                total += _descendants_megabytes(child)
                rollup = Path(f"/proc/{child}/smaps_rollup").read_text()
                kilobytes = rollup.split("Pss:")[1].split()[0]  # The word after the label.
                total += int(kilobytes) / 1000
    return total


def _side_by_side(scenario: Scenario, algorithms: list[str]) -> list[list[str]]:
    scenario = fitted(scenario)
    memory: list[float] = []

    def watch(kind: str, content: Any) -> None:
        if kind == "algorithm":
            memory.append(0.0)
        elif kind == "frame" and content["time"] >= scenario.duration / 2 and not memory[-1]:
            memory[-1] = _descendants_megabytes(os.getpid())  # Midway, as the lab is gone by the time of its result.

    with tempfile.TemporaryDirectory() as scratch, closing(OutputFolder(Path(scratch))) as folder:
        emulated = compare(scenario, algorithms, "emulation", folder, watch, report=False)["runs"]
    simulated = simulate(scenario, algorithms)["runs"]

    rate_headings = ["Emulated\nMbit/s", "Simulated\nMbit/s", "Ratio"]
    check_headings = ["Valid", "TTL\nexp.", "Routed\nin s", "MB", "AS pairs\nreached"]
    rows = [["Algorithm", *rate_headings, *check_headings]]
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


def agreement() -> Table:
    return "Delivered on `demo`", _side_by_side(load_scenario("demo"), [*STATIC, *CONTROLLED])


def paper_sized() -> Table:
    scenario = replace(load_scenario("paper"), duration=60)
    title = f"Delivered on `paper`, scaled by {fitting_scale(scenario):g}"
    return title, _side_by_side(scenario, ["dvr", "fbpr-nhops", "split"])
