"""The bills, and the model beside the counters. Rates are in Mbit/s."""

import pytest

from testbed.assessment.questions.usual import five_minutes
from tests.support import document, with_keys
from tests.support.assessing import assessed, passages, said
from tests.support.on_paper import peer_and_transit
from topologies import scenario_from_dict


def series(tmp_path, rates, keys, minutes=5):
    """From S to Z, over one link with these keys."""
    rows = [f"{60 * minutes * index},{60 * minutes},S,Z,{rate}" for index, rate in enumerate(rates)]
    (path := tmp_path / "day.csv").write_text("\n".join(["start (s),duration (s),from,to,Mbit/s", *rows]))
    data = with_keys(document(["S-Z 1000"], []), {"S-Z": keys})
    return scenario_from_dict(data | {"traffic": [{"matrix": str(path), "speedup": 15}]})


@pytest.mark.parametrize(
    ("rates", "minutes", "billed"),
    [
        (range(1, 101), 5, 95),
        (range(1, 21), 5, 19),
        (range(1, 20), 5, 19),  # 5% of 19 intervals is not yet one.
        ([10] * 23 + [500], 60, 10),
        ([10] * 22 + [400, 500], 60, 400),
        ([100, 0, 0, 0, 0] * 20, 1, 20),  # A peak of one minute counts for a fifth.
        ([50, *[0] * 38, 60], 5, 0),
    ],
)
def test_the_busiest_twentieth_of_the_five_minute_means_is_free(rates, minutes, billed, tmp_path):
    (bill,) = assessed(series(tmp_path, rates, {"price": 2}, minutes), "dvr").bills
    assert (bill.payer, bill.payee, bill.monthly) == ("S", "Z", pytest.approx({"dvr": 2 * billed}))


def test_a_long_series_is_sampled_and_says_so(tmp_path, monkeypatch):
    monkeypatch.setattr(five_minutes, "MOST_MEANS", 50)
    assessment = assessed(series(tmp_path, [index * 37 % 400 + 1 for index in range(400)], {"price": 1}), "dvr")
    assert assessment.bills[0].monthly["dvr"] == pytest.approx(380, rel=0.015)
    assert "from the quietest to the busiest" in assessment.assumptions[-1]


@pytest.mark.parametrize(
    ("keys", "traffic", "monthly"),
    [
        ({"commit": "6Mbps"}, ["S>Z 4"], 18),
        ({"commit": "6Mbps"}, ["S>Z 4", "Z>S 7"], 21),
        ({"other_traffic": ["2Mbps", "5Mbps"]}, ["S>Z 4"], 18),
        ({}, ["S>Z 25"], 30),  # What the link drops is not billed.
    ],
)
def test_the_bill_is_for_the_busier_direction_or_the_commit(keys, traffic, monthly):
    data = with_keys(
        document(["S-Z 10"], traffic, relations=[{"provider": "S", "customer": "Z"}]), {"S-Z": keys | {"price": 3}}
    )
    (bill,) = assessed(scenario_from_dict(data)).bills
    assert (bill.payer, bill.monthly) == ("Z", pytest.approx({"dvr": monthly, "split": monthly}, rel=1e-4))


def test_the_scheme_saves_by_taking_the_cheaper_link():
    data = document(["S-Z 10", "S-Z 10"], ["S>Z 5"])
    data["links"] = [link | {"price": price} for link, price in zip(data["links"], (40, 10), strict=True)]
    assert "cost 200 a month on today's routing. With this scheme that is 50.00, or 150 less." in said(
        assessed(scenario_from_dict(data))
    )


def test_the_scheme_costs_where_it_overflows_onto_transit():
    data = with_keys(peer_and_transit(member=True), {"Me-Transit": {"price": 100}})
    (bill,) = assessed(scenario_from_dict(data)).bills
    assert bill.monthly["dvr"] == 0 and 400 <= bill.monthly["split"] <= 550


@pytest.mark.parametrize(("measured", "warned"), [("6.1Mbps", False), ("5.9Mbps", True), ("8.1Mbps", True)])
def test_a_difference_of_over_a_tenth_of_the_link_leads_the_page(measured, warned):
    keys = {"S-Z": {"measured_load": [measured, "1Mbps"], "other_traffic": "1Mbps"}}
    assessment = assessed(scenario_from_dict(with_keys(document(["S-Z 10"], ["S>Z 6"]), keys)), "dvr")
    assert [load.modelled_mbps for load in assessment.measured_loads] == pytest.approx([7, 1])
    assert passages(assessment)[0].startswith("The model does not match") == warned
    assert ("The model matches" in said(assessment)) != warned


@pytest.mark.parametrize(("measured", "difference"), [(100, 0.2), (300, 0), (500, 0), (650, -0.15)])
def test_in_a_series_a_counter_may_show_anything_from_the_mean_to_the_peak(measured, difference, tmp_path):
    scenario = series(tmp_path, [100, 300, 500], {"measured_load": [f"{measured}Mbps", "0Mbps"]})
    assert assessed(scenario, "dvr").measured_loads[0].difference == pytest.approx(difference)
