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


def totals_each_second(lab):
    """The times between which each reading was taken, and the megabits that each AS had received by then."""
    readings = []
    for _ in lab.runner.frames(detail_every=0):
        counters = lab.engine.counters()
        readings.append((counters.time, lab.engine.now(), (counters.delivered * 8 / 1e6).tolist()))
    return lab.runner.result(), readings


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
    result, readings = observed(totals_each_second, scenario_from_dict(data), "dvr")
    earliest, latest, received = map(np.array, zip(*readings, strict=True))
    assert len(received) >= 5 and "TCP senders offered" not in result.get("invalid_because", "")

    # Totals, and not each second's rate: a busy machine can hold packets up, which moves them into the next second.
    # If the 64 connections sent together, a total would be off by up to 0.77 Mbit. One frame is 0.012.
    for slow in received[:, :3].T:
        assert (slow < 0.1 * latest + 0.06).all() and np.median(0.1 * earliest - slow) < 0.1

    def due_by(times):
        return np.interp(times, 2 * np.arange(len(steps) + 1), 2 * np.cumsum([0, *steps]))

    # A matrix that did not replace the last would put a total off by 2 Mbit or more, from then on.
    for series in received[:, 3:7].T:
        assert (series < due_by(latest) + 1.5).all() and (series > due_by(earliest) - 1.5).all()
        assert np.median(abs(series - due_by(earliest))) < 0.75
