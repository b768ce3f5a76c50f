"""A run's output folder. docs/results-format.md describes what it holds."""

import fcntl
import json
import os
import re
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from itertools import count, repeat
from pathlib import Path
from typing import Any

from bpr.model.network import Network
from testbed.results.files import whole_file, write_csv
from testbed.results.outline import outline, saved_network
from testbed.run.frames import SERIES, Frame
from topologies.errors import InputError
from topologies.model.scenario import Scenario

FORMAT = 1
BYTES_PER_FRAME = 40_000  # On average. A large network's frames keep their detail only now and then.
AS_COLUMNS = ("forwarded_mbps", "received_mbps", "offered_mbps", "delivered_mbps")
OURS = ("results.json", "report.html", "series.csv", "ases.csv", "drill.json", "logs", "timelines")


def new_folder(parent: Path, name: str) -> Path:
    """Make a folder that did not exist, with a number after its name if need be."""
    for number in count(1):
        try:
            (path := parent / (name if number == 1 else f"{name}-{number}")).mkdir(parents=True)
        except FileExistsError:
            if parent.is_dir():
                continue
            raise
        break
    return path


def set_aside(folder: Path, names: Iterable[str]) -> Path | None:
    """Move those of the named files that exist into a new folder, and return it."""
    if not (present := [name for name in names if (folder / name).exists()]):
        return None
    earlier = new_folder(folder, "earlier")
    for name in present:
        (folder / name).rename(earlier / name)
    return earlier


def default_folder(name: str) -> Path:
    plain = re.sub(r"[^\w.-]+", "-", name).strip("-.")[:60] or "run"
    try:
        return new_folder(Path("results"), f"{plain}-{time.strftime('%Y%m%d-%H%M%S')}")
    except OSError as error:
        raise InputError(f"results: cannot write here: {error.strerror}. Choose another folder with --out.") from None


class OutputFolder:
    """Held by one run at a time. Whatever a new run would overwrite is first moved to a folder named `earlier`."""

    def __init__(self, path: Path, outputs: Iterable[str] = OURS) -> None:
        self.path = path
        try:
            path.mkdir(parents=True, exist_ok=True)
            if not os.access(path, os.W_OK):
                raise PermissionError(13, "Permission denied")
            self._lock = os.open(path, os.O_RDONLY)
        except OSError as error:
            raise InputError(
                f"{path}: cannot write here: {error.strerror}. Choose another folder with --out."
            ) from None
        try:
            fcntl.flock(self._lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            self.close()
            raise InputError(f"{path}: another run is writing here. Choose another folder with --out.") from None
        except OSError:
            pass  # Some shared folders have no locks.
        self.moved_to = set_aside(path, outputs)

    def close(self) -> None:
        os.close(self._lock)

    def logs(self, algorithm: str) -> Path:
        path = self.path / "logs" / algorithm
        path.mkdir(parents=True, exist_ok=True)
        return path.resolve()

    @contextmanager
    def timeline(self, algorithm: str, scenario: Scenario, engine: str) -> Iterator[Callable[[Frame], None]]:
        """Gives a function that records one frame, for replay and in the run's log."""
        allowance = 10 * BYTES_PER_FRAME
        (self.path / "timelines").mkdir(exist_ok=True)
        with (
            whole_file(self.path / "timelines" / f"{algorithm}.jsonl") as timeline,
            (self.logs(algorithm) / "rules.log").open("w", encoding="utf-8") as log,
        ):

            def record(frame: Frame) -> None:
                nonlocal allowance
                whole = allowance > 0 or "routes" in frame.get("detail", ())  # New routes are given only once.
                kept = frame if whole else {key: value for key, value in frame.items() if key != "detail"}
                line = json.dumps(kept, separators=(",", ":"))
                saved_up = min(allowance, 100 * BYTES_PER_FRAME)
                allowance = saved_up + BYTES_PER_FRAME - len(line)
                timeline.write(line + "\n")
                log.writelines(f"{line}\n" for line in frame["log"])

            timeline.write(json.dumps({"format": FORMAT} | outline(scenario, engine) | saved_network(scenario)) + "\n")
            yield record

    def save_results(self, results: dict[str, Any]) -> None:
        with whole_file(self.path / "results.json") as file:
            json.dump(results, file, indent=1, ensure_ascii=False, allow_nan=False)

    def save_report(self, results: dict[str, Any], series: dict[str, list[Frame]], network: Network) -> None:
        from testbed.results.report.page import render_report  # Matplotlib takes a second to load.

        engine, runs = results["engine"], results["runs"]
        write_csv(
            self.path / "series.csv",
            ["engine", "algorithm", "time_s", *SERIES, "events"],
            (
                [engine, algorithm, frame["time"], *(frame[key] for key in SERIES), "; ".join(frame["events"])]
                for algorithm, frames in series.items()
                for frame in frames
            ),
        )
        write_csv(
            self.path / "ases.csv",
            ["engine", "algorithm", "as", *AS_COLUMNS],
            (
                [engine, run["algorithm"], *row]
                for run in runs
                for row in zip(
                    results["as_names"], *(run[f"as_{key}"] or repeat(None) for key in AS_COLUMNS), strict=False
                )
            ),
        )
        with whole_file(self.path / "report.html") as file:
            file.write(render_report(results, series, network))

    def save_live_report(self, results: dict[str, Any], points: list[Frame], network: Network) -> None:
        from testbed.results.report.page import render_live_report

        with whole_file(self.path / "report.html") as file:
            file.write(render_live_report(results, points, network))
