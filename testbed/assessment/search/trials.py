"""Tries one algorithm on one matrix at one load, from a cold start until it has settled."""

import math
from collections.abc import Callable
from functools import partial
from typing import TypeAlias

from bpr.algorithms import STATIC
from testbed.assessment.search.case import Case
from testbed.assessment.search.fixed_rules import FixedRules
from testbed.assessment.search.matrices import Matrix
from testbed.assessment.search.settled_runs import SETTLING_PERIODS, settled_run
from testbed.assessment.search.verdict import TrialResult, judged

PATIENCE = {"local": 2, "lp": 2, "split": 6}
"""Periods without progress, after which a quick trial has failed. A search by `split` can go on for a while before it
gains. Only these keep their rules under steady traffic: the paper's come and go, and a user's own may."""
PROGRESS = 0.98  # Of the least loss so far.

Trial: TypeAlias = Callable[[Matrix, float], TrialResult]


def is_exact(case: Case, algorithm: str) -> bool:
    """Whether the long run follows from the routes alone. Shared memory takes so long to fill that it does not."""
    return algorithm in STATIC and not case.scenario.router_memory


def keeps_its_rules(case: Case, algorithm: str) -> bool:
    """Whether `settled_rules` can judge it."""
    return algorithm in PATIENCE and not case.scenario.router_memory


def full_trial(case: Case, algorithm: str) -> Trial:
    """As `bpr simulate` would find."""
    if is_exact(case, algorithm):
        return FixedRules.of(case, algorithm).trial
    return partial(_whole_run, case, algorithm)


def quick_trial(case: Case, algorithm: str) -> Trial:
    """Simulates only until the rules carry the load or stop improving, where that is known to be enough."""
    if keeps_its_rules(case, algorithm):
        return lambda matrix, load: settled_rules(case, algorithm, matrix, load)[0]
    return full_trial(case, algorithm)


def settled_rules(case: Case, algorithm: str, matrix: Matrix, load: float) -> tuple[TrialResult, FixedRules]:
    """The rules that it comes to, and what they would do if they stayed."""
    settings = case.scenario.settings
    simulation = case.simulation(algorithm, matrix.entering, load, step=settings.period)
    judged_at = None
    least_loss = least_excess = math.inf
    periods_in_vain = 0
    for period in range(1, SETTLING_PERIODS + 1):
        simulation.advance((period + settings.gather) * settings.period)  # The proposals are due then.
        simulation.settle()
        if judged_at != simulation.control.log.rule_changes:
            judged_at = simulation.control.log.rule_changes
            rules = FixedRules(case, simulation.forwarding)
            result = rules.trial(matrix, load)
        has_gained = result.loss < PROGRESS * least_loss or result.excess < PROGRESS * least_excess
        periods_in_vain = 0 if has_gained else periods_in_vain + 1
        if has_gained:
            least_loss, least_excess = min(least_loss, result.loss), min(least_excess, result.excess)
        if result.passed or periods_in_vain == PATIENCE[algorithm]:
            break
    return result, rules


def _whole_run(case: Case, algorithm: str, matrix: Matrix, load: float) -> TrialResult:
    run = settled_run(case.with_traffic(matrix.at(1)), algorithm, load, case.damage)
    viewpoint = matrix.of.viewpoint
    missed = run.missed_of(viewpoint.pairs) if viewpoint else run.missed()
    return judged(matrix, load, missed, run.other_missed(), run.offered, run.carried)
