"""The search for the largest load, on networks whose answers are worked out on paper. Rates are in Mbit/s."""

import pytest
from joblib import parallel_config

from testbed.assessment.search.settled_runs import settled_run
from testbed.cli.research import Benchmark
from testbed.research.benchmarks import BENCHMARKS
from testbed.research.benchmarks.gain import hops, rivals
from testbed.research.benchmarks.real_networks import optimum_load, real_backbone
from tests.support import document, small
from tests.support.assessing import carries, max_load
from topologies import scenario_from_dict

DIAMOND = ["S-A 10", "S-B 30", "A-Z 100", "B-Z 100"]


@pytest.mark.parametrize(("algorithm", "rate"), [("dvr", 10), ("ecmp", 20), ("ucmp", 40)])
def test_the_largest_load_fills_the_first_link_that_the_algorithm_cannot_relieve(algorithm, rate):
    found = max_load(small(DIAMOND, ["S>Z 8"]), algorithm)
    assert found * 8 == pytest.approx(rate, rel=0.0025)


def test_a_tiny_as_counts_as_much_as_a_large_one():
    scenario = small(["S-A 10000", "S-B 0.001"], ["S>A 5000", "S>B 0.001"])
    assert carries(scenario, "dvr", 1.0009)
    assert not carries(scenario, "dvr", 1.0011)


def with_deep_queues(links, traffic):
    data = document(links, traffic)
    return scenario_from_dict(data | {"links": [link | {"buffer": "60s"} for link in data["links"]]})


def test_a_queue_that_is_still_filling_counts_as_loss():
    assert not carries(with_deep_queues(["S-Z 10"], ["S>Z 10"]), "dvr", 1.01)


def test_a_queue_that_is_still_draining_hides_no_loss():
    """S's first period leaves 12.5 MB in the queue to A, which drains at 1 Mbit/s. T's link loses a half of that."""
    scenario = with_deep_queues(["S-A 10", "S-B 100", "A-Z 100", "B-Z 100", "T-Z 10"], ["S>Z 60", "T>Z 10.5"])
    assert not carries(scenario, "local", 1)
    assert carries(scenario, "local", 0.95)


def test_a_queue_that_swings_but_never_overflows_is_no_loss():
    """The rule for Z lapses whenever it has worked, and the run ends just as the queue is at its longest."""
    scenario = small(DIAMOND, ["S>A 6", "S>Z 4.5"], control={"calm_periods": 1})
    results = settled_run(scenario, "fbpr-nhops", 1).results
    assert results["delivered_mbps"] < 0.999 * results["offered_mbps"]
    assert carries(scenario, "fbpr-nhops", 1)


def test_the_traffic_is_held_steady_whatever_the_scenario_schedules():
    events = [{"at": "1s", "do": "load", "factor": 0.5}, {"at": "2s", "do": "algorithm", "name": "ucmp"}]
    data = document(DIAMOND, ["S>Z 10"], events=events)
    data["traffic"][0]["stop"] = "5s"
    assert max_load(scenario_from_dict(data), "dvr") == pytest.approx(1, rel=0.0025)


def test_the_table_gives_the_mean_and_names_the_network_with_the_least_share(monkeypatch):
    """Each is at its optimum's load, so twice that load could deliver 40."""
    backbones = {
        "slow first": small(DIAMOND, ["S>Z 40"]),
        "fast first": small(["S-A 30", "S-B 10", "A-Z 100", "B-Z 100"], ["S>Z 40"]),
    }
    monkeypatch.setattr(hops, "real_backbone", backbones.get)
    with parallel_config(backend="sequential"):  # Another process would not see these backbones.
        _, rows = hops.compared_on(["fast first", "slow first"], ["dvr"])
    assert rows[1:] == [["dvr", "0.500", "0.250", "slow first", "0.500"]]


def test_the_rivals_are_compared_as_planned_on_other_traffic_and_after_the_worst_failure():
    """At best 40 arrive, or 10 with a link down. Multipath can share them out only in halves."""
    scenario = rivals.with_usual_metrics(small(["S-Z 30", "S-A 10", "A-Z 10"], ["S>Z 40"]))
    shares = rivals.shares_on(scenario)
    assert shares["dvr"] == shares["tuned"] == pytest.approx((0.75, 0.75, 1, 0.75), rel=0.015)
    assert [*shares["lp"], *shares["split"]] == pytest.approx([1] * 8, rel=0.015)


def test_shifted_traffic_has_other_proportions_and_is_again_at_the_limit():
    planned = real_backbone("sndlib/abilene")
    shifted = rivals.shifted(planned)
    factors = [after.rate / before.rate for before, after in zip(planned.demands, shifted.demands, strict=True)]
    assert 2 < max(factors) / min(factors) <= rivals.MOST_SHIFT**4
    assert optimum_load(shifted) == pytest.approx(1)


def test_the_command_offers_every_benchmark():
    assert set(Benchmark) == set(BENCHMARKS)
