"""One set of properties for every algorithm."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from bpr.algorithms import BUILT_IN
from ncs_agents.rules import Rule
from ryu_apps.controller.plugins import label
from testbed.optimum.flow_bounds import total_bound
from testbed.optimum.flow_problem import FlowProblem
from testbed.optimum.over_time import Optimum
from testbed.research.benchmarks.robustness.faults import ALGORITHMS, faulty_run
from testbed.research.benchmarks.robustness.liars import honest_run
from testbed.research.safety.invariants import awkward_document, run_checked
from testbed.research.safety.walks import violations
from testbed.simulation.runner import simulation
from tests.support import small
from topologies import scenario_from_dict
from topologies.model.matrices import entering

every_algorithm = pytest.mark.parametrize("algorithm", BUILT_IN)
seeds = st.integers(0, 10**6)


@every_algorithm
@given(seeds)
@settings(max_examples=10)
def test_no_subset_of_the_rules_loops_or_breaks_a_policy(algorithm, seed):
    assert run_checked(scenario_from_dict(awkward_document(seed)), algorithm)[1] == []


@every_algorithm
@given(seeds, st.sampled_from(["link", "router"]))
@settings(max_examples=10)
def test_bytes_are_conserved_and_nothing_beats_the_optimum(algorithm, seed, queues):
    scenario = scenario_from_dict(awkward_document(seed) | {"queues": queues, "memory": "300kB"})
    runner = simulation(scenario, algorithm)
    list(runner.frames(detail_every=0))
    counters, fluid = runner.engine.counters(), runner.engine.fluid
    inside = fluid.queued.sum()
    assert counters.delivered.sum() + counters.dropped + inside == pytest.approx(counters.offered, rel=1e-9)
    assert 0 < counters.delivered.sum() <= Optimum(scenario).mean(0, 1) * scenario.duration * (1 + 1e-9)
    assert (counters.carried <= scenario.network.capacity * scenario.duration * (1 + 1e-9)).all()
    pools = scenario.network.tail_router if queues == "router" else np.arange(len(counters.queued))
    room = 300e3 if queues == "router" else scenario.network.buffer
    assert (np.bincount(pools, counters.queued) <= room + 1e-3).all()


@pytest.mark.parametrize("position", range(len(ALGORITHMS)), ids=map(label, ALGORITHMS))
def test_random_faults_cause_no_loop_and_break_no_policy(position):
    outcomes = [faulty_run(seed) for seed in range(position, 48, len(ALGORITHMS))]
    assert [violation for outcome in outcomes for violation in outcome.violations] == []
    assert any(outcome.detours for outcome in outcomes) or ALGORITHMS[position].startswith("fbpr")


def test_random_faults_get_no_honest_as_flagged():
    assert [honest_run(seed) for seed in range(20)] == [0] * 20


@given(seeds)
@settings(max_examples=8)
def test_the_dual_bound_is_above_the_lp_and_near_it(seed):
    scenario = scenario_from_dict(awkward_document(seed))
    rates = 3 * entering(scenario.demands, scenario.network)
    problem = FlowProblem.of(scenario.network, rates)
    optimum = problem.solve()
    assert optimum == pytest.approx(FlowProblem.of(scenario.network, rates, merge=False).solve())
    assert optimum * (1 - 1e-6) <= total_bound(problem) <= 1.05 * optimum


@pytest.mark.parametrize(
    ("planted", "more", "expected"),
    [
        (["A → B", "B → A"], {}, "a loop toward D"),
        (["A → B"], {"ases": {"A": {"deny": ["B"]}}}, "denies"),
        (["A → B"], {"relations": [{"peers": ["A", "B"]}, {"peers": ["B", "D"]}]}, "a valley"),
    ],
)
def test_the_checker_notices_a_planted_rule(planted, more, expected):
    runner = simulation(scenario := small(["A-B", "A-D", "B-D"], ["A>D 1"], duration="3s", **more), "dvr")
    for arc in map(scenario.network.arc_names.index, planted):
        runner.engine.control.agents[scenario.network.tail[arc]].rules.install(Rule(2, (arc,), (1.0,), expires=100))
    assert expected in next(violations(runner.engine))
    list(runner.frames())
    assert (runner.result()["ttl_expired"] > 0) == ("loop" in expected)


D_SERVES_E = {"provider": "D", "customer": "E"}  # Or E's DVR would prefer D to a provider or a peer.


@pytest.mark.parametrize(
    ("marks", "more", "expected"),
    [
        ({"A → E": 1}, {}, None),
        ({"A → E": 1, "E → D": 2, "D → E": 3}, {}, None),
        ({"A → E": 1}, {"ases": {"D": {"detours": False}}}, None),
        ({"A → E": 0}, {}, "a loop toward B"),
        ({"A → E": 1, "E → D": 2}, {"ases": {"E": {"member": False}}}, "a loop toward B"),
        ({"A → E": 1, "E → D": 0}, {"ases": {"E": {"detours": False}}}, "a loop toward B"),  # Once E's rule goes.
        ({"E → D": 1}, {"ases": {"E": {"detours": False}}}, "a detour at E"),
        ({"A → E": 1}, {"relations": [{"provider": "A", "customer": "E"}, D_SERVES_E]}, "a valley after A"),
        ({"A → E": 1}, {"relations": [{"peers": ["A", "E"]}, D_SERVES_E]}, "a valley after A"),
        ({"A → E": 1, "E → D": 2}, {"ases": {"A": {"deny": ["D"]}}}, "a path from A"),
        ({"A → E": 2, "E → D": 2}, {"ases": {"A": {"deny": ["D"]}}}, None),  # E's detour leaves A's packets alone.
    ],
)
def test_the_checker_follows_the_marks_of_planted_detours(marks, more, expected):
    scenario = small(["A-B", "B-C", "C-D", "D-E", "E-A"], ["A>B 1"], **more)
    network, engine = scenario.network, simulation(scenario, "dvr").engine
    for name, mark in marks.items():
        arc = network.arc_names.index(name)
        engine.control.agents[network.tail[arc]].rules.install(Rule(1, (arc,), (1.0,), expires=100, mark=mark))
    found = next(violations(engine), None)
    assert found.startswith(expected) if expected else found is None
