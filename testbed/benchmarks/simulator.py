"""The simulator's speed and memory."""

import json
import tempfile
from pathlib import Path

from bpr.algorithms import CONTROLLED, STATIC
from testbed.benchmarks.measuring import Table, whole_command
from topologies.synthetic import paper_document


def speed() -> Table:
    rows = [["Scenario", "Simulated", "Algorithm", "Seconds", "Peak MB"]]
    with tempfile.TemporaryDirectory() as scratch:
        (large := Path(scratch, "large.yaml")).write_text(json.dumps(paper_document(ases=250)))
        cases = [("paper", "paper", "1h", name) for name in (*STATIC, *CONTROLLED)]
        cases += [("250 ASes", str(large), "10min", name) for name in ("dvr", "fbpr-nhops", "split")]
        for title, scenario, duration, name in cases:
            options = ["--algorithms", name, "--duration", duration, "--out", f"{scratch}/{title} {name}"]
            rows.append([title, duration, name, *whole_command("simulate", scenario, *options)])
    return "The whole `bpr simulate` command, with its start-up, optimum and report", rows
