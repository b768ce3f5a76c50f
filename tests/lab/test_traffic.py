"""Each demand arrives at its rate: over long paths and bundles, when it is slow, and as it changes."""

from itertools import pairwise, permutations

import numpy as np
import pytest

from tests.lab.inside import observed
from tests.support import document
from topologies import scenario_from_dict

pytestmark = pytest.mark.lab


def wait_for_a_rule(lab):
    lab.until(lambda frame: frame["rule_count"], seconds=30)
    received = [frame["as_received_mbps"] for frame in lab.play(5)]
    return np.median(received, axis=0).tolist(), lab.runner.result()["ttl_expired"], lab.engine.reachability


def test_traffic_crosses_a_long_chain_both_ways_by_dvr_and_by_a_rule_and_fills_bundles():
    """Half of E's traffic needs the way by Side. S gets more over each bundle than one of its links carries."""
    chain = [f"r{index}" for index in range(66)]
    links = ["W-r0 0.5", "r65-E", "r1-Side", "Side-W", "o2-S", "k2-S", "o1-o2 2", "o2-o1 2", "k1-k2 1", "k1-k2 1"]
    data = document(links, ["W>E 0.4", "E>W 1", "o1>S 3.6", "k1>S 1.8"], duration="60s")
    data["links"] += [{"between": list(pair)} for pair in pairwise(chain)]
    data["ases"] = {
        "W": {},
        "E": {},
        "S": {},
        "Side": {},
        "Chain": {"routers": chain},
        "Ovs": {"routers": ["o1", "o2"]},
        "Kernel": {"routers": ["k1", "k2"], "dataplane": "linux"},
    }
    data["control"] = {"gather": 0.5}
    received, ttl_expired, reachability = observed(wait_for_a_rule, scenario_from_dict(data), "split")
    assert received[:3] == pytest.approx([1, 0.4, 3.6 + 1.8], rel=0.08)
    assert ttl_expired == 0 and reachability["as_pairs_reached"] == reachability["as_pairs"] == 4 * 3 + 3 * 2


def play_to_the_end(lab):
    received = [frame["as_received_mbps"] for frame in lab.runner.frames(detail_every=0)]
    return lab.runner.result(), received


def test_slow_tcp_is_even_and_each_matrix_of_a_series_arrives():
    """P, Q and R get 100 kbit/s of TCP each, T a series of TCP rates, and the others a matrix of UDP that changes."""
    others, steps = "ABC", [1, 3, 0.5, 2, 1]
    data = document([f"a0-{name}" for name in "PQRT" + others], [], duration="10s", warmup="2s")
    del data["ases"]["a0"]
    data["ases"] |= {"Hub": {"routers": [f"a{index}" for index in range(5)]}, "Q": {"prefixes": 9}}
    slow = {"rate": "100kbps", "protocol": "tcp"}
    data["traffic"] = [
        slow | {"from": "a0", "to": "P"},
        slow | {"from": "Hub", "to": "Q"},
        slow | {"from": "a1", "to": "R", "streams": 1},
    ]
    for step, factor in enumerate(steps):
        window = {"start": f"{2 * step}s", "stop": f"{2 * step + 2}s"}
        data["traffic"].append(window | {"from": "a0", "to": "T", "rate": f"{factor}Mbps", "protocol": "tcp"})
        for source, goal in permutations(others, 2):
            data["traffic"].append(window | {"from": source, "to": goal, "rate": f"{factor / 2}Mbps"})
    result, received = observed(play_to_the_end, scenario_from_dict(data), "dvr")
    assert result["valid"]

    means = result["as_received_mbps"]
    assert means[:3] == pytest.approx([0.1] * 3, rel=0.05)
    assert means[3:7] == pytest.approx([np.mean(steps[1:])] * 4, rel=0.05)
    by_second = np.array(received)
    for slow_rates in by_second[:, :3].T:
        assert np.median(abs(slow_rates - 0.1)) < 0.013 and slow_rates.max() < 0.15  # A frame a second is 0.012.
    for series in by_second[:, 3:7].T:
        assert series.reshape(-1, 2).mean(axis=1) == pytest.approx(steps, rel=0.15)
