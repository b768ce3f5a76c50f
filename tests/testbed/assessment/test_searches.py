"""An assessment's short cuts, against an LP of another form and against plain searches."""

import math
import random
from dataclasses import replace
from itertools import permutations, product

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import linprog
from scipy.sparse import dok_matrix

from bpr.registry import DEFAULT_ASSESSED
from testbed.assessment.questions import limits
from testbed.assessment.questions.failures.one_failure import examined
from testbed.assessment.questions.growth import whole_network
from testbed.assessment.questions.limits import limit
from testbed.assessment.search.case import Case, ready_for
from testbed.assessment.search.largest_load import largest_by_rules, largest_load
from testbed.assessment.search.matrices import Matrices
from testbed.research.benchmarks.real_networks import at_load, real_backbone
from testbed.research.benchmarks.speed.assessing import plain_search
from testbed.research.safety.invariants import awkward_document
from tests.support import small
from topologies import scenario_from_dict
from topologies.model.cuts import parts_of


def independent_optimum(scenario):
    """At router level, with a commodity for each demand, where the product has one for each destination."""
    network = scenario.network
    arcs = list(zip(network.tail_router, network.head_router, network.capacity, strict=True))
    meshed = set(range(len(network.ases))) - {network.routers[link.a].as_ for link in network.intra_as_links}
    arcs += [(a, b, np.inf) for as_ in meshed for a, b in permutations(network.routers_of[as_], 2)]
    routers, demands = len(network.routers), scenario.demands
    unit = max(demand.rate for demand in demands)
    balance = dok_matrix((len(demands) * routers, len(demands) * len(arcs) + 1))
    load = dok_matrix((len(arcs), balance.shape[1]))
    for variable, ((k, demand), (index, (tail, head, _))) in enumerate(product(enumerate(demands), enumerate(arcs))):
        load[index, variable] = 1
        for router, sign in ((tail, 1), (head, -1)):
            if network.as_of[router] != demand.to:
                balance[k * routers + router, variable] = sign
    for k, demand in enumerate(demands):
        for router in demand.routers:
            balance[k * routers + router, -1] = -demand.rate / unit / len(demand.routers)
    room = [min(capacity / unit, 1e9) for *_, capacity in arcs]
    costs = [0] * (balance.shape[1] - 1) + [-1]
    return -linprog(costs, load, room, balance, np.zeros(balance.shape[0])).fun


def optimum_of(scenario):
    matrices = Matrices.of(scenario)
    return limit(Case(scenario), matrices, matrices.busiest)


@pytest.mark.parametrize("seed", range(100, 104))
def test_the_limit_is_that_of_an_independent_lp(seed):
    scenario = scenario_from_dict(awkward_document(seed))
    assert optimum_of(scenario).load == pytest.approx(independent_optimum(scenario), rel=1e-4)


def test_a_network_too_large_for_the_lp_gets_a_close_upper_bound(monkeypatch):
    scenario = real_backbone("sndlib/nobel-us", seed=3000)  # Its traffic is the most that any routing carries.
    monkeypatch.setattr(limits, "MAX_VARIABLES", 10)
    bound = optimum_of(scenario)
    assert not bound.exact and 1 <= bound.load <= 1.06


@pytest.mark.parametrize("algorithm", DEFAULT_ASSESSED)
def test_the_largest_load_is_that_of_a_plain_search_before_and_after_a_failure(algorithm):
    links = ["A-B 10", "B-C 25", "C-D 40", "D-E 10", "E-A 25", "B-D 10", "A-C 7"]
    scenario = small(links, ["A>D 9", "E>B 4", "C>E 6", "B>A 2"], period="1s")
    case, matrices = Case(ready_for([algorithm], scenario)), Matrices.of(scenario)
    optimum = optimum_of(scenario)
    before = {name: whole_network(case, matrices, name, optimum.load).last for name in ("dvr", algorithm)}
    whole, part = before[algorithm], parts_of(scenario.network)[3]
    after = examined(case, matrices, part, before, optimum).failure.max_load[algorithm]
    assert whole.load == pytest.approx(plain_search(scenario, algorithm, 1.25 * optimum.load), rel=0.02)
    assert after == pytest.approx(plain_search(scenario, algorithm, 1.25 * optimum.load, part), rel=0.02)
    assert after != pytest.approx(whole.load, rel=0.05)


@pytest.mark.parametrize("seed", range(3))
def test_skipping_matrices_finds_the_same_worst_one_as_trying_all(seed):
    chance = random.Random(seed)
    base = at_load(scenario_from_dict(awkward_document(seed)), 0.5)
    hours = [
        tuple(replace(one, rate=one.rate * chance.uniform(0.6, 1), start=hour, stop=hour + 1) for one in base.demands)
        for hour in range(13)
    ]

    def loads(demands):
        scenario = replace(base, demands=demands)
        optimum = optimum_of(scenario).load
        return optimum, whole_network(Case(scenario), Matrices.of(scenario), "ecmp", optimum).last.load

    one_by_one = np.array([loads(hour) for hour in hours])
    assert loads(sum(hours, ())) == pytest.approx(one_by_one.min(axis=0), rel=1e-3)


@given(st.floats(1e-3, 1e3), st.floats(1e-3, 1e3))
def test_the_search_ends_just_below_the_edge_from_any_guess(edge, guess):
    assert edge / 1.0101 <= largest_load(lambda load: load <= edge, guess, precision=0.01) <= edge


@given(st.floats(1e-3, 1e3), st.floats(1e-3, 1e3), st.sampled_from([0.2, 1, 1.5, math.inf]))
def test_the_search_by_rules_does_too_whether_or_not_the_limit_is_reached(edge, guess, limit):
    """The rules have 5% to spare below the edge, and get worse in overload."""

    def attempt(load):
        return min(1.05 * load, edge) if load <= edge else edge * (edge / load) ** 0.3

    assert edge / 1.0151 <= largest_by_rules(attempt, guess, 0.015, limit * edge) <= edge


def test_the_search_gives_zero_if_nothing_passes():
    assert largest_load(lambda load: False, guess=1, precision=0.01) == 0
