"""The ten minutes of docs/demo.md, on real packets and in real Chromium."""

import json
import os
import re
import signal
from contextlib import suppress
from statistics import fmean

import psutil
import pytest
from playwright.sync_api import expect

from tests.support import results_in, started, wait_for
from tests.support.browser import address_of, page_at
from tests.support.demo_script import Presenter, steps_under
from tests.support.on_the_page import ENDS, click_as, labels, read_report, table

pytestmark = pytest.mark.lab

*ON_DEMO, ON_LEGACY = steps_under("# A ten-minute demonstration").items()

# The note lasts a second or two, which a busy test could miss.
NOTE_DRAINING = """() => new MutationObserver(() => { window.drained = true; })
  .observe(document.querySelector("#draining"), { attributeFilter: ["hidden"] })"""


def app_of(process, config):
    """The one of this lab's apps that runs from that file."""

    def runs_from_it(member):
        with suppress(psutil.Error):  # It has ended. One that is still ending has an empty command line.
            return any(word.endswith(config) for word in member.cmdline()[-1:])

    [app] = filter(runs_from_it, psutil.Process(process.pid).children(recursive=True))
    return app


def against_tuned_metrics(me, page):
    with me.step(0, "Nothing"):
        me.sees("deliver 24 of 26", lambda: me.delivers(24) and round(me.figure("offered")) == 26)
        me.sees("would deliver 12", lambda: me.figure("dvr") == 12)
    with me.step(1, "paris – gdansk", "Cut link"):
        me.cut("paris – gdansk")
        me.sees("falls to DVR's", lambda: me.delivers(12) and me.figure("dvr") == 12)
        me.sees(
            "Benelux is full while other links idle",
            lambda: (
                page.evaluate(ENDS, ".arc.full") == ["Albion>Benelux"]
                and "Albion>Iberia" in page.evaluate(ENDS, ".arc.idle")
            ),
        )
    with me.step(2, "`split`"):
        assert page.locator("#draining").is_hidden()
        page.evaluate(NOTE_DRAINING)
        me.choose("split")
        me.sees("dashed arrows", lambda: page.locator("path.rule").count() and re.search(r"· \d s", me.text("#map")))
        me.sees("draining", lambda: page.evaluate("window.drained"))
        me.sees("Everything is delivered", lambda: me.delivers(26) and "✕ cut" in labels(page))


def why_it_did_that(me, page):
    with me.step(3, "Restore link", "`ecmp`", "`fbpr-nhops`", "click a rule"):
        me.press("Restore link")
        me.choose("ecmp")
        me.sees("delivers 22", lambda: me.delivers(22) and "Albion>Iberia" in page.evaluate(ENDS, ".arc.idle"))
        me.choose("fbpr-nhops")
        me.click_rule("Albion")
        me.sees("backlog", lambda: re.search(r"its backlog for \w+ was [\d.]+ [kM]B", me.text("#panel")))
        page.keyboard.press("Escape")
    with me.step(4, "`split`", "Albion's rule for Baltica"):
        me.choose("split")
        wait_for(lambda: me.delivers(26), pause=0.4)
        me.click_rule("Albion", "Baltica")
        sentence = r"leave by london → amsterdam and overfill it \(.*delivers [\d.]+ Mbit/s more, and costs [\d.]+ ms"
        me.sees("would overfill", lambda: re.search(sentence, me.text(".why")))
        me.sees(
            "The map",
            lambda: (
                page.evaluate(ENDS, ".arc.full") == ["Albion>Benelux"]
                and re.search(r"without it: [\d.]+/10 Mbit/s.*Mbit/s delivered", me.text("#map .labels"))
            ),
        )
        me.sees("as OVS holds it", lambda: "hard_timeout=8" in me.text("#panel pre"))
    with me.step(5, "Each AS", "Click Albion", "Its routers and rules", "What an AS disclosed", "Esc"):
        me.open_tab("Each AS")

        def doubled():
            return {name for name, _, _, under_dvr, now in table(page) if float(now) > 2 * float(under_dvr) > 0}

        me.sees("Baltica and Alpina receive over twice", lambda: doubled() == {"Baltica", "Alpina"})
        click_as(page, "Albion")
        page.click("text=Its routers and rules")
        me.open_tab("What an AS disclosed")
        me.sees("last report", lambda: re.match(r"Albion's last report, \d s ago", me.text("#panel")))
        assert "offered_bps" in page.locator("#panel pre").first.text_content() and "london" in labels(page)
    page.keyboard.press("Escape")
    expect(page.locator("#views")).to_be_hidden()
    me.open_tab("Rules")


def when_it_breaks(me, page, process):
    with me.step(6, "kill -9", "Restart the controller"):
        app_of(process, "/controller.json").kill()
        app_of(process, "/ncs-albion.json").kill()  # More than the script asks.
        me.sees("it died", lambda: "The controller died (killed by signal 9)." in me.text("#deaths"))
        expect(page.locator("#deaths")).to_contain_text("The NCS of Albion died (killed by signal 9).")
        me.sees("DVR's level", lambda: me.figure("rule-count") == 0 and me.delivers(me.figure("dvr")))
        page.click("#restart-controller")
        page.click("#restart-ncs")
        me.sees("come back", lambda: me.delivers(26) and page.locator("#deaths").is_hidden())
    with me.step(7, "Iberia", "Refuse proposals", "Albion", "accept again"):
        page.select_option("#pick-as", label="Iberia")
        me.press("Refuse proposals")
        me.sees("nothing changes", lambda: "Iberia" not in me.holders() and me.delivers(26))
        page.select_option("#pick-as", label="Albion")
        me.press("Refuse proposals")
        me.sees("falls to DVR's", lambda: "Albion" not in me.holders() and me.delivers(me.figure("dvr")))
        for name in ("Iberia", "Albion"):
            page.select_option("#pick-as", label=name)
            me.press("Accept proposals")


def test_the_first_nine_minutes(tmp_path):
    with (
        started("live", "--algorithm", "tuned", "--port", 0, "--out", tmp_path) as process,
        page_at(address_of(process)) as (page, problems),
    ):
        me = Presenter(page, ON_DEMO)
        expect(page.locator("#engine")).to_contain_text("EMULATED")
        expect(page.locator("#algorithm")).to_have_text("tuned")
        # So that the report has a settled stretch.
        wait_for(lambda: page.request.get(f"{page.url}api/state").json()["frame"]["time"] > 9, 90, pause=1)
        against_tuned_metrics(me, page)
        controller = app_of(process, "/controller.json")
        why_it_did_that(me, page)
        assert app_of(process, "/controller.json") == controller
        when_it_breaks(me, page, process)
        with me.step(8, "*+*"):
            page.click("#more")
            me.sees("traffic is lost", lambda: me.figure("offered") > 32 and me.figure("dropped") > 1)
            me.sees("near the optimum", lambda: me.delivers(30.5))
        with me.step(9, "*−*", "london – amsterdam", "Ctrl-C"):
            page.click("#less")
            me.cut("london – amsterdam")
            me.sees(
                "20 Mbit/s",
                lambda: me.delivers(20) and "Albion>Benelux" not in page.evaluate(ENDS, "path.rule"),
            )
            assert me.figure("expired") == 0 and problems == []
            os.killpg(process.pid, signal.SIGINT)
            assert str(tmp_path) in "".join(process.stdout.read().split()) and process.wait(60) == 0
            me.sees("`report.html`", (tmp_path / "report.html").exists)
        assert not me.steps

    report = read_report(tmp_path / "report.html")
    assert "switch to split" in report and "There are no figures" not in report
    results = results_in(tmp_path)
    (run,) = results["runs"]
    assert (results["complete"], run["algorithm"], run["algorithms"][:2]) == (True, "mixed", ["tuned", "split"])
    assert {death["process"] for death in run["deaths"]} == {"controller", "NCS of Albion"}
    _outline, *frames = map(json.loads, (tmp_path / "timelines" / "live.jsonl").read_text().splitlines())
    overloaded = [frame for frame in frames if frame["load"] > 1]
    assert [each[-1]["optimum_mbps"] for each in (overloaded, frames)] == pytest.approx([30.5, 20], rel=0.01)
    bereft = [frame for frame in frames if frame["deaths"] and not frame["rule_count"]]
    assert fmean(frame["delivered_mbps"] for frame in bereft) >= 0.95 * bereft[0]["dvr_mbps"]


def test_the_last_minute_on_real_bgp(tmp_path):
    with (
        started("live", "legacy", "--period", "1s", "--port", 0, "--out", tmp_path) as process,
        page_at(address_of(process)) as (page, problems),
    ):
        me = Presenter(page, [ON_LEGACY])
        with me.step(10, "live legacy", "`split`", "Albion's rule", "toulouse – milan"):
            kinds = "#map text.kind"
            me.sees("three ASes", lambda: "real BGP" in me.text("#engine") and me.text(kinds).count("Linux") == 3)
            me.choose("split")
            me.click_rule("Albion")
            me.sees("kernel route", lambda: "nexthop via 100.64.0.1 dev link-0 weight" in me.text("#panel pre"))
            expect(page.locator(".why")).to_contain_text("Without this rule")
            assert me.figure("rule-changes") > 0 and me.figure("bgp-updates") == 0
            me.cut("toulouse – milan")
            me.sees("until the cut", lambda: me.figure("bgp-updates") > 0)
        assert problems == []
