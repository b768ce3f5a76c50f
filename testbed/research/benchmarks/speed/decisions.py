"""How long the algorithms take to decide, beside the LP."""

import time
import tracemalloc
from collections import defaultdict
from collections.abc import Callable
from copy import deepcopy
from dataclasses import replace
from functools import partial
from statistics import fmean, median

import numpy as np

from bpr.algorithms import CONTROLLED, Algorithm, Snapshot
from bpr.controller import Controller
from bpr.messages import LinkLoads, Proposals, Report, Rules
from ncs_agents.agent import Agent
from ncs_agents.profile import LocalPolicy
from testbed.optimum.flow_problem import FlowProblem
from testbed.research.benchmarks.measuring import ONE_OF_EACH_KIND, Table
from testbed.run.runner import first_routing
from testbed.simulation.engine import Simulation
from testbed.simulation.runner import simulation
from topologies.builder.scenario import scenario_from_dict
from topologies.generators.synthetic import paper_document
from topologies.load import load_scenario
from topologies.model.matrices import entering
from topologies.model.scenario import Daily, Scenario

REPEATS = 9


def _seconds(work: Callable[[], object]) -> float:
    started = time.perf_counter()
    work()
    return time.perf_counter() - started


def _peak_megabytes(work: Callable[[], object]) -> float:
    tracemalloc.start()
    work()
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    return peak / 1e6


def _snapshots(scenario: Scenario, name: str) -> list[Snapshot]:
    """What the algorithm is given in each period of a simulated run."""
    runner = simulation(scenario, name)
    assert isinstance(runner.engine, Simulation)
    algorithm = runner.engine.control.algorithm
    decide = algorithm.decide
    seen = []

    def recording(snapshot: Snapshot) -> Rules:
        seen.append(snapshot)
        return decide(snapshot)

    algorithm.decide = recording  # type: ignore[method-assign]
    for _ in runner.frames(detail_every=0):
        pass
    return seen


def _each_decision(algorithm: Algorithm, snapshots: list[Snapshot]) -> list[float]:
    return [_seconds(partial(algorithm.decide, snapshot)) for snapshot in snapshots]


def on_paper() -> Table:
    steady = replace(load_scenario("paper"), duration=600)
    rates = entering(steady.demands, steady.network)
    merging = {"HiGHS, by link": False, "HiGHS, parallel links merged": True}
    cases = {name: (name, _snapshots(steady, name)) for name in CONTROLLED}
    changing = replace(steady, daily=Daily(200, 0.6))
    cases["split, load changing every period"] = "split", _snapshots(changing, "split")

    # They take turns, so that a slow spell of the machine falls on all alike.
    solves: dict[str, list[float]] = defaultdict(list)
    decisions: dict[str, list[list[float]]] = defaultdict(list)
    for _ in range(REPEATS):
        for title, merge in merging.items():
            solves[title].append(_seconds(FlowProblem.of(steady.network, rates, merge=merge).solve))
        for title, (name, snapshots) in cases.items():
            decisions[title].append(_each_decision(CONTROLLED[name](), snapshots))

    rows = [["", "Mean\nms", "Median\nms", "Worst\nms", "Peak\nMB", "LP by link\n/ mean", "LP merged\n/ mean"]]
    rows += [[title, *_milliseconds(times), "", "", ""] for title, times in solves.items()]
    for title, (name, snapshots) in cases.items():
        times = np.median(decisions[title], axis=0).tolist()
        memory = _peak_megabytes(partial(_each_decision, CONTROLLED[name](), snapshots))
        speed_ups = [f"{median(lp_times) / fmean(times):.1f}" for lp_times in solves.values()]
        rows.append([title, *_milliseconds(times), f"{memory:.1f}", *speed_ups])
    return "Decisions over ten simulated minutes of `paper`", rows


def _milliseconds(times: list[float]) -> list[str]:
    return [f"{1000 * seconds:.1f}" for seconds in (fmean(times), median(times), max(times))]


def _all_congested(prefixes: int, loads: LinkLoads) -> Controller:
    """A controller to which every AS has reported a backlog above its alarm level for every prefix."""
    document = paper_document()
    for as_ in document["ases"].values():
        as_["prefixes"] = prefixes // len(document["ases"])
    scenario = scenario_from_dict(document)
    routing = first_routing(scenario, "dvr")
    controller = Controller(routing.atlas, scenario.settings, 1, time.monotonic)
    targets, ases = routing.atlas.prefixes, len(routing.atlas)
    chance = np.random.default_rng(0)
    for as_, profile in enumerate(routing.profiles):
        membership = Agent(profile, scenario.settings, LocalPolicy()).membership(0)
        controller.join(as_, membership)
        foreign_sub_prefixes = (targets.origin != as_) & (np.arange(len(targets)) >= ases)
        backlog, forecast = membership.alarm * chance.uniform(1, 10, (2, len(targets))) * foreign_sub_prefixes
        held = np.zeros((len(profile.arcs), ases), dtype=bool)
        own_loads = LinkLoads(loads.offered[profile.arcs], loads.sent[profile.arcs])
        controller.submit(as_, Report(1, 0, backlog, forecast, held, loads=own_loads), 1)
    return controller


def _first_round(controller: Controller, name: str) -> Callable[[], dict[int, Proposals]]:
    """On a copy, which is made before the clock starts."""
    return partial(deepcopy(controller).decide, 1, CONTROLLED[name]())


def with_many_prefixes() -> Table:
    loads = _snapshots(replace(load_scenario("paper"), duration=10), "split")[0].loads
    assert loads
    rows = [["Algorithm", "Prefixes", "Seconds", "Peak MB", "Rules' links"]]
    for name in ONE_OF_EACH_KIND:
        for prefixes in (10_000, 100_000):
            controller = _all_congested(prefixes, loads)
            seconds = median(_seconds(_first_round(controller, name)) for _ in range(3))
            memory = _peak_megabytes(_first_round(controller, name))
            rules = sum(len(proposals.rules) for proposals in _first_round(controller, name)().values())
            rows.append([name, f"{prefixes:,}", f"{seconds:.3f}", f"{memory:.0f}", f"{rules:,}"])
    return "The controller's first round on `paper`, with every prefix congested in every AS", rows
