"""Each kind of failure, on networks small enough to work out on paper. Rates are in Mbit/s."""

from functools import partial

import pytest

from testbed.assessment.questions.failures import survey
from testbed.research.benchmarks.gain.mixed_networks import mixed_network
from testbed.research.benchmarks.speed.assessing import narrowed
from tests.support import backbone, document, keyed, small
from tests.support.assessing import DIAMOND, TRIANGLE, assessed, said
from topologies import scenario_from_dict

near = partial(pytest.approx, rel=0.02, abs=1e-6)


def failures_of(scenario, algorithms="dvr,split", **more):
    scenario = scenario_from_dict(scenario) if isinstance(scenario, dict) else scenario
    return {failure.link: failure for failure in assessed(scenario, algorithms, failures=None, **more).failures}


def test_a_link_or_a_router_leaves_the_other_path_and_the_worst_come_first():
    """With S or Z goes all the traffic, so there is nothing to say of those two."""
    found = failures_of(small(DIAMOND, ["S>Z 8"]), "ecmp,ucmp,local,lp,split")
    assert list(found) == ["S – B", "B – Z", "router B", "S – A", "A – Z", "router A"]
    for failure, rate in zip(found.values(), (10, 10, 10, 30, 30, 30), strict=True):
        assert [8 * load for load in (failure.optimum_load, *failure.max_load.values())] == near([rate] * 7)
        assert not failure.disconnects


@pytest.mark.parametrize("algorithm", ["split", "fbpr-nhops"])
def test_a_bundle_member_takes_only_its_own_capacity(algorithm):
    found = failures_of(backbone({}, ["S-Z 4x10"], ["S>Z 10"], period="1s"), algorithm)
    assert [failure.kind for failure in found.values()] == ["link"] + ["member"] * 4
    assert found["member 3 of S – Z"].max_load == near({"dvr": 3, algorithm: 3})


def test_a_shared_risk_takes_all_its_links():
    duct = {"risks": ["duct"]}
    found = failures_of(keyed([*DIAMOND, "S-C 4", "C-Z 100"], ["S>Z 8"], {"S-A": duct, "B-Z": duct}))
    name, worst = next(iter(found.items()))
    assert (name, worst.kind, worst.max_load) == (
        "all links with the risk duct",
        "risk",
        near({"dvr": 0.5, "split": 0.5}),
    )


def test_a_port_takes_all_its_peerings():
    data = document(["Me-T 6", "T-P 100", "T-Q 100"], ["Me>P 2", "Me>Q 2"])
    data["exchanges"] = {"IX": dict.fromkeys(["Me", "P", "Q"], "10Mbps")}
    data["links"] += [{"between": ["Me", peer], "via": "IX"} for peer in "PQ"]
    port = failures_of(data, "dvr")["Me – IX"]
    assert (port.kind, port.max_load["dvr"]) == ("port", near(1.5))


@pytest.mark.parametrize("algorithm", ["split", "fbpr-nhops"])
def test_a_routers_own_traffic_goes_with_it_and_is_not_stranded(algorithm):
    """Half of Me's 8 enters at b. What is left of them, and P's 3, then have only a's link."""
    data = backbone({"Me": "a b"}, ["a-P 10", "b-P 100"], ["Me>P 8", "P>Me 3"], period="1s")
    failure = failures_of(data, algorithm)["router b"]
    assert (failure.disconnects, failure.peak_mbps) == (None, near(7))
    assert failure.max_load == near({"dvr": 2.5, algorithm: 2.5})


def test_only_a_failure_that_strands_traffic_disconnects():
    assessment = assessed(small([*TRIANGLE, "Z-E 10", "A-Idle 10"], ["S>Z 4", "S>E 1"]), "dvr", failures=None)
    found = [(one.link, one.disconnects, one.stranded_mbps, one.max_load) for one in assessment.stranding]
    assert found == [(name, "cuts off E", near(1), {"dvr": 0}) for name in ("Z – E", "router Z")]
    assert assessment.failures[:2] == assessment.stranding
    assert "A failure of Z – E or router Z leaves up to 1.00 Mbit/s with no route" in said(assessment)


def test_a_dual_homed_network_loses_only_its_peer():
    """After any cut, some two ASes have no route to each other. But they exchange no traffic."""
    links = ["Home-Up1", "Home-Up2", "Home-Peer", "Up1-Away", "Up2-Away", "Peer-Away"]
    relations = [{"provider": up, "customer": end} for up in ("Up1", "Up2") for end in ("Home", "Away")]
    relations += [{"peers": ["Peer", end]} for end in ("Home", "Away")]
    found = failures_of(small(links, ["Home>Away 8", "Home>Peer 1"], relations=relations), "dvr")
    stranding = {name: failure.disconnects for name, failure in found.items() if failure.disconnects}
    assert stranding == {"Home – Peer": "leaves no path that the policies allow"}


def test_intra_as_links_fail_too():
    links = ["S-m1 100", "m2-Z 100", "m1-m2 10", "m1-m3 4", "m3-m2 4", "m3-m4 4", "m4-Y 100"]
    found = failures_of(backbone({"M": "m1 m2 m3 m4"}, links, ["S>Z 2", "Y>Z 0.1"]), "dvr")
    assert (found["m1 – m2"].max_load["dvr"], found["m1 – m3"].max_load["dvr"]) == near((4 / 2.1, 5))
    assert (found["m3 – m4"].disconnects, found["m3 – m4"].stranded_mbps) == ("cuts off part of M, Y", near(0.1))


def test_an_as_that_is_cut_in_two_is_not_disconnected_if_each_part_has_an_exit():
    failure = failures_of(backbone({"Me": "a b"}, ["a-b 100", "a-P 100", "b-P 100"], ["Me>P 50"]))["a – b"]
    assert (failure.disconnects, failure.max_load) == (None, near({"dvr": 4, "split": 4}))


def test_a_matrix_can_go_whole_with_a_router():
    data = document(["A-B 10", "B-C 10", "C-A 10"], ["A>B 9", "B>C 2"])
    data["traffic"][0]["stop"] = data["traffic"][1]["start"] = "10s"
    assert failures_of(data)["router A"].max_load == near({"dvr": 5, "split": 5})


def test_narrowing_keeps_each_routings_worst_and_not_the_busiest():
    """P's link is the busiest, and has a wide spare. DVR's spare for Q is thin. Only R has no better one."""
    links = ["P-Z 100", "P-Z 100", "Q-Z 10", "Q-Z 1", "Q-Z 10", "U-Z 10", "U-Z 1.5", "U-Z 10", "R-Z 10", "R-Z 2"]
    assessment = assessed(
        small([*links, "Z-E 10", "Z-F 10"], ["P>Z 40", "Q>Z 2", "U>Z 2", "R>Z 2", "Z>E 2", "Z>F 1"]), failures=3
    )
    assert [failure.link for failure in assessment.failures] == ["Z – E", "Q – Z", "R – Z"]
    assert [failure.link for failure in assessment.more_stranding] == ["Z – F"]
    assert "the worst of the 2 worked out in full (R – Z)" in said(assessment)


@pytest.mark.parametrize("seed", range(2))
def test_narrowing_finds_what_the_whole_search_does(seed):
    same_for_dvr, excess_for_split = narrowed(scenario_from_dict(mixed_network(seed)))
    assert same_for_dvr and excess_for_split <= 0.02


def test_a_network_too_large_to_try_every_failure_says_so(monkeypatch):
    monkeypatch.setattr(survey, "SCREENING_WORK", 1)
    assessment = assessed(small(DIAMOND, ["S>Z 8"]), "dvr", failures=1)
    assert assessment.failures_untried == 4
    assert "Only those that move most traffic were tried" in said(assessment)
