"""The controller as a web service, with 250 ASes at a period of one second."""

import asyncio
import json
import re
import socket
import subprocess
import sys
import tempfile
import time
from collections import Counter
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ryu_apps.config import Address
from testbed.emulation.control.configs import Configs
from testbed.emulation.network.layout import Layout
from testbed.research.benchmarks.measuring import ONE_OF_EACH_KIND, Table
from testbed.simulation.runner import simulation
from topologies.builder.scenario import scenario_from_dict
from topologies.generators.synthetic import paper_document

ASES, ROUNDS, GATHER = 250, 30, 0.5
SPREAD = 0.4  # The ASes' reports arrive evenly over this part of the period.


class Caller:
    """One AS on a kept-alive connection. It replays a report, so that the load generator costs little."""

    def __init__(self, port: int, token: str, told: dict[str, Any], outcomes: Counter[int]) -> None:
        self.port = port
        self.token = token
        self.outcomes = outcomes
        self.membership = json.dumps(told["membership"]()).encode()
        self.report = json.dumps({key: value for key, value in told["report"]().items() if key != "round"}).encode()

    async def request(self, method: str, path: str, body: bytes = b"") -> None:
        head = f"{method} {path} HTTP/1.1\r\nHost: 127.0.0.1\r\nAuthorization: Bearer {self.token}\r\n"
        self.writer.write(f"{head}Content-Length: {len(body)}\r\n\r\n".encode() + body)
        answer = (await self.reader.readuntil(b"\r\n\r\n")).lower()
        if length := re.search(rb"content-length: *(\d+)", answer):
            await self.reader.readexactly(int(length[1]))
        self.outcomes[int(answer.split()[1])] += 1
        if b"connection: close" in answer:
            await self.connect()

    async def connect(self) -> None:
        self.reader, self.writer = await asyncio.open_connection("127.0.0.1", self.port)

    async def run(self, origin: float, offset: float) -> list[tuple[float, float]]:
        """For each round: how long the report took, and how long after the set time the proposals came."""
        await self.connect()
        await self.request("PUT", "/v1/membership", self.membership)
        times = []
        for round_ in range(1, ROUNDS + 1):
            due = origin + round_ + offset
            await asyncio.sleep(due - time.time())
            await self.request("POST", "/v1/reports", b'{"round": %d, ' % round_ + self.report[1:])
            reported = time.time()
            await self.request("GET", f"/v1/proposals/{round_}?packed=true")
            times.append((reported - due, time.time() - (origin + round_ + GATHER)))
        self.writer.close()
        return times


async def _call(callers: list[Caller], origin: float) -> list[list[tuple[float, float]]]:
    return await asyncio.gather(*(caller.run(origin, SPREAD * index / ASES) for index, caller in enumerate(callers)))


def _serve(algorithm: str, folder: Path) -> list[str]:
    scenario = scenario_from_dict(
        paper_document(ASES) | {"period": "1s", "duration": "2s", "control": {"gather": GATHER}}
    )
    runner = simulation(scenario, algorithm)
    for _ in runner.frames(detail_every=0):
        pass
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    settings = replace(scenario.settings, audit=False)  # The ledgers are sent, but replayed ones would not add up.
    configs = Configs(Layout(scenario.network), settings, runner.routing, Address(port=port), algorithm)
    outcomes: Counter[int] = Counter()
    callers = [Caller(port, token, runner.log.told[as_], outcomes) for as_, token in enumerate(configs.tokens)]
    configs.origin = origin = time.time() + 5
    configs.controller().write(path := folder / "controller.json")
    command = [sys.executable, "-m", "ryu_apps.launch", "controller", str(path)]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as process:
        try:
            assert process.stdout and process.stdout.readline()
            reports, proposals = 1000 * np.concatenate(asyncio.run(_call(callers, origin))).T
        finally:
            process.kill()
    refused = sum(count for status, count in outcomes.items() if status >= 300)
    figures = (f"{np.percentile(times, rank):.0f}" for times in (reports, proposals) for rank in (50, 99))
    kilobytes = np.mean([len(caller.report) for caller in callers]) / 1000
    return [algorithm, f"{kilobytes:.0f}", *figures, str(refused)]


def under_load() -> Table:
    rows = [
        [
            "Algorithm",
            "Report\nkB",
            "Report\np50 ms",
            "Report\np99 ms",
            "Proposals\np50 ms",
            "Proposals\np99 ms",
            "Refused",
        ]
    ]
    with tempfile.TemporaryDirectory() as scratch:
        rows += [_serve(algorithm, Path(scratch)) for algorithm in ONE_OF_EACH_KIND]
    return (
        f"{ASES} ASes for {ROUNDS} rounds of 1 s, over loopback. Proposals are timed from the moment of decision",
        rows,
    )
