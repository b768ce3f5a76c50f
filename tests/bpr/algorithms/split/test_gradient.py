"""The slopes that the search follows are those of what it measures."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from bpr.algorithms.split.model import flow as flow_module
from bpr.algorithms.split.model import gradient as gradient_module
from bpr.algorithms.split.model.flow import Flow
from bpr.algorithms.split.model.port_flow import PortFlow
from bpr.algorithms.split.model.queues import soft_queue
from bpr.algorithms.split.search import Search
from bpr.model.ports import SharedPorts
from testbed.research.benchmarks.gain.mixed_networks import mixed_network
from testbed.research.benchmarks.measuring import simulated
from topologies import scenario_from_dict

SEEDS = [1, 23, 24, 32, 41, 45]
"""The first is plain. The others have ports, prices, outsiders' links and allowances among them."""


@given(st.integers(0, 10**6))
def test_what_a_byte_displaces_at_an_exchange_agrees_with_finite_differences(seed):
    chance = np.random.default_rng(seed)
    ports = SharedPorts.of(chance.uniform(5, 15, (3, 2)).tolist(), [0, 1, 0, 2, None, None, 1, 2])
    load, worth, besides = chance.uniform(0, 9, 8), chance.uniform(0.5, 2, 8), chance.uniform(0, 2, 6)
    values = chance.uniform(1, 3, 6)

    def utility(loads):
        flow = PortFlow(ports, loads, besides, soft_queue)
        return (worth * loads) @ flow.passing + values @ (besides * flow.queue_passing)

    flow = PortFlow(ports, load, besides, soft_queue)
    slopes = [(utility(load + step) - utility(load - step)) / 2e-5 for step in 1e-5 * np.eye(8)]
    assert worth * flow.passing - flow.displaced(worth * load, values) == pytest.approx(slopes, abs=1e-6)


def problem_on(seed, monkeypatch):
    """The last that `split` meets in a few periods on a mixed network."""
    problems, resume = [], Search.resume
    monkeypatch.setattr(Search, "resume", lambda *given: problems.append(given[1]) or resume(*given))
    simulated(replace(scenario_from_dict(mixed_network(seed)), duration=8, fixed_warmup=0), "split")
    return problems[-1]


@pytest.mark.parametrize("seed", SEEDS)
def test_the_gradient_of_the_whole_score_agrees_with_finite_differences(seed, monkeypatch):
    problem, chance = problem_on(seed, monkeypatch), np.random.default_rng(seed)
    for module in (flow_module, gradient_module):
        monkeypatch.setattr(module, "PRECISION", 1e-13)
    cluster, limits = problem.cluster, problem.limits
    in_use = problem.dvr_weights > 0
    listed = in_use | problem.feasible.safe_to_open(in_use, problem.feasible.choices)
    weights = problem.pairs.normalised(listed * chance.uniform(0.1, 1, listed.shape))
    outcome = problem.outcome(weights)
    prices = limits.repriced(limits.first_prices(outcome.soft, outcome.standing), outcome.soft, outcome.standing)
    entries, weight = outcome.soft.entries, outcome.soft.weight

    def score(change):
        return limits.score(Flow(cluster, entries, weight + change, soft_queue, None), prices)

    slopes = limits.gradient(score(0), None).on(entries) * score(0).flow.traffic[entries.tail]
    for _ in range(5):
        # Weight moves between the links of a pair, so that each pair's still add up to 1.
        direction = chance.normal(size=len(weight))
        direction = weight * (direction - np.bincount(entries.tail, weight * direction)[entries.tail])
        measured = (score(1e-5 * direction).total - score(-1e-5 * direction).total) / 2e-5
        assert measured and slopes @ direction == pytest.approx(measured, rel=1e-3)
