"""`lp`, on cases worked out on paper. Rates are in Mbit/s."""

import pytest

from testbed.research.benchmarks.measuring import simulated
from tests.support import bursty, run_one, small

RING = ["A-B", "B-C", "C-D", "D-E", "E-A"]


def test_it_evens_out_the_utilisation_even_where_nothing_is_lost():
    run = run_one(small(["S-D 10", "S-X 30", "X-D 30"], ["S>D 8"]), "lp")
    assert run["as_forwarded_mbps"] == pytest.approx([8, 0, 6], abs=0.01)


def test_it_goes_the_long_way_round_with_detours_and_then_keeps_its_rules():
    run, frames = simulated(small(RING, ["A>B 19.8"]), "lp")
    assert run["delivered_mbps"] == pytest.approx(19.8, rel=0.005) and run["rules_dropped"] == {}
    assert frames[-1]["rule_changes"] == frames[5]["rule_changes"]


def test_without_detours_it_uses_the_paths_that_are_safe():
    links = [*RING, "A-X", "X-B"]
    ases = {name: {"detours": False} for name in "ABCDEX"}
    run = run_one(small(links, ["A>B 30"], ases=ases), "lp")
    assert run["delivered_mbps"] == pytest.approx(20, rel=0.01) and run["rules_dropped"] == {}


def test_a_bottleneck_that_nothing_can_relieve_does_not_keep_it_from_relieving_another():
    run = run_one(small(["U-V 1", "V-S", "S-D", "S-X", "X-D"], ["U>V 5", "S>D 18"]), "lp")
    assert run["delivered_mbps"] == pytest.approx(19, rel=0.01)


def test_it_puts_nothing_more_on_an_outsiders_link_that_it_cannot_see():
    ases = {"X": {"member": False}, "D": {"member": False}}
    run = run_one(small(["S-X 100", "X-D", "S-Y", "Y-D"], ["S>D 16", "X>D 2"], ases=ases, multipath=True), "lp")
    assert run["delivered_mbps"] == pytest.approx(18, rel=0.01)


def test_it_follows_a_change_of_traffic_and_a_failure():
    events = [{"at": "10s", "do": "load", "factor": 2}, {"at": "20s", "do": "cut", "link": ["S", "D"]}]
    scenario = small(["S-D", "S-X", "X-D", "S-Y", "Y-D"], ["S>D 9"], events=events, duration="40s")
    _, frames = simulated(scenario, "lp")
    assert [frames[second]["delivered_mbps"] for second in (9, 19, 39)] == pytest.approx([9, 18, 18], rel=0.01)


def test_noise_does_not_make_it_swing_among_equal_solutions():
    scenario = bursty(["S-D", "S-X", "X-D"], ["S>D 12"], {"batch": "20kB"}, duration="60s")
    _, frames = simulated(scenario, "lp")
    assert frames[-1]["rule_changes"] == frames[10]["rule_changes"] > 0
