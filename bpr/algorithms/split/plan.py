"""One period's decision: from the rules in place to the next. Tables are by arc and destination AS."""

from typing import NamedTuple

import numpy as np

from bpr.algorithms.split.limits.allowances import Allowances
from bpr.algorithms.split.problem import Outcome, Problem
from bpr.algorithms.split.retreat import within_limits
from bpr.algorithms.split.search import Search
from bpr.algorithms.split.worth import gaining, is_worth_a_look, worth_changing
from bpr.algorithms.weighted import parameters
from bpr.algorithms.weighted.estimator import TrafficEstimate
from bpr.algorithms.weighted.feasible_set import constraints
from bpr.algorithms.weighted.plan import Plan
from bpr.arrays import Bools, Floats
from bpr.atlas import Atlas
from bpr.snapshot import Snapshot


class Situation(NamedTuple):
    snapshot: Snapshot
    traffic: TrafficEstimate
    most_extra: Floats

    def resembles(self, earlier: "Situation") -> bool:
        return (
            self.traffic.resembles(earlier.traffic, self.snapshot.capacity)
            and all(map(np.array_equal, self._constraints(), earlier._constraints()))
            and self.snapshot.tariffs == earlier.snapshot.tariffs
            and (self.most_extra is earlier.most_extra or self._has_the_allowances_of(earlier))
        )

    def _constraints(self) -> tuple[np.ndarray, ...]:
        return *constraints(self.snapshot, self.traffic), self.snapshot.alive, self.snapshot.detours_alive

    def _has_the_allowances_of(self, earlier: "Situation") -> bool:
        return np.allclose(self.most_extra, earlier.most_extra, rtol=parameters.STEADY, atol=1)


class SplitPlan(Plan):
    def __init__(self, atlas: Atlas, allowances: Allowances) -> None:
        super().__init__(atlas)
        self._allowances = allowances
        self._search = Search()
        self._steady_since: Situation | None = None
        self._searches_in_vain = 0

    def _revise(self, snapshot: Snapshot, traffic: TrafficEstimate) -> None:
        situation = Situation(snapshot, traffic, self._allowances.most_extra)
        if not (self._steady_since and situation.resembles(self._steady_since)):
            self._steady_since = situation
            self._searches_in_vain = 0
        if self._searches_in_vain >= parameters.PATIENCE:
            return

        if not self._searches_in_vain:
            self._problem = Problem(*situation)
            self._held = self._problem.outcome(self._problem.feasible_weights(self._shares))
        problem, held = self._problem, self._held
        chosen = _improved(problem, held, found=self._search.resume(problem, held))
        if chosen is held and self._searches_in_vain:
            self._searches_in_vain += 1  # These rules have been judged in this situation before.
            return
        wanted = problem.rules_for(_pruned(problem, chosen, held, traffic.noise))
        changing = problem.differing(wanted, self._shares)
        self._change(wanted, changing, traffic)
        self._searches_in_vain = 0 if changing.any() else self._searches_in_vain + 1


def _improved(problem: Problem, held: Outcome, found: Outcome) -> Outcome:
    """The rules in place, mended if they have to be, with those of the search's moves that are worth sending."""
    present = within_limits(problem, held, problem.dvr_weights)
    if not is_worth_a_look(present, found):
        return present
    weights = problem.as_routers_can(found.weights, present.weights, least_change=parameters.MIN_WEIGHT)
    proposed = within_limits(problem, problem.outcome(weights, found.soft), present.weights)
    is_worth = worth_changing(present, proposed)
    if not is_worth.any():
        return present
    return _in_part(problem, proposed, is_worth, present.weights)


def _pruned(problem: Problem, chosen: Outcome, held: Outcome, noise: float) -> Outcome:
    """Without the moves that gain nothing over DVR. A link that rules already relieve needs more room to be let go."""
    is_relieved = held.real.load < (1 - parameters.STEADY) * problem.dvr.load
    margin = min(noise, parameters.HYSTERESIS) + parameters.HYSTERESIS * is_relieved
    return _in_part(problem, chosen, gaining(problem.dvr, chosen.real, margin), problem.dvr_weights)


def _in_part(problem: Problem, outcome: Outcome, is_taken: Bools, otherwise: Floats) -> Outcome:
    """`is_taken` is by pair."""
    is_left = problem.differing(outcome.weights, otherwise) & (outcome.soft.traffic > 0) & ~is_taken
    if not is_left.any():
        return outcome
    mixed = problem.outcome(problem.mixed(is_taken, outcome.weights, otherwise), outcome.soft)
    return within_limits(problem, mixed, otherwise)
