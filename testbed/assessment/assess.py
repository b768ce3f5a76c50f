"""Splits an assessment into jobs, and puts their answers together."""

from dataclasses import replace
from functools import partial
from typing import Any

from bpr.algorithms import BASELINES
from bpr.arrays import Floats
from bpr.model.network import Network
from bpr.registry import DEFAULT_ALGORITHM
from bpr.routing.tuning import tuned
from ryu_apps.controller.plugins import label
from testbed.assessment.assumptions import assumptions, routing_is_a_guess
from testbed.assessment.findings import Assessment, Growth
from testbed.assessment.questions import growth
from testbed.assessment.questions.bottlenecks import bottlenecks, peak_load
from testbed.assessment.questions.failures.survey import survey
from testbed.assessment.questions.gains import gains
from testbed.assessment.questions.joining.order import Step, joining_order
from testbed.assessment.questions.joining.steps import JoiningSteps
from testbed.assessment.questions.limits import Limit, limit, limit_within_policies
from testbed.assessment.questions.upgrades.plans import Plans
from testbed.assessment.questions.usual.loads import UsualLoads
from testbed.assessment.scope import Scope
from testbed.assessment.search.case import Case
from testbed.assessment.search.largest_load import Worst
from testbed.assessment.search.matrices import Matrices
from testbed.assessment.search.viewpoint import Viewpoint
from testbed.assessment.workers import Jobs, Workers
from testbed.optimum.flow_problem import FlowProblem
from topologies.errors import InputError
from topologies.model.scenario import Scenario
from topologies.parsing.units import mbps

OVERLOAD = 1.5


class Assessor:
    def __init__(self, scenario: Scenario, scope: Scope, dask: str | None = None, show_progress: bool = True) -> None:
        self.scenario = scenario
        """Once it has been assessed, it has the metrics of `tuned`."""
        self.scope = scope
        viewpoint = None if scope.viewpoint is None else Viewpoint.of(scenario, scope.viewpoint)
        self.workers = Workers(Case(scenario), Matrices.of(scenario, viewpoint), dask, show_progress)
        self._check_there_is_a_limit()

    def assess(self) -> Assessment:
        """In rounds, as each tells the searches of the next where to begin."""
        scope = self.scope
        limits = self._limits()
        optimum: Limit = limits["limit"]
        edges, order = self._whole_network(optimum)
        workers, scenario = self.workers, self.scenario
        worst = {name: found.last for name, found in edges.items()}
        featured = _featured(worst)
        failures = survey(workers, scope.failures, worst, optimum, featured)

        peak = peak_load(workers.case, workers.matrices)
        plans = Plans(workers, scope.target, peak, failures, featured, worst)
        joining = JoiningSteps(workers.case, scope, order, featured, worst)
        usual = UsualLoads(scenario, workers.matrices, featured)
        jobs = plans.jobs() | _growth_jobs(edges, optimum) | _gains_jobs(featured, worst)
        answers = workers.run(jobs | joining.jobs() | usual.jobs(), "Upgrades, gains and joining")

        runs = {name: _growth(name, worst[name], optimum, answers["curve", name]) for name in worst}
        within_policies: Limit | None = limits.get("policies")
        ases, starts = scenario.network.ases, (workers.matrices.starts * scenario.speedup).round(2).tolist()
        return Assessment(
            scenario={"name": scenario.name, "description": scenario.description, **scenario.counts()},
            peak_mbps=mbps(float(workers.matrices.totals.max())),
            matrix_starts_s=starts,
            matrix_times=scenario.clock.texts(starts),
            optimum_load=optimum.load,
            optimum_exact=optimum.exact,
            optimum_matrix=optimum.matrix,
            policy_load=within_policies.load if within_policies and within_policies.exact else None,
            dvr=runs["dvr"],
            runs=[runs[name] for name in scope.algorithms],
            featured=featured and label(featured),
            links=len(scenario.network.links),
            failures=failures.in_full,
            failures_tried=len(failures.screened),
            failures_untried=failures.untried,
            more_stranding=failures.more_stranding,
            bottlenecks=bottlenecks(workers.case, peak, _load_to_match(worst, featured)),
            measured_loads=usual.measured_loads(answers),
            purchases=plans.purchases(answers),
            bills=usual.bills(answers),
            gains=answers.get("gains"),
            gains_in_overload=answers.get("overload"),
            joining=joining.finding(answers),
            assumptions=assumptions(scenario) + usual.assumptions(),
            invented=scenario.invented,
            doubts=scenario.doubts,
            routing_is_a_guess=routing_is_a_guess(scenario),
            traffic_is_a_model=scenario.has_model_traffic,
            traffic_follows_capacity=scenario.traffic_follows_capacity,
            has_other_traffic=bool(scenario.network.other_traffic.any()),
            outsiders=[as_.name for as_ in ases if not as_.member],
            viewpoint=None if scope.viewpoint is None else ases[scope.viewpoint].name,
        )

    def _check_there_is_a_limit(self) -> None:
        scenario, matrices = self.scenario, self.workers.matrices
        if self.scope.viewpoint is not None and not matrices.totals.any():
            name = scenario.network.ases[self.scope.viewpoint].name
            raise InputError(f"--as: no traffic starts in {name!r}, ends there or crosses it. Name another AS.")
        watched = matrices.envelope(range(len(matrices))).watched
        if not FlowProblem.of(scenario.network, watched).demand.any():
            raise InputError(
                f"{scenario.name}: its traffic needs no link that has a capacity, so it could grow without end."
                " Give the links inside the ASes a 'capacity'."
            )

    def _limits(self) -> dict[str, Any]:
        first = self.workers.matrices.busiest
        jobs: Jobs = {"limit": partial(limit, first=first)}
        if self.workers.case.routing().atlas.has_policies:
            jobs["policies"] = partial(limit_within_policies, first=first)
        return self.workers.run(jobs, "The limit")

    def _whole_network(self, optimum: Limit) -> tuple[dict[str, growth.Edges], list[Step]]:
        """Each algorithm's largest load, and the order of joining. The metrics of `tuned` are searched meanwhile."""
        scope = self.scope
        jobs: Jobs = {}
        if scope.has_joining:
            controlled = [name for name in scope.algorithms if name not in BASELINES]
            judge = DEFAULT_ALGORITHM if DEFAULT_ALGORITHM in controlled else controlled[0]
            never = scope.never_joining(self.scenario.network)
            jobs["order"] = partial(joining_order, algorithm=judge, matrix=optimum.matrix, never=never)
        for name in reversed(scope.with_dvr):
            jobs["load", name] = partial(growth.whole_network, algorithm=name, optimum_load=optimum.load)
            if name == "tuned":
                jobs["load", name] = partial(_tuned_network, rates=self.scenario.mean_rates())
        answers = self.workers.run(jobs, "Each algorithm")
        if network := answers.get(("load", "tuned")):
            self.scenario = replace(self.scenario, tuned_for_other_traffic=network)
            self.workers = workers = replace(self.workers, case=Case(self.scenario))
            answers["load", "tuned"] = growth.whole_network(workers.case, workers.matrices, "tuned", optimum.load)
        return {name: answers["load", name] for name in scope.with_dvr}, answers.get("order", [])


def _tuned_network(case: Case, matrices: Matrices, rates: Floats) -> Network:
    return case.scenario.tuned_for_other_traffic or tuned(case.network, rates)


def _growth_jobs(edges: dict[str, growth.Edges], optimum: Limit) -> Jobs:
    highest = max(optimum.load, *(found.last.load for found in edges.values()))
    return {
        ("curve", name): partial(growth.curve, algorithm=name, edges=edges[name], highest_load=highest)
        for name in reversed(edges)
    }


def _gains_jobs(featured: str | None, worst: dict[str, Worst]) -> Jobs:
    if not featured:
        return {}
    # Where the algorithm stops short of today's traffic, today's is still the load that matters.
    load, matrix = max(worst[featured].load, 1.0), worst[featured].matrix
    return {
        "gains": partial(gains, algorithm=featured, load=load, matrix=matrix),
        "overload": partial(gains, algorithm=featured, load=OVERLOAD * load, matrix=matrix),
    }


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
