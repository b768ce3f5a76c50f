"""Runs an assessment's jobs on all cores."""

from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass, field
from functools import partial
from typing import Any, TypeAlias

from testbed.assessment.search.case import Case
from testbed.assessment.search.matrices import Matrices
from testbed.batch import run_all
from topologies.model.scenario import Scenario

Job: TypeAlias = Callable[[Case, Matrices], Any]
"""It is given the whole network."""
Jobs: TypeAlias = dict[Hashable, Job]


@dataclass(frozen=True)
class Workers:
    case: Case
    matrices: Matrices
    dask: str | None = None
    show_progress: bool = True

    def run(self, jobs: Mapping[Any, Job], title: str) -> dict[Any, Any]:
        """They start in order. So the longest should come first, or one core is left with it at the end."""
        do = partial(_do, self.case.scenario, self.matrices)
        numbered = list(map(_Numbered, range(len(jobs)), jobs.values()))
        answers = run_all(do, numbered, title if self.show_progress else None, dask=self.dask)
        return dict(zip(jobs, answers, strict=True))


@dataclass(frozen=True)
class _Numbered:
    """`run_all` tells jobs apart by their `repr`, which leaves out most of a large array."""

    number: int
    job: Job = field(repr=False)


def _do(scenario: Scenario, matrices: Matrices, numbered: _Numbered) -> Any:
    return numbered.job(Case(scenario), matrices)
