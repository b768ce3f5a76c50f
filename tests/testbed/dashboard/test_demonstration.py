"""The part of docs/demo.md that is simulated, in real Chromium. tests/lab/commands has the rest."""

import re

import pytest

from tests.support import ROOT, data_of
from tests.support.demo_script import Presenter, steps_under
from tests.support.on_the_page import ENDS, click_as, labels, table
from tests.testbed.dashboard.lab import frames_of, running
from topologies import load_scenario, scenario_from_dict


@pytest.mark.realtime
def test_one_member_and_the_exchanges(showing):
    with running(load_scenario("cluster"), "dvr") as source, showing(source) as page:
        me = Presenter(page, steps_under("## One member"))

        def ends(selector):
            return set(page.evaluate(ENDS, selector))

        with me.step(1, "Nothing"):
            me.sees("full and drops", lambda: ends(".arc.full") == {"Heron>Amstel-IX"} and "drops" in me.text("#map"))
        with me.step(2, "Amstel-IX"):
            page.locator("#map .exchange", has_text="Amstel-IX").click()
            me.sees("load and capacity", lambda: sum("/100 Gbit/s" in label for label in labels(page)) == 5)
            me.sees("share one", lambda: [row[0] for row in table(page)].count("heron-ams → Amstel-IX") == 1)
            assert "share its port" in me.text("#panel")
        with me.step(3, "Esc", "Rules", "`local`", "heron-bru – lark-par"):
            page.keyboard.press("Escape")
            me.open_tab("Rules")
            me.choose("local")
            me.cut("heron-bru – lark-par")
            me.sees("Heron acts alone", lambda: me.holders() == {"Heron"} and me.text("#controller") == "none")
            overflow = {"Heron>Albatross", "Heron>Condor"}
            me.sees("two providers", lambda: overflow <= ends("path.rule") and me.figure("dropped") == 0)
        with me.step(4, "Heron's rule for Kestrel"):
            me.click_rule("Heron", "Kestrel")
            sentence = r"overfill heron-ams → Amstel-IX .* [\d.]+ Gbit/s of transit"
            me.sees("the transit", lambda: re.search(sentence, me.text(".why")))
        with me.step(5, "Restore link", "`split`", "click Lark"):
            me.press("Restore link")
            me.choose("split")
            click_as(page, "Lark")
            me.sees("private link", lambda: "Heron>Lark" in ends("path.rule") and me.figure("dropped") == 0)
        with me.step(6, "Esc", "wren-lon – Amstel-IX", "Cut port", "click Wren"):
            page.keyboard.press("Escape")
            me.cut("wren-lon – Amstel-IX", "Cut port")
            me.sees("dotted", lambda: ends(".arc.down") == {"Wren>Amstel-IX", "Amstel-IX>Wren"})
            click_as(page, "Wren")
            providers = {"Albatross>Wren", "Condor>Wren"}
            me.sees("providers", lambda: set() < {way for way in ends(".arrows path") if ">Wren" in way} <= providers)
        with me.step(7, "Restore port", "kestrel-fra – ibis-mil via Main-IX"):
            me.press("Restore port")
            me.cut("kestrel-fra – ibis-mil via Main-IX")
            me.sees("still work", lambda: not ends(".arc.down"))
            me.sees("red rim", lambda: "✕ Kestrel – Ibis cut" in labels(page))
            assert me.text(".exchange.troubled title") == "Main-IX"
        assert not me.steps


def test_heron_gains_as_much_if_it_is_the_only_member():
    cut = [{"at": "5s", "do": "cut", "link": ["heron-bru", "lark-par"]}]
    data = data_of(ROOT / "topologies" / "scenarios" / "cluster.yaml", events=cut)
    alone = data | {"ases": {name: keys | {"member": name == "Heron"} for name, keys in data["ases"].items()}}
    first, second = (frames_of(scenario_from_dict(each), "local", 20)[-1] for each in (data, alone))
    assert first["detail"]["arc_mbps"] == second["detail"]["arc_mbps"]
    assert second["delivered_mbps"] == pytest.approx(second["offered_mbps"]) and second["rule_count"]


def test_after_the_last_cut_tuned_metrics_deliver_as_much_as_split():
    cut = [{"at": "5s", "do": "cut", "link": ["london", "amsterdam"]}]
    scenario = scenario_from_dict(data_of(ROOT / "topologies" / "scenarios" / "demo.yaml", events=cut))
    delivered = [frames_of(scenario, algorithm, 20)[-1]["delivered_mbps"] for algorithm in ("tuned", "split")]
    assert delivered == pytest.approx([20, 20], rel=0.01)
