"""`tuned`. Rates are in Mbit/s."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from bpr.routing.dvr import converge
from bpr.routing.loads import dvr_load
from bpr.routing.tuning import search
from bpr.routing.tuning.model import LoadModel
from testbed import assess
from testbed.research.safety.invariants import awkward_document, with_failures
from testbed.research.safety.routing_keys import with_routing_keys
from testbed.simulation.runner import simulation
from tests.bpr.routing.test_selection import DIAMOND, one_as
from tests.support import by_algorithm, document, run_one, small
from tests.support.on_paper import with_everything
from topologies import scenario_from_dict

LONG_WAY = ["S-D", "S-X", "X-Y", "Y-D"]


def utilisation(network, rates):
    return dvr_load(rates, network, converge(network)) / network.capacity


def test_it_makes_paths_of_different_lengths_tie():
    assert run_one(small(LONG_WAY, ["S>D 18"]), "tuned")["delivered_mbps"] == pytest.approx(18)


def test_it_tunes_the_inside_of_an_as():
    scenario = one_as([("a", "c", 10, 1), ("a", "b", 10, 5), ("b", "c", 10, 5)], ["c"], rate=18)
    assert [run_one(scenario, name)["delivered_mbps"] for name in ("dvr", "tuned")] == pytest.approx([10, 18])


def test_a_switch_to_it_and_back_in_the_middle_of_a_run_loses_no_byte():
    events = [{"at": "5s", "do": "algorithm", "name": "tuned"}, {"at": "10s", "do": "algorithm", "name": "dvr"}]
    scenario = one_as([("a", "c", 10, 1), ("a", "b", 10, 5), ("b", "c", 10, 5)], ["c"], rate=18, events=events)
    runner = simulation(scenario, "dvr")
    delivered = [frame["delivered_mbps"] for frame in runner.frames()]
    assert [delivered[4], delivered[9], delivered[14]] == pytest.approx([10, 18, 10], rel=0.06)
    counters = runner.engine.counters()
    assert counters.delivered.sum() + counters.dropped + counters.queued.sum() == pytest.approx(counters.offered)


def test_it_keeps_the_metrics_for_the_mean_traffic_when_the_traffic_changes():
    """S sends for most of the time. When X does, it could use both ways, and gets only the one that leaves S room."""
    data = document(["S-D", "S-X", "X-D"], [], duration="100s")
    data["traffic"] = [{"from": "S", "to": "D", "rate": "8Mbps", "stop": "90s"}]
    data["traffic"] += [{"from": "X", "to": "D", "rate": "8Mbps", "start": "90s"}]
    scenario = scenario_from_dict(data)
    assert scenario.mean_rates()[:, 1] * 8e-6 == pytest.approx([7.2, 0, 0.8])
    runs = by_algorithm(assess(scenario, ["tuned", "split"]))
    assert (runs["tuned"]["max_load"], runs["split"]["max_load"]) == pytest.approx((1.25, 2.5), rel=0.02)


def test_it_keeps_its_metrics_after_a_failure():
    scenario = small([*DIAMOND, "S-D 40"], ["S>D 18"], events=[{"at": "1s", "do": "cut", "link": ["S", "D"]}])
    runner = simulation(scenario, "tuned")
    list(runner.frames())
    assert runner.routing.network is scenario.tuned_network and runner.routing.routes.down == {4}


def test_a_network_too_large_to_search_still_gets_the_best_starting_point(monkeypatch):
    monkeypatch.setattr(search, "WORK", 0)
    scenario = small(["S-D 1", "S-X 100", "X-D 100"], ["S>D 50"])
    assert run_one(scenario, "tuned")["delivered_mbps"] == pytest.approx(50)


@given(st.integers(0, 10**6))
@settings(max_examples=3)
def test_only_members_change_and_the_peak_never_rises_and_the_scale_makes_no_difference(seed):
    scenario = scenario_from_dict(with_routing_keys(awkward_document(seed), seed))
    before, after, rates = scenario.network, scenario.tuned_network, scenario.mean_rates()
    is_member = np.array([as_.member for as_ in before.ases])
    assert is_member[before.tail[after.metric != before.metric]].all()
    assert is_member[list(after.multipath ^ before.multipath)].all()
    assert replace(after.with_metrics(before.metric.tolist()), multipath=before.multipath) == before
    assert utilisation(after, rates).max() <= utilisation(before, rates).max() * (1 + 1e-6)
    assert (scenario.scaled(0.003).tuned_network.metric == after.metric).all()


@given(st.integers(0, 10**6))
@settings(max_examples=10)
def test_the_quick_model_is_exact_without_deny_lists_and_preferences(seed):
    data = with_failures(with_everything(seed), seed)
    for entry in (*data["ases"].values(), *data["links"]):
        entry.pop("deny", None)
        entry.pop("local_pref", None)
    scenario = scenario_from_dict(data)
    network, rates, chance = scenario.network, scenario.mean_rates(), np.random.default_rng(seed)
    metrics, tails = network.metric[: network.first_port_arc], network.tail[: network.first_port_arc]
    model = LoadModel(network, rates, network.capacity, network.other_traffic)
    state = model.state(metrics)
    assert state.utilisation == pytest.approx(fullest_queues(network, rates))

    is_peering = np.arange(len(tails)) < network.peering_arcs
    arcs = chance.choice(np.flatnonzero(is_peering | np.isin(tails, list(network.multipath))), 8)
    new_metrics = chance.integers(1, 5, len(arcs))
    for arc, metric, predicted in zip(arcs, new_metrics, model.utilisations(state, arcs, new_metrics).T, strict=True):
        changed = network.with_metrics(np.where(np.arange(len(predicted)) == arc, metric, metrics).tolist())
        assert predicted == pytest.approx(fullest_queues(changed, rates))


def fullest_queues(network, rates):
    by_queue = utilisation(network, rates) + network.other_traffic / network.capacity
    return [by_queue[network.queues_on(arc)].max() for arc in range(network.first_port_arc)]
