"""`split` beside links that the controller cannot see, on real packets. Rates are in Mbit/s."""

import pytest

from tests.lab.inside import observed
from tests.support.on_paper import behind_an_intra_as_link, peer_and_transit
from topologies import scenario_from_dict

pytestmark = pytest.mark.lab


def to_the_end(lab):
    list(lab.runner.frames())
    return lab.runner.result()


def received(data):
    scenario = scenario_from_dict(data | {"buffer": "200ms"})
    run = observed(to_the_end, scenario, "split")
    assert run["valid"] and not (run["ttl_expired"] or run["flagged"] or run["flagged_links"])
    return dict(zip((as_.name for as_ in scenario.network.ases), run["as_received_mbps"], strict=True)), run


def test_a_linux_member_overflows_onto_transit_as_far_as_its_probes_find_room():
    """Transit's own 3 leave 2 of its link to Peer."""
    data = peer_and_transit(member=False, routing="bgp", duration="22s", warmup="16s")
    data["ases"]["Me"]["dataplane"] = "linux"
    data["links"][1]["capacity"], data["links"][2]["capacity"] = "10Mbps", "5Mbps"
    data["traffic"].append({"from": "Transit", "to": "Peer", "rate": "3Mbps"})
    by_as, run = received(data)
    assert by_as["Peer"] > 10 + 3 + 1
    assert run["as_delivered_mbps"][2] > 0.9 * 3


def test_a_bystander_behind_a_members_intra_as_link_keeps_its_traffic():
    by_as, _ = received(behind_an_intra_as_link(duration="12s", warmup="6s"))
    assert by_as["V"] > 0.97 * 4 and by_as["Away"] > 5.4
