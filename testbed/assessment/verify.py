"""Runs the decisive loads on real packets, and sets what they lose beside the simulator's figures."""

from collections.abc import Callable, Iterator
from contextlib import closing
from dataclasses import replace
from itertools import product
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from bpr.algorithms import STATIC
from bpr.arrays import Floats
from bpr.model.network import Network
from ryu_apps.controller.plugins import label
from testbed.assessment.findings import Assessment, Check, FullLink
from testbed.assessment.questions.growth import FULL
from testbed.assessment.search.case import Case
from testbed.assessment.search.matrices import Matrices
from testbed.assessment.search.settled_runs import MEASURED_PERIODS, SETTLING_PERIODS
from testbed.assessment.search.trials import full_trial
from testbed.comparison.compare import compare
from testbed.emulation.sizing.scaling import LATEST_GATHER, scale_for_machine, scaled_to_machine
from testbed.results.folder import OutputFolder
from testbed.run.frames import Frame
from topologies.model.scenario import WARMUP_PERIODS, Scenario
from topologies.parsing.units import mbps

SHARES_OF_MAX_LOAD = (0.9, 1.3)
SLOWDOWNS = (1, 2)  # An invalid run is repeated with half the traffic and twice the period. One that differs is not.
MOST_LATE = 0.02  # Of the reports.
LOSS_MARGIN = 0.02
NEARLY_FULL = 0.93  # Routers round weights to 1/64, so a link that is just full on one engine is this on the other.


class Emulated(NamedTuple):
    loss: float
    utilisation: Floats
    """By arc, after the warm-up."""
    scale: float
    invalid_because: str | None


def checks(
    scenario: Scenario, assessment: Assessment, algorithms: list[str], folder: Path, announce: Callable[[str], None]
) -> Iterator[Check]:
    """For DVR and the featured algorithm. Each run leaves the usual output in a folder of its own within `folder`."""
    case, matrices = Case(scenario), Matrices.of(scenario)
    by_label = {label(name): name for name in algorithms}
    chosen = [run for run in assessment.growths if run.algorithm in ("dvr", assessment.featured) and run.max_load]
    for run, share in product(chosen, SHARES_OF_MAX_LOAD):
        algorithm, load, matrix = by_label[run.algorithm], share * run.max_load, matrices[run.matrix]
        steady = replace(case.with_traffic(matrix.at(load)), settings=scenario.settings)  # With the audit again.
        steady = replace(steady, network=steady.network.at_load(load))
        for slowdown in SLOWDOWNS:
            scaled = _for_the_lab(steady, algorithm, slowdown)
            announce(f"{run.algorithm} at {share:g} times its largest load, for {scaled.duration:.0f} s")
            emulated = _emulated(scaled, algorithm, folder / f"{run.algorithm}-{share:g}")
            if not emulated.invalid_because:
                break
            announce(f"That run was invalid: {emulated.invalid_because}")
        simulated = full_trial(case, algorithm)(matrix, load)
        links = full_links(scenario.network, simulated.carried / case.network.capacity, emulated.utilisation)
        same_loss = abs(emulated.loss - simulated.loss) <= LOSS_MARGIN
        yield Check(
            algorithm=run.algorithm,
            share_of_max_load=share,
            load=load,
            scale=emulated.scale,
            valid=not emulated.invalid_because,
            invalid_because=emulated.invalid_because,
            simulated_loss=simulated.loss,
            emulated_loss=emulated.loss,
            full_links=links,
            agrees=not emulated.invalid_because and same_loss and all(link.agrees for link in links),
        )


def _for_the_lab(scenario: Scenario, algorithm: str, slowdown: float) -> Scenario:
    """Only the settled state counts here, so the controller waits for the reports as long as it can."""
    period = slowdown * scenario.settings.period
    settings = replace(scenario.settings, period=period, gather=LATEST_GATHER)
    warmup = (WARMUP_PERIODS if algorithm in STATIC else SETTLING_PERIODS) * period
    timed = replace(scenario, settings=settings, fixed_warmup=warmup, duration=warmup + MEASURED_PERIODS * period)
    return scaled_to_machine(replace(timed, period_chosen=True), scale_for_machine(timed) / slowdown)


def _emulated(scenario: Scenario, algorithm: str, path: Path) -> Emulated:
    frames: list[Frame] = []

    def keep(kind: str, content: Any) -> None:
        if kind == "frame":
            frames.append(content)

    with closing(OutputFolder(path)) as folder:
        (result,) = compare(scenario, [algorithm], "emulation", folder, keep)["runs"]
    times = np.array([frame["time"] for frame in frames])
    measured_seconds = np.diff(times, prepend=0) * (times > scenario.warmup)
    carried = np.average([frame["detail"]["arc_mbps"] for frame in frames], axis=0, weights=measured_seconds)
    return Emulated(
        loss=max(0.0, 1 - result["delivered_mbps"] / result["offered_mbps"]) if result["offered_mbps"] else 1.0,
        utilisation=carried / mbps(1) / scenario.network.capacity,
        scale=scenario.scale,
        invalid_because=result.get("invalid_because") or _starved(result),
    )


def _starved(result: dict[str, Any]) -> str | None:
    """A late report makes its AS an outsider for a period, so far fewer of them spoil a comparison than a run."""
    late, in_time = result["late_reports"], result["control_overhead"]["reports"]
    if late <= MOST_LATE * (late + in_time):
        return None
    share = late / (late + in_time)
    return f"{share:.0%} of the reports reached the controller too late. Stop other work, or give a longer --period."


def full_links(network: Network, simulated: Floats, emulated: Floats) -> list[FullLink]:
    """From each arc's utilisation on the two engines."""
    full = np.flatnonzero(np.maximum(simulated, emulated) >= FULL).tolist()
    arcs = [arc for arc in full if network.has_own_queue(arc)]
    agrees = np.minimum(simulated, emulated) >= NEARLY_FULL
    return [
        FullLink(network.arc_names[arc], simulated.item(arc), emulated.item(arc), bool(agrees[arc])) for arc in arcs
    ]
