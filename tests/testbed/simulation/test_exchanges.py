"""Exchanges, in cases worked out on paper. Rates are in Mbit/s."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from bpr.algorithms import BUILT_IN
from ncs_agents.backlog import OtherBytes
from testbed import simulate
from testbed.research.safety.invariants import run_checked
from testbed.simulation.meters.counters import PeriodMeter
from testbed.simulation.runner import simulation
from tests.support import run_one, saved, with_keys
from tests.support.assessing import assessed
from tests.support.on_paper import at_exchange, by_second, cut, near, restore, with_everything
from topologies import InputError, load_scenario, scenario_from_dict
from topologies.builder.events import parse_event
from topologies.model.cuts import Cuts, parts_of

TENS = {"Me": 10, "P": 10, "Q": 10}
PEERINGS = ["Me-P", "Me-Q"]
TRANSIT = ["Me-T 40", "P-T 40", "Q-T 40"]


def delivered(data, *algorithms):
    """The optimum, and then what each algorithm delivers."""
    results = simulate(scenario_from_dict(data), algorithms)
    return [results["optimum_mbps"], *(run["delivered_mbps"] for run in results["runs"])]


@pytest.mark.parametrize(
    ("traffic", "total"),
    [
        (["Me>P 7", "Me>Q 7"], 10),  # Both leave by Me's port.
        (["P>Me 7", "Q>Me 7"], 10),  # Both come in by it.
        (["Me>P 9", "Q>Me 9"], 18),  # Each direction has the whole capacity.
        (["P>Q 6", "Me>Q 6"], 10),  # P's traffic crosses the exchange twice.
    ],
)
def test_a_members_peerings_share_each_direction_of_its_port(traffic, total):
    assert delivered(at_exchange(TENS, PEERINGS, [], traffic), "dvr") == near(total, total)


def test_what_the_first_port_drops_does_not_load_the_second():
    """Me's port lets 5 of each 10 out. P's takes those 5 and Q's 5, and so loses nothing."""
    data = at_exchange(TENS | {"R": 10}, ["Me-P", "Me-R", "Q-P"], [], ["Me>P 10", "Me>R 10", "Q>P 5"])
    assert run_one(scenario_from_dict(data), "dvr")["as_received_mbps"] == near(0, 10, 5, 0)


def test_a_port_can_have_a_speed_for_each_direction():
    data = at_exchange(TENS, PEERINGS, [], ["Me>P 9", "Q>Me 9"])
    data["exchanges"]["IX"]["Me"] = ["2Mbps", "5Mbps"]
    assert run_one(scenario_from_dict(data), "dvr")["as_received_mbps"] == near(5, 2, 0)


@pytest.mark.parametrize("traffic", [["Me>P 7", "Me>Q 7"], ["P>Me 7", "Q>Me 7"]])
def test_the_algorithms_that_read_loads_see_that_the_port_is_full_although_no_peering_is(traffic):
    data = at_exchange(TENS, PEERINGS, TRANSIT, traffic)
    assert delivered(data, "dvr", "tuned", "lp", "split") == near(14, 10, 14, 14, 14)


def test_local_overflows_to_a_private_link_and_not_to_another_peer_on_the_full_port():
    """The three ways to D are equally long, and DVR takes the first."""
    data = at_exchange(TENS, PEERINGS, ["Me-T 5", "P-D 40", "Q-D 40", "T-D 40"], ["Me>D 13"])
    assert delivered(data, "dvr", "local") == near(13, 10, 13)


@pytest.mark.parametrize("joined", [False, True])
def test_split_leaves_alone_a_port_that_an_outsider_has_filled(joined):
    """If P has joined it counts Q's traffic, and if not then nobody does."""
    data = at_exchange(TENS, ["Me-P", "Q-P"], ["Me-D 5", "P-D 40"], ["Me>D 9", "Q>P 10"], duration="2min")
    data["ases"] |= {"P": {"member": joined}, "Q": {"member": False}}
    _, to_p, _, to_d = by_second(data, "split", "as_received_mbps")[-1]
    assert to_p >= 0.97 * 10 and to_d >= 5


@pytest.mark.parametrize(("reporter", "figure"), [(0, "beside"), (1, "port_received")])
def test_split_leaves_alone_a_port_that_peers_outside_the_cluster_have_filled(monkeypatch, reporter, figure):
    """Only a real router has such peers. Its reading is made up here, with the port's whole 10."""
    scenario = scenario_from_dict(at_exchange({"Me": 10, "P": 10}, ["Me-P"], ["Me-D 5", "P-D 40"], ["Me>D 9"]))
    assert [run_one(scenario, "split")["delivered_mbps"]] == near(9)
    full = np.array([10e6 / 8 * scenario.settings.period, 0])
    other = OtherBytes(np.zeros(2), np.zeros(2), np.zeros(0), **{figure: full})
    monkeypatch.setattr(PeriodMeter, "_other_by_as", lambda *_: {reporter: other})
    assert run_one(scenario, "split")["delivered_mbps"] < 5.3


@pytest.mark.parametrize("algorithm", BUILT_IN)
def test_what_an_exchange_drops_gets_nobody_taken_for_a_liar(algorithm):
    run = run_one(scenario_from_dict(at_exchange(TENS, PEERINGS, [], ["P>Me 9", "Q>Me 9"])), algorithm)
    assert [run["delivered_mbps"]] == near(10) and not run["flagged"] and not run["flagged_links"]


@pytest.mark.parametrize(
    ("part", "at_first", "after_dvr"),
    [
        ({"exchange": "IX", "router": "Me"}, 0, 3),
        ({"exchange": "ix"}, 0, 3),
        ({"exchange": "IX", "router": "P"}, 4, 7),
        ({"link": ["Me", "Q"]}, 4, 7),
        ({"exchange": "IX", "router": "Me", "number": 2}, 5, 5),
    ],
)
def test_a_port_takes_all_its_peerings_with_it(part, at_first, after_dvr):
    """DVR then turns to Me's transit, which has 3. It prefers that to a peer's peer."""
    data = at_exchange(TENS | {"Me": "2x5"}, PEERINGS, ["Me-T 3", *TRANSIT[1:]], ["Me>P 4", "Me>Q 4"])
    relations = [{"peers": ["Me", peer]} for peer in "PQ"] + [{"provider": "T", "customer": one} for one in TENS]
    rates = by_second(data | {"events": [cut(5, **part), restore(15, **part)], "relations": relations})
    assert [rates[second] for second in (4, 6, 12, 25)] == near(8, at_first, after_dvr, 8)


def test_the_keys_of_a_port_cut_that_port():
    network = scenario_from_dict(at_exchange(TENS | {"Me": "2x5"}, PEERINGS, [], ["Me>P 4"])).network
    parts = [part for part in parts_of(network) if "exchange" in part.keys]
    assert [part.kind for part in parts] == ["port"] * 3 + ["member"] * 2
    for part in parts:
        assert Cuts().after(parse_event(cut(0, **part.keys), network), network) == part.cuts


def test_an_assessment_names_the_port_as_the_bottleneck():
    assessment = assessed(scenario_from_dict(at_exchange(TENS, PEERINGS, TRANSIT, ["Me>P 4", "Me>Q 4"])), joins=None)
    assert [assessment.dvr.max_load, assessment.optimum_load] == near(10 / 8, 50 / 8)
    assert assessment.bottlenecks[0].link == "Me → IX"


@pytest.mark.parametrize("algorithm", ["fbpr-stitch", "local", "lp", "split"])
@given(st.integers(0, 10**6))
@settings(max_examples=4)
def test_bytes_are_conserved_and_no_port_carries_more_than_it_can(algorithm, seed):
    scenario = scenario_from_dict(with_everything(seed))
    runner = simulation(scenario, algorithm)
    list(runner.frames(detail_every=0))
    counters, fluid = runner.engine.counters(), runner.engine.fluid
    inside = fluid.queued.sum() - fluid.by_target(fluid.queued)[0, fluid.forwarding.links.others].sum()
    assert counters.delivered.sum() + counters.dropped + inside == pytest.approx(counters.offered, rel=1e-9)
    assert (counters.carried <= scenario.network.capacity * scenario.duration * (1 + 1e-9)).all()
    assert not runner.result()["flagged"] and not runner.result()["flagged_links"]


def test_the_cluster_has_one_of_everything_and_loses_traffic_only_at_one_port():
    scenario = load_scenario("cluster")
    network = scenario.network
    assert {part.kind for part in parts_of(network)} == {"link", "member", "port", "router", "risk"}
    assert network.pops and network.other_traffic.any() and sum(not as_.member for as_ in network.ases) == 2
    result, violations = run_checked(scenario, "dvr")
    assert [network.arc_names[arc] for arc in np.flatnonzero(result["arc_dropped_mbps"])] == ["heron-ams → Amstel-IX"]
    assert not violations


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"exchanges": {"IX": {"Me": "1Mbps"}}}, "two routers or more"),
        ({"exchanges": {"IX": {"Me": "1Mbps", "Pp": "1Mbps"}}}, "unknown router.*'Pp'"),
        ({"exchanges": {"IX": {"Me": "1Mbps", "me": "1Mbps"}}}, "two ports here"),
        ({"exchanges": {"IX": {"Me": "fast", "P": "1Mbps"}}}, "fast"),
        ({"exchanges": {"IX": {"Me": "0Mbps", "P": "1Mbps"}}}, "at least 8bps"),
        ({"exchanges": {"IX": ["Me", "P"]}}, "IX"),
        ({"exchanges": {"T": {"Me": "1Mbps", "P": "1Mbps"}}}, "duplicate name"),
        ({"exchanges": {"IX": {"Me": "1Mbps", "P": "1Mbps"}}}, "'Q' has no port at 'IX'"),
        ({"exchanges": {}}, "unknown exchange 'IX'. List it"),
        ({"Me-P": {"via": "IXX"}}, "unknown exchange 'IXX'.*IX"),
        ({"Me-P": {"capacity": "1Mbps"}}, "Remove 'capacity'"),
        ({"Me-Q": {"between": ["P", "Me"]}}, "already peer"),
        ({"events": [cut(1, exchange="AMS")]}, "unknown exchange"),
        ({"events": [cut(1, exchange="IX", router="T")]}, "'T' has no port"),
        ({"events": [cut(1, exchange="IX", link=["Me", "P"])]}, "does not go with 'exchange'"),
        ({"events": [cut(1, exchange="IX", router="Me", number=2)]}, "goes up to 1"),
        ({"events": [cut(1, "refuse", exchange="IX")]}, "does not go with 'refuse'"),
    ],
)
def test_a_bad_use_is_refused_with_its_file_and_line(tmp_path, change, message):
    data = at_exchange(TENS, PEERINGS, TRANSIT, ["Me>P 4"])
    data = data | change if change.keys() & {"exchanges", "events"} else with_keys(data, change)
    with pytest.raises(InputError, match=rf"scenario.yaml:\d+.*{message}"):
        load_scenario(str(saved(tmp_path, data)))
