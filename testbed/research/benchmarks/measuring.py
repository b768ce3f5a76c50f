"""Tools that the benchmarks share."""

import os
import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeAlias

from testbed.errors import LabError
from testbed.run.frames import Frame
from testbed.simulation.runner import simulation
from topologies.model.scenario import Scenario

Table: TypeAlias = tuple[str, list[list[str]]]
THIS_CHECKOUT = Path(__file__).parents[3]
ONE_OF_EACH_KIND = ("fbpr-nhops", "fbpr-stitch", "split")
"""The algorithms under a controller. SBPR is FBPR without one term, so it adds nothing to a benchmark."""


def algorithm_for(seed: int) -> str:
    return ONE_OF_EACH_KIND[seed % len(ONE_OF_EACH_KIND)]


def simulated(scenario: Scenario, algorithm: str) -> tuple[dict[str, Any], list[Frame]]:
    runner = simulation(scenario, algorithm)
    frames = list(runner.frames(detail_every=0))
    return runner.result(), frames


def checkouts() -> list[Path]:
    """This one, and any that BPR_BENCH_CHECKOUT names to be measured beside it."""
    other = os.environ.get("BPR_BENCH_CHECKOUT")
    return [THIS_CHECKOUT, *([Path(other).resolve()] if other else [])]


def in_checkout(checkout: Path) -> dict[str, Any]:
    """The arguments with which `subprocess` runs its code."""
    return {"cwd": checkout, "env": os.environ | {"PYTHONPATH": str(checkout)}}


def whole_command(*arguments: str, checkout: Path = THIS_CHECKOUT) -> tuple[float, float]:
    """The seconds and the peak megabytes of one `bpr` command, from start to exit."""
    started = time.perf_counter()
    command = [sys.executable, "-m", "testbed", *arguments]
    with subprocess.Popen(command, stdout=subprocess.DEVNULL, **in_checkout(checkout)) as process:
        _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise LabError(f"`bpr {' '.join(arguments)}` failed.")
    return time.perf_counter() - started, usage.ru_maxrss / 1000


def descendants(pid: int) -> Iterator[int]:
    for listing in Path(f"/proc/{pid}/task").glob("*/children"):
        with suppress(OSError):
            for child in map(int, listing.read_text().split()):
                yield child
                yield from descendants(child)


def descendants_megabytes(pid: int) -> float:
    """Proportional set sizes, so that pages that processes share count once. 0 without the right to read them."""
    total = 0.0
    for child in descendants(pid):
        with suppress(OSError, IndexError):
            rollup = Path(f"/proc/{child}/smaps_rollup").read_text()
            kilobytes = rollup.split("Pss:")[1].split()[0]  # The word after the label.
            total += int(kilobytes) / 1000
    return total
