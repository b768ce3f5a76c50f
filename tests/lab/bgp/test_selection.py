"""Metrics, preferences and multipath in real BIRD, and on real packets."""

from statistics import median

import pytest

from testbed.research.benchmarks.packets.selection import agreement_with_bird, routed_network
from tests.lab.inside import happen, observed
from topologies import scenario_from_dict

pytestmark = pytest.mark.lab


@pytest.mark.parametrize("seed", range(2))
def test_bird_chooses_the_routes_of_the_model_before_and_after_a_failure(seed):
    scenario = routed_network(seed)
    agreement = agreement_with_bird(scenario)
    assert agreement.differing == 0 < agreement.shared and scenario.network.has_local_prefs


def through_the_algorithms(lab):
    delivered = []
    for algorithm in ("dvr", "tuned", "lp", "dvr"):
        happen(lab, "algorithm", name=algorithm)
        if algorithm == "lp":  # When its first rule comes depends on where in a round the switch fell.
            lab.until(lambda frame: frame["rule_changes"], seconds=6)
        frames = lab.play(4)
        delivered.append(median(frame["delivered_mbps"] for frame in frames[-3:]))
    return delivered, frames[-1]["ttl_expired"]


@pytest.mark.parametrize(("dataplane", "routing"), [("openflow", "static"), ("linux", "bgp")])
def test_packets_take_the_paths_of_multipath_and_of_tuned_inside_and_between_ases(dataplane, routing):
    """From a, two paths of 4 Mbit/s tie, and a third needs other metrics. So does the way round Side."""
    inside = [(end, middle, 2 if middle == "d" else 1) for middle in "bcd" for end in "ae"]
    links = [{"between": [a, b], "capacity": "4Mbps", "metric": metric} for a, b, metric in inside]
    links += [{"between": ends, "capacity": "6Mbps"} for ends in (["e", "Far"], ["e", "Far"])]
    links += [{"between": ends, "capacity": "6Mbps"} for ends in (["a", "Side"], ["Side", "Far"])]
    ases = {"Me": {"routers": list("abcde")}, "Side": {}, "Far": {}}
    scenario = scenario_from_dict(
        {
            "ases": {name: keys | {"dataplane": dataplane} for name, keys in ases.items()},
            "links": links,
            "traffic": [{"from": "a", "to": "Far", "rate": "11Mbps"}],
            "multipath": True,
            "routing": routing,
            "period": "1s",
            "buffer": "100ms",
        }
    )
    delivered, ttl_expired = observed(through_the_algorithms, scenario, "dvr")
    assert delivered == pytest.approx([8, 11, 11, 8], rel=0.05) and ttl_expired == 0
