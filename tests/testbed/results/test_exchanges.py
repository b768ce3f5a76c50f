"""Exchanges and other traffic in the results and the reports."""

import re

import pytest

from testbed import simulate
from testbed.results import live_summary
from testbed.results.drawing.map import Backdrop, Mark
from testbed.results.report.links import Links
from testbed.results.report.page import render_live_report
from testbed.results.summary import RateUnit
from tests.support import FORK, by_algorithm, changed
from tests.support.browser import page_at
from tests.testbed.results.exchange import CUT_MEMBER, CUT_PEERING, CUT_PORT, with_exchange
from tests.testbed.results.test_live_results import played
from tests.testbed.results.test_reports import rows
from topologies import load_scenario

MBPS = RateUnit("Mbit/s", 1)


def after(*events):
    """The results of a live run in which they happened, and its report."""
    session = played(with_exchange(), dict(enumerate(events, 1)) | {15: "stop"})
    results = session.results(True, None)
    return results, render_live_report(results, session.points.all(), session.scenario.network)


def test_a_peering_that_fills_a_port_alone_is_not_a_second_bottleneck():
    scenario = with_exchange(traffic=[{"from": "P1", "to": "Me", "rate": "12Mbps"}])
    results = simulate(scenario, ["dvr"])
    links = Links(scenario.network, by_algorithm(results), ["dvr"], MBPS)
    assert [row[:3] for row in links.table()[1:-1]] == [["1. IX → Me", "10.0", "100%"]]
    ports = results["arc_ports"][str(results["arc_names"].index("P1 → Me via IX"))]
    assert [results["arc_names"][arc] for arc in ports] == ["P1 → IX", "IX → Me"]


def test_a_ports_arrow_leads_to_its_exchange_and_is_longer_than_its_number():
    network = load_scenario("cluster").network
    arc = network.arc_names.index("heron-ams → Amstel-IX")
    drawn = Backdrop(network, [arc]).marked([Mark(arc, 1, urgent=True)])
    points = [complex(*map(float, point.split(","))) for point in drawn.arrows[0].points.split()]

    def nearest(point):
        return min(drawn.labels, key=lambda label: abs(complex(label.x, label.y) - point)).text

    assert (nearest(points[0]), nearest(points[-1])) == ("Heron", "Amstel-IX")
    assert abs(points[-1] - points[0]) > 2 * drawn.badges[0].width


@pytest.mark.realtime
def test_the_report_draws_the_exchange_lists_its_ports_and_keeps_its_name_as_text(tmp_path):
    name = "=<b>IX"
    simulate(with_exchange(name=name), ["dvr"], tmp_path)
    with page_at((tmp_path / "report.html").as_uri()) as (page, problems):
        assert page.locator(".map .exchange text").all_text_contents() == [name]
        assert (page.locator(".map .port").count(), page.locator(".map .link").count()) == (3, 4)
        assert rows(page, "Link")[0] == [f"1. Me → {name}", "10.0", "100% (12%)", "6.00"]
        assert rows(page, "Port") == [
            [f"Me – {name}", "10.0", "100% (12%)", "0%"],
            [f"P1 – {name}", "20.0", "0%", "22%"],
            [f"P2 – {name}", "20.0", "0%", "28% (6%)"],
        ]
        text = page.inner_text("body")
        assert "is an Internet exchange" in text and "it vanishes" in text
        assert page.locator("b").count() == 0 and problems == []


def test_a_live_run_names_a_failed_port_and_not_its_peerings():
    results, report = after(CUT_PORT)
    stretch = results["stretches"][-1]
    assert live_summary.conditions(results, stretch) == "P1 – IX cut"
    assert (stretch["other_mbps"], stretch["other_lost_mbps"]) == pytest.approx((2, 0), abs=0.01)
    assert report.count('class="port down"') == 2  # On the wide map, and on that for phones.
    assert "both ports worked" not in report


def test_a_live_run_names_a_peering_that_failed_alone():
    _, report = after(CUT_PEERING)
    assert "both ports worked: Me – P1 via IX." in report and 'class="port down"' not in report


def test_a_port_that_lost_a_member_is_measured_against_what_is_left():
    _, report = after(CUT_MEMBER)
    assert "<td>1. Me → IX</td><td>5.00</td><td>100%" in report


def test_a_network_with_neither_is_told_of_neither(tmp_path):
    results = simulate(changed(FORK), ["dvr"], tmp_path)
    live_results = played(changed(FORK), {8: "stop"}).results(True, None)
    assert not re.search("arc_ports|other_mbps", f"{results}{live_results}")
    assert not re.search("Internet exchange|Ports at|other traffic", (tmp_path / "report.html").read_text())
