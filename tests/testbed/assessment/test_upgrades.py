"""What to buy. Rates are in Mbit/s, so the usual ports are 10, 100 and 1,000."""

import pytest

from testbed.assessment.report.figures import Figures
from testbed.assessment.report.page import render
from testbed.assessment.report.tables.money import as_capacity
from testbed.assessment.scope import Target
from tests.support import backbone, document, with_keys
from tests.support.assessing import TRIANGLE, assessed, drawn, said, upgraded
from topologies import scenario_from_dict
from topologies.parsing.units import rate


def to_buy(data, algorithm="dvr", with_failures=False, **target):
    scenario, failures = scenario_from_dict(data), None if with_failures else 0
    plan = assessed(scenario, algorithm, failures, target=Target(**target)).purchases.plan(algorithm, with_failures)
    return {upgrade.link: (upgrade.ports_to_buy, as_capacity(upgrade)) for upgrade in plan.upgrades}


@pytest.mark.parametrize(
    ("capacity", "traffic", "target", "bought"),
    [
        ("10", 10, {}, None),
        ("10", 13.8, {}, (1, "2x10Mbps")),
        ("10", 8, {"growth": 2, "utilisation": 0.8}, (1, "2x10Mbps")),
        ("10", 8, {"growth": 2, "utilisation": 0.75}, (2, "3x10Mbps")),
        ("10", 55, {}, (1, "100Mbps")),  # Five more of 10 would cost more.
        ("100", 105, {}, (1, "2x100Mbps")),  # It is no bundle of ten.
        ("200", 276, {}, (1, "3x100Mbps")),
        ("4x10", 45, {}, (1, "5x10Mbps")),
        ("7", 9, {}, (1, "10Mbps")),
        ("10", 30, {"ports": (rate("25Mbps"),)}, (2, "2x25Mbps")),
        ("100", 130, {"ports": (rate("10Mbps"),)}, (3, "13x10Mbps")),
    ],
)
def test_a_link_gets_the_cheapest_ports_that_are_enough(capacity, traffic, target, bought):
    assert to_buy(backbone({}, [f"S-Z {capacity}"], [f"S>Z {traffic}"]), **target).get("S – Z") == bought


def test_the_scheme_needs_only_what_its_other_paths_lack():
    data = document(TRIANGLE, ["S>Z 18"])
    assert (to_buy(data), to_buy(data, "split")) == ({"S – Z": (1, "2x10Mbps")}, {})
    assert to_buy(data, growth=1.5) == {"S – Z": (2, "3x10Mbps")}
    assert to_buy(data, "split", growth=1.5) == {"S – Z": (1, "2x10Mbps")}


def test_after_a_failure_the_way_round_needs_it_all_and_a_bundle_needs_a_spare_port():
    """With one of the direct link's two ports down, DVR keeps 14 on the other. The scheme sends 4 round."""
    data = document(TRIANGLE, ["S>Z 14"])
    way_round = {"S – A": (1, "2x10Mbps"), "A – Z": (1, "2x10Mbps")}
    assert to_buy(data, with_failures=True) == {"S – Z": (2, "3x10Mbps")} | way_round
    assert to_buy(data, "split", with_failures=True) == {"S – Z": (1, "2x10Mbps")} | way_round


def test_what_a_failure_does_not_strand_still_needs_room():
    """A duct takes E's only link, and S's direct one."""
    duct = {"risks": ["duct"]}
    data = document(["S-Z 100", "S-Z 100", "S-Z 10", "Z-E 10"], ["S>Z 15", "S>E 1"])
    data["links"] = [link if index == 2 else link | duct for index, link in enumerate(data["links"])]
    assert (
        to_buy(data, with_failures=True) == to_buy(data, "split", with_failures=True) == {"S – Z #3": (1, "2x10Mbps")}
    )


def test_parallel_links_that_each_serve_one_direction_do_not_stall_the_search():
    data = backbone({"Me": "a b"}, ["a-b 10", "a-b 10", "a-P 100"], ["P>b 15"])
    data["links"][0]["metric"], data["links"][1]["metric"] = [1, 5], [5, 1]
    assert to_buy(data, "split", with_failures=True).keys() == to_buy(data).keys() == {"a – b"}


def test_an_exchanges_port_is_bought_and_not_the_peering():
    data = document(["P-Q 10"], ["Me>P 7", "Me>Q 7"], ases={"Me": {}})
    data["exchanges"] = {"IX": dict.fromkeys(["Me", "P", "Q"], "10Mbps")}
    data["links"] += [{"between": ["Me", peer], "via": "IX"} for peer in "PQ"]
    assert to_buy(data) == to_buy(data, "split") == {"Me – IX": (1, "2x10Mbps")}


def test_other_traffic_grows_too_and_a_series_is_sized_for_its_peak():
    data = with_keys(document(["S-Z 10"], ["S>Z 2", "S>Z 7"]), {"S-Z": {"other_traffic": "4Mbps"}})
    data["traffic"][0]["stop"] = data["traffic"][1]["start"] = "10s"
    assert to_buy(data, growth=2) == {"S – Z": (2, "3x10Mbps")}


@pytest.mark.parametrize(("size", "warned"), [({"load": 1.5}, True), ({"total": "30Mbps"}, False)])
def test_the_page_warns_where_an_upgrade_would_bring_more_traffic(size, warned):
    scenario = scenario_from_dict(document(["S-Z 10"], []) | {"traffic": [{"model": "even"} | size]})
    page = render(Figures.of(assessed(scenario, "dvr")), scenario.network)
    assert "2x10Mbps" in page and ("faster links would bring more traffic" in page) == warned


def test_a_network_that_the_scheme_cannot_help_is_told_what_to_buy():
    assessment = assessed(scenario_from_dict(document(["S-Z 10"], ["S>Z 13.8"])), "ecmp,split")
    assert "today's routing needs 1 × 10 Mbit/s on 1 link; this scheme needs 1 × 10 Mbit/s on 1 link" in said(
        assessment
    )
    assert "needs no controller" not in said(assessment)


@pytest.mark.parametrize("seed", [0, 3])
def test_with_the_upgrades_a_new_assessment_meets_the_target(seed):
    data, target = drawn(seed)[0], Target(growth=3, utilisation=0.8)
    for plan in assessed(scenario_from_dict(data), failures=None, target=target).purchases.plans:
        assert plan.upgrades and not plan.unmet
        failures = None if plan.with_failures else 0
        again = assessed(scenario_from_dict(upgraded(data, plan)), plan.algorithm, failures, target=target)
        assert again.purchases.plan(plan.algorithm, plan.with_failures).upgrades == []
        loads = [again.runs[0].max_load, *(failure.max_load[plan.algorithm] for failure in again.survived)]
        assert min(loads) >= target.load * (0.9999 if plan.algorithm == "dvr" else 0.98)  # The search's precision.
