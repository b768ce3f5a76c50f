"""Random faults, in the simulator."""

from testbed.benchmarks.measuring import Table, algorithm_for
from testbed.studies.batch import run_all
from testbed.studies.invariants import awkward_document, run_checked, with_faults
from topologies.load import scenario_from_dict

SCHEDULES = 1000


def faulty_run(seed: int) -> tuple[int, list[str]]:
    scenario = scenario_from_dict(with_faults(awkward_document(seed), seed))
    result, found = run_checked(scenario, algorithm_for(seed))
    return result["rules_installed"], [f"seed {seed}, {violation}" for violation in found]


def fault_schedules() -> Table:
    installed, found = zip(*run_all(faulty_run, range(SCHEDULES), "Simulating"), strict=True)
    broken = [violations[0] for violations in found if violations]
    heading = ["Schedules", "Rules installed", "With a loop or a broken policy", "First"]
    row = [f"{SCHEDULES:,}", f"{sum(installed):,}", str(len(broken)), broken[0] if broken else ""]
    return "Simulated fault schedules", [heading, row]
