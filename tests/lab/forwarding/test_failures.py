"""Traffic to a PoP, and failures inside an AS, on real packets. Rates are in Mbit/s."""

from statistics import median

import pytest

from tests.lab.inside import happen, observed
from tests.support import backbone, with_keys
from topologies import scenario_from_dict

pytestmark = pytest.mark.lab

STEPS = [
    # P's 8 for c take the bundle, b's 2 for P the uncapped link, and c's 1 stays in the AS.
    ([], 11),
    ([("cut", {"link": ["a", "c"], "number": 1})], 8),
    # The bundle's other member has the risk. P's traffic goes by b, which has 3.
    ([("cut", {"risk": "duct"})], 6),
    # In two: P reaches only a, and b and c go on by way of Y.
    ([("cut", {"link": ["a", "b"]})], 3),
    ([("restore", {"link": ["a", "b"]}), ("restore", {"link": ["a", "c"]}), ("restore", {"risk": "duct"})], 11),
    # P's traffic comes in by Y, and again has 3.
    ([("cut", {"router": "a"})], 6),
    ([("restore", {"router": "a"}), ("cut", {"router": "c"})], 2),
]


def through_the_failures(lab):
    delivered = []
    for events, _ in STEPS:
        for action, keys in events:
            happen(lab, action, **keys)
        frames = lab.play(4)
        if "restore" in dict(events):  # BGP's sessions take some seconds to come back.
            lab.until(lambda frame: lab.runner.routing.routes.down == set(frame["down"]))
            frames = lab.play(3)
        delivered.append(median(frame["delivered_mbps"] for frame in frames[-2:]))
    return delivered, frames[-1]["ttl_expired"]


@pytest.mark.parametrize(("dataplane", "routing"), [("openflow", "static"), ("linux", "bgp")])
def test_packets_reach_their_pop_by_whatever_is_left(dataplane, routing):
    links = ["a-c 5", "c-a 5", "a-b", "b-c 3", "a-P 20", "b-Y 20", "Y-P 20"]
    data = backbone({"Me": "a b c"}, links, ["P>c 8", "b>P 2", "c>b 1"], routing=routing, duration="5min")
    data = with_keys(data, {"c-a": {"risks": "duct"}}) | {"period": "1s", "buffer": "100ms", "reconvergence": "0.5s"}
    data["ases"]["Me"]["dataplane"] = dataplane
    delivered, ttl_expired = observed(through_the_failures, scenario_from_dict(data), "dvr")
    assert delivered == pytest.approx([rate for _, rate in STEPS], rel=0.05) and ttl_expired == 0


def without_the_first_router(lab):
    happen(lab, "cut", router="a")
    return median(frame["delivered_mbps"] for frame in lab.play(5)[-3:])


@pytest.mark.parametrize(("dataplane", "to", "delivered"), [("openflow", "Me", 5), ("linux", "a", 2)])
def test_a_router_of_a_full_mesh_takes_only_its_own_traffic_with_it(dataplane, to, delivered):
    data = backbone({"Me": "a b"}, ["a-P 20", "b-P 20"], ["Me>P 4", f"P>{to} 3"], reconvergence="0.5s")
    data["ases"]["Me"]["dataplane"] = dataplane
    assert observed(without_the_first_router, scenario_from_dict(data), "dvr") == pytest.approx(delivered, rel=0.05)
