"""Exchanges and other traffic on the page, in real Chromium. The frames are simulated beforehand."""

from dataclasses import replace

import pytest
from playwright.sync_api import expect

from testbed import simulate
from testbed.dashboard.sources import Replay
from testbed.simulation.runner import simulation
from tests.support import small, wait_for
from tests.support.on_the_page import ENDS, check, click_as, labels, table
from tests.testbed.dashboard.lab import frames_of, live, settled
from tests.testbed.results.exchange import CUT_MEMBER, CUT_PEERING, CUT_PORT, with_exchange
from topologies import load_scenario

pytestmark = pytest.mark.realtime


def test_an_exchange_is_a_node_and_its_ports_have_the_shared_load(showing):
    with showing(settled(with_exchange())) as page:
        assert page.locator("#map .exchange text").all_text_contents() == ["IX"]
        expect(page.locator(".key.exchange")).to_be_visible()
        from_me = [ends for ends in page.evaluate(ENDS, ".arc") if ends.startswith("Me>")]
        assert from_me == ["Me>IX", "Me>Transit"]
        assert page.evaluate(ENDS, ".arc.full") == ["Me>IX"]
        assert {"10.0/10 Mbit/s (1.3 other)", "drops 6 Mbit/s"} <= set(labels(page))

        page.click("#map .exchange")
        expect(page.locator("#panel")).to_contain_text("vanishes with its link")
        assert table(page)[:3] == [
            ["Me → IX", "10.0", "100% (13%)", "6.0"],
            ["IX → P2", "20.0", "28% (6%)", "–"],
            ["IX → P1", "20.0", "22%", "–"],
        ]
        assert len(table(page)) == 6 and "to P1 4.4/20 Mbit/s" in labels(page)
        page.keyboard.press("Escape")
        expect(page.locator("#panel tr")).to_have_count(1 + 14)
        expect(page.locator("#panel")).not_to_contain_text("via")


def test_routes_and_rules_pass_through_the_exchange(showing):
    with showing(settled(with_exchange())) as page:
        click_as(page, "Far")
        assert page.evaluate(ENDS, "path.route") == ["IX>P1", "Me>IX", "P1>Far", "P2>Transit", "Transit>P1"]
        assert "via P1" in labels(page)

    scenario = with_exchange()
    frames = frames_of(scenario, "dvr", 3)
    shares = [{"arc": arc, "weight": 0.5} for arc in (0, 2)]
    frames[-1]["detail"]["rules"] = [{"as": 0, "to": "P1", "prefix": "p", "left": 3, "via": shares, "flows": []}]
    with showing(live(scenario, frames)) as page:
        assert page.evaluate(ENDS, "path.rule") == ["IX>P1", "IX>P2", "Me>IX"]
        click_as(page, "P1")
        assert sorted(page.locator("#map text.rule").all_text_contents()) == ["50%", "50% via P2"]


def test_a_rules_evidence_is_the_load_of_the_port_with_its_other_traffic(showing):
    scenario = with_exchange()
    frames = frames_of(scenario, "split", 8)
    first = next(index for index, frame in enumerate(frames) if frame["rule_count"])
    with showing(live(scenario, frames[: first + 1])) as page:
        page.locator(".rule-list .pickable").first.click()
        expect(page.locator("#panel")).to_contain_text("the fuller of the two ports")
        [load] = [row[2] for row in table(page) if "via IX" in row[0]]
        offered, other = load.split()
        assert int(offered.removesuffix("%")) == pytest.approx(160, abs=10) and other.startswith("(")


@pytest.mark.parametrize(
    ("event", "label", "dotted"),
    [
        (CUT_PORT, "✕ port cut", ["IX>P1", "P1>IX"]),
        (CUT_PEERING, "✕ Me – P1 cut", []),
        (CUT_MEMBER, "✕ 5 Mbit/s left", []),
    ],
)
def test_a_failure_at_an_exchange_shows_in_a_replay(showing, tmp_path, event, label, dotted):
    simulate(with_exchange(event, duration="6s"), ["dvr"], tmp_path)
    with showing(Replay(tmp_path)) as page:
        page.click("#pause")
        page.fill("#seek", page.get_attribute("#seek", "max"))
        expect(page.locator("#map .labels")).to_contain_text("✕")
        assert [text for text in labels(page) if "✕" in text] == [label]
        assert page.evaluate(ENDS, ".arc.down") == dotted


def test_the_controls_cut_and_restore_each_kind_of_part_of_the_cluster(showing):
    scenario = load_scenario("cluster")
    runner = simulation(replace(scenario, live=True), "dvr")
    frames, injected = runner.frames(), []
    source = live(scenario, [next(frames)], injected)
    parts = {
        "wren-lon – Amstel-IX": "port",
        "member 2 of stork-waw – Main-IX": "member",
        "kestrel-fra – ibis-mil via Main-IX": "link",
        "lark-par – lark-lys": "link",
        "router tern-cph": "router",
        "all links with the risk rhone-valley": "links",
    }
    with showing(source) as page:
        for name, noun in parts.items():
            page.select_option("#pick-link", label=name)
            for verb in ("Cut", "Restore"):
                expect(page.locator("#cut")).to_have_text(f"{verb} {noun}")
                page.click("#cut")
                runner.inject(wait_for(lambda: injected).pop())
                source.add(frame := next(frames))
                assert frame["cut"] == [name] * (verb == "Cut")
                assert bool(frame["down"] or frame["reduced_mbps"]) == (verb == "Cut")


def test_no_text_overlaps_in_any_view_of_the_cluster(showing):
    with showing(settled(load_scenario("cluster"))) as page:
        expect(page.locator("#map .labels")).to_contain_text("drops 14 Gbit/s")
        check(page)
        page.locator("#map .exchange").first.click()
        expect(page.locator("#map .labels")).to_contain_text("from Heron 100/100 Gbit/s")
        check(page)
        click_as(page, "Kestrel")
        check(page)
        page.click("#show-inside")
        expect(page.locator("#map .router")).to_have_count(4)
        check(page)


def test_an_exchanges_name_stays_text(showing):
    name = "<b>IX</b>"
    with showing(settled(with_exchange(name=name))) as page:
        page.click("#map .exchange")
        expect(page.locator("#panel")).to_contain_text(f"Me → {name}")
        expect(page.locator("#pick-link")).to_contain_text(f"Me – {name}")
        assert page.locator("#map .exchange title").text_content() == name
        assert page.locator("b").count() == 0


def test_a_network_with_no_exchange_has_no_key_and_no_tab_for_one(showing):
    with showing(settled(small(["A-Z 10"], ["A>Z 5"]))) as page:
        expect(page.locator(".key.exchange")).to_be_hidden()
        expect(page.locator("[data-tab=links]")).to_be_hidden()
