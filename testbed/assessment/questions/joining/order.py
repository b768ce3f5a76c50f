"""A good order in which ASes could join, and what is carried at each step.

A way round a full link often needs several ASes, none of which gains anything alone. So the order opens with the
smallest group that gains. The rest is found backward: all have joined, and the one that is missed least leaves, again
and again. A small LP judges both. The loads that are reported come from the simulator.
"""

import math
from collections.abc import Collection
from typing import NamedTuple

from testbed.assessment.findings import Joining
from testbed.assessment.questions.growth import first_fill
from testbed.assessment.questions.joining.coalition import CoalitionModel
from testbed.assessment.search.case import Case
from testbed.assessment.search.largest_load import Worst, max_load
from testbed.assessment.search.matrices import Matrices

PRECISION = 0.015
NOT_MISSED = 0.002  # Of the load.
PROMISED_GAIN = 1.5 * Joining.LEAST_GAIN
GROUPS_TRIED = 4  # The LP knows nothing of the inside of an AS, nor of marks, so a group may not keep its promise.
MAX_MOVES = 20_000  # Beyond so many variables the LPs would take hours, and the busiest ASes simply come first.


class Step(NamedTuple):
    as_: int
    promise: float
    """The LP's load with this AS and those before it."""


def present_members(case: Case, never: frozenset[int]) -> frozenset[int]:
    """From which the joining starts: the scenario's members, or nobody if no other AS could join."""
    members = frozenset(index for index, as_ in enumerate(case.network.ases) if as_.member)
    return members if len(members | never) < len(case.network.ases) else frozenset()


def joining_order(
    case: Case, matrices: Matrices, algorithm: str, matrix: int, never: frozenset[int] = frozenset()
) -> list[Step]:
    entering = case.network.per_as(matrices[matrix].entering)
    if not matrices.totals[matrix] or all(demand.source == demand.to for demand in matrices[matrix].at(1)):
        return []  # No rule has a say inside an AS.
    model, present = CoalitionModel(case, entering), present_members(case, never)
    others = set(range(len(case.network.ases))) - present - never
    busiest_first = sorted(others, key=lambda as_: -model.forwarded[as_])
    if model.moves > MAX_MOVES:
        return [Step(as_, math.inf) for as_ in busiest_first]

    def simulated(members: Collection[int]) -> float:
        return with_members(case, matrices, algorithm, members, Worst(model.load(members), matrix))

    group: frozenset[int] = frozenset()
    least_load = (1 + PROMISED_GAIN) * model.load(present)
    in_vain: list[frozenset[int]] = []
    without_them = simulated(present)
    while len(in_vain) < GROUPS_TRIED and (tried := model.smallest_group(present, others, least_load, in_vain)):
        if simulated(present | tried) >= (1 + Joining.LEAST_GAIN) * without_them:
            group = tried
            break
        in_vain.append(tried)

    first = _backward(model, present, [as_ for as_ in busiest_first if as_ in group])
    return first + _backward(model, present | group, [as_ for as_ in busiest_first if as_ not in group])


def _backward(model: CoalitionModel, present: frozenset[int], busiest_first: list[int]) -> list[Step]:
    members = set(present).union(busiest_first)
    load = model.load(members)
    at_most_without = dict.fromkeys(reversed(busiest_first), load)
    """By AS. What the others carry can only fall as more of them leave, so an old figure is an upper bound."""
    leaving = []
    while at_most_without:
        fresh: set[int] = set()
        while (as_ := max(at_most_without, key=lambda one: min(at_most_without[one], load))) not in fresh:
            at_most_without[as_] = model.load(members - {as_})
            fresh.add(as_)
            if at_most_without[as_] >= (1 - NOT_MISSED) * load:
                break
        leaving.append(Step(as_, load))
        members.remove(as_)
        load = at_most_without.pop(as_)
    return leaving[::-1]


def with_members(case: Case, matrices: Matrices, algorithm: str, members: Collection[int], promise: Worst) -> float:
    """The `promise` is the LP's, which no algorithm can pass. It is infinite if there is none."""
    guess = promise if math.isfinite(promise.load) else first_fill(case, matrices)
    limit = math.inf if matrices.viewpoint else promise.load
    return max_load(case.with_members(members), matrices, algorithm, guess, PRECISION, limit).load
