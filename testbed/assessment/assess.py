"""Splits an assessment into jobs, and puts their answers together."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass
from functools import partial
from typing import Any, TypeAlias

from bpr.algorithms import BASELINES
from bpr.registry import DEFAULT_ALGORITHM
from ryu_apps.controller.plugins import label
from testbed.assessment.assumptions import assumptions, routing_is_a_guess
from testbed.assessment.findings import Assessment, Growth, Join, Joining
from testbed.assessment.questions import failures, growth, joining
from testbed.assessment.questions.bottlenecks import bottlenecks
from testbed.assessment.questions.gains import gains
from testbed.assessment.questions.limits import Limit, limit, limit_within_policies
from testbed.assessment.search.case import Case, ready_for
from testbed.assessment.search.largest_load import Worst
from testbed.assessment.search.matrices import Matrices
from testbed.batch import run_all
from testbed.optimum.flow_problem import FlowProblem
from topologies.errors import InputError
from topologies.model.scenario import Scenario
from topologies.parsing.units import mbps

OVERLOAD = 1.5

Jobs: TypeAlias = dict[Hashable, Callable[[Case, Matrices], Any]]


@dataclass(frozen=True)
class Scope:
    algorithms: tuple[str, ...]
    failures: int | None = None
    """How many of the busiest links to fail. None stands for all, here and for the ASes that join."""
    joins: int | None = None

    @property
    def with_dvr(self) -> list[str]:
        return ["dvr", *(name for name in self.algorithms if name != "dvr")]

    @property
    def has_joining(self) -> bool:
        return self.joins != 0 and any(name not in BASELINES for name in self.algorithms)


class Assessor:
    def __init__(self, scenario: Scenario, scope: Scope, dask: str | None = None, show_progress: bool = True) -> None:
        self.scenario = scenario = ready_for(scope.algorithms, scenario)
        self.scope = scope
        self.case = Case(scenario)
        self.matrices = Matrices.of(scenario)
        busiest = self.case.entering(self.matrices[self.matrices.busiest].demands)
        if not FlowProblem.of(scenario.network, busiest).demand.any():
            raise InputError(
                f"{scenario.name}: its traffic needs no link that has a capacity, so it could grow without end."
                " Give the links inside the ASes a 'capacity'."
            )
        self._dask = dask
        self._show_progress = show_progress

    def assess(self) -> Assessment:
        """In three rounds, as each tells the searches of the next where to begin."""
        limits = self._run(self._limit_jobs(), "The limit")
        optimum: Limit = limits["limit"]
        whole = self._run(self._whole_network_jobs(optimum), "Each algorithm")
        edges: dict[str, growth.Edges] = {name: whole["load", name] for name in self.scope.with_dvr}
        worst = {name: found.last for name, found in edges.items()}
        featured = _featured(worst)
        order: list[joining.Step] = whole.get("order", [])[: self.scope.joins]
        links = failures.busiest_links(self.case, self.matrices)[: self.scope.failures]

        highest = max(optimum.load, *(found.load for found in worst.values()))
        jobs: Jobs = {}
        for name in reversed(edges):
            jobs["curve", name] = partial(growth.curve, algorithm=name, edges=edges[name], highest_load=highest)
        if featured:
            # Where the algorithm stops short of today's traffic, today's is still the load that matters.
            load, matrix = max(worst[featured].load, 1.0), worst[featured].matrix
            jobs["gains"] = partial(gains, algorithm=featured, load=load, matrix=matrix)
            jobs["overload"] = partial(gains, algorithm=featured, load=OVERLOAD * load, matrix=matrix)
            jobs |= self._joining_jobs(featured, order, worst)
        for link in links:
            jobs["failure", link] = partial(failures.failure, link=link, before=worst, limit_before=optimum)
        detail = self._run(jobs, "Failures and detail")

        runs = {name: _growth(name, worst[name], optimum, detail["curve", name]) for name in worst}
        within_policies: Limit | None = limits.get("policies")
        scenario = self.scenario
        return Assessment(
            scenario={"name": scenario.name, "description": scenario.description, **scenario.counts()},
            peak_mbps=mbps(float(self.matrices.totals.max())),
            matrix_starts_s=(self.matrices.starts * scenario.speedup).round(2).tolist(),
            optimum_load=optimum.load,
            optimum_exact=optimum.exact,
            optimum_matrix=optimum.matrix,
            policy_load=within_policies.load if within_policies and within_policies.exact else None,
            dvr=runs["dvr"],
            runs=[runs[name] for name in self.scope.algorithms],
            featured=featured and label(featured),
            links=len(scenario.network.links),
            failures=failures.worst_first([detail["failure", link] for link in links]),
            bottlenecks=bottlenecks(self.case, self.matrices, _load_to_match(worst, featured)),
            gains=detail.get("gains"),
            gains_in_overload=detail.get("overload"),
            joining=self._joining(featured, order, worst, detail) if featured and order else None,
            assumptions=assumptions(scenario),
            routing_is_a_guess=routing_is_a_guess(scenario),
        )

    def _limit_jobs(self) -> Jobs:
        jobs: Jobs = {"limit": partial(limit, first=self.matrices.busiest)}
        if self.case.routing().atlas.has_policies:
            jobs["policies"] = partial(limit_within_policies, first=self.matrices.busiest)
        return jobs

    def _whole_network_jobs(self, optimum: Limit) -> Jobs:
        """The longest come first, so that no core is left with one of them at the end."""
        jobs: Jobs = {}
        if self.scope.has_joining:
            jobs["order"] = partial(joining.joining_order, matrix=optimum.matrix)
        for name in reversed(self.scope.with_dvr):
            jobs["load", name] = partial(growth.whole_network, algorithm=name, optimum_load=optimum.load)
        return jobs

    def _joining_jobs(self, algorithm: str, order: list[joining.Step], worst: dict[str, Worst]) -> Jobs:
        jobs: Jobs = {}
        members = joining.present_members(self.case)
        for as_, promise in order:
            members |= {as_}
            guess = Worst(promise, worst[algorithm].matrix)
            jobs["join", as_] = partial(joining.with_members, algorithm=algorithm, members=members, guess=guess)
        return jobs

    def _joining(
        self, algorithm: str, order: list[joining.Step], worst: dict[str, Worst], answers: dict[Hashable, Any]
    ) -> Joining:
        ases = self.scenario.network.ases
        present = joining.present_members(self.case)
        steps = [Join(ases[step.as_].name, answers["join", step.as_]) for step in order]
        if len(steps) == len(ases) and all(as_.member for as_ in ases):
            steps[-1] = Join(steps[-1].name, worst[algorithm].load)  # The same network, searched more finely.
        return Joining(len(present), worst[algorithm if present else "dvr"].load, steps)

    def _run(self, jobs: Jobs, title: str) -> dict[Hashable, Any]:
        do = partial(_do, self.case.scenario, self.matrices)
        answers = run_all(do, list(jobs.values()), title if self._show_progress else None, dask=self._dask)
        return dict(zip(jobs, answers, strict=True))


def _do(scenario: Scenario, matrices: Matrices, job: Callable[[Case, Matrices], Any]) -> Any:
    return job(Case(scenario), matrices)


def _featured(worst: dict[str, Worst]) -> str | None:
    """`split`, or else the best under a controller, or else the best but DVR."""
    if DEFAULT_ALGORITHM in worst:
        return DEFAULT_ALGORITHM
    others = [name for name in worst if name != "dvr"]
    controlled = [name for name in others if name not in BASELINES]
    return max(controlled or others, key=lambda name: worst[name].load, default=None)


def _load_to_match(worst: dict[str, Worst], featured: str | None) -> float:
    """0 if DVR already does, as far as the search can tell."""
    load = worst[featured].load if featured else 0.0
    return load if load > (1 + growth.PRECISION) * worst["dvr"].load else 0.0


def _growth(algorithm: str, worst: Worst, optimum: Limit, curve: growth.Curve) -> Growth:
    return Growth(label(algorithm), worst.load, worst.load / optimum.load, worst.matrix, curve.full_links, curve.points)
