"""The functions that a script calls. docs/scripting.md describes them."""

import tempfile
from collections.abc import Iterable
from contextlib import AbstractContextManager, closing, nullcontext
from pathlib import Path
from typing import Any

from bpr.registry import DEFAULT_ASSESSED, DEFAULT_COMPARISON
from ryu_apps.controller.plugins import Scripted
from testbed.comparison.algorithms import Choice, checked_algorithms
from testbed.comparison.compare import EngineName, Results, compare, require_runnable
from testbed.results.folder import OURS, OutputFolder
from topologies.model.scenario import Scenario


def simulate(
    scenario: Scenario, algorithms: Iterable[Choice] = DEFAULT_COMPARISON, out: str | Path | None = None
) -> Results:
    """Run a scenario in the fluid model, once for each algorithm.

    Args:
        scenario: From `load_scenario` or `scenario_from_dict`.
        algorithms: Built-in names, "FILE.py:CLASS", subclasses of `Algorithm`, or objects of those.
        out: A folder for the report and the other files. With none, nothing is saved.

    Returns:
        What results.json holds: see docs/results-format.md.

    Raises:
        InputError: An algorithm cannot be used, the scenario is too large, or `out` cannot be written.

    >>> from topologies import load_scenario
    >>> [round(run["delivered_mbps"]) for run in simulate(load_scenario("demo"), ["dvr", "split"])["runs"]]
    [12, 26]
    """
    return _compare_quietly(scenario, checked_algorithms(algorithms, emulated=False), "simulation", out)


def emulate(
    scenario: Scenario, algorithms: Iterable[Choice] = DEFAULT_COMPARISON, out: str | Path | None = None
) -> Results:
    """Like `simulate`, on real packets, scaled to fit the machine. It needs root or sudo."""
    from testbed.comparison.handover import as_plugin
    from testbed.emulation.sizing.scaling import scaled_to_machine

    with tempfile.TemporaryDirectory() as plugins, tempfile.TemporaryDirectory() as scratch:
        chosen = checked_algorithms(algorithms)
        names = [as_plugin(name, Path(plugins)) if isinstance(name, Scripted) else name for name in chosen]
        return _compare_quietly(scaled_to_machine(scenario), names, "emulation", out or scratch)


def assess(
    scenario: Scenario, algorithms: Iterable[Choice] | None = None, out: str | Path | None = None
) -> dict[str, Any]:
    """Find how far a scenario's traffic can grow, which failure is worst, and who gains. It is simulated, on all cores.

    The arguments are those of `simulate`. With no `algorithms`, they are the baselines, `lp` and `split`.

    Returns:
        What assessment.json holds: see docs/assessing.md.
    """
    from testbed.assessment.assess import Assessor
    from testbed.assessment.report.files import OUTPUTS, as_data, save
    from testbed.assessment.scope import Scope

    chosen = checked_algorithms(DEFAULT_ASSESSED if algorithms is None else algorithms, emulated=False)
    require_runnable(scenario, "simulation")
    assessor = Assessor(scenario, Scope(tuple(chosen)), show_progress=False)
    with _opened(out, OUTPUTS) as folder:
        assessment = assessor.assess()
        if folder:
            save(assessment, scenario.network, folder.path)
    return as_data(assessment)


def _compare_quietly(scenario: Scenario, algorithms: list[str], engine: EngineName, out: str | Path | None) -> Results:
    require_runnable(scenario, engine)
    with _opened(out, OURS) as folder:
        return compare(scenario, algorithms, engine, folder, lambda kind, content: None)


def _opened(out: str | Path | None, outputs: Iterable[str]) -> AbstractContextManager[OutputFolder | None]:
    return closing(OutputFolder(Path(out), outputs)) if out else nullcontext()
