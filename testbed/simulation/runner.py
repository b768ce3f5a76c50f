"""Sets up one simulated run."""

from testbed.optimum.over_time import Optimum
from testbed.run.control_log import ControlLog
from testbed.run.runner import ScenarioRunner, first_routing
from testbed.simulation.engine import Simulation
from testbed.simulation.steady_state.under_dvr import UnderDvr
from topologies.model.scenario import Scenario


def simulation(scenario: Scenario, algorithm: str, optimum: Optimum | None = None, lines: float = 0) -> ScenarioRunner:
    log = ControlLog(scenario, lines)
    routing = first_routing(scenario, algorithm)
    return ScenarioRunner(
        Simulation(log, routing, algorithm), log, routing, algorithm, optimum, UnderDvr(scenario).figures
    )
