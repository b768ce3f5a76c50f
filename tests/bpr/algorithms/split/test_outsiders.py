"""`split` uses an outsider's links as far as probes show room. Rates are in Mbit/s."""

import pytest

from testbed.assessment.search.case import with_members
from testbed.research.benchmarks.gain.ablation import beside_a_busy_outsider
from testbed.research.benchmarks.gain.floors import from_a_cold_start
from testbed.research.benchmarks.gain.members import members_limit, most_central
from testbed.research.benchmarks.measuring import simulated
from testbed.research.benchmarks.real_networks import real_backbone
from tests.support import backbone, keyed, run_one
from tests.support.assessing import carries
from tests.support.on_paper import by_second, near, peer_and_transit
from topologies import scenario_from_dict


@pytest.mark.parametrize("algorithm", ["split", "lp", "local"])
def test_a_full_peering_overflows_onto_a_provider_that_has_not_joined(algorithm):
    assert by_second(peer_and_transit(member=False), algorithm)[-1:] == near(14)


@pytest.mark.parametrize(("beyond", "expected"), [(40, 16), (4, 14), (0.5, 10.5)])
def test_no_more_goes_to_an_outsider_than_its_link_further_on_can_take(beyond, expected):
    links, outsiders = ["S-Z", "S-X 40", "X-Y 40", f"Y-Z {beyond}"], {name: {"member": False} for name in "XY"}
    run = run_one(keyed(links, ["S>Z 16"], {"S-X": {"prepend": 1}}, ases=outsiders, period="1s"), "split")
    assert run["delivered_mbps"] == pytest.approx(expected, rel=0.01)
    assert run["as_forwarded_mbps"][0] == pytest.approx(expected, rel=0.01)


def test_an_outsiders_own_traffic_is_spared_even_while_its_link_is_learnt():
    settled, worst_ten_periods = from_a_cold_start(beside_a_busy_outsider(own=90))
    assert settled.total == pytest.approx(1.1, abs=0.005)
    assert settled.worst_sender > 0.99 and worst_ten_periods > 1


def test_room_that_an_outsider_frees_is_found():
    _, frames = simulated(beside_a_busy_outsider(own=90, until=15), "split")
    assert [frames[second]["delivered_mbps"] for second in (10, 55)] == near(110, 60)


def test_an_outsider_that_loses_the_extra_traffic_inside_keeps_its_own():
    links = ["S-Z 10", "S-x1 40", "x1-x2 8", "x2-Z 40"]
    data = backbone({"X": "x1 x2"}, links, ["S>Z 30", "x1>Z 5"], period="1s", duration="100s", warmup="25s")
    data["ases"]["X"]["member"] = False
    settled, _ = from_a_cold_start(scenario_from_dict(data))
    assert settled.worst_sender > 0.97 and settled.total > 1.1


@pytest.mark.parametrize(("name", "joined"), [("sndlib/geant", 0.5), ("sndlib/nobel-eu", 0.25)])
def test_the_first_members_carry_nearly_all_that_they_could(name, joined):
    scenario = real_backbone(name, seed=2000)
    members = most_central(scenario.network, joined)
    load = 0.95 * members_limit(scenario, members)
    assert carries(with_members(scenario, members), "split", load)
    assert not carries(scenario, "dvr", load)
