"""Local preference, metrics, prepends and multipath. Rates are in Mbit/s."""

import random

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from bpr.routing.loads import dvr_load
from testbed.research.safety.invariants import awkward_document
from testbed.research.safety.routing_keys import with_routing_keys
from testbed.run.runner import first_routing
from testbed.simulation.steady_state.rates import static_forwarding, steady_rates
from tests.bpr.routing.test_dvr import path
from tests.support import keyed, run_one, small
from tests.support.plain_bgp import settle
from topologies import scenario_from_dict
from topologies.model.matrices import entering

DIAMOND = ["S-X", "X-D", "S-Y", "Y-D"]
PEER_AND_TRANSIT = ["Me-Peer 100", "Peer-Mid 100", "Mid-Dest 100", "Me-Transit 10", "Transit-Dest 100"]
RELATIONS = [
    {"peers": ["Me", "Peer"]},
    *({"provider": a, "customer": b} for a, b in [("Peer", "Mid"), ("Mid", "Dest"), ("Transit", "Me")]),
    {"provider": "Transit", "customer": "Dest"},
]


def loads(scenario):
    network = scenario.network
    load = dvr_load(entering(scenario.demands, network), network, scenario.routes) * 8e-6
    return {name: pytest.approx(rate) for name, rate in zip(network.arc_names, load, strict=True) if rate}


def one_as(inside, exits, rate=12, **more):
    """AS Me, whose router `a` sends to Far. Links are (end, end, Mbit/s, metric)."""
    links = [{"between": [a, b], "capacity": f"{speed}Mbps", "metric": metric} for a, b, speed, metric in inside]
    links += [{"between": [router, "Far"], "capacity": "400Mbps"} for router in exits]
    ases = {"Me": {"routers": sorted({end for link in inside for end in link[:2]})}, "Far": {}}
    traffic = [{"from": "a", "to": "Far", "rate": f"{rate}Mbps"}]
    return scenario_from_dict({"ases": ases, "links": links, "traffic": traffic} | more)


def test_a_peer_is_preferred_to_a_provider_with_a_shorter_path():
    scenario = small(PEER_AND_TRANSIT, ["Me>Dest 50"], relations=RELATIONS)
    assert run_one(scenario, "dvr")["delivered_mbps"] == pytest.approx(50)


@pytest.mark.parametrize(("local_pref", "first_hop"), [(199, "Peer"), (200, "Transit"), (201, "Transit")])
def test_local_pref_overrides_the_class_and_at_a_tie_the_distance_decides(local_pref, first_hop):
    keys = {"Me-Transit": {"local_pref": [local_pref, "default"]}}
    scenario = keyed(PEER_AND_TRANSIT, ["Me>Dest 1"], keys, relations=RELATIONS)
    assert path(scenario, "Me", "Dest")[0] == f"Me → {first_hop}"


def test_what_is_announced_follows_the_class_and_never_local_pref():
    relations = [{"peers": ["Me", "Peer"]}, {"provider": "Transit", "customer": "Me"}]
    scenario = keyed(
        ["Me-Peer", "Me-Transit"], ["Me>Transit 1"], {"Me-Transit": {"local_pref": 999}}, relations=relations
    )
    assert path(scenario, "Peer", "Transit") == []


def test_neighbours_with_no_relation_pass_the_class_on():
    relations = [{"provider": "D", "customer": "X"}, {"peers": ["Z", "D"]}]
    assert path(small(["S-X", "X-D", "S-Y", "Y-Z", "Z-D"], ["S>D 1"], relations=relations), "S", "D")[0] == "S → Y"


@pytest.mark.parametrize("key", [{"metric": 2}, {"prepend": 1}, {"metric": [2, 1]}, {"prepend": [1, 0]}])
def test_metrics_and_prepends_add_up_along_the_path_in_the_direction_of_the_traffic(key):
    scenario = keyed(DIAMOND, ["S>D 1"], {"X-D": key})
    one_way = isinstance(next(iter(key.values())), list)
    assert path(scenario, "S", "D") == ["S → Y", "Y → D"]
    assert path(scenario, "D", "S")[0] == ("D → X" if one_way else "D → Y")


def test_a_backup_link_with_a_high_metric_stays_idle():
    scenario = one_as([("a", "b", 400, 10), ("b", "c", 400, 10), ("a", "c", 10, 400)], ["c"], rate=100)
    assert run_one(scenario, "dvr")["delivered_mbps"] == pytest.approx(100)


def test_the_igp_metric_picks_the_exit_in_the_direction_of_the_traffic():
    assert loads(one_as([("a", "b", 10, [5, 1]), ("a", "c", 10, [2, 9])], ["b", "c"])) == {"a → c": 12, "c → Far": 12}


def test_the_igp_metric_is_no_part_of_the_distance_between_ases():
    scenario = one_as([("a", "b", 10, 1000)], ["b"])
    assert scenario.routes.distance[0, 1] == 1


def test_multipath_shares_evenly_at_each_router_and_not_among_whole_paths():
    scenario = small([*DIAMOND, "Y-D"], ["S>D 12"], multipath=True)
    assert loads(scenario) == {"S → X": 6, "X → D": 6, "S → Y": 6, "Y → D": 3, "Y → D #2": 3}


def test_an_as_overrides_the_key_at_the_top():
    off = small(DIAMOND, ["S>D 12"], multipath=True, ases={"S": {"multipath": False}})
    on = small(DIAMOND, ["S>D 12"], ases={"S": {"multipath": True, "member": False}})
    assert (loads(off)["S → X"], loads(on)["S → X"]) == (12, 6)


def test_multipath_forks_inside_an_as_and_leaves_out_a_farther_exit():
    inside = [("a", "b", 10, 1), ("b", "c", 10, 1), ("b", "d", 2, 1), ("c", "e", 10, 1), ("d", "e", 10, 1)]
    scenario = one_as([*inside, ("a", "e", 10, 3), ("a", "f", 10, 4)], ["e", "f"], multipath=True)
    assert loads(scenario) == {"a → b": 6, "a → e": 6, "e → Far": 12} | dict.fromkeys(
        ["b → c", "b → d", "c → e", "d → e"], 3
    )
    assert run_one(scenario, "dvr")["delivered_mbps"] == pytest.approx(11)


@pytest.mark.parametrize("algorithm", ["ecmp", "ucmp", "local", "fbpr-nhops"])
def test_the_other_algorithms_follow_the_metrics(algorithm):
    """The direct link ties with the two hops by way of Y. X is further from D than S is."""
    keys = {"S-D": {"metric": 2}, "X-D": {"metric": 3}}
    run = run_one(keyed([*DIAMOND, "S-D"], ["S>D 30"], keys), algorithm)
    _, by_x, _, by_y = run["as_forwarded_mbps"]
    assert by_x == 0 and by_y > 1


def test_ecmp_ignores_the_igp_metric_but_not_the_local_preference():
    far_exit = one_as([("a", "b", 400, 1), ("a", "c", 400, 50)], ["b", "c"])
    assert first_routing(far_exit, "ecmp").shares_at(0)[1] == {0: 0.5, 2: 0.5}
    preferring = keyed(DIAMOND, ["S>D 1"], {"S-Y": {"local_pref": [400, None]}})
    assert first_routing(preferring, "ecmp").shares_at(0)[2] == {4: 1}


@given(st.integers(0, 10**6))
@settings(max_examples=12)
def test_a_plain_bgp_ends_with_the_same_routes_in_any_order_of_updates(seed):
    document = awkward_document(seed)
    for as_ in document["ases"].values():
        as_.pop("deny", None)
    scenario = scenario_from_dict(with_routing_keys(document, seed))
    routes = [scenario.routes.next_hops.of_router(router) for router in range(len(scenario.network.routers))]
    for goal in scenario.receivers():
        ours = {router: arcs[goal] for router, arcs in enumerate(routes) if goal in arcs}
        assert settle(scenario.network, goal, random.Random(seed)) == ours


@given(st.integers(0, 10**6))
@settings(max_examples=12)
def test_the_fluid_takes_the_routes_that_were_computed(seed):
    scenario = scenario_from_dict(with_routing_keys(awkward_document(seed), seed))
    network = scenario.network
    rates = 0.01 * entering(scenario.demands, network)
    forwarding = static_forwarding(first_routing(scenario, "dvr"))
    delivered, _, carried, _ = steady_rates(forwarding, rates, network.other_traffic, network.up([]))
    assert delivered == pytest.approx(rates.sum(axis=0))
    assert carried == pytest.approx(dvr_load(rates, network, scenario.routes) * np.isfinite(network.capacity))
