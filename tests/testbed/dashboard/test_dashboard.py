import re
import signal
import threading
from contextlib import ExitStack
from itertools import islice
from urllib.parse import urljoin, urlsplit

import pytest
from playwright.sync_api import expect

from testbed.dashboard import server
from testbed.dashboard.server import create_app, serving
from testbed.dashboard.sources import Live
from testbed.simulation.runner import simulation
from tests.support import FORK, bpr, document, saved, started, wait_for
from tests.support.browser import address_of, page_at
from tests.testbed.cli.test_cli import HOSTILE, hostile_document
from topologies import load_scenario

SECRET = "s3cret-of-this-run"
MORE_LOAD = {"do": "load", "factor": 2}


def live_source(injected):
    """With one frame."""
    scenario = load_scenario(FORK)
    source = Live(scenario, "simulation", injected.append)
    source.add(next(simulation(scenario, "split", None).frames()))
    return source


@pytest.mark.parametrize(
    ("path", "headers", "event", "status"),
    [
        (f"/{SECRET}", {}, MORE_LOAD, 202),
        ("", {}, MORE_LOAD, 403),
        (f"/{SECRET[:-1]}", {}, MORE_LOAD, 403),
        (f"/{SECRET}x", {}, MORE_LOAD, 403),
        ("/sécret", {}, MORE_LOAD, 403),
        (f"/{SECRET}", {"X-Token": "guess"}, MORE_LOAD, 403),
        (f"/{SECRET}", {"Host": "rebound.example:8050"}, MORE_LOAD, 403),
        (f"/{SECRET}", {}, {"do": "algorithm", "name": "own.py:Class"}, 400),
        (f"/{SECRET}", {}, {"do": "cut", "link": ["a1", "z1"]}, 400),
        (f"/{SECRET}", {}, [], 400),
    ],
)
def test_only_the_printed_address_can_send_events_and_only_sound_ones(path, headers, event, status):
    injected = []
    client = create_app(live_source(injected), SECRET).test_client()
    outline = client.get(f"/{SECRET}/api/outline")
    assert "Access-Control-Allow-Origin" not in outline.headers
    assert "frame-ancestors 'none'" in outline.headers["Content-Security-Policy"]
    response = client.post(f"{path}/api/events", json=event, headers={"X-Token": outline.json["token"]} | headers)
    assert response.status_code == status
    assert len(injected) == (status == 202)


def test_nothing_under_the_plain_address_holds_the_secret_or_the_token():
    app = create_app(live_source([]), SECRET)
    client = app.test_client()
    token = client.get(f"/{SECRET}/api/outline").json["token"]
    assert client.get(f"/{SECRET}/").headers["Referrer-Policy"] == "no-referrer"
    assert client.get("/api/state").json["frame"]["time"] == 1
    for path in [*(rule.rule for rule in app.url_map.iter_rules()), "/static/app.js", "/earlier-secret/"]:
        for method in ("GET", "POST", "OPTIONS"):
            with client.open(path, method=method) as response:
                whole = f"{response.headers}{response.text}"
            assert SECRET not in whole and token not in whole


def test_the_server_holds_its_answer_until_the_next_frame_and_sends_only_the_rule_inspected_whole(monkeypatch):
    monkeypatch.setattr(server, "LONGEST_WAIT", 60)
    scenario = load_scenario("demo")
    *earlier, last = islice(simulation(scenario, "split").frames(), 6)
    source = Live(scenario, "simulation", print)
    for frame in earlier:
        source.add(frame)
    client = create_app(source).test_client()
    inspected = "{as} {prefix}".format(**last["detail"]["rules"][0])
    threading.Timer(0.2, source.add, [last]).start()
    state = client.get("/api/state", query_string={"after": 5, "wait": "", "rule": inspected}).json
    assert [point["time"] for point in state["series"]] == [6]
    whole, *others = state["frame"]["detail"]["rules"]
    assert "measured_at" in whole and others and not any("measured_at" in rule for rule in others)
    assert all("measured_at" in rule for rule in client.get("/api/state").json["frame"]["detail"]["rules"])


@pytest.mark.realtime
def test_the_secret_leaves_the_address_bar_outlasts_a_reload_and_ends_with_its_run():
    injected = []
    with ExitStack() as first_run:
        url = first_run.enter_context(serving(live_source(injected), "127.0.0.1", 0))
        plain = urljoin(url, "/")
        with page_at(plain) as (page, _):
            expect(page.locator("#watching")).to_contain_text("Watching only")
            expect(page.locator("#algorithm")).to_have_text("split")
            expect(page.locator("#more")).to_be_hidden()

            page.goto(url)
            expect(page).to_have_url(plain)
            page.reload()
            expect(page.locator("#algorithm")).to_have_text("split")
            page.click("#more")
            assert wait_for(lambda: injected)[0].action == "load"

            first_run.close()
            with serving(live_source([]), "127.0.0.1", urlsplit(url).port) as next_url:
                expect(page.locator("#watching")).to_contain_text("restarted")
                expect(page.locator("#more")).to_be_hidden()
                page.goto(next_url)
                expect(page.locator("#more")).to_be_visible()


@pytest.mark.realtime
def test_the_controls_work_names_stay_text_and_a_lost_connection_shows(tmp_path):
    scenario = saved(tmp_path, hostile_document())
    with (
        started("live", scenario, "--simulate", "--algorithm", "split", "--port", 0, "--out", tmp_path) as process,
        page_at(url := address_of(process)) as (page, problems),
    ):
        assert url.startswith("http://127.0.0.1:")
        expect(page.locator("#engine")).to_contain_text("SIMULATED")
        page.locator("#panel tr.pickable").first.click()
        expect(page.locator("#panel")).to_contain_text(f"{HOSTILE[0]}'s rule for {HOSTILE[2]}")
        expect(page.locator("#map")).to_contain_text(HOSTILE[1])
        page.locator(".as").first.click()
        page.click("text=What an AS disclosed")
        expect(page.locator("#panel")).to_contain_text("offered_bps")
        page.click("#more")
        expect(page.locator("#offered")).to_have_text("12.5 Mbit/s")
        page.click("#refuse")
        expect(page.locator("#rule-count")).to_have_text("0")
        page.click("#cut")
        expect(page.locator("#cut")).to_have_text("Restore link")
        page.select_option("#pick-link", label=f"router {HOSTILE[2]}")
        for text in ("Restore router", "Cut router"):
            page.click("#cut")
            expect(page.locator("#cut")).to_have_text(text)
        page.select_option("#pick-as", index=1)
        page.click("#crowd")
        expect(page.locator("#offered")).to_have_text("17.5 Mbit/s")
        page.click("#tabs >> text=Events")
        expect(page.locator("#panel")).to_contain_text(f"proposals refused by {HOSTILE[0]}")
        assert problems == []
        process.send_signal(signal.SIGINT)
        assert process.wait(20) == 0
        expect(page.locator("#notice")).to_contain_text("Connection lost")
    assert (tmp_path / "timelines" / "live.jsonl").exists()


@pytest.mark.realtime
def test_a_saved_run_replays_with_pause_and_seek_and_shows_a_liars_flag(tmp_path):
    data = hostile_document() | {
        "duration": "20s",
        "events": [{"at": "4s", "do": "lie", "as": HOSTILE[0], "factor": 4}],
    }
    bpr("simulate", saved(tmp_path, data), "--algorithms", "dvr,fbpr-nhops", "--out", tmp_path)
    with started("replay", tmp_path, "--port", 0) as process, page_at(address_of(process)) as (page, problems):
        expect(page.locator("#clock")).to_have_text(re.compile(r"^([2-9]|1\d|20) s of 20 s"))
        page.click("#pause")
        page.select_option("#pick-track", label="fbpr-nhops")
        expect(page.locator("#algorithm")).to_have_text("fbpr-nhops")
        page.locator("#seek").fill("17")
        expect(page.locator("#map")).to_contain_text("evicted")
        page.wait_for_timeout(1500)
        expect(page.locator("#clock")).to_have_text("18 s of 20 s")
        page.goto((tmp_path / "report.html").as_uri())
        expect(page.locator("h1")).to_contain_text(HOSTILE[0])
        assert problems == []


@pytest.mark.realtime
def test_a_detour_and_a_disputed_link_show(tmp_path):
    """B's own route to Z is through A, so A's rule toward B has to be a detour."""
    lie = {"at": "1s", "do": "lie", "as": "D", "factor": 3, "about": ["loads", "ledger-sent"]}
    links = ["A-Z 4", "A-B", "B-C", "C-E", "E-Z", "D-Z"]
    data = document(links, ["A>Z 8", "D>Z 2"], period="1s", duration="10s", events=[lie])
    bpr("simulate", saved(tmp_path, data), "--algorithms", "split", "--out", tmp_path)
    with started("replay", tmp_path, "--port", 0) as process, page_at(address_of(process)) as (page, problems):
        expect(page.locator("#clock")).to_contain_text("of 10 s")
        page.locator("#seek").fill("9")
        expect(page.locator("#map")).to_contain_text("D → Z disputed")
        expect(page.locator("#panel")).to_contain_text("D → Z is disputed")
        page.locator("#panel tr.pickable", has_text="(detour, mark").first.click()
        expect(page.locator("#panel")).to_contain_text("It is a detour")
        assert problems == []
