"""What is carried as the ASes join, one by one."""

from functools import partial
from typing import Any

from testbed.assessment.findings import Join, Joining
from testbed.assessment.questions.joining.order import Step, present_members, with_members
from testbed.assessment.scope import Scope
from testbed.assessment.search.case import Case
from testbed.assessment.search.largest_load import Worst
from testbed.assessment.workers import Jobs


class JoiningSteps:
    def __init__(
        self, case: Case, scope: Scope, order: list[Step], algorithm: str | None, worst: dict[str, Worst]
    ) -> None:
        """`worst` is by algorithm, with the scenario's own members."""
        self._ases = case.network.ases
        self._scope = scope
        self._never = scope.never_joining(case.network)
        self._present = present_members(case, self._never)
        self._order = order if algorithm else []
        self._algorithm = algorithm or "dvr"
        self._worst = worst

    def jobs(self) -> Jobs:
        """By the number that have joined. The last step is tried in any case, to show what the others can add."""
        jobs: Jobs = {}
        for count in {*range(1, len(self._order[: self._scope.joins]) + 1), len(self._order)} - {0}:
            members = self._present.union(step.as_ for step in self._order[:count])
            promise = Worst(self._order[count - 1].promise, self._worst[self._algorithm].matrix)
            if not self._is_the_scenario(count):
                jobs["join", count] = partial(with_members, algorithm=self._algorithm, members=members, promise=promise)
        return jobs

    def finding(self, answers: dict[Any, Any]) -> Joining | None:
        if not self._order:
            return None

        def load(count: int) -> float:
            return float(self._worst[self._algorithm].load if self._is_the_scenario(count) else answers["join", count])

        tried = enumerate(self._order[: self._scope.joins], 1)
        return Joining(
            members_before=len(self._present),
            max_load_before=self._worst[self._algorithm if self._present else "dvr"].load,
            steps=[Join(self._ases[step.as_].name, load(count)) for count, step in tried],
            candidates=len(self._order),
            max_load_of_all=load(len(self._order)),
            never=[self._ases[as_].name for as_ in sorted(self._never)],
        )

    def _is_the_scenario(self, count: int) -> bool:
        """Its load is known, and was searched more finely."""
        return count == len(self._order) and not self._present
