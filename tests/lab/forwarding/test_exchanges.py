"""Exchanges and other traffic, on real packets. Rates are in Mbit/s."""

from dataclasses import replace
from statistics import median

import pytest

from testbed import simulate
from testbed.emulation.sizing.scaling import scaled_to_machine
from tests.lab.inside import happen, observed
from tests.support import with_keys
from tests.support.on_paper import at_exchange
from topologies import load_scenario, scenario_from_dict

pytestmark = pytest.mark.lab

STEPS = [
    # The events, all that arrives, and the other traffic that is offered. The 2 between P and Q always arrive.
    # Me's port has 10 for 12 and 3 of other traffic one way, and 10 for 14 the other way.
    ([], 22, 5),
    ([("cut", {"exchange": "IX", "router": "Me", "number": 1})], 12, 5),
    # The private link has 2 each way.
    ([("cut", {"exchange": "IX", "router": "Me"})], 6, 2),
    ([("restore", {"exchange": "IX"})], 22, 5),
]


def through_the_failures(lab):
    seen = []
    for events, *_ in STEPS:
        for action, keys in events:
            happen(lab, action, **keys)
        lab.play(1)
        lab.until(lambda frame: lab.runner.routing.routes.down == set(frame["down"]))
        frames = lab.play(3)
        seen.append(median(one["delivered_mbps"] + one["other_mbps"] - one["other_lost_mbps"] for one in frames))
        seen.append(median(one["other_mbps"] for one in frames))
    return seen, lab.runner.result()


@pytest.mark.parametrize(("dataplane", "routing"), [("openflow", "static"), ("linux", "bgp")])
def test_peerings_and_other_traffic_share_the_ports_and_fail_with_them(dataplane, routing):
    ports, traffic = {"Me": "2x5", "P": 20, "Q": 20}, ["Me>P 6", "Me>Q 6", "P>Me 7", "Q>Me 7"]
    data = at_exchange(ports, ["Me-P", "Me-Q", "P-Q"], ["Me-T 2", "T-P 20", "T-Q 20"], traffic, routing=routing)
    data = with_keys(data, {"Me-P": {"other_traffic": ["3Mbps", "0Mbps"]}, "P-Q": {"other_traffic": "1Mbps"}})
    data |= {"duration": "5min", "period": "1s", "buffer": "100ms", "reconvergence": "0.5s"}
    data["ases"]["Me"]["dataplane"] = data["ases"]["P"]["dataplane"] = dataplane
    seen, result = observed(through_the_failures, scenario_from_dict(data), "dvr")
    assert seen == pytest.approx([rate for _, *rates in STEPS for rate in rates], rel=0.05)
    assert result["valid"] and not result["ttl_expired"]


def to_the_end(lab):
    list(lab.runner.frames())
    return lab.runner.result()


def test_split_relieves_the_clusters_full_port_over_bgp_as_it_does_in_the_simulator():
    cluster = load_scenario("cluster")
    scenario = scaled_to_machine(replace(cluster, network=replace(cluster.network, routing="bgp"), duration=14.0))
    scenario = replace(scenario, fixed_warmup=8.0)
    emulated = observed(to_the_end, scenario, "split")
    [simulated] = simulate(scenario, ["split"])["runs"]
    assert emulated["valid"] and emulated["rules_installed"]
    assert not (emulated["ttl_expired"] or emulated["flagged"] or emulated["flagged_links"])
    assert emulated["as_received_mbps"] == pytest.approx(simulated["as_received_mbps"], rel=0.05, abs=0.01)
