"""What the lab can be asked to do. Each job runs inside its namespaces."""

import time
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING

from ryu_apps.flavour import openflow_framework
from testbed.emulation.machine import Kernel
from testbed.emulation.worker import Channel
from testbed.emulation.workspace import Logs
from testbed.running.control_log import ControlLog
from testbed.running.director import Director, first_routing
from testbed.running.optimum import Optimum
from topologies.scenario import Scenario

if TYPE_CHECKING:
    from testbed.emulation.engine import Emulation


def probe_kernel(channel: Channel) -> None:
    channel.send("kernel", asdict(Kernel.probe()))


def build(scenario: Scenario, algorithm: str, folder: Path, optimum: Optimum | None) -> tuple["Emulation", Director]:
    from testbed.emulation.engine import Emulation  # Mininet is only ever loaded inside the lab.

    log, routing = ControlLog(scenario, lines_left=float("inf")), first_routing(scenario, algorithm)
    engine = Emulation(log, routing, algorithm, Logs(folder))
    return engine, Director(engine, log, routing, algorithm, optimum)


def play(channel: Channel, scenario: Scenario, algorithm: str, folder: Path, optimum: Optimum | None) -> None:
    """Run a scenario, taking further events from the channel as it goes."""
    started = time.monotonic()
    engine, director = build(scenario, algorithm, folder, optimum)
    machine = {
        "datapath": engine.kernel.datapath,
        "delay_applied": engine.kernel.netem and bool(scenario.network.delay.any()),
        "openflow_framework": openflow_framework(),
    }
    channel.send("started", {"machine": machine, "setup_s": time.monotonic() - started})
    for frame in director.frames():
        channel.send("frame", frame)
        while not channel.inbox.empty():
            director.inject(channel.inbox.get())
    engine.traffic.close()
    channel.send("result", director.result())
