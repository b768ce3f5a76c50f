"""Whatever befalls its feeds or its disk, a listening NCS says so, never reports an idle link, and goes on."""

import json
import os
import random
import signal
import threading
import time
from contextlib import suppress

import numpy as np
import pytest

from testbed.emulation.sandbox.shell_out import run
from testbed.research.benchmarks.speed.made_up_router import BmpSession, FlowExporter
from tests.lab.router.triangle import in_a_lab
from tests.support import bpr, wait_for
from tests.support.listening import AWAYS_ADDRESS, NEIGHBOURS, TO_AWAY, TO_NEAR, keys_for, network
from tests.support.programs import Program

pytestmark = [pytest.mark.lab, pytest.mark.router]

SENT = 8 * 20 * 10 * 5 * 1014  # Twenty times a second, five records of ten packets.
STRANGER = "127.0.0.9"


class Router:
    def __init__(self):
        self.exporter, self.is_exporting = FlowExporter(2055), True
        self._stranger = FlowExporter(2055, STRANGER)
        threading.Thread(target=self._export, daemon=True).start()

    def connect(self):
        def attempt():
            with suppress(OSError):
                return BmpSession(11019, NEIGHBOURS)

        self.bmp = wait_for(attempt)
        self.bmp.announce(TO_AWAY, [64501], [AWAYS_ADDRESS])
        self.bmp.announce(TO_NEAR, [64502, 64501], [AWAYS_ADDRESS])

    def _export(self):
        due = time.time()
        while True:
            due += 0.05
            time.sleep(max(0, due - time.time()))
            for exporter in (self.exporter, self._stranger) if self.is_exporting else ():
                exporter.send(AWAYS_ADDRESS + np.arange(5), 1, 10, 1000, due - 0.05, due)


def recorded_periods(disk):
    return sum(file.read_text().count('"seconds"') for file in disk.rglob("*.jsonl"))


def suffer(folder):
    (disk := folder / "disk").mkdir()
    run(["ip", "link", "set", "lo", "up"])
    run(["mount", "-n", "-t", "tmpfs", "-o", "size=64k", "disk", str(disk)])
    with suppress(OSError):
        (disk / "filler").write_bytes(bytes(10**5))
    keys = keys_for(network(period="1s"), late=2.5)
    keys["feeds"]["routers"][0]["sampling"] = 1
    keys["recording"]["folder"] = "disk/recording"
    (file := folder / "ncs.json").write_text(json.dumps(keys))
    router, seen = Router(), {}

    with Program("ncs", file) as ncs:

        def recovers(*lines):
            for line in lines:
                ncs.await_line(line)
            since = time.time()
            wait_for(lambda: last("ready") > last("silent") and last("loads") > since, 60)

        def last(kind):
            return max((event["clock"] for event in ncs.events(kind)), default=0)

        def signal_to(program, number):
            os.kill([event["pid"] for event in ncs.events("collector") if event["program"] == program][-1], number)

        router.connect()
        recovers("No space left on device. The NCS goes on")
        (disk / "filler").unlink()
        recovers("recording again")
        seen["second"] = bpr("ncs", file, status=2).stderr
        with suppress(OSError):
            BmpSession(11019, NEIGHBOURS, STRANGER).lose(TO_AWAY)
        chance = random.Random(0)
        for packet in (
            b"\x00\x0a" + chance.randbytes(9),
            chance.randbytes(300),
            b"\x00\x0a\x00\x64" + chance.randbytes(96),
        ):
            router.exporter.send_bytes(packet)
        recovers("nfacctd could not use a packet")

        signal_to("nfacctd", signal.SIGKILL)
        recovers("nfacctd ended; starting another", "nfacctd was not running")

        signal_to("pmbmpd", signal.SIGSTOP)
        ncs.await_line("pmbmpd was stopped; starting another")
        ncs.await_line("has no BMP session")
        router.connect()
        recovers()

        router.is_exporting = False
        router.bmp.socket.close()
        ncs.await_line("has closed its BMP session, as when it restarts")
        wait_for(lambda: any("no ipfix flows" in str(event) for event in ncs.events("silent", time.time() - 1)))
        router.is_exporting = True
        router.connect()
        recovers()

        router.bmp.socket.sendall(b"\x07" + chance.randbytes(200))
        ncs.await_line("pmbmpd could not use a packet")
        router.connect()
        recovers()
        before = recorded_periods(disk), time.time()
        wait_for(lambda: len(ncs.events("loads", before[1])) >= 3)
        seen["alive"] = ncs.process.poll() is None
    seen["lost by the kill"] = before[0] + len(ncs.events("loads", before[1])) - recorded_periods(disk)
    seen["loads"] = [event["offered_bps"] for event in ncs.events("loads")]
    seen["imported"] = bpr("import", disk, "-o", folder / "out.yaml").stdout
    seen["links down"] = [line for file in disk.rglob("*.jsonl") for line in file.open() if '"down"' in line]
    return seen | {"log": ncs.log.read_text()}


def test_each_fault_gets_a_line_and_no_period_has_a_false_load():
    seen = in_a_lab(suffer)
    assert seen["alive"] and "Traceback" not in seen["log"] and "feeds.netflow_port: cannot listen" in seen["second"]
    # The stranger's flows would double it, and its BMP would take a link down.
    assert np.array(seen["loads"]) == pytest.approx(np.tile([SENT, 0], (len(seen["loads"]), 1)), rel=0.06)
    assert seen["links down"] == [] and seen["lost by the kill"] <= 1
    assert "Warning" not in seen["imported"] and "1 pair, 8.1" in seen["imported"]
