"""Why a rule is there, and what each AS would have under DVR."""

import re
from dataclasses import replace

import pytest
from playwright.sync_api import expect

from testbed import simulate
from testbed.dashboard.sources import Replay
from testbed.research.benchmarks.gain.mixed_networks import mixed_network
from testbed.run.frames import traffic_in
from testbed.timetable.conditions import Timetable
from tests.support import ROOT, backbone, bursty, keyed, small
from tests.support.on_the_page import ENDS, check, click_as, labels, on_each_screen, table
from tests.testbed.dashboard.lab import SQUARE, frames_of, live, settled
from topologies import scenario_from_dict

TRIANGLE = ["A-Z 6", "A-B 20", "B-Z 20"]
DELAYS = {"A-Z": {"delay": "1ms"}, "A-B": {"delay": "4ms"}, "B-Z": {"delay": "7ms"}}
TIMES = {"period": "1s", "duration": "12s"}


def why_in(source, frame, index=0):
    return source.explainer.why(frame, "{as} {prefix}".format(**frame["detail"]["rules"][index]))


def test_the_figures_are_those_worked_out_by_hand():
    scenario = keyed(TRIANGLE, ["A>Z 10"], DELAYS, **TIMES)
    source = settled(scenario, "split")
    frame, names = source.frame(0, 0), scenario.network.arc_names
    why = why_in(source, frame)
    moved = sum(share["weight"] for share in frame["detail"]["rules"][0]["via"] if names[share["arc"]] == "A → B")
    assert [names[arc] for arc in why["ordinary"]] == [names[arc] for arc in why["relieved"]] == ["A → Z"]
    on_the_link = {"arc": 0, "capacity_mbps": 6, "without_mbps": 10, "with_mbps": 10 * (1 - moved)}
    assert why["fullest"] == pytest.approx(on_the_link, rel=0.01)
    assert (why["mbps"], why["gain_mbps"]) == pytest.approx((10, 4))
    assert (why["delay_ms"], why["hops"]) == pytest.approx((10 * moved, moved), abs=0.06)


def with_a_rule_by_hand(scenario, arc_name):
    """A's traffic for Z all leaves by that arc."""
    source, network = settled(scenario), scenario.network
    z = next(as_ for as_ in source.outline["ases"] if as_["name"] == "Z")
    via = [{"arc": network.arc_names.index(arc_name), "weight": 1}]
    rule = {"as": [as_.name for as_ in network.ases].index("A"), "to": "Z", "prefix": z["block"], "left": 4, "via": via}
    source.frame(0, 0)["detail"] |= {"rules": [rule]} | traffic_in(Timetable(scenario).conditions(0), scenario)
    return source


def test_it_names_who_pays_for_a_rule():
    scenario = small(["A-Z 6", "A-B 20", "B-Z 10", "Z-Y 20"], ["A>Z 10", "B>Y 10"], **TIMES)
    source = with_a_rule_by_hand(scenario, "A → B")
    why = why_in(source, source.frame(0, 0))
    assert why["gain_mbps"] == pytest.approx(10 - 16) and why["loser"] == pytest.approx({"as": 3, "mbps": 5})


def test_on_mixed_networks_a_lone_rule_gains_what_the_run_does_over_dvr_in_a_replay_too(tmp_path):
    compared = 0
    for seed in range(40):
        data = mixed_network(seed)
        if any("on_for" in entry for entry in data["traffic"]):
            continue
        scenario = replace(scenario_from_dict(data).scaled(0.01), duration=30)
        *_, before, frame = frames_of(scenario, "split", 30)
        if frame["rule_count"] != 1 or before["delivered_mbps"] != pytest.approx(frame["delivered_mbps"]):
            continue
        simulate(scenario, ["split"], tmp_path / str(seed))
        replay = Replay(tmp_path / str(seed))
        gain = why_in(replay, replay.frame(0, 30))["gain_mbps"]
        assert gain == pytest.approx(frame["delivered_mbps"] - frame["dvr_mbps"], abs=0.003 * frame["offered_mbps"])
        compared += gain > 0
    assert compared >= 2


def test_it_says_when_it_cannot_tell():
    old = Replay(ROOT / "tests" / "saved" / "format-1")
    track = old.outline["tracks"].index("split")
    assert "saved without its traffic" in why_in(old, old.frame(track, 3))["unknown"]

    cut = [{"at": "5s", "do": "cut", "link": ["B", "C"]}]
    scenario = small([*TRIANGLE, "B-C", "C-Z"], ["A>Z 10"], events=cut, **TIMES)
    for seconds, unknown in ((7, "the ordinary routes are changing"), (12, None)):
        source = live(scenario, frames_of(scenario, "split", seconds))
        assert why_in(source, source.frame(0, 0)).get("unknown") == unknown


def test_dvrs_figure_is_for_the_bursts_of_that_second():
    scenario = bursty(["A-Z 100"], ["A>Z 10"], {"on_for": "2s", "off_for": "2s"})
    frames = frames_of(scenario, "dvr", 12)
    offered = [frame["offered_mbps"] for frame in frames]
    assert max(offered) > 1.5 * min(offered)
    assert [frame["dvr_received_mbps"][1] for frame in frames] == pytest.approx(offered, abs=0.01)


@pytest.mark.realtime
@pytest.mark.parametrize("algorithm", ["split", "local"])
def test_the_sentence_and_the_map_say_why_and_there_is_no_word_of_a_backlog(showing, algorithm):
    with showing(settled(small(SQUARE, ["A>Z 16"], **TIMES), algorithm)) as page:
        page.locator(".pickable").first.click()
        expect(page.locator(".why")).to_have_text(
            "Without this rule, A's 16 Mbit/s for Z would leave by A → B and overfill it (16 Mbit/s into 10 Mbit/s); "
            "the rule delivers 6 Mbit/s more, and costs no delay or transit."
        )
        assert "backlog" not in page.inner_text("#panel").lower()
        for _ in on_each_screen(page):
            assert page.evaluate(ENDS, ".arc.full") == ["A>B"] and page.evaluate(ENDS, "path.route") == ["A>B", "B>Z"]
            assert {"without it: 16.0/10 Mbit/s", "+6 Mbit/s delivered"} <= set(labels(page))
        check(page)
        page.click("#show-rules")
        expect(page.locator("path.route")).to_have_count(0)


@pytest.mark.realtime
def test_the_papers_rule_keeps_its_backlog_and_is_not_flattered(showing):
    """It repeats the ordinary route."""
    with showing(settled(small(SQUARE, ["A>Z 16"], **TIMES), "fbpr-nhops")) as page:
        page.locator(".pickable").first.click()
        expect(page.locator(".why")).to_contain_text("leave by A → B, as it does now; the rule delivers no more")
        expect(page.locator("#panel")).to_contain_text(re.compile(r"its backlog for Z was [\d.]+ [kM]B"))
        check(page)


@pytest.mark.realtime
def test_a_rule_that_only_relieves_a_link_claims_no_more(showing):
    with showing(with_a_rule_by_hand(keyed(TRIANGLE, ["A>Z 3"], DELAYS), "A → B")) as page:
        page.locator(".pickable").click()
        expect(page.locator(".why")).to_contain_text(
            "fill it to 50% instead of 0%; the rule delivers no more, and costs 10 ms of path delay and 1 AS hop."
        )
        assert page.evaluate(ENDS, ".arc.relieved") == ["A>Z"] and not page.locator(".full:visible").count()


@pytest.mark.realtime
def test_the_link_that_would_overfill_may_be_inside_another_as(showing):
    data = backbone(
        {"B": "b1 b2"}, ["A-b1 20", "b1-b2 5", "b2-Z 20", "A-C 20", "C-D 20", "D-Z 20"], ["A>Z 10"], **TIMES
    )
    with showing(with_a_rule_by_hand(scenario_from_dict(data), "A → C")) as page:
        page.locator(".pickable", has_text=re.compile("^A")).click()
        expect(page.locator(".why")).to_contain_text("leave by A → b1 and overfill b1 → b2 (10 Mbit/s into 5 Mbit/s)")
        assert "inside, without it: 10.0/5 Mbit/s" in labels(page)


@pytest.mark.realtime
def test_each_as_is_compared_with_dvr_under_the_present_load_and_links(showing):
    events = [{"at": "3s", "do": "algorithm", "name": "split"}, {"at": "6s", "do": "load", "factor": 0.25}]
    events.append({"at": "6s", "do": "cut", "link": ["B", "Z"]})
    scenario = small(SQUARE, ["A>Z 16"], events=events, **TIMES)
    with showing(live(scenario, frames_of(scenario, "dvr", 20))) as page:
        page.click("text=Each AS")
        expect(page.locator("#panel")).to_contain_text("same traffic and links")
        assert table(page) == [
            ["A", "4.0", "4.0", "0.0", "0.0"],
            ["B", "0.0", "0.0", "0.0", "0.0"],
            ["Z", "0.0", "0.0", "4.0", "4.0"],
            ["C", "4.0", "4.0", "0.0", "0.0"],
        ]
        check(page)


@pytest.mark.realtime
def test_delivery_above_the_offer_is_explained_while_it_lasts(showing):
    scenario = small(["A-Z 10"], ["A>Z 16"], buffer="400ms", events=[{"at": "3s", "do": "load", "factor": 0.25}])
    *frames, after = frames_of(scenario, "dvr", 5)
    source = live(scenario, frames)
    with showing(source) as page:
        assert [page.inner_text(figure) for figure in ("#offered", "#delivered")] == ["4.0 Mbit/s", "8.0 Mbit/s"]
        for _ in on_each_screen(page):
            expect(page.locator("#draining")).to_be_in_viewport()
        page.click("text=Each AS")
        expect(page.locator("#panel")).to_contain_text("Queues are draining, which adds 4 Mbit/s")
        check(page)
        source.add(after)
        expect(page.locator("#draining")).to_be_hidden()


@pytest.mark.realtime
def test_a_replay_keeps_its_moment_from_run_to_run_and_compares_with_dvr_then(showing, tmp_path):
    events = [{"at": "6s", "do": "load", "factor": 0.5}]
    simulate(small(SQUARE, ["A>Z 16"], events=events, **TIMES), ["dvr", "split"], tmp_path)
    with showing(Replay(tmp_path)) as page:
        page.click("#pause")
        page.click("text=Each AS")
        page.locator("#seek").fill("5")
        for _, algorithm in zip(on_each_screen(page), ("split", "dvr", "split"), strict=True):
            page.select_option("#pick-track", label=algorithm)
            expect(page.locator("#algorithm")).to_have_text(algorithm)
            assert (page.inner_text("#clock"), page.input_value("#seek")) == ("6 s of 12 s", "5")
        assert table(page)[2] == ["Z", "0.0", "0.0", "10.0", "16.0"]
        check(page)


@pytest.mark.realtime
def test_what_an_as_disclosed_opens_on_its_report_and_gives_each_age(showing):
    stop = [{"at": "6s", "do": "stop-ncs", "as": "A"}]
    scenario = small(SQUARE, ["A>Z 16"], events=stop, **TIMES)
    with showing(live(scenario, frames_of(scenario, "split", 12))) as page:
        page.click("text=What an AS disclosed")
        first = page.locator("#panel p").first
        expect(first).to_have_text(re.compile(r"^A's last report, [67] s ago:$"))
        headings = page.locator("#panel p:has(+ pre)").all_text_contents()
        assert len(headings) > 1 and all(heading.endswith(" s ago:") for heading in headings)
        check(page)
        page.locator("#panel p").last.scroll_into_view_if_needed()
        click_as(page, "B")
        expect(first).to_have_text(re.compile(r"^B's last report, [01] s ago:$"))
        expect(first).to_be_in_viewport()
