"""What the page shows of a frame, in real Chromium. The frames are simulated beforehand."""

import random

import numpy as np
import pytest
from playwright.sync_api import expect

from testbed import simulate
from testbed.dashboard.sources import Replay
from tests.support import ROOT, document, small, wait_for
from tests.support.on_the_page import ENDS, FAULTS, check, click_as, labels, on_each_screen
from tests.testbed.dashboard.lab import SQUARE, frames_of, live, settled
from topologies import load_scenario, scenario_from_dict

pytestmark = pytest.mark.realtime


def ring(names):
    """Its ASes are listed in another order than they are linked."""
    order = random.Random(1).sample(names, len(names))
    links = [{"between": [order[index - 1], name], "capacity": "10Mbps"} for index, name in enumerate(order)]
    traffic = [{"from": order[0], "to": order[3], "rate": "16Mbps"}]
    return scenario_from_dict(
        {"ases": {name: {} for name in names}, "links": links, "traffic": traffic, "period": "1s"}
    )


def network_named(name):
    if name == "long names":
        return ring([f"Wide Area Networks of Mecklenburg {number}" for number in range(14)])
    return ring([f"R{number}" for number in range(16)]) if name == "ring" else load_scenario(name)


@pytest.mark.parametrize(
    "name", ["demo", "legacy", "topohub:sndlib/geant", "topohub:sndlib/nobel-eu", "paper", "ring", "long names"]
)
def test_every_as_is_named_and_no_text_overlaps_or_is_cut_off(showing, name):
    scenario = network_named(name)
    period = scenario.settings.period
    frames = frames_of(scenario, "split", period + max(3, period / 2))
    # Until the first period ends there are no rules, so that is DVR.
    congested, ruled = frames[int(period) - 1], frames[-1]
    assert congested["dropped_mbps"] > 0 and congested["rule_count"] == 0 < ruled["rule_count"]
    source = live(scenario, frames[: int(period)])

    with showing(source) as page:
        named = "".join(page.locator(".as text.name").all_text_contents())
        assert named.replace(" ", "") == "".join(as_.name for as_ in scenario.network.ases).replace(" ", "")
        expect(page.locator("#map .labels")).to_contain_text("drops")
        check(page)
        source.add(ruled)
        expect(page.locator("#map path.rule").first).to_be_attached()
        check(page)
        if ruled["rule_count"] > 20:
            page.click(f"text={ruled['rule_count'] - 20} more")
            expect(page.locator(".rule-list tr")).to_have_count(1 + min(ruled["rule_count"], 150))
        click_as(page, ruled["detail"]["rules"][0]["to"])
        check(page)
        page.click("#show-inside")
        expect(page.locator("#map .router").first).to_be_attached()
        check(page)


def test_a_ring_is_drawn_as_one(showing):
    scenario = network_named("ring")
    with showing(live(scenario, frames_of(scenario, "dvr", 1))) as page:
        boxes = [as_.bounding_box() for as_ in page.locator(".as").all()]
    centres = [(box["x"] + box["width"] / 2, box["y"] + box["height"] / 2) for box in boxes]
    ends = zip(scenario.network.tail.tolist(), scenario.network.head.tolist(), strict=True)
    links = [(centres[a], centres[b]) for a, b in ends]

    def straddles(line, other):
        (ax, ay), (bx, by) = line
        first, second = ((bx - ax) * (y - ay) - (by - ay) * (x - ax) for x, y in other)
        return first * second < 0

    assert not any(straddles(one, other) and straddles(other, one) for one in links for other in links)


def test_the_wheel_zooms_about_the_pointer_and_a_drag_pans_without_choosing(showing):
    scenario = small(SQUARE, ["A>Z 16"], period="1s")
    with showing(live(scenario, frames_of(scenario, "dvr", 1))) as page:

        def centres():
            boxes = [as_.bounding_box() for as_ in page.locator(".as rect").all()]
            return np.array([(box["x"] + box["width"] / 2, box["y"] + box["height"] / 2) for box in boxes])

        whole = centres()
        pointer = whole[1].round()
        page.mouse.move(*pointer)
        page.mouse.wheel(0, -500)
        doubled = pointer + 2 * (whole - pointer)
        wait_for(lambda: centres() == pytest.approx(doubled, abs=2))
        step = 20 * np.sign(whole.mean(axis=0) - pointer)
        page.mouse.down()
        page.mouse.move(*(pointer + step), steps=4)
        page.mouse.up()
        assert centres() == pytest.approx(doubled + step, abs=2)
        expect(page.locator("#views")).to_be_hidden()
        click_as(page, "B")
        page.mouse.wheel(0, 5000)
        wait_for(lambda: centres() == pytest.approx(whole, abs=2))


def test_the_zoom_is_reset_by_its_button_and_by_escape_and_works_from_the_keyboard(showing):
    with showing(settled(small(SQUARE, ["A>Z 16"]))) as page:
        for _ in on_each_screen(page):
            first, reset = page.locator(".as").first, page.locator("#reset-zoom")
            whole = first.get_attribute("transform")
            for way_back in (reset.click, lambda: page.keyboard.press("Escape")):
                expect(reset).to_be_hidden()
                page.press("#map", "+")
                zoomed = first.get_attribute("transform")
                page.press("#map", "ArrowRight")
                assert len({whole, zoomed, first.get_attribute("transform")}) == 3
                way_back()
                assert first.get_attribute("transform") == whole


@pytest.mark.parametrize(
    ("links", "algorithm", "label"),
    [
        (2, "dvr", "6.0/6 + 0.0/6 Mbit/s"),
        (2, "ecmp", "8.0/12 Mbit/s"),
        (4, "dvr", "6.0/6 Mbit/s on 1 of 4"),
    ],
)
def test_parallel_links_are_summed_only_if_they_are_alike(showing, links, algorithm, label):
    with showing(settled(small(["A-Z 6"] * links, ["A>Z 8"]), algorithm)) as page:
        for _ in on_each_screen(page):
            assert label in labels(page)
            assert page.locator(".arc.full").count() == (algorithm == "dvr")


def test_an_outsider_is_explained_and_never_refuses(showing):
    everyone_refuses = [{"at": "1s", "do": "refuse", "as": ["A", "B"]}]
    scenario = small(SQUARE, ["A>Z 16"], ases={"B": {"member": False}}, events=everyone_refuses)
    with showing(settled(scenario, "split")) as page:
        expect(page.locator("#map-note")).to_contain_text("Dashed ASes are outsiders: they have not joined.")
        assert page.locator(".as.troubled title").all_text_contents() == ["A"]
        check(page)
        click_as(page, "B")
        expect(page.locator("#refuse")).to_be_disabled()
        for tab in ("Rules", "What an AS disclosed"):
            page.click(f"#tabs >> text={tab}")
            expect(page.locator("#panel")).to_contain_text("B is an outsider: it has not joined.")
            check(page)


def test_long_names_break_only_between_words_and_a_phone_has_one_column(showing):
    words = ["Mecklenburgische", "Telekommunikationsgesellschaft"]
    scenario = ring([" ".join(words), "Wide Area Networks of Pomerania", "B", "C", "D"])
    with showing(settled(scenario, "split")) as page:
        for width in on_each_screen(page):
            assert page.locator(".as").first.locator("text").all_text_contents() == words
            the_map, panel = (page.locator(part).bounding_box() for part in ("#map", "#panel"))
            assert (panel["y"] > the_map["y"] + the_map["height"]) == (width == 390)
        page.locator(".pickable").first.click()
        expect(page.locator(".why")).to_be_visible()
        check(page)
        for tab in page.locator("#tabs button:visible").all():
            tab.click()
            expect(tab).to_have_attribute("aria-selected", "true")
            check(page)


def test_figures_are_in_the_networks_own_units_and_the_scale_is_stated(showing):
    scenario = small(["A-Z 100000"], ["A>Z 150000"], period="1s", buffer="100ms").scaled(1e-4)
    injected = []
    frames = frames_of(scenario, "dvr", 3)
    source = live(scenario, frames, injected, "emulation")
    with showing(source) as page:
        expect(page.locator("#engine")).to_contain_text("real packets at 1/10,000 of these rates (15 Mbit/s in all)")
        expect(page.locator("#offered")).to_have_text("150 Gbit/s")
        expect(page.locator("#rate-unit")).to_have_text("Gbit/s")
        # The backlog is the full queue, 1.25 GB, and the 6.25 GB dropped in a period.
        assert set(page.locator("#map .labels text").all_text_contents()) == {
            "100/100 Gbit/s",
            "drops 50 Gbit/s",
            "backlog 7.5 GB",
        }
        page.select_option("#pick-as", label="Z")
        page.click("#crowd")
        [crowd] = wait_for(lambda: injected)
        assert crowd.value == pytest.approx(7.5e6 / 8)
        source.add(frames[-1] | {"time": 4, "events": [crowd.description]})
        page.click("#tabs >> text=Events")
        expect(page.locator("#panel")).to_contain_text("flash crowd of 75 Gbit/s to Z")


@pytest.mark.parametrize("with_drops_by_arc", [True, False])
def test_a_link_that_drops_looks_full_though_its_rate_reads_low(showing, with_drops_by_arc):
    scenario = small(["A-Z 10", "B-Z 10"], ["A>Z 15", "B>Z 8"])
    frame = frames_of(scenario, "dvr", 3)[-1]
    frame["detail"]["arc_mbps"][0] = 8.0
    if not with_drops_by_arc:
        del frame["detail"]["arc_dropped_mbps"]
    with showing(live(scenario, [frame])) as page:
        assert page.evaluate(ENDS, ".arc.full") == ["A>Z"]
        assert page.evaluate(ENDS, ".arc.busy") == ["B>Z"]


def test_a_click_shows_the_paths_to_an_as_and_they_follow_a_cut(showing):
    scenario = small(SQUARE, ["A>Z 16"], period="1s", events=[{"at": "5s", "do": "cut", "link": ["B", "Z"]}])
    frames = frames_of(scenario, "dvr", 12)
    source = live(scenario, frames[:4])
    with showing(source) as page:
        click_as(page, "Z")
        assert page.evaluate(ENDS, "path.route") == ["A>B", "B>Z", "C>Z"]
        for frame in frames[4:]:
            source.add(frame)
        wait_for(lambda: page.evaluate(ENDS, "path.route") == ["A>C", "B>A", "C>Z"])
        page.click("text=Whole network")
        expect(page.locator("path.route")).to_have_count(0)

    with showing(live(scenario, frames_of(scenario, "ecmp", 2))) as page:
        click_as(page, "Z")
        assert page.evaluate(ENDS, "path.route") == ["A>B", "A>C", "B>Z", "C>Z"]

    with showing(live(scenario, frames_of(scenario, "split", 4))) as page:
        click_as(page, "Z")
        assert page.evaluate(ENDS, "path.route") == ["B>Z", "C>Z"]
        assert page.evaluate(ENDS, "path.rule") == ["A>B", "A>C"]
        shares = page.locator("#map text.rule").all_text_contents()
        assert sum(int(share.removesuffix("%")) for share in shares) == pytest.approx(100, abs=1)


def test_a_replay_has_the_routes_of_its_moment_and_the_dvr_runs_own_figure(tmp_path):
    events = [{"at": "4s", "do": "load", "factor": 0.5}, {"at": "5s", "do": "cut", "link": ["B", "Z"]}]
    data = document(SQUARE, ["A>Z 16"], period="1s", duration="14s", events=events)
    simulate(scenario_from_dict(data), ["dvr", "split"], tmp_path)
    replay = Replay(tmp_path)
    z, b_to_z = 2, 2
    assert b_to_z in replay.frame(1, 3)["detail"]["routes"][z]
    assert b_to_z not in replay.frame(1, 14)["detail"]["routes"][z]
    assert replay.frame(1, 3)["dvr_mbps"] == pytest.approx(10)
    assert [point["dvr_mbps"] for point in replay.series(1, -1)] == [
        point["delivered_mbps"] for point in replay.series(0, -1)
    ]
    (tmp_path / "timelines" / "dvr.jsonl").unlink()
    assert Replay(tmp_path).outline["dvr_figure"] is None


def test_a_timeline_of_the_first_release_shows_its_rules_alone_and_says_so(showing):
    with showing(Replay(ROOT / "tests" / "saved" / "format-1")) as page:
        expect(page.locator("#clock")).to_have_text("3 s of 3 s")
        expect(page.locator("#dvr")).to_be_hidden()
        click_as(page, "Z")
        expect(page.locator("#map-note")).to_contain_text("Rules only")
        assert page.evaluate(ENDS, "path.rule") == ["A>Side", "A>Z"]
        expect(page.locator("path.route")).to_have_count(0)


def test_a_death_shows_while_it_lasts_with_dvrs_figure_and_a_way_to_restart(showing):
    scenario = small(SQUARE, ["A>Z 16"], period="1s")
    injected = []
    first, second, third = frames_of(scenario, "split", 3)
    deaths = ["The controller died (killed by signal 9)", "The NCS of <b>B died (killed by signal 9)"]
    dead = {"controller": "killed", "stopped": [1], "deaths": deaths, "dvr_mbps": 10.0}
    source = live(scenario, [first | dead, second | dead], injected)
    with showing(source) as page:
        expect(page.locator("#deaths p")).to_have_text(f"{deaths[0]}. {deaths[1]}.")
        expect(page.locator("#dvr-figure")).to_have_text("DVR, simulated10.0 Mbit/s")
        assert "L" in page.get_attribute("#rates .dvr_mbps", "d")
        assert page.evaluate(FAULTS) == []
        page.click("text=Restart the controller")
        page.click("text=Restart the NCS")
        wait_for(lambda: len(injected) == 2)
        assert {event.description for event in injected} == {"controller back", "NCS of B back"}
        source.add(third)
        expect(page.locator("#deaths")).to_be_hidden()


def test_a_new_frame_leaves_alone_what_is_the_same(showing):
    scenario = small(SQUARE, ["A>Z 16"], period="1s")
    frame = frames_of(scenario, "split", 4)[-1]
    source = live(scenario, [frame])
    with showing(source) as page:
        page.evaluate("""() => {
          window.changes = 0;
          const options = { subtree: true, childList: true, attributes: true, characterData: true };
          const observer = new MutationObserver((records) => { window.changes += records.length; });
          for (const part of document.querySelectorAll("#map-box, #panel, nav")) observer.observe(part, options);
        }""")
        for count in range(1, 4):
            source.add(frame | {"time": 4 + count, "ttl_expired": count})
            expect(page.locator("#expired")).to_have_text(str(count))
        assert page.evaluate("() => [window.changes, document.getAnimations().length]") == [0, 0]
