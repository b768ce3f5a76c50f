"""The simulator's speed and memory."""

import json
import tempfile
import time
from dataclasses import replace
from pathlib import Path

from bpr.algorithms import CONTROLLED, STATIC
from testbed.api import simulate
from testbed.benchmarks.measuring import Table, whole_command
from topologies.load import load_scenario
from topologies.synthetic import paper_document

REPEATS = 3


def _simulating(source: str, duration: int, algorithm: str) -> float:
    started = time.perf_counter()
    simulate(replace(load_scenario(source), duration=duration), [algorithm])
    return time.perf_counter() - started


def speed() -> Table:
    rows = [["Scenario", "Simulated\ns", "Algorithm", "simulate()\ns", "Command\ns", "Slowest\ns", "Peak\nMB"]]
    with tempfile.TemporaryDirectory() as scratch:
        (large := Path(scratch, "large.yaml")).write_text(json.dumps(paper_document(ases=250)))
        for name in (*STATIC, *CONTROLLED):
            options = ["--algorithms", name, "--duration", "3600s", "--out", f"{scratch}/out"]
            runs = sorted(whole_command("simulate", "paper", *options) for _ in range(REPEATS))
            (seconds, memory), slowest = runs[REPEATS // 2], runs[-1][0]
            alone = sorted(_simulating("paper", 3600, name) for _ in range(REPEATS))[REPEATS // 2]
            rows.append(["paper", "3600", name, f"{alone:.1f}", f"{seconds:.1f}", f"{slowest:.1f}", f"{memory:.0f}"])
        for name in ("dvr", "fbpr-nhops", "fbpr-stitch", "split"):
            options = ["--algorithms", name, "--duration", "600s", "--out", f"{scratch}/out"]
            seconds, memory = whole_command("simulate", str(large), *options)
            rows.append(["250 ASes", "600", name, "", f"{seconds:.1f}", "", f"{memory:.0f}"])
    return f"The function, and the whole command with start-up and files. For `paper`, medians of {REPEATS}", rows
