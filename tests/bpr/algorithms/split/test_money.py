"""Among plans that deliver alike, `split` takes the cheaper. Rates are in Mbit/s."""

import pytest

from tests.support import keyed, run_one
from tests.support.on_paper import peer_and_transit
from topologies import scenario_from_dict


def on_each_link(scenario):
    return run_one(scenario, "split")["arc_mbps"][::2]


def two_links(first, second, rate=6):
    """DVR takes the way by P."""
    keys = {"Me-P": first, "Me-Q": second | {"prepend": 1}}
    return keyed(["Me-P", "Me-Q", "P-Z 100", "Q-Z 100"], [f"Me>Z {rate}"], keys, period="1s", warmup="15s")


def test_a_provider_gets_little_more_than_what_the_peering_cannot_take():
    peering, transit, _ = on_each_link(scenario_from_dict(peer_and_transit(member=True, warmup="15s")))
    assert peering + transit == pytest.approx(14) and transit < 5


@pytest.mark.parametrize("prices", [(1, 3), (3, 1), (1, 1.3)])
def test_an_overflow_takes_the_cheaper_of_two_ways(prices):
    links = ["Me-Z", "Me-P", "Me-Q", "P-Z 100", "Q-Z 100"]
    keys = {"Me-P": {"price": prices[0]}, "Me-Q": {"price": prices[1]}}
    rates = on_each_link(keyed(links, ["Me>Z 15"], keys, period="1s", warmup="15s"))
    assert sum(rates[:3]) == pytest.approx(15)
    assert rates[1 + prices.index(max(prices))] == 0


@pytest.mark.parametrize(("price", "moved"), [(0.5, 6), (0.98, 6), (0.995, 0), (2, 0)])
def test_price_alone_moves_traffic_only_if_the_payer_saves_one_percent(price, moved):
    assert on_each_link(two_links({"price": 1}, {"price": price}))[1] == pytest.approx(moved, abs=0.01)


def test_what_is_paid_for_anyway_stays_where_it_is():
    assert run_one(two_links({"price": 3, "commit": "7Mbps"}, {"price": 1}), "split")["rules_installed"] == 0
    assert on_each_link(two_links({"price": 3, "commit": "4Mbps"}, {"price": 1}))[:2] == pytest.approx([4, 2], abs=0.3)


def test_nothing_is_lost_to_save_money():
    assert sum(on_each_link(two_links({"price": 100}, {"price": 0}, rate=18))[:2]) == pytest.approx(18)
