"""What the lab can be asked to do. Each job runs inside its namespaces."""

import threading
import time
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING

from ryu_apps.framework_choice import openflow_framework
from testbed.emulation.sandbox.machine import Kernel
from testbed.emulation.sandbox.worker import Channel
from testbed.emulation.sandbox.workspace import Logs
from testbed.emulation.sizing.demand_profile import is_steady
from testbed.errors import LabError
from testbed.optimum.over_time import Optimum
from testbed.run.control_log import ControlLog
from testbed.run.player import Player
from testbed.run.runner import ScenarioRunner, first_routing
from testbed.simulation.steady_state.under_dvr import UnderDvr
from topologies.model.scenario import Scenario

if TYPE_CHECKING:
    from testbed.emulation.engine import Emulation

LONGEST_WAIT_OF_AN_EVENT = 0.25


def probe_kernel(channel: Channel) -> None:
    channel.send("kernel", asdict(Kernel.probe()))


def build(
    scenario: Scenario, algorithm: str, folder: Path, optimum: Optimum | None
) -> tuple["Emulation", ScenarioRunner]:
    from testbed.emulation.engine import Emulation  # Mininet is only ever loaded inside the lab.

    log = ControlLog(scenario, lines_left=float("inf"))
    routing = first_routing(scenario, algorithm)
    if scenario.live or any(event.name == "tuned" for event in scenario.events):
        first_routing(scenario, "tuned")  # Its search would hold up the run for seconds, so it is done now.
    engine = Emulation(log, routing, algorithm, Logs(folder))
    under_dvr = UnderDvr(scenario).figures
    runner = ScenarioRunner(engine, log, engine.configs.routing, algorithm, optimum, under_dvr, engine.bgp)
    if not is_steady(scenario):
        engine.timetable = runner.timetable
    return engine, runner


def play(channel: Channel, scenario: Scenario, algorithm: str, folder: Path, optimum: Optimum | None) -> None:
    """Run a scenario, taking further events, or "stop", from the channel as it goes."""
    started = time.monotonic()
    engine, runner = build(scenario, algorithm, folder, optimum)
    machine = {
        "datapath": engine.kernel.datapath,
        "delay_applied": engine.kernel.netem and bool(scenario.network.delay.any()),
        "openflow_framework": openflow_framework(),
    }
    channel.send("started", {"machine": machine, "setup_s": time.monotonic() - started} | engine.reachability)
    if scenario.live:
        runner.step = LONGEST_WAIT_OF_AN_EVENT
    player = Player(runner, check=engine.fabric.require_running)
    threading.Thread(target=_pass_orders, args=(channel, player), daemon=True).start()
    for kind, content in player.messages():
        channel.send(kind, content)
    engine.traffic.close()


def _pass_orders(channel: Channel, player: Player) -> None:
    try:
        while True:
            player.order(channel.inbox.get())
    except (LabError, OSError) as error:
        channel.send("error", str(error))


def prompt(
    channel: Channel, scenario: Scenario, algorithm: str, folder: Path, terminal: str, script: str | None
) -> None:
    """Run a scenario in the background, with Mininet's prompt on `terminal`."""
    from testbed.emulation.prompt import interact, name_addresses, offer_routing_commands

    engine, runner = build(scenario, algorithm, folder, None)
    name_addresses(engine.fabric)
    offer_routing_commands(engine.fabric)
    engine.configs.expect_traceroute = True
    engine.apps.reconfigure(engine.fabric.ases)

    def keep_playing() -> None:
        try:
            with Logs(folder).open("rules.log") as log:
                for frame in runner.frames(detail_every=0):
                    events = [f"{frame['time']:6.1f} s  {event}" for event in frame["events"]]
                    log.write("".join(f"{line}\n" for line in frame["log"] + events).encode())
        except (LabError, OSError) as error:
            channel.send("error", str(error))

    threading.Thread(target=keep_playing, daemon=True).start()
    interact(engine.fabric, next(iter(scenario.demands), None), terminal, script, lambda: channel.send("ready"))
