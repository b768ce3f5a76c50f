"""Whether an NCS that only listens keeps up with a large router: its flows, and its full table of routes."""

import json
import os
import socket
import subprocess
import sys
import tempfile
import threading
import time
from contextlib import suppress
from ipaddress import IPv4Network
from pathlib import Path
from typing import Any

import numpy as np

from ncs_agents.backlog import ETHERNET_HEADER
from testbed.emulation.operators_files import OperatorsFiles
from testbed.errors import LabError
from testbed.research.benchmarks.measuring import THIS_CHECKOUT, Table, descendants, descendants_megabytes, in_checkout
from testbed.research.benchmarks.speed.made_up_router import LOOPBACK, BmpSession, FlowExporter
from topologies.builder.scenario import scenario_from_dict

RECORDS_A_SECOND, ROUTES, CLUSTERS_ROUTES, EXITS, DESTINATIONS = 20_000, 1_000_000, 10_000, 4, 20
PREFIXES_IN_AN_UPDATE, UPDATES_A_SECOND = 4, 100
PACKETS, PACKET_BYTES, SAMPLING, FLOW_SECONDS = 5, 1000, 100, 1.0
BURSTS_A_SECOND = 200
PERIOD, STEADY_SECONDS, PATIENCE = 5, 60, 300
FIRST_ADDRESS = 11 << 24
NEIGHBOURS = {f"192.0.2.{exit_ + 1}": 64501 + exit_ for exit_ in range(EXITS)}
FIRST_DESTINATION, REST, FIRST_STRANGER = 64600, 64700, 100_000  # AS numbers.


def at_full_size() -> Table:
    with tempfile.TemporaryDirectory() as folder:
        config = _config()
        (file := Path(folder, "ncs.json")).write_text(json.dumps(config))
        command = [sys.executable, "-m", "testbed", "ncs", str(file)]
        with subprocess.Popen(command, stdout=subprocess.PIPE, text=True, **in_checkout(THIS_CHECKOUT)) as ncs:
            try:
                rows = _Run(ncs, config["feeds"]).rows()
            finally:
                ncs.kill()
    return f"{RECORDS_A_SECOND:,} IPFIX records a second and {ROUTES:,} routes by BMP, on {os.cpu_count()} cores", rows


def _free_port() -> int:
    with socket.create_server((LOOPBACK, 0)) as free:
        return int(free.getsockname()[1])


def _config() -> dict[str, Any]:
    """Each destination lies behind every exit. One stands for the rest of the Internet, so every route is kept."""
    prefixes = [str(IPv4Network((FIRST_ADDRESS + (number << 8), 24))) for number in range(CLUSTERS_ROUTES)]
    neighbours = {f"N{number}": {"asn": number} for number in NEIGHBOURS.values()}
    goals: dict[str, object] = {
        f"D{index}": {"asn": FIRST_DESTINATION + index, "prefixes": prefixes[index::DESTINATIONS]}
        for index in range(DESTINATIONS)
    }
    goals["Rest"] = {"asn": REST, "prefixes": "0.0.0.0/0"}
    links = [{"between": [name, other], "capacity": "100Gbps"} for name in neighbours for other in ("Home", *goals)]
    traffic = [{"from": "Home", "to": "D0", "rate": "1Gbps"}]
    keys = {"ases": {"Home": {}, **neighbours, **goals}, "links": links, "traffic": traffic, "period": f"{PERIOD}s"}
    files = OperatorsFiles(scenario_from_dict(keys), "split", port=9, shadow=True, password=False, pilots=[0])
    config: dict[str, Any] = json.loads(next(files.texts())[1]) | {"controller": None}
    config["profile"]["detours"] = False
    feeds = config["feeds"]
    feeds |= {"netflow_port": _free_port(), "bmp_port": _free_port()}
    feeds["routers"][0] |= {"addresses": [LOOPBACK], "sampling": SAMPLING}
    for index, (peering, address) in enumerate(zip(feeds["peerings"], NEIGHBOURS, strict=True)):
        peering |= {"ifindex": index + 1, "next_hop": address}
    return config


class _Run:
    def __init__(self, ncs: "subprocess.Popen[str]", feeds: dict[str, Any]) -> None:
        self._ncs, self._feeds = ncs, feeds
        self._events: list[dict[str, Any]] = []
        self._megabytes = 0.0
        threading.Thread(target=self._listen, daemon=True).start()

    def rows(self) -> list[list[str]]:
        self._wait_for("configured", since=0)
        threading.Thread(target=self._export_flows, daemon=True).start()
        began = self._end_of_period_with("loads", since=0)
        threading.Thread(target=self._send_routes, daemon=True).start()
        cpu_at_first = self._cpu_seconds()
        loaded = self._end_of_period_with("ready", since=began)
        cpu_when_loaded = self._cpu_seconds()
        ended = self._wait_for("period", since=loaded + STEADY_SECONDS - PERIOD / 2)
        rows = [["While", "Seconds", "Periods measured", "Worst error of a load", "Cores", "Peak memory so far (MB)"]]
        rows.append(self._row("the table comes in", began, loaded, cpu_when_loaded - cpu_at_first))
        rows.append(
            self._row(f"{UPDATES_A_SECOND} updates a second", loaded, ended, self._cpu_seconds() - cpu_when_loaded)
        )
        return rows

    def _row(self, name: str, start: float, end: float, cpu_seconds: float) -> list[str]:
        within = [event for event in self._events if start < event["clock"] <= end]
        loads = np.array([event["offered_bps"] for event in within if event["event"] == "loads"])
        sent = 8 * RECORDS_A_SECOND / EXITS * PACKETS * SAMPLING * (PACKET_BYTES + ETHERNET_HEADER)
        error = f"{abs(loads / sent - 1).max():.2%}" if len(loads) else "–"
        periods = f"{len(loads)} of {round((end - start) / PERIOD)}"
        megabytes = max(event.get("megabytes", 0) for event in within)
        return [name, f"{end - start:.0f}", periods, error, f"{cpu_seconds / (end - start):.2f}", f"{megabytes:,.0f}"]

    def _listen(self) -> None:
        assert self._ncs.stdout
        for line in self._ncs.stdout:
            self._events.append(json.loads(line) | {"megabytes": self._megabytes})

    def _end_of_period_with(self, kind: str, since: float) -> float:
        return self._wait_for("period", since=self._wait_for(kind, since))

    def _wait_for(self, kind: str, since: float) -> float:
        deadline = time.monotonic() + PATIENCE
        while self._ncs.poll() is None and time.monotonic() < deadline:
            self._megabytes = max(self._megabytes, descendants_megabytes(os.getpid()))
            for event in self._events:
                if event["event"] == kind and event["clock"] > since:
                    return float(event["clock"])
            time.sleep(0.5)
        raise LabError(f"the NCS never got as far as its {kind!r} event. See its log above.")

    def _cpu_seconds(self) -> float:
        """Of the NCS and its collectors, with the writers that they have started and reaped."""
        ticks = 0
        for pid in descendants(os.getpid()):
            with suppress(OSError):
                ticks += sum(map(int, Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[11:15]))
        return ticks / os.sysconf("SC_CLK_TCK")

    def _export_flows(self) -> None:
        """Half are for the cluster's prefixes."""
        exporter, chance = FlowExporter(self._feeds["netflow_port"]), np.random.default_rng(0)
        count, due = RECORDS_A_SECOND // BURSTS_A_SECOND, time.time()
        while self._ncs.poll() is None:
            due += 1 / BURSTS_A_SECOND
            time.sleep(max(0.0, due - time.time()))
            addresses = FIRST_ADDRESS + chance.integers(2 * CLUSTERS_ROUTES << 8, size=count)
            exporter.send(addresses, 1 + np.arange(count) % EXITS, PACKETS, PACKET_BYTES, due - FLOW_SECONDS, due)

    def _send_routes(self) -> None:
        """The whole table as fast as it is taken, and then changes. Only the cluster's prefixes come by every exit."""
        session = BmpSession(self._feeds["bmp_port"], NEIGHBOURS)

        def announce(neighbour: str, first: int, beyond: list[int]) -> None:
            numbers = range(first, first + PREFIXES_IN_AN_UPDATE * DESTINATIONS, DESTINATIONS)
            session.announce(neighbour, [NEIGHBOURS[neighbour], *beyond], (FIRST_ADDRESS + (n << 8) for n in numbers))

        blocks = range(0, ROUTES, PREFIXES_IN_AN_UPDATE * DESTINATIONS)
        firsts = [start + offset for start in blocks for offset in range(DESTINATIONS)]
        neighbours = list(NEIGHBOURS)
        with suppress(OSError):  # The NCS has been ended.
            for first in firsts:
                if first >= CLUSTERS_ROUTES:
                    announce(neighbours[first % EXITS], first, [FIRST_STRANGER, FIRST_STRANGER + first])
                    continue
                for neighbour in neighbours:
                    announce(neighbour, first, [FIRST_DESTINATION + first % DESTINATIONS])
            for first in reversed(firsts):
                time.sleep(1 / UPDATES_A_SECOND)
                announce(neighbours[first % EXITS], first, [FIRST_STRANGER + first])
