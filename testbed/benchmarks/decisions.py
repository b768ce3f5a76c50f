"""How long the algorithms take to decide, beside the LP."""

import time
import tracemalloc
from collections.abc import Callable
from copy import deepcopy
from dataclasses import replace
from functools import partial
from statistics import fmean, median

import numpy as np

from bpr.algorithms import CONTROLLED, Algorithm, Snapshot
from bpr.controller import Controller
from bpr.messages import LinkLoads, Report, Rules
from ncs_agents.member import Member
from ncs_agents.profile import LocalPolicy
from testbed.api import simulation
from testbed.benchmarks.measuring import Table
from testbed.running.optimum import FlowProblem
from testbed.running.runner import first_routing
from testbed.simulation.engine import Simulation
from topologies.load import load_scenario, scenario_from_dict
from topologies.matrices import entering
from topologies.scenario import Daily, Scenario
from topologies.synthetic import paper_document

REPEATS = 5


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
    runner, seen = simulation(scenario, name), []
    assert isinstance(runner.engine, Simulation)
    controller = runner.engine.control.controller
    assert controller
    decide = controller.algorithm.decide

    def recording(snapshot: Snapshot) -> Rules:
        seen.append(snapshot)
        return decide(snapshot)

    controller.algorithm.decide = recording  # type: ignore[method-assign]
    for _ in runner.frames(detail_every=0):
        pass
    return seen


def _each_decision(algorithm: Algorithm, snapshots: list[Snapshot]) -> list[float]:
    return [_seconds(partial(algorithm.decide, snapshot)) for snapshot in snapshots]


def on_paper() -> Table:
    steady = replace(load_scenario("paper"), duration=600)
    rates, lp = entering(steady.demands, steady.network), {}
    rows = [["", "Mean\nms", "Median\nms", "Worst\nms", "Peak\nMB", "LP by link\n/ mean", "LP merged\n/ mean"]]
    for merge, name in ((False, "HiGHS, by link"), (True, "HiGHS, parallel links merged")):
        times = [_seconds(FlowProblem.of(steady.network, rates, merge=merge).solve) for _ in range(REPEATS)]
        lp[merge] = median(times)
        rows.append([name, *(f"{1000 * pick(times):.1f}" for pick in (fmean, median, max)), "", "", ""])
    cases = [(name, name, steady) for name in CONTROLLED]
    cases.append(("split, load changing every period", "split", replace(steady, daily=Daily(200, 0.6))))
    for title, name, scenario in cases:
        snapshots = _snapshots(scenario, name)
        times = np.median([_each_decision(CONTROLLED[name](), snapshots) for _ in range(REPEATS)], axis=0).tolist()
        memory = _peak_megabytes(partial(_each_decision, CONTROLLED[name](), snapshots))
        spread = (f"{1000 * pick(times):.2f}" for pick in (fmean, median, max))
        rows.append([title, *spread, f"{memory:.1f}", *(f"{lp[merge] / fmean(times):.0f}" for merge in (False, True))])
    return "Decisions over ten simulated minutes of `paper`", rows


def _all_congested(name: str, prefixes: int, loads: LinkLoads) -> Controller:
    """A controller to which every AS has reported a backlog above its alarm level for every prefix."""
    document, chance = paper_document(), np.random.default_rng(0)
    for system in document["ases"].values():
        system["prefixes"] = prefixes // len(document["ases"])
    scenario = scenario_from_dict(document)
    routing = first_routing(scenario, name)
    controller = Controller(routing.atlas, scenario.settings, CONTROLLED[name](), 1, time.monotonic)
    targets, systems = routing.atlas.prefixes, len(routing.atlas)
    for system, profile in enumerate(routing.profiles):
        member = Member(profile, scenario.settings, LocalPolicy())
        membership = member.membership_update(0)
        assert membership
        controller.join(system, membership)
        foreign = (targets.origin != system) & (np.arange(len(targets)) >= systems)
        backlog, forecast = member.alarm * chance.uniform(1, 10, (2, len(targets))) * foreign
        own = LinkLoads(loads.offered[member.arcs], loads.sent[member.arcs])
        controller.submit(
            system, Report(1, 0, backlog, forecast, np.zeros((len(member.arcs), systems), bool), loads=own), 1
        )
    return controller


def with_many_prefixes() -> Table:
    loads = _snapshots(replace(load_scenario("paper"), duration=10), "split")[0].loads
    assert loads
    rows = [["Algorithm", "Prefixes", "Seconds", "Peak MB", "Rules' links"]]
    for name in ("fbpr-nhops", "fbpr-stitch", "split"):
        for prefixes in (10_000, 100_000):
            controller = _all_congested(name, prefixes, loads)
            seconds = median(_seconds(partial(deepcopy(controller).decide, 1)) for _ in range(3))
            memory = _peak_megabytes(partial(deepcopy(controller).decide, 1))
            rules = sum(len(proposals.rules) for proposals in controller.decide(1).values())
            rows.append([name, f"{prefixes:,}", f"{seconds:.3f}", f"{memory:.0f}", f"{rules:,}"])
    return "The controller's first round on `paper`, with every prefix congested in every AS", rows
