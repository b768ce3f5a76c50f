"""Whether an algorithm carries one matrix at one load: once it has settled, no AS misses more than is tolerated.

Nor does any link's other traffic, which grows with the load.
"""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple, TypeAlias

import numpy as np

from bpr.algorithms import STATIC
from bpr.arrays import Floats, ratio
from testbed.assessment.search.case import Case
from testbed.assessment.search.matrices import Matrix
from testbed.assessment.search.settled_runs import SETTLING_PERIODS, TOLERATED_LOSS, settled_run
from testbed.simulation.forwarding import Forwarding
from testbed.simulation.steady import static_forwarding, steady_rates

QUIET_TO_PASS = 1  # Periods with no change of rule.
QUIET_TO_FAIL = {"local": 2, "lp": 2, "split": 6}  # A search by `split` can go on for a while before it gains.
"""For those that keep their rules under steady traffic. The paper's come and go, and a user's own may."""


class TrialResult(NamedTuple):
    passed: bool
    loss: float
    """The share of all traffic that is not delivered."""
    utilisation: Floats
    """By arc."""


Trial: TypeAlias = Callable[[Matrix, float], TrialResult]


def is_exact(case: Case, algorithm: str) -> bool:
    """Whether the long run follows from the routes alone. Shared memory takes so long to fill that it does not."""
    return algorithm in STATIC and not case.scenario.router_memory


def has_quick_trial(case: Case, algorithm: str) -> bool:
    return algorithm in (*STATIC, *QUIET_TO_FAIL) and not case.scenario.router_memory


def full_trial(case: Case, algorithm: str) -> Trial:
    """As `bpr simulate` would find."""
    if is_exact(case, algorithm):
        return partial(_for_ever, case, static_forwarding(case.routing(algorithm)))
    return partial(_whole_run, case, algorithm)


def quick_trial(case: Case, algorithm: str) -> Trial:
    """Simulates only for as long as the rules change, where that is known to be enough."""
    if algorithm not in STATIC and has_quick_trial(case, algorithm):
        return partial(_until_quiet, case, algorithm)
    return full_trial(case, algorithm)


def _whole_run(case: Case, algorithm: str, matrix: Matrix, load: float) -> TrialResult:
    run = settled_run(case.with_traffic(matrix.demands), algorithm, load, case.cut)
    return _result(case, run.sent, run.missed(), load * matrix.tolerated, run.carried, run.other_missed())


def _until_quiet(case: Case, algorithm: str, matrix: Matrix, load: float) -> TrialResult:
    simulation = case.simulation(algorithm, matrix.at(load), load)
    log, settings = simulation.control.log, case.scenario.settings
    quiet = 0
    for period in range(1, SETTLING_PERIODS + 1):
        changes = log.rule_changes
        simulation.advance((period + 0.9) * settings.period)  # The rules for this period are in by then.
        quiet = quiet + 1 if log.rule_changes == changes else 0
        if quiet == QUIET_TO_PASS and (result := _for_ever(case, simulation.forwarding, matrix, load)).passed:
            return result
        if quiet == QUIET_TO_FAIL[algorithm]:
            break
    return _for_ever(case, simulation.forwarding, matrix, load)


def _for_ever(case: Case, forwarding: Forwarding, matrix: Matrix, load: float) -> TrialResult:
    """If the rules stayed as they are. Each covers a whole AS's block."""
    rates = load * case.entering(matrix.demands)
    other = load * case.other_traffic
    delivered, carried, other_arrived = steady_rates(forwarding, rates, other, case.network.up(case.cut))
    sent = case.network.per_as(rates.sum(axis=0))
    other_missed = ratio(other - other_arrived, other)
    return _result(case, sent, np.maximum(sent - delivered, 0), load * matrix.tolerated, carried, other_missed)


def _result(
    case: Case, sent: Floats, missed: Floats, tolerated: Floats, carried: Floats, other_missed: Floats
) -> TrialResult:
    """The first three are by destination AS. The others are by arc, and `other_missed` is a share."""
    passed = (missed <= tolerated).all() and (other_missed <= TOLERATED_LOSS).all()
    loss = round(float(missed.sum() / sent.sum()), 9)
    return TrialResult(bool(passed), loss, carried / case.network.capacity)
