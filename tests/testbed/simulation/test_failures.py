"""Intra-AS links, bundle members, routers and shared risks that fail, in cases worked out on paper. Rates in Mbit/s."""

import pytest

from bpr.atlas import Atlas
from bpr.model.links import Damage
from bpr.routing.dvr import converge
from testbed import simulate
from testbed.optimum.over_time import Optimum
from testbed.research.safety.invariants import run_checked
from tests.support import backbone, saved, with_keys
from tests.support.on_paper import by_second, cut, near, restore
from topologies import InputError, load_scenario, scenario_from_dict
from topologies.builder.events import parse_event
from topologies.model.cuts import Cuts, parts_of
from topologies.parsing.units import mbps


@pytest.mark.parametrize("direct", ["a-c 10", "a-c"])
def test_an_intra_as_link_loses_its_traffic_until_the_igp_has_gone_round_it(direct):
    events = [cut(5, link=["c", "a"]), restore(15, link=["a", "c"])]
    data = backbone({"Me": "a b c"}, [direct, "a-b 5", "b-c 5", "c-X 100"], ["a>X 8"], events=events)
    delivered = by_second(data)
    assert [delivered[second] for second in (4, 6, 12, 16, 25)] == near(8, 0, 5, 5, 8)


@pytest.mark.parametrize(("number", "left"), [(1, 10), (2, 14), (3, 15), (4, 15), ([1, 3], 7), ([1, 2, 3, 4], 0)])
def test_number_counts_the_members_of_a_bundle_in_the_files_order(number, left):
    data = backbone({"H": "a b"}, ["a-b 8", "b-a 4", "a-b 2x3", "b-X 100"], ["a>X 17"])
    results = simulate(scenario_from_dict(data | {"events": [cut(1, link=["a", "b"], number=number)]}), ["dvr"])
    assert [results["optimum_mbps"], results["runs"][0]["delivered_mbps"]] == near(left, left)


def test_split_knows_at_once_what_a_bundle_has_left_and_nobody_is_taken_for_a_liar():
    events = [cut(6, link=["S", "D"], number=2), restore(20, link=["S", "D"])]
    data = backbone({}, ["S-D 2x10", "S-X 10", "X-D 10"], ["S>D 16"], events=events, period="1s")
    assert [by_second(data)[second] for second in (5, 7, 19, 25)] == near(16, 10, 10, 16)
    assert [by_second(data, "split")[second] for second in (5, 12, 25)] == near(16, 16, 16)
    assert by_second(data, key="reduced_mbps")[7] == {"0": 10, "1": 10}
    [run] = simulate(scenario_from_dict(data), ["split"])["runs"]
    assert not run["flagged"] and not run["flagged_links"]


def test_the_parallel_link_with_the_higher_metric_takes_over():
    data = backbone({"H": "a b c"}, ["a-b 10", "b-a 2", "a-c 5", "c-b 5", "b-X 100"], ["a>X 8"])
    events = [cut(1, link=["a", "b"], number=1)]
    for spare_metric, delivered in ((2, 2), (9, 5)):
        keys = {"b-a": {"metric": spare_metric}, "a-c": {"metric": 3}}
        assert by_second(with_keys(data, keys) | {"events": events})[-1:] == near(delivered)


@pytest.mark.parametrize("inside", [[], ["a-b", "b-c", "a-c"]])
def test_a_router_takes_its_own_traffic_with_it_and_the_others_find_another_exit(inside):
    events = [cut(5, router="a"), restore(15, router="A")]
    data = backbone({"Me": "a b c"}, ["a-X 10", "b-X 10", *inside], ["Me>X 9"], events=events)
    assert [by_second(data)[second] for second in (4, 6, 12, 25)] == near(9, 3, 6, 9)
    optimum = Optimum(scenario_from_dict(data))
    assert [mbps(optimum.mean(second, second + 1)) for second in (4, 6, 25)] == near(9, 6, 9)


def test_a_risk_takes_all_its_links_and_members_and_cuts_can_overlap():
    data = backbone({"H": "a b"}, ["a-b 10", "b-a 4", "b-X 10", "X-b 7"], ["a>X 9"])
    data = with_keys(data, {"a-b": {"risks": ["Duct", "bridge"]}, "b-X": {"risks": "duct"}})
    events = [cut(2, risk="DUCT"), cut(3, risk="bridge"), restore(10, risk="duct"), restore(20, risk="bridge")]
    assert [by_second(data | {"events": events})[second] for second in (1, 8, 18, 28)] == near(9, 4, 4, 9)
    assert [by_second(data | {"events": events}, key="down")[second] for second in (1, 8, 18)] == [[], [0], []]


@pytest.mark.parametrize("algorithm", ["dvr", "ecmp", "tuned", "local", "fbpr-stitch", "lp", "split"])
def test_each_part_of_an_as_that_is_cut_in_two_keeps_its_own_exits(algorithm):
    """b's way is the longer, and a's is overloaded."""
    events = [cut(1, link=["a", "b"])]
    data = backbone({"Me": "a b"}, ["a-b 100", "a-P 10", "b-Y 10", "Y-P 10"], ["a>P 15", "b>P 4"], events=events)
    result, violations = run_checked(scenario_from_dict(data), algorithm)
    assert [result["delivered_mbps"]] == near(14) and not violations and not result["flagged"]


def test_one_part_of_an_as_takes_no_route_through_the_other():
    data = backbone({"Me": "a b"}, ["a-b", "a-P 10", "b-Y 10", "Y-a 10"], ["b>P 4", "Y>P 1"])
    assert by_second(data | {"events": [cut(1, link=["a", "b"])]})[-1:] == near(1)


def test_routes_that_pass_two_ases_in_both_orders_get_no_rules_and_no_false_loop():
    """One duct cuts both in two. Then a1 goes by b1, and b2 by a2."""
    links = ["a1-a2", "b1-b2", "a1-b1 10", "b1-D 10", "b2-a2 10", "a2-D 10"]
    data = backbone({"A": "a1 a2", "B": "b1 b2"}, links, ["a1>D 12", "b2>D 3"], events=[cut(1, risk="duct")])
    scenario = scenario_from_dict(with_keys(data, {link: {"risks": "duct"} for link in links[:2]}))
    left = scenario.network.with_damage(Damage(frozenset([4, 5])))
    atlas = Atlas.of(left, converge(left, left.damage.links))
    assert atlas.divided == (0, 1) and not atlas.dvr_arcs[:, 2].any()
    for algorithm in ("fbpr-nhops", "split"):
        result, violations = run_checked(scenario, algorithm)
        assert [result["delivered_mbps"]] == near(13) and not violations


def test_the_keys_of_each_part_cut_that_part():
    data = backbone({"H": "a b"}, ["a-b 2x5", "b-a 4", "b-X 10", "X-b 3x7"], ["a>X 9"])
    network = scenario_from_dict(with_keys(data, {"b-a": {"risks": "duct"}})).network
    parts = parts_of(network)
    assert [part.kind for part in parts] == ["link"] * 3 + ["member"] * 6 + ["router"] * 3 + ["risk"]
    for part in parts:
        cuts = Cuts().after(parse_event(cut(0, **part.keys), network), network)
        assert cuts == part.cuts and cuts.names(network)[0] == part.name


@pytest.mark.parametrize(
    ("event", "message"),
    [
        (cut(1), "exactly one of 'link', 'risk', 'router'"),
        (cut(1, link=["a", "b"], router="a"), "exactly one of"),
        (cut(1, router="a", number=1), "Add 'link'"),
        (cut(1, router="nobody"), "unknown router"),
        (cut(1, risk="duck"), "unknown risk 'duck'.*duct"),
        (cut(1, link=["a", "b"], number=3), "goes up to 2"),
        (cut(1, link=["a", "b"], number=0), "number"),
        (cut(1, link=["m", "n"]), "listed under 'links'"),
        (cut(1, "lie", link=["a", "b"], factor=2, about="loads") | {"as": "H"}, "between two ASes"),
    ],
)
def test_a_bad_cut_is_refused_with_its_file_and_line(tmp_path, event, message):
    data = backbone({"H": "a b", "M": "m n"}, ["a-b 2x5", "b-m 10"], ["a>M 9"], events=[event])
    with pytest.raises(InputError, match=rf"scenario.yaml:\d+.*{message}"):
        load_scenario(str(saved(tmp_path, with_keys(data, {"b-m": {"risks": "duct"}}))))


def test_a_risk_on_a_bundle_that_cannot_lose_a_member_is_refused():
    data = with_keys(backbone({"H": "a b"}, ["a-b 5", "b-a", "b-X 10"], ["a>X 9"]), {"a-b": {"risks": "duct"}})
    with pytest.raises(InputError, match="each needs a capacity"):
        scenario_from_dict(data)
