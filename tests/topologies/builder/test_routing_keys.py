"""A link's `metric`, `local_pref`, `prepend` and `price`, and a bundle's `capacity`."""

import pytest

from bpr.model.links import Tariff
from testbed.emulation.sizing.scaling import require_emulable
from tests.support import keyed, run_one
from tests.topologies.builder.test_bundles import bundled
from topologies import InputError


def link_with(more=None, **keys):
    return keyed(["A-B"], ["A>B 200"], {"A-B": keys}, **(more or {}))


@pytest.mark.parametrize("written", ["4x100Mbps", "4 × 100 Mbit/s", "4X0.1Gbps", ["4x100Mbps", "4x1Mbps"]])
def test_a_bundle_is_one_link_that_dvr_fills(written):
    scenario = link_with(capacity=written)
    assert scenario.network.capacity[0] == 400e6 / 8 and len(scenario.network.links) == 1
    assert [run_one(scenario, name)["delivered_mbps"] for name in ("dvr", "split")] == pytest.approx([200, 200])


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        *(({"metric": bad}, "metric: .* from 1 to 16777215") for bad in (0, -1, 1.5, "far", 2**24, True, [1, 0])),
        ({"metric": [1, 2, 3]}, "at most 2"),
        ({"prepend": 256}, "from 0 to 255"),
        ({"local_pref": "high"}, "local_pref: 'high' will not do"),
        *(({"price": bad}, "is not a price") for bad in (-1, "€3", "3 EUR", float("nan"), True)),
        ({"commit": "1Gbps"}, "billed at the link's 'price'"),
        ({"capacity": "0x10Gbps"}, "1 to 256"),
        ({"capacity": "4x10"}, "no unit"),
        ({"capacity": ["4x10Gbps", "2x10Gbps"]}, "as many members"),
    ],
)
def test_a_bad_value_is_refused_at_its_place(keys, message):
    with pytest.raises(InputError, match=f"links.0.*{message}"):
        link_with(**keys)


@pytest.mark.parametrize("key", ["local_pref", "prepend", "price"])
def test_the_keys_of_peerings_are_refused_inside_an_as(key):
    with pytest.raises(InputError, match=f"'{key}' is for links between ASes"):
        bundled({key: 2})


def test_of_parallel_intra_as_links_those_with_the_lowest_metric_count():
    scenario = bundled({"capacity": "1Mbps", "metric": 9}, *[{"capacity": "4Mbps", "metric": [2, 9]}] * 2)
    [link] = scenario.network.intra_as_links
    assert (link.metric, link.capacity) == ((2, 9), (8e6 / 8, 9e6 / 8))
    assert "only those with the lowest metric" in scenario.notes[0]


def test_metrics_that_the_labs_bgp_cannot_carry_are_refused():
    require_emulable(link_with({"routing": "bgp"}, metric=2**24 - 1))
    with pytest.raises(InputError, match="add up to more than"):
        require_emulable(link_with({"routing": "bgp", "exits": "single"}, metric=2**24 - 1))


@pytest.mark.parametrize(("relations", "payer"), [([], "A"), ([{"provider": "A", "customer": "B"}], "B")])
def test_the_customer_pays_for_a_link_or_else_its_first_end(relations, payer):
    network = link_with({"relations": relations}, price="0.25", commit="8Mbps").network
    paid = {name[0]: network.tariff_paid_at(arc) for arc, name in enumerate(network.arc_names)}
    assert paid == {"A": None, "B": None} | {payer: Tariff(0.25, 1e6)}
