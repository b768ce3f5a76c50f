"""The commands for a presenter: the live dashboard, its replay, and Mininet's prompt."""

import math
import threading
from contextlib import suppress
from pathlib import Path
from typing import Annotated
from urllib.parse import urljoin

import typer

from bpr.registry import DEFAULT_ALGORITHM
from testbed.cli.ending import ending_once
from testbed.cli.options import ALGORITHM_NAMES, Out, Period, Scale, ScenarioName, Simulate, prepared

HOST_HELP = "Where to listen. Anyone who can reach it can watch. The controls need the secret in the printed address."
Host = Annotated[str, typer.Option(envvar="BPR_DASHBOARD_HOST", help=HOST_HELP)]
Port = Annotated[int, typer.Option(min=0, max=65535, help="0 takes any free port.")]
Algorithm = Annotated[str, typer.Option(metavar="NAME", help=f"The one to start with. {ALGORITHM_NAMES}")]


def live(
    scenario: ScenarioName = "demo",
    simulate: Simulate = False,
    algorithm: Algorithm = "dvr",
    duration: Annotated[str | None, typer.Option(metavar="TIME", help="Default: until Ctrl-C.")] = None,
    out: Out = None,
    scale: Scale = None,
    period: Period = None,
    host: Host = "127.0.0.1",
    port: Port = 8050,
) -> None:
    """Keep the backbone running, and serve a dashboard with its map and controls. Leaves a report."""
    from testbed.cli.terminal import open_folder, print_if_read, print_live_results, print_scenario
    from testbed.comparison.algorithms import checked_algorithms
    from testbed.dashboard.live import LiveRun
    from testbed.dashboard.server import serving
    from testbed.dashboard.sources import Live
    from testbed.run.frames import Frame

    [algorithm] = checked_algorithms([algorithm], emulated=not simulate)
    loaded = prepared(scenario, duration, period, scale, emulated=not simulate, watched=True)
    print_scenario(loaded)
    run = LiveRun(
        loaded, algorithm, "simulation" if simulate else "emulation", loaded.duration if duration else math.inf
    )
    source = Live(loaded, run.engine, run.inject)

    def watch(frame: Frame) -> None:
        source.add(frame)
        for event in frame["events"]:
            print_if_read(f"{frame['time']:6.0f} s  {event}")

    with serving(source, host, port) as url, open_folder(out, f"{loaded.name}-live") as folder, ending_once():
        try:
            print_if_read(f"The dashboard is at {url} (Ctrl-C ends it, and saves a report)")
            print_if_read(f"Without its secret, at {urljoin(url, '/')}, it only watches.")
            run.play(folder, watch)
        except KeyboardInterrupt:
            if not run.results:
                print("It ended before a report could be saved.")
        finally:
            if run.results:
                print_live_results(run.results)
                print(f"Saved in {folder.path}: results.json, report.html, and the timeline for `replay`.")


def replay(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="An output folder of run, simulate or live.")],
    host: Host = "127.0.0.1",
    port: Port = 8050,
) -> None:
    """Play a saved run in the dashboard, with pause and seek."""
    from testbed.dashboard.server import serving
    from testbed.dashboard.sources import Replay

    with serving(Replay(folder), host, port) as url, suppress(KeyboardInterrupt):
        print(f"The replay is at {url} (Ctrl-C ends it)", flush=True)
        threading.Event().wait()


def shell(
    scenario: ScenarioName = "demo",
    algorithm: Algorithm = DEFAULT_ALGORITHM,
    traffic: Annotated[bool, typer.Option(help="Whether the scenario's own traffic flows.")] = True,
    out: Out = None,
    scale: Scale = None,
    period: Period = None,
) -> None:
    """Open Mininet's prompt on the running backbone. Commands can also be piped in."""
    from dataclasses import replace

    from testbed.cli.terminal import open_folder, print_scenario
    from testbed.comparison.algorithms import checked_algorithms
    from testbed.emulation.terminal import run_prompt

    [algorithm] = checked_algorithms([algorithm])
    loaded = prepared(scenario, None, period, scale, emulated=True)
    print_scenario(loaded)
    endless = replace(loaded, duration=math.inf, live=True, demands=loaded.demands if traffic else ())
    with open_folder(out, f"{loaded.name}-shell") as folder:
        print(f"Building the network. The logs go to {folder.path}.", flush=True)
        run_prompt(endless, algorithm, folder.logs("shell"))
