"""When `lp` solves its program, and which solutions it sends."""

import numpy as np

from bpr.algorithms.lp.program import Program
from bpr.algorithms.weighted.algorithm import Weighted
from bpr.algorithms.weighted.estimator import TrafficEstimate
from bpr.algorithms.weighted.plan import Plan
from bpr.arrays import Floats
from bpr.atlas import Atlas
from bpr.snapshot import Snapshot

LEAST_GAIN = 0.005  # Of the peak, or of the overload. Many solutions are as good, and noise would swing among them.
ATTEMPTS = 6  # At a solution whose next hops are all safe.


class LpPlan(Plan):
    def __init__(self, atlas: Atlas) -> None:
        super().__init__(atlas)
        self._program: Program | None = None
        self._solved_for: Floats = np.zeros(0)
        """The traffic: what enters, and what no rule can move."""
        self._has_had_traffic = np.zeros(len(atlas), dtype=bool)
        """By destination AS."""

    def _revise(self, snapshot: Snapshot, traffic: TrafficEstimate) -> None:
        self._has_had_traffic |= traffic.under_dvr.any(axis=0)
        earlier = self._program if self._program and self._program.holds_for(snapshot, traffic) else None
        offered = np.concatenate([traffic.entering, traffic.other, traffic.at_ports, traffic.observation.room])
        if earlier and np.allclose(offered, self._solved_for, rtol=1e-6, atol=1e-9 * self._solved_for.max()):
            return  # The same program would have the same solution.
        program = self._program = Program(snapshot, traffic, earlier)
        self._solved_for = offered
        wanted = program.rules_for(_safe_solution(program), self._has_had_traffic)

        now, then = program.utilisation(self._shares), program.utilisation(wanted)
        lowers_the_peak = then.max() < (1 - LEAST_GAIN) * now.max()
        lowers_the_overload = _overload(then) < (1 - LEAST_GAIN) * _overload(now)
        if lowers_the_peak or lowers_the_overload or (self._shares.any() and not earlier):
            self._change(wanted, traffic.pairs.leaving(abs(wanted - self._shares)) > 0, traffic)


def _overload(utilisation: Floats) -> float:
    return float(np.maximum(utilisation - 1, 0).sum())


def _safe_solution(program: Program) -> Floats:
    """The rules' weights. A program cannot say that next hops must form no cycle, so those at fault are struck off."""
    feasible, bundles = program.feasible, program.bundles
    allowed = (feasible.choices & ~feasible.hopeless())[bundles.first_arc]
    for _ in range(ATTEMPTS):
        rule_weights = program.solve(allowed)
        at_fault = feasible.at_fault((program.with_dvr(rule_weights) > 0)[bundles.of_arc])[bundles.first_arc]
        if not at_fault.any():
            break
        allowed &= ~at_fault
    return rule_weights * ~at_fault.any(axis=0)


class Lp(Weighted):
    def _needs_rules(self, snapshot: Snapshot, traffic: TrafficEstimate) -> bool:
        return bool(traffic.under_dvr.any())

    def _new_plan(self, atlas: Atlas) -> Plan:
        return LpPlan(atlas)
