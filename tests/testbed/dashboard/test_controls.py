"""That a control does what it shows, once, by mouse and by keyboard. Time stands still unless the test adds a frame."""

import pytest
from playwright.sync_api import expect

from tests.support import small, wait_for
from tests.support.on_the_page import SCREENS, check
from tests.testbed.dashboard.lab import SQUARE, frames_of, live, running, settled
from tests.testbed.results.exchange import with_exchange
from topologies.errors import InputError

pytestmark = pytest.mark.realtime

SCENARIO = small(SQUARE, ["A>Z 16"], period="1s")
on_every_screen = pytest.mark.parametrize("screen", SCREENS, ids=lambda screen: screen["width"])


def sent(page, injected):
    """All so far. Events keep their order, so one more shows that none is still on its way."""
    page.click("#toggle-controller")
    wait_for(lambda: injected and injected[-1].action == "stop-controller")
    return injected[:-1]


@on_every_screen
def test_quick_clicks_add_up_though_frames_come_between_them(showing, screen):
    injected = []
    [frame] = frames_of(SCENARIO, "split", 1)
    source = live(SCENARIO, [frame], injected)
    with showing(source, screen) as page:
        page.click("#more", click_count=3)
        source.add(frame | {"time": 2, "load": 1.25, "ttl_expired": 1})
        expect(page.locator("#expired")).to_have_text("1")
        page.dblclick("#more")
        page.click("#less")
        expect(page.locator("#load")).to_have_text("Load ×2")
        assert [event.value for event in sent(page, injected)] == [1.25, 1.5, 1.75, 2, 2.25, 2]
        source.add(frame | {"time": 20, "load": 0.5})
        expect(page.locator("#load")).to_have_text("Load ×0.5")


@on_every_screen
def test_a_double_click_starts_one_crowd_and_cuts_once(showing, screen):
    injected = []
    with showing(settled(SCENARIO, "split", injected), screen) as page:
        page.evaluate("Date.now = () => 0")  # However slow the machine, no time passes between the presses.
        page.dblclick("#crowd")
        page.keyboard.press("Enter")
        page.dblclick("#cut")
        assert [event.action for event in sent(page, injected)] == ["flash-crowd", "cut"]


@on_every_screen
@pytest.mark.parametrize(
    ("answer", "message"),
    [
        ({"status": 400, "json": {"error": "no such thing."}}, "That was not done: no such thing."),
        ({"status": 500, "body": "<p>"}, "error 500"),
        (None, "did not answer"),
    ],
)
def test_a_request_that_fails_says_so_and_puts_the_control_back(showing, browser, screen, answer, message):
    with showing(settled(SCENARIO, "split"), screen) as page:
        page.route("**/api/events", lambda route: route.fulfill(**answer) if answer else route.abort(), times=2)
        page.select_option("#pick-algorithm", "ecmp")
        expect(page.locator("#notice")).to_contain_text(message)
        expect(page.locator("#notice")).to_be_in_viewport()
        expect(page.locator("#pick-algorithm")).to_have_value("split")
        page.click("#more")
        expect(page.locator("#load")).to_have_text("Load ×1")
        _, problems = browser
        wait_for(lambda: page.title() and len(problems) == 2)  # The browser logs each failure.
        problems.clear()


def tab_to(page, selector):
    for _ in range(60):
        page.keyboard.press("Tab")
        if page.evaluate("(selector) => document.activeElement.matches(selector)", selector):
            assert page.evaluate("getComputedStyle(document.activeElement).outlineStyle") != "none"
            return
    raise AssertionError(f"Tab never reaches {selector}")


@on_every_screen
def test_everything_works_from_the_keyboard(showing, screen):
    injected = []
    with showing(settled(SCENARIO, "split", injected), screen) as page:
        tab_to(page, "#pick-algorithm")
        page.evaluate("""() => {
          const menu = document.activeElement;
          for (const name of ["ecmp", "dvr"]) {  // Two arrow keys, with no time for a busy machine between them.
            menu.dispatchEvent(new KeyboardEvent("keydown"));
            menu.value = name;
            menu.dispatchEvent(new Event("change"));
          }
        }""")
        wait_for(lambda: injected)
        for control in ("#less", "#more", "#crowd", "#refuse", "#cut"):
            tab_to(page, control)
            page.keyboard.press("Enter")
        tab_to(page, ".as:nth-child(3)")
        page.keyboard.press("Space")
        expect(page.locator("#show-paths")).to_have_text("Paths to Z")
        tab_to(page, ".rule-list .pickable")
        page.keyboard.press("Enter")
        expect(page.locator(".why")).to_be_visible()
        page.keyboard.press("Enter")  # The focus is on the way back.
        expect(page.locator(".rule-list")).to_be_visible()
        actions = [event.name or event.action for event in sent(page, injected)]
        assert actions == ["dvr", "load", "load", "flash-crowd", "refuse", "cut"]


def test_parallel_links_differ_in_the_menu_even_where_it_cuts_their_names_short(showing):
    long = "Wide_Area_Networks_of_Mecklenburg"
    scenario = small(["A-Z 6", "A-Z 10", f"A-{long} 5", f"A-{long} 5"], ["A>Z 8"])
    with running(scenario, "dvr") as source, showing(source) as page:
        entries = page.locator("#pick-link option").all_text_contents()[:4]
        assert entries == [
            "A – Z #1, 6 Mbit/s",
            "A – Z #2, 10 Mbit/s",
            *(f"#{n}, 5 Mbit/s: A – {long}" for n in (1, 2)),
        ]
        page.select_option("#pick-link", index=1)
        page.click("#cut")
        expect(page.locator("#cut")).to_have_text("Restore link")
        page.select_option("#pick-link", index=0)
        expect(page.locator("#cut")).to_have_text("Cut link")
        check(page)


def test_a_whole_exchange_is_cut_and_restored(showing):
    scenario = with_exchange()
    with running(scenario, "dvr") as source, showing(source) as page:
        page.select_option("#pick-link", label=scenario.network.ports[0].exchange)
        page.click("text=Cut exchange")
        expect(page.locator(".arc.down")).to_have_count(2 * len(scenario.network.ports))
        page.click("text=Restore exchange")
        expect(page.locator(".arc.down")).to_have_count(0)


def test_the_server_does_not_let_an_outsider_refuse():
    source = live(small(SQUARE, ["A>Z 16"], ases={"B": {"member": False}}), [])
    with pytest.raises(InputError, match="B has not joined"):
        source.command({"do": "refuse", "as": "B"})
