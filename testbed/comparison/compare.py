"""Runs a scenario once per algorithm, on either engine, and gathers the results."""

import math
import os
from collections.abc import Callable, Generator, Iterator
from contextlib import closing, contextmanager, nullcontext
from pathlib import Path
from typing import Any, Literal, TypeAlias

from ryu_apps.controller.plugins import label
from testbed.comparison.side_by_side import side_by_side
from testbed.optimum.over_time import Optimum
from testbed.results.folder import OutputFolder
from testbed.results.gains import gains
from testbed.results.heading import heading
from testbed.results.recording import Recording
from testbed.run.feed import Feed, Listener
from testbed.run.frames import Frame, brief
from testbed.run.player import Message
from testbed.run.runner import frame_interval
from testbed.simulation.runner import simulation
from topologies.errors import InputError
from topologies.model.scenario import Scenario
from topologies.parsing.units import mbps

EngineName: TypeAlias = Literal["emulation", "simulation"]
Run: TypeAlias = Generator[Message, None, None]
"""One algorithm's messages: "started", each "frame", and the "result"."""
Results: TypeAlias = dict[str, Any]

MAX_SIMULATED_CELLS = 20_000_000
DETAILED_CELLS = 150_000
"""About how many pairs of a link and a destination a simulation's timeline describes, over all its frames."""


def require_runnable(scenario: Scenario, engine: EngineName) -> None:
    """Raises InputError if the scenario is beyond the engine, and LabError if the machine lacks something."""
    if engine == "emulation":
        from testbed.emulation.sandbox.isolation import require_lab
        from testbed.emulation.sizing.scaling import needs_bird, require_emulable

        require_emulable(scenario)
        require_lab(with_bird=needs_bird(scenario.network))
    elif (cells := _cells(scenario)) > MAX_SIMULATED_CELLS:
        raise InputError(
            f"{scenario.name}: links or routers times prefixes come to {cells:,}, and the simulator takes at most"
            f" {MAX_SIMULATED_CELLS:,}. Use fewer prefixes, or a smaller network."
        )


def _cells(scenario: Scenario) -> int:
    network = scenario.network
    prefixes = sum(network.ases[as_].prefixes for as_ in network.destination_as.tolist())  # A PoP has its AS's.
    return max(len(network.capacity), len(network.routers)) * prefixes


def simulation_started(scenario: Scenario) -> Message:
    return "started", {"machine": {"delay_applied": bool(scenario.network.delay.any())}}


def _simulated(scenario: Scenario, algorithm: str, optimum: Optimum, folder: OutputFolder | None) -> Run:
    runner = simulation(scenario, algorithm, optimum, lines=2000 if folder else 0)
    frames = scenario.duration / frame_interval(scenario)
    detail_every = math.ceil(min(frames * _cells(scenario) / DETAILED_CELLS, frames / 2)) if folder else 0
    yield simulation_started(scenario)
    for frame in runner.frames(detail_every):
        yield "frame", frame
    yield "result", runner.result()


@contextmanager
def lab_feed(scenario: Scenario, algorithm: str, optimum: Optimum, logs: Path) -> Iterator[Feed]:
    """The messages of a new lab, which ends with the block."""
    from testbed.emulation.jobs import play
    from testbed.emulation.sandbox.isolation import Lab

    with Lab(play, scenario, algorithm, logs, optimum) as lab:
        yield Feed(lab.messages(), lab.send)


def compare(
    scenario: Scenario,
    algorithms: list[str],
    engine: EngineName,
    folder: OutputFolder | None,
    listener: Listener,
    report: bool = True,
    in_parallel: bool = False,
) -> Results:
    """The results are saved after each algorithm, and also when a lab ends early, before its error is raised.

    `in_parallel` forks simulations onto all cores. That is not safe in a program that has threads of its own.
    """
    optimum = Optimum(scenario)
    optimum.ceiling(0, scenario.duration)  # Solved now, so that no run has to wait for it.
    results = heading(scenario, engine, mbps(optimum.mean(scenario.warmup, scenario.duration)), optimum.exact)
    series: dict[str, list[Frame]] = {}
    try:
        with closing(_runs(scenario, algorithms, engine, optimum, folder, in_parallel)) as runs:
            for algorithm in algorithms:
                name = label(algorithm)
                listener("algorithm", name)
                recording = Recording(scenario, name)
                frames: list[Frame] = []
                timeline = folder.timeline(name, scenario, engine) if folder else nullcontext(lambda frame: None)
                with timeline as record:
                    ended_by = _follow(next(runs), recording, frames, record, listener)
                run = recording.run(ended_by)
                _add_run(results, run, is_last=algorithm == algorithms[-1])
                series[name] = frames
                if folder:
                    folder.save_results(results)
                if ended_by:
                    raise ended_by
                listener("result", run)
    finally:
        if folder and series and report:
            folder.save_report(results, series, scenario.network)
    return results


def _runs(
    scenario: Scenario,
    algorithms: list[str],
    engine: EngineName,
    optimum: Optimum,
    folder: OutputFolder | None,
    in_parallel: bool,
) -> Generator[Feed | Iterator[Message], None, None]:
    """Each algorithm's messages. A lab ends before the next is built."""
    if engine == "simulation":
        runs = [_simulated(scenario, algorithm, optimum, folder) for algorithm in algorithms]
        with side_by_side(runs, _processes(scenario) if in_parallel else 1) as streams:
            yield from streams
        return
    assert folder
    for algorithm in algorithms:
        with lab_feed(scenario, algorithm, optimum, folder.logs(label(algorithm))) as feed:
            yield feed


def _processes(scenario: Scenario) -> int:
    """One for each core, as long as they need no more memory together than the largest simulation does alone."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else 1  # Only Linux forks safely.
    return min(cores, MAX_SIMULATED_CELLS // _cells(scenario))


def _follow(
    run: Feed | Iterator[Message],
    recording: Recording,
    frames: list[Frame],
    record: Callable[[Frame], None],
    listener: Listener,
) -> BaseException | None:
    """Take in one run, and add to `frames` for the charts. Returns what ended a lab early."""

    def keep(kind: str, content: Any) -> None:
        recording.take(kind, content)
        if kind == "frame":
            frames.append(brief(content))
            record(content)

    def show(kind: str, content: Any) -> None:
        if kind != "result":
            listener(kind, content)

    if isinstance(run, Feed):
        return run.follow(keep, show)
    for message in run:  # A simulation that is cut short leaves nothing, as it can be repeated exactly.
        keep(*message)
        show(*message)
    return None


def _add_run(results: Results, run: dict[str, Any], is_last: bool) -> None:
    runs = results["runs"]
    results["machine"] = run.pop("machine")
    runs.append(run)
    results["complete"] = is_last and "ended_early" not in run
    dvr = next((other for other in runs if other["algorithm"] == "dvr"), None)
    for other in runs:
        other |= gains(other, None if "ended_early" in other else dvr)
