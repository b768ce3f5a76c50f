"""Runs a scenario once per algorithm, on either engine, and gathers the results."""

import math
import os
import tempfile
from collections.abc import Callable, Generator, Iterable, Iterator
from contextlib import ExitStack, closing, nullcontext
from pathlib import Path
from typing import Any, Literal, TypeAlias

from bpr.defaults import DEFAULT_COMPARISON
from ryu_apps.controller.plugins import label
from testbed.results.folder import FORMAT, OutputFolder
from testbed.running.algorithms import checked_algorithms
from testbed.running.conditions import EPSILON
from testbed.running.control_log import ControlLog
from testbed.running.frames import Frame, brief
from testbed.running.optimum import Optimum
from testbed.running.runner import ScenarioRunner, first_routing, frame_interval
from testbed.running.side_by_side import side_by_side
from testbed.simulation.engine import Simulation
from topologies.errors import InputError
from topologies.scenario import Scenario
from topologies.units import mbps

EngineName: TypeAlias = Literal["emulation", "simulation"]
Message: TypeAlias = tuple[str, Any]
Run: TypeAlias = Generator[Message, None, None]
"""One algorithm's messages: "started", each "frame", and the "result"."""
Results: TypeAlias = dict[str, Any]

MAX_SIMULATED_CELLS = 20_000_000
DETAILED_CELLS = 150_000
"""About how many pairs of a link and a destination a simulation's timeline describes, over all its frames."""


def simulate(
    scenario: Scenario, algorithms: Iterable[str] = DEFAULT_COMPARISON, out: str | Path | None = None
) -> Results:
    """Run the fluid model. Returns what results.json holds, and saves everything in `out` if it is given."""
    return _quietly(scenario, algorithms, "simulation", out)


def emulate(
    scenario: Scenario, algorithms: Iterable[str] = DEFAULT_COMPARISON, out: str | Path | None = None
) -> Results:
    """Like `simulate`, on real packets, scaled to fit the machine. Needs root or sudo."""
    from testbed.emulation.fitting import fitted

    with tempfile.TemporaryDirectory() as scratch:
        return _quietly(fitted(scenario), algorithms, "emulation", out or scratch)


def _quietly(scenario: Scenario, algorithms: Iterable[str], engine: EngineName, out: str | Path | None) -> Results:
    algorithms = checked_algorithms(algorithms)
    require_runnable(scenario, engine)
    with ExitStack() as stack:
        folder = stack.enter_context(closing(OutputFolder(Path(out)))) if out else None
        return compare(scenario, algorithms, engine, folder, lambda kind, content: None)


def require_runnable(scenario: Scenario, engine: EngineName) -> None:
    """Raises InputError if the scenario is beyond the engine, and LabError if the machine lacks something."""
    if engine == "emulation":
        from testbed.emulation.fitting import needs_bird, require_emulable
        from testbed.emulation.isolation import require_lab

        require_emulable(scenario)
        require_lab(with_bird=needs_bird(scenario.network))
    elif (cells := _cells(scenario)) > MAX_SIMULATED_CELLS:
        raise InputError(
            f"{scenario.name}: links or routers times prefixes come to {cells:,}, and the simulator takes at most"
            f" {MAX_SIMULATED_CELLS:,}. Use fewer prefixes, or a smaller network."
        )


def _cells(scenario: Scenario) -> int:
    network = scenario.network
    return max(len(network.capacity), len(network.routers)) * sum(system.prefixes for system in network.systems)


def simulation(scenario: Scenario, algorithm: str, optimum: Optimum | None = None, lines: float = 0) -> ScenarioRunner:
    log = ControlLog(scenario, lines)
    routing = first_routing(scenario, algorithm)
    return ScenarioRunner(Simulation(log, routing, algorithm), log, routing, algorithm, optimum)


def _simulated(scenario: Scenario, algorithm: str, optimum: Optimum, folder: OutputFolder | None) -> Run:
    runner = simulation(scenario, algorithm, optimum, lines=2000 if folder else 0)
    frames = scenario.duration / frame_interval(scenario)
    detail_every = math.ceil(min(frames * _cells(scenario) / DETAILED_CELLS, frames / 2)) if folder else 0
    yield "started", {"machine": {"delay_applied": bool(scenario.network.delay.any())}}
    for frame in runner.frames(detail_every):
        yield "frame", frame
    yield "result", runner.result()


def _emulated(scenario: Scenario, algorithm: str, optimum: Optimum, folder: OutputFolder | None) -> Run:
    from testbed.emulation.isolation import Lab
    from testbed.emulation.jobs import play

    assert folder
    with Lab(play, scenario, algorithm, folder.logs(label(algorithm)), optimum) as lab:
        yield from lab.messages()


def compare(
    scenario: Scenario,
    algorithms: list[str],
    engine: EngineName,
    folder: OutputFolder | None,
    listener: Callable[[str, Any], None],
    report: bool = True,
    in_parallel: bool = False,
) -> Results:
    """The results are saved after each algorithm, so an interruption keeps those that had finished.

    `in_parallel` forks simulations onto all cores. That is not safe in a program that has threads of its own.
    """
    optimum = Optimum(scenario)
    optimum.ceiling(0, scenario.duration)  # Solved now, so that no run has to wait for it.
    results = _heading(scenario, engine, optimum)
    series: dict[str, list[Frame]] = {}
    play = _emulated if engine == "emulation" else _simulated
    runs = [play(scenario, algorithm, optimum, folder) for algorithm in algorithms]
    processes = _processes(scenario) if in_parallel and engine == "simulation" else 1
    try:
        with side_by_side(runs, processes) as streams:
            for algorithm, messages in zip(algorithms, streams, strict=True):
                name = label(algorithm)
                listener("algorithm", name)
                timeline = folder.timeline(name, scenario, engine) if folder else nullcontext(lambda frame: None)
                with timeline as record:
                    run, frames = _follow(messages, record, listener)
                results["machine"] = run.pop("machine")
                _add_run(results, run, complete=algorithm == algorithms[-1])
                series[name] = frames
                if folder:
                    folder.save_results(results)
                listener("result", run)
    finally:
        if folder and series and report:
            folder.save_report(results, series)
    return results


def _processes(scenario: Scenario) -> int:
    """One for each core, as long as they need no more memory together than the largest simulation does alone."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else 1  # Only Linux forks safely.
    return min(cores, MAX_SIMULATED_CELLS // _cells(scenario))


def _follow(
    messages: Iterator[Message], record: Callable[[Frame], None], listener: Callable[[str, Any], None]
) -> tuple[dict[str, Any], list[Frame]]:
    """Take in one run. Returns its figures, and its frames for the charts."""
    setup, figures, frames = {}, {}, []
    for kind, content in messages:
        if kind == "result":
            figures = content
            continue
        if kind == "started":
            setup = content
        elif kind == "frame":
            frames.append(brief(content))
            record(content)
        listener(kind, content)
    return figures | setup, frames


def _heading(scenario: Scenario, engine: EngineName, optimum: Optimum) -> Results:
    return {
        "format": FORMAT,
        "engine": engine,
        "complete": False,
        "scenario": {"name": scenario.name, "description": scenario.description} | scenario.counts(),
        "as_names": [system.name for system in scenario.network.systems],
        "routing": scenario.network.routing,
        "linux_ases": len(scenario.network.linux_systems),
        "duration_s": scenario.duration,
        "warmup_s": scenario.warmup,
        "period_s": scenario.settings.period,
        "gather": scenario.settings.gather,
        "scale": scenario.scale,
        "optimum_mbps": mbps(optimum.mean(scenario.warmup, scenario.duration)),
        "optimum_exact": optimum.exact,
        "notes": _notes(scenario, engine),
        "runs": [],
    }


def _add_run(results: Results, run: dict[str, Any], complete: bool) -> None:
    runs = results["runs"]
    runs.append(run)
    results["complete"] = complete
    baseline = next((other["delivered_mbps"] for other in runs if other["algorithm"] == "dvr"), None)
    for other in runs:
        other["gain"] = other["delivered_mbps"] / baseline - 1 if baseline else None


def _notes(scenario: Scenario, engine: EngineName) -> list[str]:
    notes = list(scenario.notes)
    if scenario.series_end and scenario.duration < scenario.series_end - EPSILON:
        notes.append(f"The run plays {scenario.duration / scenario.series_end:.1%} of the series of matrices.")
    if scenario.scale != 1:
        notes.append(f"All capacities, buffers and rates are scaled by {scenario.scale:g}, and so are the figures.")
    if scenario.bursty:
        notes.append("The traffic comes in bursts, the same in every run. The optimum is for their mean.")
    if engine == "simulation" and any(demand.protocol == "tcp" for demand in scenario.demands):
        pace = "like UDP" if scenario.bursty else "at a constant rate"
        notes.append(f"The simulator has no TCP: it sends TCP demands {pace}.")
    if engine == "simulation" and scenario.network.routing == "bgp":
        notes.append("The simulator runs no BGP: it computes the routes that BGP would choose.")
    if scenario.settings.loop_check == "paper":
        notes.append("STITCH uses the paper's loop check, which is not safe under partial deployment.")
    return notes
