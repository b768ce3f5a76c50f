"""What `split` promises: it uses the long way round, harms no AS, rides out noise, and trusts no idle AS."""

from dataclasses import replace

import numpy as np
import pytest

from bpr.algorithms.split.algorithm import Split
from bpr.algorithms.weighted.smoothing import Smoother
from bpr.audit.uptake import Uptake
from bpr.messages import Rules
from ncs_agents.profile import LocalPolicy
from testbed.assessment.search.settled_runs import steady
from testbed.research.benchmarks.gain.floors import against_dvr
from testbed.research.benchmarks.gain.harm import idle_over_refusing, with_noise
from testbed.research.benchmarks.gain.rivals import shifted, with_usual_metrics
from testbed.research.benchmarks.measuring import simulated
from testbed.research.benchmarks.real_networks import at_load, real_backbone
from testbed.simulation.runner import simulation
from tests.support import run_one, small
from tests.support.assessing import carries
from tests.support.cluster import Cluster
from topologies.builder.events import parse_event

RING = ["A-B", "B-C", "C-D", "D-E", "E-A"]
THIN_LINK_BEHIND_X = ["S-Z", "S-X 30", "X-Y 5", "X-W 30", "Y-D 30", "W-D 30", "Z-V 30", "V-D 30"]


def delivery_by_second(scenario):
    return [frame["delivered_mbps"] for frame in simulated(scenario, "split")[1]]


def test_the_long_way_round_a_ring_is_used():
    assert run_one(small(RING, ["A>B 18"]), "split")["delivered_mbps"] == pytest.approx(18, rel=0.005)


@pytest.mark.parametrize("unable", [{"detours": False}, {"member": False}])
def test_an_as_that_resets_marks_is_not_relied_on(unable):
    run = run_one(small(RING, ["A>B 18"], ases={"E": unable}), "split")
    assert run["delivered_mbps"] == pytest.approx(10)
    assert run["as_forwarded_mbps"][4] == 0


def test_a_detour_goes_when_an_as_on_its_way_refuses_and_returns_with_it():
    events = [{"at": "10s", "do": "refuse", "as": "E"}, {"at": "20s", "do": "accept", "as": "E"}]
    _, frames = simulated(small(RING, ["A>B 18"], events=events, period="1s"), "split")
    assert [frames[second]["rule_count"] for second in (8, 18, 28)] == [2, 0, 2]
    assert frames[28]["delivered_mbps"] > 17.9


@pytest.mark.parametrize("name", ["sndlib/abilene", "sndlib/nobel-germany", "topozoo/Niif"])
def test_real_backbones_carry_nearly_all_that_they_could(name):
    scenario = real_backbone(name, seed=2000)
    assert carries(scenario, "split", 0.95)
    assert not carries(scenario, "ecmp", 0.95)


def test_one_destination_is_not_starved_to_deliver_more_to_another():
    """T's overflow can go by V and W. It should fill the 1 Mbit/s that is spare there, and not displace W's 9."""
    links = ["S-T", "S-V 40", "V-W", "W-T 40", "V-U"]
    scenario = small(links, ["S>T 30", "S>U 2", "V>W 9"], period="1s")
    outcome = against_dvr(steady(scenario, 1))
    assert outcome.worst_receiver >= 0.97
    assert outcome.total == pytest.approx((21 + 1) / 21, abs=0.005)


@pytest.mark.parametrize(
    ("name", "joined", "floor"),
    [("topozoo/Niif", 1, 0.97), ("topozoo/Ibm", 1, 0.97), ("topozoo/Ibm", 0.75, 0.95), ("topozoo/Canerie", 0.5, 0.95)],
)
def test_in_overload_the_cluster_gains_and_no_as_loses_much(name, joined, floor):
    outcome = against_dvr(steady(real_backbone(name, seed=0, joined=joined), 3))
    assert outcome.worst_receiver >= floor
    assert outcome.total > 1.02


def test_an_as_that_installs_nothing_is_planned_around_until_it_does():
    events = [{"at": "0s", "do": "delay", "as": "X", "for": "3s"}, {"at": "15s", "do": "delay", "as": "X", "for": "0s"}]
    delivered = delivery_by_second(small(THIN_LINK_BEHIND_X, ["S>D 16", "X>D 4"], events=events, period="1s"))
    assert delivered[8:15] == pytest.approx([15] * 7, rel=0.01)
    assert delivered[22:] == pytest.approx([20] * 8, rel=0.01)


def test_installing_nothing_costs_no_more_than_refusing():
    scenario = steady(small(THIN_LINK_BEHIND_X, ["S>D 16", "X>D 4"]), 1)
    assert idle_over_refusing(scenario, "X") == pytest.approx(1, abs=0.005)


@pytest.mark.parametrize(("name", "idle", "load"), [("topozoo/Bbnplanet", "AS15", 2), ("topozoo/Aarnet", "AS17", 3)])
def test_nor_does_it_in_overload_where_a_search_can_end_in_many_places(name, idle, load):
    assert idle_over_refusing(steady(real_backbone(name, seed=1), load), idle) == pytest.approx(1, abs=0.005)


def test_a_settled_plan_is_kept_when_an_as_stops_installing(monkeypatch):
    plans = []
    new_plan = Split._new_plan
    monkeypatch.setattr(Split, "_new_plan", lambda *arguments: plans.append(new_plan(*arguments)) or plans[-1])
    events = [{"at": "15s", "do": "delay", "as": "X", "for": "3s"}]
    delivered = delivery_by_second(small(THIN_LINK_BEHIND_X, ["S>D 16", "X>D 4"], events=events, period="1s"))
    assert delivered[-1] == pytest.approx(15, rel=0.01)
    assert len(plans) == 2  # The first, and the hopeful one.


def test_the_search_comes_to_rest_within_the_limits_in_deep_overload():
    """Prices that change only between stages swing about here, and leave the plan at 1.06 or at DVR."""
    scenario = steady(real_backbone("topozoo/Bbnplanet", seed=1), 2)
    refusal = parse_event({"at": 0, "do": "refuse", "as": "AS15"}, scenario.network)
    worst_as, _, total = against_dvr(replace(scenario, events=(refusal,)))
    assert worst_as > 0.98 and total > 1.065


def test_an_as_in_shadow_mode_goes_on_seeing_what_it_would_get():
    scenario = small(THIN_LINK_BEHIND_X, ["S>D 16", "X>D 4"], period="1s")
    runner = simulation(scenario, "split")
    shadowed = [as_.name for as_ in scenario.network.ases].index("X")
    runner.engine.set_policy(shadowed, LocalPolicy(shadow=True))
    *_, last = runner.frames()
    assert last["detail"]["rejected"] == [{"as": shadowed, "to": "D", "reason": "shadow mode"}]
    assert last["delivered_mbps"] == pytest.approx(15, rel=0.01)


def test_only_the_report_after_an_offer_shows_whether_it_was_taken():
    atlas = Cluster("split", RING).atlas
    nothing_held = np.zeros((2, len(atlas)), dtype=bool)
    ignoring = []
    for reported_in in (2, 9):  # By round 9 the rule would have expired anyway.
        uptake = Uptake(atlas)
        uptake.proposed(1, Rules.single_links([0], [2]))
        uptake.reported(0, reported_in, nothing_held)
        ignoring.append(bool(uptake.ignored[0, 2]))
    assert ignoring == [True, False]


def test_noise_changes_few_rules_and_loses_little():
    scenario = with_noise(at_load(real_backbone("sndlib/abilene", seed=2000), 0.8), periods=45, seed=2000)
    result, _ = simulated(replace(scenario, fixed_warmup=20 * scenario.settings.period), "split")
    assert result["rule_changes_per_period"] < 1
    assert result["delivered_mbps"] > 0.995 * result["offered_mbps"]


def test_steps_and_ramps_are_followed_at_once():
    rates = [5.0] * 10 + [20.0] * 10 + [20.0 + step for step in range(1, 10)]
    smoother = Smoother(1)
    assert [smoother.level(np.array([rate])).item() for rate in rates] == pytest.approx(rates)


def test_jitter_is_averaged_and_a_surge_still_shows():
    chance = np.random.default_rng(0)
    smoother = Smoother(50)
    for _ in range(40):
        level = smoother.level(chance.uniform(7, 13, 50))
    assert abs(level - 10).mean() < 0.5  # The rates themselves are off by 1.5.
    assert smoother.level(np.full(50, 40.0)).mean() > 30


def test_rules_return_after_a_brief_cut():
    events = [{"at": "6s", "do": "cut", "link": ["A", "D"]}, {"at": "7s", "do": "restore", "link": ["A", "D"]}]
    delivered = delivery_by_second(small(["A-Z 1", "A-D 1", "D-Z 2"], ["A>Z 1.8"], events=events, period="1s"))
    assert delivered[-1] == pytest.approx(1.8, rel=0.02)


def test_the_search_goes_on_when_all_of_a_stages_steps_are_too_long():
    """Here a dozen ASes turn to one nearly full link at once."""
    assert carries(shifted(with_usual_metrics(real_backbone("topozoo/Chinanet"))), "split", 0.98)


def test_the_long_way_round_a_ring_of_thirty_is_found_within_a_few_periods():
    links = [f"R{number}-R{(number + 1) % 30}" for number in range(30)]
    delivered = delivery_by_second(small(links, ["R0>R1 12"], period="1s", duration="10s"))
    assert delivered[-1] > 11.5
