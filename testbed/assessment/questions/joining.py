"""A good order in which ASes could join, and what is carried at each step.

A way round a full link often needs several ASes, none of which gains anything alone. So the order is found backward:
all have joined, and the one that is missed least leaves, again and again. A small LP judges that. The loads that are
reported come from the simulator.
"""

from collections.abc import Collection
from typing import NamedTuple

from testbed.assessment.questions.coalition import CoalitionModel
from testbed.assessment.questions.growth import quickly
from testbed.assessment.search.case import Case
from testbed.assessment.search.largest_load import Worst
from testbed.assessment.search.matrices import Matrices

PRECISION = 0.01
NOT_MISSED = 0.002  # Of the load.
MAX_MOVES = 20_000  # Beyond so many variables the LPs would take hours, and the busiest ASes simply come first.


class Step(NamedTuple):
    as_: int
    promise: float
    """The LP's load with this AS and those before it."""


def present_members(case: Case) -> frozenset[int]:
    """From which the joining starts: the scenario's members, or nobody if it has no outsider."""
    members = frozenset(index for index, as_ in enumerate(case.network.ases) if as_.member)
    return members if len(members) < len(case.network.ases) else frozenset()


def joining_order(case: Case, matrices: Matrices, matrix: int) -> list[Step]:
    if all(demand.source == demand.to for demand in matrices[matrix].demands):
        return []  # No rule has a say inside an AS.
    model = CoalitionModel(case, case.network.per_as(case.entering(matrices[matrix].demands)))
    present = present_members(case)
    members = set(range(len(case.network.ases)))
    staying = sorted(members - present, key=lambda as_: model.forwarded[as_])
    if model.moves > MAX_MOVES:
        return [Step(as_, model.dvr_load) for as_ in reversed(staying)]

    leaving: list[Step] = []

    def leave(as_: int, load_with_it: float) -> None:
        leaving.append(Step(as_, load_with_it))
        staying.remove(as_)
        members.remove(as_)

    while staying:
        load = model.load(members)
        load_without = {}
        for as_ in list(staying):
            without = model.load(members - {as_})
            if without >= (1 - NOT_MISSED) * load:
                leave(as_, load)
            else:
                load_without[as_] = without
        if load_without:
            leave(max(load_without, key=load_without.__getitem__), load)
    return leaving[::-1]


def with_members(case: Case, matrices: Matrices, algorithm: str, members: Collection[int], guess: Worst) -> float:
    return quickly(case.with_members(members), matrices, algorithm, guess, PRECISION).load
