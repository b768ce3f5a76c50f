"""Traffic that is for a router, in cases worked out on paper. Rates are in Mbit/s."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from bpr.routing.loads import dvr_load
from testbed import simulate
from testbed.emulation.sizing.scaling import require_emulable
from testbed.research.safety.invariants import with_failures
from testbed.run.runner import first_routing
from testbed.simulation.steady_state.rates import static_forwarding, steady_rates
from tests.support import backbone, by_algorithm, run_one, saved, with_keys
from tests.support.assessing import assessed
from tests.support.files import draft_of, said
from tests.support.on_paper import by_second, cut, near, with_everything
from topologies import InputError, load_scenario, scenario_from_dict
from topologies.model.matrices import entering

WAVE = ["ams-mil 10", "ams-Peer 100"]


def on_the_wave(*traffic, **more):
    return backbone({"Me": "ams mil"}, WAVE, traffic, **more)


@pytest.mark.parametrize(
    ("traffic", "delivered"),
    [
        (["Peer>mil 80"], 10),
        (["Peer>ams 80"], 80),
        (["Peer>Me 80"], 80),
        (["Peer>mil 80", "Peer>ams 15", "mil>Peer 7"], 32),
        (["ams>mil 16"], 10),
        (["Me>mil 30"], 25),
        (["ams>mil 16", "mil>ams 4"], 14),
    ],
)
def test_traffic_goes_all_the_way_and_the_optimum_counts_that(traffic, delivered):
    results = simulate(scenario_from_dict(on_the_wave(*traffic)), ["dvr", "fbpr-nhops", "split"])
    assert [results["optimum_mbps"], *(run["delivered_mbps"] for run in results["runs"])] == near(*[delivered] * 4)
    assert not any(run["flagged"] or run["flagged_links"] for run in results["runs"])


def test_transit_and_a_pops_traffic_share_a_link():
    data = backbone({"Me": "ams mil"}, [*WAVE, "mil-Far 100"], ["Peer>mil 15", "Peer>Far 5"])
    assert run_one(scenario_from_dict(data), "dvr")["as_received_mbps"] == near(7.5, 0, 2.5)


def test_it_takes_all_the_paths_that_tie_and_tuned_makes_more_tie():
    links = ["a-b 4", "b-e 4", "a-c 4", "c-e 4", "a-d 4", "d-e 4", "a-P 100"]
    data = with_keys(backbone({"Me": "a b c d e"}, links, ["P>e 8", "a>e 3"]), {"a-d": {"metric": 5}})
    runs = by_algorithm(simulate(scenario_from_dict(data | {"multipath": True}), ["dvr", "tuned"]))
    assert [run["delivered_mbps"] for run in runs.values()] == near(8, 11)


@pytest.mark.parametrize("keys", [{"prefixes": 3}, {"prefixes": 1}])
def test_a_detour_keeps_each_pops_traffic_apart(keys):
    """Half has to go the long way round, and what is for far then meets a link of 2."""
    links = ["A-near 10", "A-B 10", "B-C 10", "C-D 10", "D-near 10", "near-far 2"]
    data = backbone({"Z": "near far"}, links, ["A>near 12", "A>far 6"], period="1s")
    data["ases"]["Z"] |= keys
    assert by_second(data, "lp")[-1:] == near(14)


@pytest.mark.parametrize("inside", [[], ["a-b"]])
def test_traffic_for_a_failed_router_is_lost_and_the_rest_of_its_as_gets_its_own(inside):
    data = backbone({"Me": "a b"}, ["a-P 100", *inside], ["P>a 1", "P>b 2", "P>Me 4"], events=[cut(5, router="b")])
    assert [by_second(data)[second] for second in (4, 6, 20)] == near(7, 5, 5)


def test_bursts_reach_a_pop_and_its_queue_counts_in_the_latency():
    data = on_the_wave("ams>mil 40")
    data["traffic"][0]["batch"] = "100kB"
    run = run_one(scenario_from_dict(data), "dvr")
    assert run["delivered_mbps"] == pytest.approx(10, rel=0.02) and run["latency_ms"] == pytest.approx(400, rel=0.05)


@given(st.integers(0, 10**6))
@settings(max_examples=10)
def test_the_loads_that_planning_uses_are_those_of_the_fluid(seed):
    scenario = scenario_from_dict(with_failures(with_everything(seed), seed))
    network = scenario.network
    rates = 1e-3 * entering(scenario.demands, network)
    other = 1e-3 * network.other_traffic
    carried = steady_rates(static_forwarding(first_routing(scenario, "dvr")), rates, other, network.up(())).carried
    assert carried == pytest.approx(other + dvr_load(rates, network, scenario.routes) * np.isfinite(network.capacity))


def test_an_assessment_finds_the_wave_and_that_its_failure_strands_the_pop():
    assessment = assessed(scenario_from_dict(on_the_wave("Peer>mil 4", "ams>mil 1")), failures=None, joins=None)
    assert [assessment.optimum_load, assessment.dvr.max_load, assessment.featured_run.max_load] == near(2, 2, 2)
    assert (assessment.failures[0].disconnects, assessment.failures[0].stranded_mbps) == ("splits Me in two", 5)
    assert not any(gain.dvr.transit_mbps for gain in assessment.gains_in_overload.ases)


def test_traffic_that_stays_inside_one_as_can_be_assessed_unless_nothing_limits_it():
    assert assessed(scenario_from_dict(on_the_wave("ams>mil 5")), joins=None).dvr.max_load == pytest.approx(2, rel=0.01)
    with pytest.raises(InputError, match="needs no link that has a capacity"):
        assessed(scenario_from_dict(backbone({"Me": "a b"}, ["a-P 100"], ["a>b 1"])))


def test_an_import_keeps_the_routers_that_a_matrix_names(tmp_path):
    links = "from,from AS,to,to AS,capacity\nams,1,mil,1,10M\nams,1,peer,2,100M\n"
    draft = draft_of(tmp_path, links, "from,to,Mbps\npeer,mil,80\nmil,ams,3\nmil,mil,9\nams,peer,1\n")
    assert [entry["to"] for entry in draft.data["traffic"]] == ["mil", "ams", "AS2"]
    assert "1 row from a router to itself" in said(draft) and "offered 800%" in said(draft)


@pytest.mark.parametrize(
    ("demand", "message"),
    [("mil>mil 1", "never leaves"), ("mil>Me 1", "never leaves"), ("Peer>mill 1", "unknown router or AS 'mill'.*mil")],
)
def test_a_bad_destination_is_refused_with_its_file_and_line(tmp_path, demand, message):
    with pytest.raises(InputError, match=rf"scenario.yaml:\d+.*{message}"):
        load_scenario(str(saved(tmp_path, on_the_wave(demand))))


def test_the_lab_refuses_more_pops_than_it_has_addresses_for():
    data = on_the_wave("Peer>mil 1", "Peer>ams 1")
    data["ases"]["Me"]["prefixes"] = 256
    require_emulable(scenario_from_dict(data))
    data["ases"]["Me"]["prefixes"] = 257
    with pytest.raises(InputError, match="has addresses for 1"):
        require_emulable(scenario_from_dict(data))
