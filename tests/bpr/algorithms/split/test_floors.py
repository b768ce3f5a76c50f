"""Nobody pays for what `split` gains, and one AS's trouble stops no help elsewhere. Rates are in Mbit/s."""

import pytest

from testbed.research.benchmarks.gain.floors import against_dvr, on_mixed_network
from testbed.research.benchmarks.gain.mixed_networks import mixed_network
from testbed.research.benchmarks.measuring import simulated
from tests.support import backbone, bursty, document, run_one, small
from tests.support.on_paper import after_a_crowd, behind_an_intra_as_link, by_second, near
from topologies import scenario_from_dict

TWO_WAYS = ["Home-Away", "Home-Side", "Side-Away"]


@pytest.mark.parametrize("seed", [1, 3, 189, 275, 320, 10_282, 10_362, 20_146, 30_936, 40_182])
def test_the_floors_hold_on_networks_that_mix_everything(seed):
    assert on_mixed_network(seed).keeps_the_floors


def test_transit_stops_at_the_room_that_a_member_has_inside():
    run = run_one(scenario_from_dict(behind_an_intra_as_link()), "split")
    assert dict(zip(["T", "Home", "Away", "V"], run["as_received_mbps"], strict=True))["V"] == pytest.approx(4)
    assert run["delivered_mbps"] == pytest.approx(5 + 4 + 0.75, abs=0.1)


def test_a_trickle_is_not_drowned_on_a_slow_intra_as_link():
    links = ["B-A 10", "B-d1 10", "d1-d0 1", "d0-A 400", "d0-F 400"]
    outcome = against_dvr(scenario_from_dict(backbone({"D": "d0 d1"}, links, ["B>A 30", "d1>F 0.2"], period="1s")))
    assert min(outcome) > 0.99 and outcome.total > 1.05


def test_no_rule_is_made_that_only_moves_the_loss_to_another_sender():
    """A second link from C would only bring more to the one from A to B, which is full."""
    run = run_one(small(["A-B 10", "A-C 1", "A-C 100"], ["A>B 9", "C>B 40"]), "split")
    assert run["rules_installed"] == 0


def test_bursts_are_not_crowded_out_by_a_plan_for_their_mean():
    data = document(["C-B", "C-D", "C-F", "D-F"], ["D>B 11", "D>F 4.9"], duration="400s")
    data["traffic"][1] |= {"on_for": "2s", "off_for": "4s", "seed": 549}
    assert against_dvr(scenario_from_dict(data)).keeps_the_floors


def test_rare_batches_get_through_no_worse_than_under_dvr():
    links = ["B-A 400", "A-C 1", "B-F 400", "F-C 400"]
    scenario = bursty(
        links, ["B>C 1.1"], {"batch": "200kB", "seed": 651}, ases={"F": {"member": False}}, duration="80s"
    )
    assert against_dvr(scenario).total >= 1


def test_a_vast_overload_elsewhere_does_not_hide_a_small_gain():
    run = run_one(small([*TWO_WAYS, "Odd-Away 4000"], ["Home>Away 16", "Odd>Away 5500"]), "split")
    assert run["as_delivered_mbps"][0] == pytest.approx(16, rel=0.005)


@pytest.mark.parametrize("about", ["offered", "loads"])
def test_nor_does_a_false_claim_of_one(about):
    lie = {"at": "0s", "do": "lie", "as": "Odd", "about": about, "factor": 1000}
    data = document([*TWO_WAYS, "Odd-Away"], ["Home>Away 16", "Odd>Away 5"], events=[lie], control={"audit": False})
    assert by_second(data, "split")[-1:] == near(21)


def test_nor_does_harm_elsewhere_that_is_hard_to_trace():
    """In this network, a rule wrongs A by relieving A's own intra-AS link."""
    data = mixed_network(320)
    data["ases"] |= {name: {} for name in ("Home", "Side", "Away")}
    data["links"] += [{"between": link.split("-"), "capacity": "10Gbps"} for link in [*TWO_WAYS, "Away-a0"]]
    data["traffic"].append({"from": "Home", "to": "Away", "rate": "16Gbps"})
    _, frames = simulated(scenario_from_dict(data | {"duration": "120s"}), "split")
    assert min(frame["as_received_mbps"][-1] for frame in frames[10:]) == pytest.approx(16_000, rel=0.005)


def test_the_rules_outlast_a_crowd():
    _, frames = simulated(scenario_from_dict(after_a_crowd()), "split")
    assert [frame["delivered_mbps"] for frame in frames[44:]] == pytest.approx([30.5] * 26, rel=0.02)
    assert all(frame["rule_count"] for frame in frames[3:])
