"""Whether an algorithm carries one matrix at one load: no AS misses more than is tolerated, once it has settled."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import TypeAlias

import numpy as np

from bpr.algorithms import STATIC
from bpr.arrays import Floats, add_up
from bpr.prefixes import Prefixes
from ncs_agents.agent import Agent
from testbed.assessment.case import Case
from testbed.assessment.matrices import Matrix
from testbed.simulation.columns import Columns
from testbed.simulation.fluid import Fluid
from testbed.simulation.forwarding import Forwarding
from testbed.simulation.in_force import InForce
from testbed.studies.headroom import SETTLING_PERIODS, SettledRun, settled_run

Trial: TypeAlias = Callable[[Matrix, float], bool]

KEEP_THEIR_RULES = ("local", "split")
"""Under steady traffic. The paper's rules come and go, and nothing is known of a user's own."""
QUIET_TO_PASS = 1  # Periods with no change of rule.
QUIET_TO_FAIL = {"local": 2, "split": 6}  # A search by `split` can go on for a while before it finds a better plan.
FOR_EVER = 1e12  # Seconds, beside which no buffer counts.


def is_exact(case: Case, algorithm: str) -> bool:
    """Whether the long run follows from the routes alone. Shared memory takes so long to fill that it does not."""
    return algorithm in STATIC and not case.scenario.router_memory


def has_quick_trial(case: Case, algorithm: str) -> bool:
    return algorithm in (*STATIC, *KEEP_THEIR_RULES) and not case.scenario.router_memory


def full_trial(case: Case, algorithm: str) -> Trial:
    """As `bpr simulate` would find."""
    if is_exact(case, algorithm):
        return quick_trial(case, algorithm)
    return lambda matrix, load: tolerable(full_run(case, algorithm, matrix, load).missed(), matrix, load)


def quick_trial(case: Case, algorithm: str) -> Trial:
    """Simulates only for as long as the rules change, where that is known to be enough."""
    if is_exact(case, algorithm):
        return partial(_rules_carry, case, _static_forwarding(case, algorithm))
    if has_quick_trial(case, algorithm):
        return partial(_settled_rules_carry, case, algorithm)
    return full_trial(case, algorithm)


def full_run(case: Case, algorithm: str, matrix: Matrix, load: float) -> SettledRun:
    return settled_run(case.with_traffic(matrix.demands), algorithm, load, case.cut)


def tolerable(missed: Floats, matrix: Matrix, load: float) -> bool:
    return bool((missed <= load * matrix.tolerated).all())


def _settled_rules_carry(case: Case, algorithm: str, matrix: Matrix, load: float) -> bool:
    simulation = case.simulation(algorithm, matrix.at(load))
    log = simulation.control.log
    quiet = 0
    for period in range(1, SETTLING_PERIODS + 1):
        changes = log.rule_changes
        simulation.advance((period + 0.9) * case.scenario.settings.period)  # The period's rules are in by then.
        quiet = quiet + 1 if log.rule_changes == changes else 0
        if quiet == QUIET_TO_PASS and _rules_carry(case, simulation.forwarding, matrix, load):
            return True
        if quiet == QUIET_TO_FAIL[algorithm]:
            return False
    return _rules_carry(case, simulation.forwarding, matrix, load)


def _static_forwarding(case: Case, algorithm: str) -> Forwarding:
    columns = Columns(Prefixes.of(case.network.systems))
    no_agents: Sequence[Agent] = ()
    in_force = InForce.of(case.routing(algorithm), no_agents, columns)
    forwarding = Forwarding(case.network, columns)
    forwarding.set_dvr(case.routes.exit)
    forwarding.set_rules(in_force, switches_down=np.zeros(len(case.network.systems), dtype=bool), looping=None)
    return forwarding


def _rules_carry(case: Case, forwarding: Forwarding, matrix: Matrix, load: float) -> bool:
    """If they stayed for ever. Each covers a whole AS's block, and those are the first columns."""
    network = case.network
    rates = load * case.entering(matrix.demands)
    entry = forwarding.entry[:, : len(network.systems)]
    fluid = Fluid(network, forwarding, router_memory=None)
    fluid.connect(add_up(entry.ravel(), rates.ravel(), forwarding.slots), network.up(case.cut))
    fluid.step(FOR_EVER)
    return tolerable(rates.sum(axis=0) - fluid.delivered / FOR_EVER, matrix, load)
