"""Random faults, in the simulator."""

from typing import NamedTuple

from ryu_apps.controller.plugins import label
from testbed.batch import run_all
from testbed.research.benchmarks.measuring import ONE_OF_EACH_KIND, Table
from testbed.research.safety.as_built import as_built
from testbed.research.safety.invariants import awkward_document, awkward_ring, run_checked, with_failures, with_faults
from testbed.research.safety.reckless import RECKLESS
from testbed.research.safety.routing_keys import with_routing_keys
from topologies.builder.scenario import scenario_from_dict

SCHEDULES = 1000
ALGORITHMS = (*ONE_OF_EACH_KIND, "lp", RECKLESS)


class FaultTrial(NamedTuple):
    rules: int
    violations: list[str]
    detours: int


def faulty_run(seed: int) -> FaultTrial:
    """The algorithms take turns. Every other turn of each is on a ring.

    Four in five have metrics and failures inside the ASes, and three of those four have exchanges and the like.
    """
    turn, position = divmod(seed, len(ALGORITHMS))
    document = awkward_ring(seed) if turn % 2 else awkward_document(seed)
    document = with_faults(document, seed)
    if turn % 5:
        document = with_routing_keys(document, seed)
        document = with_failures(document if turn % 5 == 4 else as_built(document, seed), seed)
    result, found = run_checked(scenario_from_dict(document), ALGORITHMS[position])
    violations = [f"seed {seed}, {violation}" for violation in found]
    return FaultTrial(result["rules_installed"], violations, result["detours_installed"])


def fault_schedules() -> Table:
    outcomes = run_all(faulty_run, range(SCHEDULES), "Simulating")
    heading = ["Starting with", "Schedules", "Rules installed", "Detours installed"]
    heading += ["With a loop or a broken policy", "First"]
    rows = [_row(label(name), outcomes[position :: len(ALGORITHMS)]) for position, name in enumerate(ALGORITHMS)]
    return "Simulated fault schedules", [heading, *rows, _row("any", outcomes)]


def _row(name: str, outcomes: list[FaultTrial]) -> list[str]:
    rules = sum(outcome.rules for outcome in outcomes)
    detours = sum(outcome.detours for outcome in outcomes)
    broken = [outcome.violations[0] for outcome in outcomes if outcome.violations]
    return [name, f"{len(outcomes):,}", f"{rules:,}", f"{detours:,}", str(len(broken)), broken[0] if broken else ""]
