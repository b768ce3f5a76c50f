"""`bpr live` as a presenter uses it, with Chromium showing the page: how quick, how steady, and at what cost."""

import json
import os
import re
import shutil
import signal
import subprocess
import sys
import tempfile
import time
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from itertools import product
from pathlib import Path
from typing import Any
from urllib.parse import urljoin
from urllib.request import ProxyHandler, Request, build_opener

import numpy as np

from testbed.errors import LabError
from testbed.research.benchmarks.measuring import Table, checkouts, descendants

NETWORKS = ("demo", "topohub:sndlib/geant", "topohub:sndlib/nobel-eu")
SWITCHED_FROM = ("dvr", "fbpr-nhops")
SWITCHES = 4  # From each of those, and each at another point of the period.
EARLY = 0.1  # Seconds. So one of them comes as a period ends, when the reports race with the controller's reload.
SETTLING_SECONDS = 25
MEAN_OF_FRAMES = 5
PATIENCE = 120
PARTS = {"OVS": "ovs", "Apps": "ryu_apps|^tc ", "Traffic": "iperf|pacer", "Lab": ""}
"""A process belongs to the first part whose pattern is in its command line."""
CHROMIUM_OPTIONS = (
    "--headless --remote-debugging-port=0 --window-size=1920,1080 --disable-gpu --disable-quic --no-first-run"
    " --disable-background-networking --disable-component-update --disable-sync"
)


class Dashboard:
    """Asks what the page asks."""

    def __init__(self, address: str) -> None:
        self._address = address
        self._open = build_opener(ProxyHandler({})).open
        self._token = self._get("api/outline")["token"]

    def choose(self, algorithm: str) -> None:
        event = json.dumps({"do": "algorithm", "name": algorithm}).encode()
        headers = {"Content-Type": "application/json", "X-Token": self._token}
        self._open(Request(f"{self._address}api/events", event, headers)).close()

    def wait_for(self, algorithm: str, least_rules: int = 0) -> float:
        """Returns the time of the first frame that shows it."""
        deadline = time.monotonic() + PATIENCE
        while time.monotonic() < deadline:
            frame = self._get("api/state?after=1e9")["frame"]
            if frame and frame["algorithm"] == algorithm and frame["rule_count"] >= least_rules:
                return float(frame["time"])
            time.sleep(0.05)
        raise LabError(f"the dashboard did not show {algorithm} within {PATIENCE} s.")

    def _get(self, path: str) -> Any:
        with self._open(self._address + path) as response:
            return json.load(response)


@contextmanager
def _running(command: list[str], ending: signal.Signals, **options: Any) -> Iterator[subprocess.Popen[str]]:
    with subprocess.Popen(command, text=True, start_new_session=True, **options) as process:
        try:
            yield process
        finally:
            process.send_signal(ending)


def _browser(address: str, profile: Path) -> list[str]:
    if not (chromium := shutil.which("chromium")):
        raise LabError("this benchmark needs Chromium. Install it with: sudo apt-get install chromium")
    as_root = ["--no-sandbox"] if os.geteuid() == 0 else []
    return [chromium, *CHROMIUM_OPTIONS.split(), *as_root, f"--user-data-dir={profile}", address]


def _cpu_ticks(pid: int) -> Counter[str]:
    """By part, of a process and all below it, with those that have ended."""
    used: Counter[str] = Counter()
    for process in (pid, *descendants(pid)):
        with suppress(OSError):
            command = Path(f"/proc/{process}/cmdline").read_text().replace("\0", " ")
            after_name = Path(f"/proc/{process}/stat").read_text().rpartition(")")[2].split()
            part = next(part for part, pattern in PARTS.items() if re.search(pattern, command))
            used[part] += sum(map(int, after_name[11:15]))  # User and system ticks: its own, and its children's.
    return used


def _seconds_to_first_rule(dashboard: Dashboard, period: float = 2.0) -> Iterator[float]:
    for earlier, switch in product(SWITCHED_FROM, range(SWITCHES)):
        dashboard.choose(earlier)
        shown_at = dashboard.wait_for(earlier)
        time.sleep(2 * period - shown_at % period + period * switch / SWITCHES - EARLY)
        chosen_at = time.monotonic()
        dashboard.choose("split")
        dashboard.wait_for("split", least_rules=1)
        yield time.monotonic() - chosen_at


def _present(network: str, checkout: Path | None, seconds: float, folder: Path) -> list[str]:
    command = [sys.executable, "-P", "-m", "testbed", "live", network, "--port", "0", "--out", str(folder / "out")]
    environment = os.environ | {"PYTHONPATH": str(checkout) if checkout else os.pathsep.join(sys.path)}
    with _running(command, signal.SIGINT, stdout=subprocess.PIPE, env=environment) as lab:
        assert lab.stdout
        address = next((word for line in lab.stdout for word in line.split() if word.startswith("http://")), None)
        if not address:
            raise LabError(f"`bpr live {network}` failed.")
        plain = urljoin(address, "/")  # Anyone can read a command line, so it gets no secret.
        with _running(_browser(plain, folder / "browser"), signal.SIGTERM, stderr=subprocess.DEVNULL) as browser:
            dashboard = Dashboard(address)
            first_rule = max(_seconds_to_first_rule(dashboard))
            time.sleep(SETTLING_SECONDS)
            start = dashboard.wait_for("split", least_rules=1)
            lab_before, page_before = _cpu_ticks(lab.pid), _cpu_ticks(browser.pid).total()
            time.sleep(seconds)
            ticks = _cpu_ticks(lab.pid) - lab_before
            ticks["Page"] = _cpu_ticks(browser.pid).total() - page_before
        lab.send_signal(signal.SIGINT)
        lab.communicate()

    with (folder / "out/timelines/live.jsonl").open() as timeline:
        _outline, *frames = map(json.loads, timeline)
    steady = [frame for frame in frames if start < frame["time"] <= start + seconds]
    delivered = np.array([frame["delivered_mbps"] for frame in steady])
    means = np.convolve(delivered, np.ones(MEAN_OF_FRAMES) / MEAN_OF_FRAMES, mode="valid")
    cores = [ticks[part] / os.sysconf("SC_CLK_TCK") / seconds for part in (*PARTS, "Page")]
    return [
        f"{np.mean([frame['offered_mbps'] for frame in steady]):.0f}",
        f"{first_rule:.1f}",
        f"{abs(means / delivered.mean() - 1).max():.1%}",
        str(sum(frame["machine_limited"] for frame in frames)),
        *(f"{share:.2f}" for share in (*cores, sum(cores))),
    ]


def presenting() -> Table:
    """BPR_BENCH_SECONDS shortens it. BPR_BENCH_CHECKOUT measures another checkout, such as the last release."""
    seconds = float(os.environ.get("BPR_BENCH_SECONDS", "600"))
    checkout = next(iter(checkouts()[1:]), None)
    rows = [["Network", "Mbit\n/s", "Rule\nin s", "Swing", "Limit\nin s", *PARTS, "Page", "All"]]
    for network in NETWORKS:
        with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
            length = min(seconds, 60) if network == "demo" else seconds
            rows.append([network.rpartition("/")[2], *_present(network, checkout, length, Path(folder))])
    return f"`bpr live` under `split` for {seconds:g} s, emulated. The last six columns are cores", rows
