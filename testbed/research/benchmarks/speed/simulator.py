"""The simulator's speed and memory."""

import json
import tempfile
from pathlib import Path
from statistics import median

from bpr.algorithms import BUILT_IN
from bpr.registry import DEFAULT_COMPARISON
from testbed.research.benchmarks.measuring import ONE_OF_EACH_KIND, THIS_CHECKOUT, Table, checkouts, whole_command
from topologies.generators.synthetic import paper_document

REPEATS = 3


def _measured(source: str, duration: str, algorithms: str, repeats: int, checkout: Path = THIS_CHECKOUT) -> list[str]:
    with tempfile.TemporaryDirectory() as out:
        command = ["simulate", source, "--algorithms", algorithms, "--duration", duration, "--out", out]
        seconds, megabytes = zip(*(whole_command(*command, checkout=checkout) for _ in range(repeats)), strict=True)
    return [duration, algorithms, f"{median(seconds):.1f}", f"{max(seconds):.1f}", f"{max(megabytes):.0f}"]


def speed() -> Table:
    rows = [["Scenario", "Simulated", "Algorithms", "Seconds", "Slowest", "Peak MB of\none process"]]
    for algorithms in (",".join(DEFAULT_COMPARISON), *BUILT_IN):
        rows.append(["paper", *_measured("paper", "1h", algorithms, REPEATS)])
    with tempfile.TemporaryDirectory() as scratch:
        large = Path(scratch, "large.yaml")
        large.write_text(json.dumps(paper_document(ases=250)))
        for name in ("dvr", *ONE_OF_EACH_KIND):
            rows.append(["250 ASes", *_measured(str(large), "10min", name, repeats=1)])
        for other in checkouts()[1:]:
            rows.append([f"250 ASes, in {other.name}", *_measured(str(large), "10min", "split", 1, other)])
    return f"The whole `bpr simulate` command. For `paper`, medians of {REPEATS}", rows
