"""Runs the decisive loads on real packets, and sets what they lose beside the simulator's figures."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from bpr.algorithms import STATIC
from bpr.arrays import Floats
from bpr.network import Network
from ryu_apps.controller.plugins import label
from testbed.api import compare
from testbed.assessment.case import Case
from testbed.assessment.findings import Assessment, Check, FullLink, Growth
from testbed.assessment.growth import FULL
from testbed.assessment.matrices import Matrices
from testbed.assessment.trials import full_trial
from testbed.emulation.fitting import fitted
from testbed.results.folder import OutputFolder
from testbed.running.frames import Frame
from testbed.studies.headroom import MEASURED_PERIODS, SETTLING_PERIODS
from topologies.scenario import WARMUP_PERIODS, Scenario
from topologies.units import mbps

SHARES_OF_MAX_LOAD = (0.9, 1.3)
LOSS_MARGIN = 0.02
NEARLY_FULL = 0.93  # Routers split in 64 lanes, so a link that is just full on one engine can be this on the other.


def checks(
    scenario: Scenario, assessment: Assessment, algorithms: list[str], folder: Path, announce: Callable[[str], None]
) -> Iterator[Check]:
    """For DVR and the featured algorithm. Each run leaves the usual output in a folder of its own within `folder`."""
    case, matrices = Case(scenario), Matrices.of(scenario)
    by_label = {label(name): name for name in algorithms}
    for run in assessment.growths:
        if run.algorithm in ("dvr", assessment.featured) and run.max_load:
            for share in SHARES_OF_MAX_LOAD:
                announce(f"{run.algorithm} at {share:g} times its largest load")
                yield _check(scenario, case, matrices, by_label[run.algorithm], run, share, folder)


def _check(
    scenario: Scenario, case: Case, matrices: Matrices, algorithm: str, run: Growth, share: float, folder: Path
) -> Check:
    load, matrix = share * run.max_load, matrices[run.matrix]
    simulated = full_trial(case, algorithm)(matrix, load)

    period = scenario.settings.period
    warmup = (WARMUP_PERIODS if algorithm in STATIC else SETTLING_PERIODS) * period
    steady = replace(case.with_traffic(matrix.at(load)), settings=scenario.settings)  # With the audit, as it would run.
    scaled = fitted(replace(steady, fixed_warmup=warmup, duration=warmup + MEASURED_PERIODS * period))
    result, utilisation = _emulated(scaled, algorithm, folder / f"{run.algorithm}-{share:g}")
    emulated_loss = max(0.0, 1 - result["delivered_mbps"] / result["offered_mbps"]) if result["offered_mbps"] else 1.0

    links = full_links(case.network, simulated.utilisation, utilisation)
    same_loss = abs(emulated_loss - simulated.loss) <= LOSS_MARGIN
    return Check(
        algorithm=run.algorithm,
        share_of_max_load=share,
        load=load,
        scale=scaled.scale,
        valid=result["valid"],
        invalid_because=result.get("invalid_because"),
        simulated_loss=simulated.loss,
        emulated_loss=emulated_loss,
        full_links=links,
        agrees=result["valid"] and same_loss and all(link.agrees for link in links),
    )


def _emulated(scenario: Scenario, algorithm: str, path: Path) -> tuple[dict[str, Any], Floats]:
    """The run's figures, and each arc's utilisation after the warm-up."""
    frames: list[Frame] = []

    def keep(kind: str, content: Any) -> None:
        if kind == "frame":
            frames.append(content)

    folder = OutputFolder(path)
    try:
        (result,) = compare(scenario, [algorithm], "emulation", folder, keep)["runs"]
    finally:
        folder.close()
    times = np.array([frame["time"] for frame in frames])
    measured_seconds = np.diff(times, prepend=0) * (times > scenario.warmup)
    carried = np.average([frame["detail"]["arc_mbps"] for frame in frames], axis=0, weights=measured_seconds)
    return result, carried / mbps(1) / scenario.network.capacity


def full_links(network: Network, simulated: Floats, emulated: Floats) -> list[FullLink]:
    """From each arc's utilisation on the two engines."""
    arcs = np.flatnonzero(np.maximum(simulated, emulated) >= FULL).tolist()
    agrees = np.minimum(simulated, emulated) >= NEARLY_FULL
    return [
        FullLink(network.arc_names[arc], simulated.item(arc), emulated.item(arc), bool(agrees[arc])) for arc in arcs
    ]
