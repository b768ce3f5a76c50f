"""How long an assessment will take, from the time of a few simulated periods on this machine."""

import time
from functools import cache
from typing import NamedTuple

from joblib import cpu_count

from bpr.algorithms import STATIC
from testbed.assessment.questions import growth, limits
from testbed.assessment.questions.failures.survey import screened_count
from testbed.assessment.questions.joining import order
from testbed.assessment.questions.usual.loads import UsualLoads
from testbed.assessment.scope import Scope
from testbed.assessment.search.case import Case
from testbed.assessment.search.matrices import Matrices
from testbed.assessment.search.settled_runs import MEASURED_PERIODS, SETTLING_PERIODS
from testbed.assessment.search.trials import is_exact, keeps_its_rules
from testbed.optimum.flow_problem import FlowProblem
from topologies.model.cuts import parts_of
from topologies.model.scenario import Scenario

SAMPLE_PERIODS = 2
SAMPLE_LOAD = 1.5  # Of that at which DVR fills a link, so that the algorithms have work to do.
RUN_PERIODS = SETTLING_PERIODS + MEASURED_PERIODS

# What is usual, in periods at the sample's pace.
QUICK_SEARCH = 7
FULL_SEARCH = 4 * RUN_PERIODS
STATIC_SEARCH = 3
WHOLE_NETWORK = 6 * RUN_PERIODS

LP_SECONDS, LP_VARIABLES, LP_GROWTH = 0.04, 1500, 1.6  # One LP's time and size, and the power with which it grows.
BOUND_SECONDS_PER_VARIABLE = 5e-5
START_SECONDS = 5.0


class Estimate(NamedTuple):
    """In seconds, on all the cores."""

    whole_network: float
    failures: float
    joining: float
    cores: int

    @property
    def total(self) -> float:
        return self.whole_network + self.failures + self.joining


def estimate(scenario: Scenario, matrices: Matrices, scope: Scope) -> Estimate:
    case, entering = Case(scenario), matrices[matrices.busiest].entering
    network, load = case.network, SAMPLE_LOAD * growth.first_fill(case, matrices).load
    variables = FlowProblem.of(network, entering).variables
    lp = LP_SECONDS * max(variables / LP_VARIABLES, 1) ** LP_GROWTH
    if variables > limits.MAX_VARIABLES:
        lp = BOUND_SECONDS_PER_VARIABLE * variables

    @cache
    def period(algorithm: str) -> float:
        started = time.perf_counter()
        case.simulation(algorithm, entering, load).advance(SAMPLE_PERIODS * scenario.settings.period)
        return (time.perf_counter() - started) / SAMPLE_PERIODS

    def search(algorithm: str) -> float:
        if algorithm in STATIC:
            return period("dvr") * (STATIC_SEARCH if is_exact(case, algorithm) else FULL_SEARCH)
        return period(algorithm) * (QUICK_SEARCH if keeps_its_rules(case, algorithm) else FULL_SEARCH)

    steering = [algorithm for algorithm in scope.algorithms if algorithm not in STATIC]
    whole_network = lp + sum(search(algorithm) + WHOLE_NETWORK * period(algorithm) for algorithm in steering)
    slowest = max(map(search, steering), default=0.0)
    usual = UsualLoads(scenario, matrices, featured=steering[-1] if steering else None)
    if steering and len(usual.algorithms) > 1:
        whole_network += len(usual.means.rates) * RUN_PERIODS * period(steering[-1])

    parts = len(parts_of(network))
    failures = len(range(parts)[: scope.failures]) * (lp + sum(map(search, scope.with_dvr)))
    if scope.failures:
        failures += min(parts, screened_count(network, scope.failures)) * (search("dvr") + slowest)

    never = scope.never_joining(network)
    outsiders = len(network.ases) - len(order.present_members(case, never) | never)
    ordering = 0.0 if variables > order.MAX_MOVES else lp * outsiders**2 / 8
    joining = (len(range(outsiders)[: scope.joins]) * slowest + ordering) * scope.has_joining

    # A search of a series takes a few more trials each time that the series is halved.
    series = 1 + (len(matrices) - 1).bit_length() / 2
    cores = cpu_count()
    return Estimate(START_SECONDS + whole_network / cores, series * failures / cores, series * joining / cores, cores)
