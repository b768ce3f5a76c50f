"""Parallel links inside an AS are one bundle."""

import math

import pytest

from bpr.model.links import Link
from testbed import simulate
from topologies import scenario_from_dict

MBPS = 1e6 / 8


def bundled(*members, **options):
    return scenario_from_dict(
        {
            "ases": {"A": {"routers": ["a1", "a2"]} | options, "B": {}},
            "links": [
                *({"between": ["a1", "a2"]} | member for member in members),
                {"between": ["a2", "B"], "capacity": "100Mbps"},
            ],
            "traffic": [{"from": "a1", "to": "B", "rate": "18Mbps"}],
        }
    )


@pytest.mark.parametrize("dataplane", ["openflow", "linux"])
@pytest.mark.parametrize(
    ("second", "delivered"),
    [
        ({"capacity": "10Mbps"}, 18),
        ({"capacity": "5Mbps"}, 15),
        ({"between": ["a2", "a1"], "capacity": ["50Mbps", "2Mbps"]}, 12),
        ({}, 18),
    ],
)
def test_a_bundle_carries_what_all_its_members_do_and_the_optimum_agrees(second, delivered, dataplane):
    results = simulate(bundled({"capacity": "10Mbps"}, second, dataplane=dataplane), ["dvr", "split"])
    assert results["optimum_mbps"] == pytest.approx(delivered)
    assert [run["delivered_mbps"] for run in results["runs"]] == pytest.approx([delivered] * 2, rel=0.01)


def test_capacities_and_buffers_add_up_by_direction_and_delays_count_by_capacity():
    one = {"capacity": ["8Mbps", "2Mbps"], "delay": "1ms", "buffer": "10kB"}
    other = {"between": ["a2", "a1"], "capacity": ["10Mbps", "20Mbps"], "delay": "5ms", "buffer": "1s"}
    [bundle] = bundled(one, other).network.intra_as_links
    assert (bundle.a, bundle.b, bundle.capacity) == (0, 1, (28 * MBPS, 12 * MBPS))
    assert bundle.buffer == (10_000 + 20 * MBPS, 10_000 + 10 * MBPS)
    assert bundle.delay == pytest.approx(0.004)


@pytest.mark.parametrize("order", [1, -1])
def test_one_uncapped_member_leaves_the_bundle_uncapped(order):
    members = [{"capacity": "1Mbps", "delay": "5ms"}, {}][::order]
    assert bundled(*members).network.intra_as_links == (Link(0, 1, (math.inf, math.inf), (0, 0)),)


def test_parallel_links_between_ases_stay_apart():
    second = {"between": ["a2", "B"], "capacity": "5Mbps"}
    assert len(bundled({}, second).network.peering_links) == 2
