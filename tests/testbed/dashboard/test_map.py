"""What the page shows of a frame, in real Chromium. The frames are simulated beforehand."""

import random
from dataclasses import replace

import numpy as np
import pytest
from playwright.sync_api import expect

from testbed import simulate
from testbed.dashboard.sources import Live, Replay
from testbed.simulation.runner import simulation
from tests.support import ROOT, document, small, wait_for
from topologies import load_scenario, scenario_from_dict

pytestmark = pytest.mark.realtime

SCREENS = [{"width": 1280, "height": 720}, {"width": 1920, "height": 1080}]
SQUARE = ["A-B 10", "B-Z 20", "A-C 10", "C-Z 20"]

# All that is wrong with the text on the page, from the boxes that the browser gave it.
FAULTS = """() => {
  const all = (selector) => [...document.querySelectorAll(selector)].filter((each) => each.checkVisibility());
  const box = (element) => element.getBoundingClientRect();
  const meet = (a, b) => Math.min(a.right, b.right) - Math.max(a.left, b.left) > 0.5
    && Math.min(a.bottom, b.bottom) - Math.max(a.top, b.top) > 0.5;
  const holds = (a, b) => a.left <= b.left + 1 && a.right >= b.right - 1
    && a.top <= b.top + 1 && a.bottom >= b.bottom - 1;
  const faults = [];
  const keepApart = (elements, within) => elements.forEach((one, index) => {
    if (!holds(box(within), box(one))) faults.push(`cut off: ${one.textContent}`);
    for (const other of elements.slice(0, index)) {
      if (meet(box(one), box(other))) faults.push(`overlap: ${one.textContent} / ${other.textContent}`);
    }
  });
  keepApart(all("#map :is(.as, .exchange), #map .labels text"), document.querySelector("#map"));
  const around = "header :is(h1, #engine, dt, dd), nav > *, #caption > *, footer :is(.key, label), h2, #tabs *";
  keepApart(all(around), document.body);
  for (const text of all("#map :is(.as, .exchange) text")) {
    const plate = text.closest(".as, .exchange").querySelector("rect");
    if (!holds(box(plate), box(text))) faults.push(`spills: ${text.textContent}`);
  }
  for (const text of all("#map text")) {
    if (parseFloat(getComputedStyle(text).fontSize) < innerHeight / 60) faults.push(`tiny: ${text.textContent}`);
  }
  return faults;
}"""

# The ASes or exchanges at the two ends of each path that matches, as in "A>B".
ENDS = """(selector) => {
  const map = document.querySelector("#map").getBoundingClientRect();
  const nearest = ({ x, y }) => {
    const distance = (as) => {
      const { left, right, top, bottom } = as.getBoundingClientRect();
      const outside = (low, value, high) => Math.max(low - value, 0, value - high);
      return Math.hypot(outside(left, map.x + x, right), outside(top, map.y + y, bottom));
    };
    const ases = [...document.querySelectorAll("#map :is(.as, .exchange)")].sort((a, b) => distance(a) - distance(b));
    return ases[0].querySelector("title").textContent;
  };
  return [...document.querySelectorAll(selector)].map((path) => {
    const line = path.cloneNode();
    line.setAttribute("d", `M${path.getAttribute("d").split("M")[1]}`); // Without its arrowhead.
    return `${nearest(line.getPointAtLength(0))}>${nearest(line.getPointAtLength(line.getTotalLength()))}`;
  }).sort();
}"""


def frames_of(scenario, algorithm, seconds):
    return list(simulation(replace(scenario, duration=seconds, live=True), algorithm).frames())


def live(scenario, frames, injected=None, engine="simulation"):
    source = Live(scenario, engine, ([] if injected is None else injected).append)
    for frame in frames:
        source.add(frame)
    return source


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


def check(page):
    """That no text has a fault, on either screen."""
    for screen in reversed(SCREENS):
        page.set_viewport_size(screen)
        page.evaluate("() => new Promise((done) => requestAnimationFrame(() => requestAnimationFrame(done)))")
        assert page.evaluate(FAULTS) == []


def click_as(page, name):
    page.locator(".as", has=page.locator(f"title:text-is('{name}')")).click()
    expect(page.locator("#show-paths")).to_have_text(f"Paths to {name}")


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
