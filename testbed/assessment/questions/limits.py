"""The largest load that any routing carries: the linear program's."""

import math
from typing import NamedTuple

from bpr.arrays import Bools
from bpr.safety.policy import permitted_edges
from testbed.assessment.search.case import Case
from testbed.assessment.search.largest_load import Worst, least_of_all
from testbed.assessment.search.matrices import Matrices, Matrix
from testbed.optimum.flow_bounds import factor_bound
from testbed.optimum.flow_problem import FlowProblem

MAX_VARIABLES = 250_000
MAX_SECONDS = 600.0
SOLVER_NOISE = 1e-6


class Limit(NamedTuple):
    load: float
    matrix: int
    exact: bool
    """False for an upper bound, which stands in where the LP is too large."""


def limit(case: Case, matrices: Matrices, first: int, allowed: Bools | None = None) -> Limit:
    """`first` is a guess at the worst matrix. `allowed` is by peering arc and destination AS."""
    solved: dict[bytes, float] = {}
    exact = True

    def greatest(matrix: Matrix) -> float:
        nonlocal exact
        if not matrix.rates.any():
            return math.inf
        if (key := matrix.rates.tobytes()) not in solved:
            problem = FlowProblem.of(case.network, matrix.entering, case.cut, allowed=allowed)
            load = None
            if problem.variables <= MAX_VARIABLES:
                load = problem.solve(in_proportion=True, seconds=MAX_SECONDS)
            exact &= load is not None
            solved[key] = factor_bound(problem) if load is None else load
        return solved[key]

    worst = least_of_all(
        matrices,
        Worst(greatest(matrices[first]), first),
        carries=lambda matrix, load: greatest(matrix) >= load * (1 - SOLVER_NOISE),
        search=lambda matrix, _: greatest(matrix),
    )
    return Limit(*worst, exact)


def limit_within_policies(case: Case, matrices: Matrices, first: int) -> Limit:
    """On the links that the controller lets a destination use, in which every path obeys every policy."""
    atlas = case.routing().atlas
    return limit(case, matrices, first, allowed=(permitted_edges(atlas) | atlas.dvr_edges)[atlas.edge_of])
